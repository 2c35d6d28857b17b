"""Learns from one data set how covariates become the table's columns, and encodes any other the same way."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _limits
from .._arguments import unknown_name
from ..data.checks import gaps
from ..errors import InputError
from .coding import Coding
from .formula_evaluation import Covariate, FormulaEvaluator, for_core
from .formula_grammar import Reach
from .formula_parsing import parse
from .layout import Cell, Effect, Layout, Source, by_list, capture_centring
from .pasts import PastSummary
from .scaling import Centring, Scale, check_independent, choose_scale, sample_of, summary_scale
from .spec import Spec, behaviour_terms
from .table import CONSTANT, Rows
from .terms import Behaviour, calls_user, resolve, term_name

_OPTIONS = ("membership", "covariates", "interaction_covariates")
_FEW_LISTS = 8  # up to here a built-in summary of the past has much the same size in any data
_MOST_UNITS = 2**21  # a transform such as center() learns from at most this many units of a count table

_Key = tuple[str, str]  # an option and the name of one of its covariates

_shared_layout = lru_cache(maxsize=128)(Layout)


class Records(NamedTuple):
    """Rows of data, with only the covariates that a model uses."""

    histories: NDArray[np.uint8]
    counts: NDArray[np.float64] | None
    covariates: Mapping[str, Any]
    place: Callable[[int], Any] = int  # what an error calls a row


class _Column(NamedTuple):
    key: _Key
    list: int | None  # of a covariate by unit and list
    centre: float
    spread: float


def _terms(spec: Spec) -> tuple[Behaviour, ...]:
    return ((spec.main,) if isinstance(spec.main, Behaviour) else ()) + behaviour_terms(spec)


def _needs_scale(summary: PastSummary) -> bool:
    return not summary.blocks and not summary.is_indicator


def _typical_histories(n_lists: int) -> NDArray[np.uint8]:
    """Histories with a third of the occasions caught, in no pattern, to size summaries without data."""
    steps = np.arange(64 * n_lists).reshape(64, n_lists)
    return (steps * steps * 0.6180339887498949 % 1 < 1 / 3).astype(np.uint8)


@lru_cache(maxsize=256)
def shared_encoder(spec: Spec, lists: tuple[str, ...], nodes: int | None) -> Encoder | None:
    """The finished encoder of a model that learns nothing from its data, or None for any other."""
    if any(getattr(spec, option, None) for option in _OPTIONS):
        return None
    for term in _terms(spec):
        if calls_user(term) or term.kind == "subjective":
            return None
        if len(lists) > _FEW_LISTS and _needs_scale(resolve(term, len(lists))):
            return None
    encoder = Encoder(spec, lists, nodes, {})
    encoder.learn(Records(np.zeros((1, len(lists)), np.uint8), None, {}), observed=False)
    return encoder


class Encoder:
    """A model's formulas and, once `learn` has seen data, its scales and its coefficient table."""

    coding: Coding

    def __init__(
        self, spec: Spec, lists: tuple[str, ...], nodes: int | None, available: Mapping[str, Any]
    ) -> None:
        self.spec, self.lists, self.nodes = spec, lists, nodes
        self.evaluators = {
            option: FormulaEvaluator(
                parse(text, option), len(lists), available, spec.occasion_covariates or {}
            )
            for option in _OPTIONS
            if (text := getattr(spec, option, None))
        }
        if spec.classes == 1:
            self.evaluators.pop("membership", None)
        self.stratifying = tuple(dict.fromkeys(name for e in self.evaluators.values() for name in e.columns))
        self.subjective = {
            place: self._subjective_column(term, available)
            for place, term in enumerate(behaviour_terms(spec))
            if term.kind == "subjective"
        }
        self.used = tuple(dict.fromkeys([*self.stratifying, *self.subjective.values()]))
        self._kinds = {name: _kind(available[name]) for name in self.used}
        self.summarised = [term for term in _terms(spec) if term.kind != "subjective"]
        self._columns: list[_Column] = []
        self._numbers: dict[tuple[Any, ...], int] = {}

    def _subjective_column(self, term: Behaviour, available: Mapping[str, Any]) -> str:
        name, n_unseen = term.options["column"], len(term.options["unseen"])
        if name not in available:
            raise unknown_name(name, available, "covariate", "the subjective term")
        if available[name].ndim != 2:
            raise InputError(f"the subjective term needs {name!r} to have a value for each unit and occasion")
        if n_unseen != len(self.lists):
            raise InputError(f"unseen has {n_unseen} values of {name!r} for {len(self.lists)} occasions")
        return name

    @property
    def reusable(self) -> bool:
        """Whether each row's columns follow from that row's covariates alone."""
        return all(evaluator.formula.reach < Reach.ALL_ROWS for evaluator in self.evaluators.values())

    def _require_reusable(self, target: str) -> None:
        for option, evaluator in self.evaluators.items():
            if evaluator.formula.reach is Reach.ALL_ROWS:
                raise InputError(
                    f"{option}={evaluator.formula.text!r} gives a row a value that depends on the other "
                    f"rows, so it cannot be applied to {target}; use center() or scale(), or add the result "
                    "to the data as a column"
                )

    def learn_transforms(self, records: Records) -> None:
        """Let center(), bs() and their kin see every unit, so that grouping the rows changes nothing."""
        if not self.reusable and records.counts is not None and np.any(records.counts != 1):
            self._require_reusable("rows with counts")
        for evaluator in self.evaluators.values():
            if evaluator.formula.reach is not Reach.FIRST_DATA:
                continue
            covariates, n_rows = records.covariates, len(records.histories)
            if records.counts is not None:
                repeats = np.ceil(records.counts * min(1.0, _MOST_UNITS / records.counts.sum()))
                units = np.arange(n_rows).repeat(repeats.astype(np.intp))
                covariates, n_rows = {name: covariates[name][units] for name in evaluator.columns}, len(units)
            evaluator.evaluate(covariates, n_rows)

    def learn(self, records: Records, observed: bool) -> Rows:
        """Set `coding` and return the rows of `records`, whose histories mean nothing unless `observed`."""
        spec, n_lists = self.spec, len(self.lists)
        values = self._evaluate(records)
        _limits.check_limit(len(values), _limits.COEFFICIENTS, "or more coefficients")
        filled = _without_empty_rows(values, records.counts)
        histories = records.histories if observed else None
        main = resolve(spec.main, n_lists, histories) if isinstance(spec.main, Behaviour) else None
        manner = dict.fromkeys(_OPTIONS, (Centring.COMMON, False))
        centring = capture_centring(spec, main)
        if centring is Centring.NONE or any(e.varying for e in self.evaluators.values()):
            manner["covariates"] = centring, by_list(spec.covariates_by)

        # Formulas often repeat each other's columns, and then the work on them is done once.
        tasks = {key: (id(values[key].values), *manner[key[0]]) for key in values if key[0] in manner}
        chosen = {task: choose_scale(filled[key], *task[1:]) for task, key in _first_keys(tasks).items()}
        scales = {key: chosen[task] for key, task in tasks.items()}
        sources = tuple(self._source(key, values[key], scale) for key, scale in scales.items())
        effects = tuple(
            self._effect(place, term, values, histories) for place, term in enumerate(behaviour_terms(spec))
        )
        scales.update(
            {("behaviour", str(k)): effect.scale for k, effect in enumerate(effects) if effect.scale}
        )
        # A user's function may answer differently next time, so its table is never shared.
        make: Any = Layout if any(map(calls_user, self.summarised)) else _shared_layout
        layout = make(spec, self.lists, len(self._columns), sources, main, effects, self.nodes)
        # A constraint can identify a slope that the data cannot.
        free = {o: [key for key in tasks if key[0] == o and key not in layout.constrained] for o in _OPTIONS}
        sets = {option: tuple(map(tasks.get, keys)) for option, keys in free.items() if keys and observed}
        for option in _first_keys(sets).values():
            check_independent([filled[key] for key in free[option]], option, *manner[option], self.lists)
        self.coding = Coding(layout, scales)
        return self._rows(records, values)

    def encode(self, records: Records) -> Rows:
        """The rows of other data, with the categories, transforms and scales that were learnt."""
        self._require_reusable("new data")
        for name, kind in self._kinds.items():
            if (found := _kind(records.covariates[name])) != kind:
                raise InputError(f"covariate {name!r} must hold {kind}, as in the model's data, not {found}")
        return self._rows(records, self._evaluate(records))

    def _evaluate(self, records: Records) -> dict[_Key, Covariate]:
        values = {}
        for option, evaluator in self.evaluators.items():
            for covariate in evaluator.evaluate(records.covariates, len(records.histories)):
                if (option, covariate.name) in values:
                    raise InputError(f"{option} gives two columns the name {covariate.name!r}; rename one")
                if not evaluator.direct and (missing := gaps(covariate.values)) is not None:
                    k = int(missing.argmax())
                    where = (
                        f"list {self.lists[k]!r}" if covariate.by_list_alone else f"row {records.place(k)}"
                    )
                    raise InputError(f"in {option}, {covariate.name!r} is not a finite number in {where}")
                values[option, covariate.name] = covariate
        for place, name in self.subjective.items():
            values["behaviour", str(place)] = Covariate(name, for_core(records.covariates[name]))
        return values

    def _rows(self, records: Records, values: Mapping[_Key, Covariate]) -> Rows:
        return Rows(
            records.histories,
            records.counts,
            tuple(
                values[key].values if j is None else values[key].values[:, j]
                for key, j, _, _ in self._columns
            ),
            tuple(column.centre for column in self._columns),
            tuple(column.spread for column in self._columns),
        )

    def _column(self, key: _Key, covariate: Covariate, j: int | None, scale: Scale) -> int:
        """The number of a data column. Formulas that use the same array at the same scale share one."""
        column = _Column(key, j, *scale.on(j or 0))
        number = self._numbers.setdefault(
            (covariate.name, id(covariate.values), *column[1:]), len(self._columns)
        )
        if number == len(self._columns):
            self._columns.append(column)
        return number

    def _source(self, key: _Key, covariate: Covariate, scale: Scale) -> Source:
        if covariate.by_list_alone:
            scaled = [(x - scale.on(j)[0]) / scale.on(j)[1] for j, x in enumerate(covariate.values.tolist())]
            return Source(*key, tuple(Cell(CONSTANT, CONSTANT, x, x) for x in scaled))
        lists = range(len(self.lists)) if covariate.values.ndim == 2 else [None]
        numbers = [self._column(key, covariate, j, scale) for j in lists]
        return Source(*key, tuple(Cell(number, number) for number in numbers))

    def _effect(
        self,
        place: int,
        term: Behaviour,
        values: Mapping[_Key, Covariate],
        histories: NDArray[np.uint8] | None,
    ) -> Effect:
        n_lists, separate = len(self.lists), by_list(getattr(self.spec, "behaviour_by", None))
        if term.kind == "subjective":
            key = ("behaviour", str(place))
            covariate, unseen = values[key], term.options["unseen"]
            scale = summary_scale(np.vstack([sample_of(covariate.values), unseen]), separate)
            cells = tuple(
                Cell(self._column(key, covariate, j, scale), CONSTANT, 1.0, unseen[j] / scale.on(j)[1])
                if unseen[j] or covariate.values[:, j].any()
                else Cell(scale=0.0, zero_scale=0.0)
                for j in range(n_lists)
            )
            return Effect(term_name(term), None, scale, Source(*key, cells))
        summary = resolve(term, n_lists, histories)
        if not _needs_scale(summary):
            return Effect(term_name(term), summary)
        if histories is None or (n_lists <= _FEW_LISTS and not calls_user(term)):
            histories = _typical_histories(n_lists)
        return Effect(term_name(term), summary, summary_scale(summary.along(sample_of(histories)), separate))


def _first_keys(mapping: Mapping[Any, Any]) -> dict[Any, Any]:
    """For each distinct value, the first key that has it."""
    firsts: dict[Any, Any] = {}
    for key, value in mapping.items():
        firsts.setdefault(value, key)
    return firsts


def _kind(values: Any) -> str:
    if not isinstance(values, np.ndarray):
        return "categories"
    return "a number for each unit" + " and list" * (values.ndim == 2)


def _without_empty_rows(
    values: dict[_Key, Covariate], counts: NDArray[np.float64] | None
) -> dict[_Key, Covariate]:
    if not values or counts is None or counts.all():
        return values
    filled = counts > 0
    return {key: c if c.by_list_alone else c._replace(values=c.values[filled]) for key, c in values.items()}
