"""Learns from one data set how covariates become the table's columns, and encodes any other the same way."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core, _limits
from .._arguments import unknown_name
from .._core import CONSTANT, Rows
from ..data.checks import gaps
from ..errors import InputError, formula_name, suggest
from .collinearity import NearlyCollinear, Overlaps, check_independent, overlaps
from .formula_evaluation import Covariate, FormulaEvaluator, for_core, named_twice
from .formula_grammar import Reach
from .formula_parsing import parse
from .layout import Cell, Layout, PastTerms, Term, absent, model_options
from .levels import CodedFactor, Codes, take_coded_factor
from .pasts import PastSummary
from .spec import Spec, behaviour_terms
from .terms import Behaviour, calls_user, resolve, term_name

# The options that hold a formula, and the block of coefficients that each gives.
_BLOCKS = {
    "membership": "weight",
    "covariates": "covariate",
    "interaction_covariates": "interaction_covariate",
}
_MAX_UNITS = 2**21  # a transform such as center() learns from at most this many units of a count table

_Key = tuple[str, str]  # an option and the name of one of its covariates
_Manner = tuple[str | None, bool]  # how a covariate may be centred, and whether its slopes differ by list
_Scales = list[tuple[float, float]]  # a covariate's centre and spread: one pair, or one for each list


class Records(NamedTuple):
    """Rows of data, with only the covariates that a model uses."""

    histories: NDArray[np.uint8]
    counts: NDArray[np.float64] | None
    covariates: Mapping[str, Any]
    place: Callable[[int], Any] = int  # what an error calls a row
    levels: Codes | None = None  # of the coded factor


class _Column(NamedTuple):
    key: _Key
    list: int | None  # of a covariate by unit and list
    centre: float
    spread: float


def _terms(spec: Spec) -> tuple[Behaviour, ...]:
    return ((spec.main,) if isinstance(spec.main, Behaviour) else ()) + behaviour_terms(spec)


def _needs_scale(summary: PastSummary) -> bool:
    return not summary.blocks and not summary.is_indicator


def _by_list(by: str | None) -> bool:
    return by in ("list", "both")


@lru_cache(maxsize=256)
def shared_encoder(spec: Spec, lists: tuple[str, ...], nodes: int | None) -> Encoder | None:
    """The finished encoder of a model that learns nothing from its data, or None for any other."""
    if any(getattr(spec, option, None) for option in _BLOCKS):
        return None
    for term in _terms(spec):
        if calls_user(term) or term.kind == "subjective":
            return None
        if len(lists) > _core.LIMITS["few lists"] and _needs_scale(resolve(term, len(lists))):
            return None
    encoder = Encoder(spec, lists, nodes, {})
    encoder.learn(Records(np.zeros((1, len(lists)), np.uint8), None, {}), observed=False)
    return encoder


class Encoder:
    """A model's formulas and, once `learn` has seen data, its scales and its coefficient table."""

    layout: Layout
    factor: CodedFactor | None = None

    def __init__(
        self, spec: Spec, lists: tuple[str, ...], nodes: int | None, available: Mapping[str, Any]
    ) -> None:
        self.spec, self.lists, self.nodes = spec, lists, nodes
        constrained = [*spec.constraints, *(spec.fixed or ())]
        self.evaluators = {
            option: FormulaEvaluator(
                parse(text, option), len(lists), available, spec.occasion_covariates or {}, constrained
            )
            for option in _BLOCKS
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
        self._behaviour_by_list = _by_list(getattr(spec, "behaviour_by", None))
        self._columns: list[_Column] = []
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._overlaps: dict[str, Overlaps] = {}  # by option

    def code_factor(self, covariates: Mapping[str, Any]) -> Codes | None:
        """Before anything is learnt: keep a factor with many levels as codes, and return the rows' levels."""
        self.factor, levels = take_coded_factor(self.evaluators, covariates)
        return levels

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

    def require_reusable(self, target: str) -> None:
        for option, evaluator in self.evaluators.items():
            if evaluator.formula.reach is Reach.ALL_ROWS:
                raise InputError(
                    suggest(**{option: evaluator.formula.text})
                    + " gives a row a value that depends on the other "
                    f"rows, so it cannot be applied to {target}; use center() or scale(), or add the result "
                    "to the data as a column"
                )

    def learn_transforms(self, records: Records) -> None:
        """Let center(), bs() and their kin see every unit, so that grouping the rows changes nothing."""
        if not self.reusable and records.counts is not None and np.any(records.counts != 1):
            self.require_reusable("rows with counts")
        for evaluator in self.evaluators.values():
            if evaluator.formula.reach is not Reach.FIRST_DATA:
                continue
            covariates, n_rows = records.covariates, len(records.histories)
            if records.counts is not None:
                repeats = np.ceil(records.counts * min(1.0, _MAX_UNITS / records.counts.sum()))
                units = np.arange(n_rows).repeat(repeats.astype(np.intp))
                covariates, n_rows = {name: covariates[name][units] for name in evaluator.columns}, len(units)
            evaluator.evaluate(covariates, n_rows)

    def learn(self, records: Records, observed: bool) -> Rows:
        """Set `layout` and return the rows of `records`, whose histories mean nothing unless `observed`."""
        spec, n_lists = self.spec, len(self.lists)
        values = self._evaluate(records)
        _limits.check_limit(len(values), _limits.COEFFICIENTS, "or more coefficients")
        filled = _without_empty_rows(values, records.counts)
        histories = records.histories if observed else None
        main = resolve(spec.main, n_lists, histories) if isinstance(spec.main, Behaviour) else None
        options = model_options(spec, self.lists, main)
        manners: dict[str, _Manner] = dict.fromkeys(_BLOCKS, ("common", False))
        centring = _core.centring_of(options)
        if centring is None or any(evaluator.varying for evaluator in self.evaluators.values()):
            manners["covariates"] = centring, _by_list(spec.covariates_by)

        # Formulas often repeat each other's columns, and then the work on them is done once.
        tasks = {key: (id(values[key].values), manners[key[0]]) for key in values if key[0] in manners}
        scales = {task: _scale(filled[key], task[1]) for task, key in _first_keys(tasks).items()}
        scale_of = {key: scales[task] for key, task in tasks.items()}
        by_key = {key: self._covariate_term(key, values[key], scale_of) for key in tasks}
        if self.factor and records.levels is not None:
            if centring or "covariates" not in self.factor.uses:  # so the intercepts can follow a new base
                self.factor.base = int(np.bincount(records.levels, records.counts).argmax())
            by_key = self.factor.among(by_key, values, _BLOCKS, n_lists)
        keys, terms = list(by_key), list(by_key.values())
        subjective = {place: self._subjective_term(place, values) for place in self.subjective}
        pasts = PastTerms(n_columns := len(self._columns) + bool(self.factor))
        terms += pasts.of_partition(None, main) if main else []
        for place, term in enumerate(behaviour_terms(spec)):
            found = [subjective[place]] if place in subjective else self._past_terms(term, pasts, histories)
            if not any(cell.scale for one in found for cell in one.cells):
                raise InputError(f"the behavioural term {term_name(term)!r} is the same for every past")
            terms += found
        options = options._replace(
            n_columns=n_columns,
            overlaps=self._overlap_table(keys, len(terms)),
            reference_code=self.factor.base if self.factor else 0,
        )
        self.layout = Layout(spec, self.lists, options, terms, pasts, self.nodes)

        # A constraint can identify a slope that the data cannot.
        constrained = {keys[k] for k in self.layout.constrained_terms() if 0 <= k < len(keys)}
        free = {o: [key for key in tasks if key[0] == o and key not in constrained] for o in _BLOCKS}
        sets = {option: tuple(map(tasks.get, keys)) for option, keys in free.items() if keys and observed}
        for option in _first_keys(sets).values():
            covariates = [filled[key] for key in free[option]]
            try:
                check_independent(covariates, option, *manners[option], self.lists)
            except NearlyCollinear as fault:
                if option in self._overlaps:
                    raise InputError(*fault.args) from None
                self._overlaps[option] = overlaps(covariates, manners[option][0])
                self._columns, self._numbers = [], {}
                return self.learn(records, observed)
        if self.factor and records.levels is not None and observed:
            levels = records.levels if records.counts is None else records.levels[records.counts > 0]
            for option in self.factor.uses:
                self.factor.check(
                    option, constrained, levels, [filled[k] for k in free[option]], manners[option]
                )
        return self._rows(records, values)

    def _overlaps_of(self, key: _Key) -> dict[_Key, float]:
        option, name = key
        return {(option, other): by for other, by in self._overlaps.get(option, {}).get(name, {}).items()}

    def _overlap_table(self, keys: list[_Key], n_terms: int) -> NDArray[np.float64] | None:
        """For the core, whose first terms are those of `keys`."""
        if not self._overlaps:
            return None
        table = np.zeros((n_terms, n_terms))
        for row, key in zip(table, keys, strict=False):
            for other, multiple in self._overlaps_of(key).items():
                row[keys.index(other)] = multiple
        return table

    def encode(self, records: Records) -> Rows:
        """The rows of other data, with the categories, transforms and scales that were learnt."""
        self.require_reusable("new data")
        for name, kind in self._kinds.items():
            if (found := _kind(records.covariates[name])) != kind:
                raise InputError(f"covariate {name!r} must hold {kind}, as in the model's data, not {found}")
        if self.factor:
            records = records._replace(levels=self.factor.levels(records.covariates))
        return self._rows(records, self._evaluate(records))

    def _evaluate(self, records: Records) -> dict[_Key, Covariate]:
        values: dict[_Key, Covariate] = {}
        for option, evaluator in self.evaluators.items():
            for covariate in evaluator.evaluate(records.covariates, len(records.histories)):
                if (option, covariate.name) in values:
                    raise named_twice(option, covariate.name)
                if not evaluator.direct and (missing := gaps(covariate.values)) is not None:
                    k = int(missing.argmax())
                    where = (
                        f"list {self.lists[k]!r}" if covariate.by_list_alone else f"row {records.place(k)}"
                    )
                    fault = f", {covariate.name!r} is not a finite number in {where}"
                    raise InputError("in " + formula_name(option) + fault)
                rest = covariate.values
                for other, multiple in self._overlaps_of((option, covariate.name)).items():
                    rest = rest - np.multiply(multiple, values[other].values, dtype=np.float64)
                values[option, covariate.name] = covariate._replace(values=rest)
        for place, name in self.subjective.items():
            values["behaviour", str(place)] = Covariate(name, for_core(records.covariates[name]))
        return values

    def _rows(self, records: Records, values: Mapping[_Key, Covariate]) -> Rows:
        columns = [
            (values[key].values if j is None else values[key].values[:, j], centre, spread)
            for key, j, centre, spread in self._columns
        ]
        if self.factor and records.levels is not None:
            columns.append((self.factor.codes(records.levels), 0.0, 1.0))
        return Rows(records.histories, records.counts, *zip(*columns, strict=True))

    def _column(self, key: _Key, covariate: Covariate, j: int | None, centre: float, spread: float) -> int:
        """The number of a data column. Formulas that use the same array at the same scale share one."""
        identity = covariate.name, id(covariate.values), j, centre, spread
        if identity not in self._numbers:
            self._numbers[identity] = len(self._columns)
            self._columns.append(_Column(key, j, centre, spread))
        return self._numbers[identity]

    def _covariate_term(self, key: _Key, covariate: Covariate, scales: Mapping[_Key, _Scales]) -> Term:
        cells = []
        for j, (centre, spread) in enumerate(scales[key]):
            if covariate.by_list_alone:
                column, scale = CONSTANT, (float(covariate.values[j]) - centre) / spread
            else:
                on = j if covariate.values.ndim == 2 else None
                column, scale = self._column(key, covariate, on, centre, spread), 1.0
            taken = sum(multiple * scales[other][j][0] for other, multiple in self._overlaps_of(key).items())
            cells.append(Cell(column, column, scale, scale, centre + taken, spread))
        return Term(_BLOCKS[key[0]], key[1], cells * (len(self.lists) // len(cells)))

    def _subjective_term(self, place: int, values: Mapping[_Key, Covariate]) -> Term:
        term, key = behaviour_terms(self.spec)[place], ("behaviour", str(place))
        covariate, unseen = values[key], term.options["unseen"]
        spreads = _core.sizes_of_values(covariate.values, unseen, self._behaviour_by_list)
        cells = [
            Cell(self._column(key, covariate, j, 0.0, spread), CONSTANT, 1.0, unseen[j] / spread, 0.0, spread)
            if unseen[j] or covariate.values[:, j].any()
            else absent(spread)
            for j, spread in enumerate(spreads)
        ]
        return Term("behaviour", term_name(term), cells)

    def _past_terms(
        self, term: Behaviour, pasts: PastTerms, histories: NDArray[np.uint8] | None
    ) -> list[Term]:
        summary, spreads = resolve(term, len(self.lists), histories), [1.0] * len(self.lists)
        if summary.blocks:
            return pasts.of_partition(term_name(term), summary)
        if _needs_scale(summary):
            known = np.empty((0, len(self.lists)), np.uint8) if histories is None else histories
            spreads = _core.sizes_of_summary(
                summary.machine, known, not calls_user(term), self._behaviour_by_list
            )
        return pasts.of_number(term_name(term), summary, spreads)


def _scale(covariate: Covariate, manner: _Manner) -> _Scales:
    values = for_core(covariate.values[None, :]) if covariate.by_list_alone else covariate.values
    return _core.covariate_scale(values, *manner, covariate.name)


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
