"""Puts a model's terms into the core's form, and gives the coefficients that come back their names."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._arguments import finite_number, named_items, unknown_name
from .._core import CONSTANT, SHARED, Doubles
from .._lazy import computed_once
from ..errors import InputError, option_name
from .constraints import Equation, read_equations
from .pasts import PastSummary
from .spec import Spec


class Label(NamedTuple):
    """What a coefficient is. A field is None where the coefficient is shared, or the field does not apply."""

    block: str  # one of `_core.BLOCKS`
    latent_class: int | None  # from 0; None in a model with one class
    list: str | None
    term: tuple[str, ...] | str | None  # an interaction's lists, a behavioural term or a block of pasts
    covariate: str | None


class Cell(NamedTuple):
    """A term on one list. src_cython/table.pxd explains the fields."""

    column: int = CONSTANT
    zero_column: int = CONSTANT
    scale: float = 1.0
    zero_scale: float = 1.0
    centre: float = 0.0
    spread: float = 1.0


class Term(NamedTuple):
    """A covariate, a behavioural term or a block of pasts, with a cell for each list."""

    block: str
    name: str
    cells: Sequence[Cell]
    level: int = 0  # of a coded factor, on whose rows alone it acts


def model_options(spec: Spec, lists: tuple[str, ...], main: PastSummary | None) -> _core.ModelSpec:
    """The model without its terms. `main` is the partition that stands in for its main effects, if any."""
    interactions = getattr(spec, "interactions", ())
    for name in (name for term in interactions for name in term if name not in lists):
        raise unknown_name(name, lists, "list", "interactions")
    blocks = [number for occurring in main.occurring for number in occurring] if main else []
    interactions_by = getattr(spec, "interactions_by", None)
    return _core.ModelSpec(
        n_lists=len(lists),
        n_classes=spec.classes,
        zero_class=spec.zero_class,
        main_by_list=spec.main != "same" and len(blocks) == len(set(blocks)),
        shifts=spec.support or ("corner" if spec.main == "rasch" else None),
        random_intercept=spec.random_intercept,
        covariates_by=spec.covariates_by,
        interactions_by="list" if interactions_by == "term" else interactions_by,
        behaviour_by=getattr(spec, "behaviour_by", None),
        interactions=tuple(tuple(sorted(map(lists.index, term))) for term in interactions),
    )


class PastTerms:
    """Makes the terms of summaries of the past, and numbers the past columns that they use."""

    def __init__(self, n_columns: int) -> None:
        self.summaries: list[PastSummary] = []
        self.columns: list[tuple[int, int, float, float]] = []
        self._first = n_columns

    def _cell(self, occasion: int, lower: float, upper: float, unseen: float, spread: float = 1.0) -> Cell:
        self.columns.append((len(self.summaries) - 1, occasion, lower, upper))
        return Cell(self._first + len(self.columns) - 1, CONSTANT, 1 / spread, unseen / spread, 0.0, spread)

    def of_number(self, name: str, summary: PastSummary, spreads: Sequence[float]) -> list[Term]:
        self.summaries.append(summary)
        cells = [
            self._cell(j, 0, 0, summary.unseen[j], spread) if summary.occurring[j] else absent(spread)
            for j, spread in enumerate(spreads)
        ]
        return [Term("behaviour", name, cells)]

    def of_partition(self, name: str | None, summary: PastSummary) -> list[Term]:
        """A term for each block that occurs: main effects, or if named contrasts with the empty past."""
        self.summaries.append(summary)
        cells: dict[int, list[Cell]] = {}
        for j, occurring in enumerate(summary.occurring):
            is_certain = len(occurring) == 1 and not (summary.partial and j > 0)
            for number in occurring:
                if name is None or number != summary.occurring[0][0]:
                    _, lower, upper = summary.blocks[number]
                    cell = (
                        Cell()
                        if is_certain
                        else self._cell(j, lower, upper, lower < summary.unseen[j] <= upper)
                    )
                    cells.setdefault(number, [absent()] * summary.n_lists)[j] = cell
        block, prefix = ("main", "") if name is None else ("behaviour", f"{name}.")
        return [Term(block, prefix + summary.blocks[number].name, cells[number]) for number in sorted(cells)]


def absent(spread: float = 1.0) -> Cell:
    return Cell(scale=0.0, zero_scale=0.0, spread=spread)


def _unique(names: Iterable[str]) -> tuple[str, ...]:
    found: dict[str, None] = {}
    for name in names:
        candidate, number = name, 1
        while candidate in found:
            number += 1
            candidate = f"{name}.{number}"
        found[candidate] = None
    return tuple(found)


class Layout:
    """A model's coefficient table, with the names that users know its coefficients by."""

    def __init__(
        self,
        spec: Spec,
        lists: tuple[str, ...],
        options: _core.ModelSpec,
        terms: Sequence[Term],
        pasts: PastTerms,
        nodes: int | None,
    ) -> None:
        self._lists, self._interactions = lists, getattr(spec, "interactions", ())
        self._term_names, self.summaries = [term.name for term in terms], pasts.summaries
        described = options._replace(
            term_blocks=[term.block for term in terms],
            cells=np.array([cell for term in terms for cell in term.cells], _core.CELL),
            summaries=tuple(summary.machine for summary in pasts.summaries),
            past_columns=np.array(pasts.columns, _core.PAST_COLUMN),
            term_levels=[term.level for term in terms] if any(term.level for term in terms) else None,
        )
        self.table = _core.CoefficientTable(described, nodes or 0)
        self._equations: list[Equation] = []
        if spec.constraints or spec.fixed:  # they are written in the names that the table has just given
            self._equations = read_equations(spec.constraints, spec.fixed or {}, self.names)
            self.table = self._constrained(described)

    def _equation_text(self, number: int) -> str:
        return repr(self._equations[number - 1].text if number else "support='sum'")

    def _constrained(self, described: _core.ModelSpec) -> _core.CoefficientTable:
        weights, values = (np.array([equation[k] for equation in self._equations]) for k in (1, 2))
        try:
            return _core.CoefficientTable(
                described._replace(constraints=weights, constraint_values=values), self.table.n_nodes
            )
        except _core.Contradiction as error:
            *others, last = dict.fromkeys(map(self._equation_text, error.args))
        if not others:
            raise InputError(f"the constraint {last} contradicts itself")
        raise InputError(f"the constraints {', '.join(others)} and {last} contradict each other")

    @computed_once
    def labels(self) -> tuple[Label, ...]:
        labels, n_lists = [], len(self._lists)
        for number, h, predictor, term, _ in self.table.labels.tolist():
            block, name = _core.BLOCKS[number], None if term == SHARED else self._term_names[term]
            of_past, covariate = (name, None) if block in ("main", "behaviour") else (None, name)
            on = self._lists[predictor] if 0 <= predictor < n_lists else None
            joined = tuple(self._interactions[predictor - n_lists]) if predictor >= n_lists else None
            labels.append(Label(block, None if h == SHARED else h, on, joined or of_past, covariate))
        return tuple(labels)

    @computed_once
    def names(self) -> tuple[str, ...]:
        """In R's order: class weights, shifts, main effects, covariates, interactions or behaviour, "sd"."""
        predictors = [*self._lists, *map(":".join, self._interactions)]
        terms, labels = [*self._term_names, ""], self.table.labels[["predictor", "term"]].tolist()
        patterns = zip(self.table.name_patterns(), labels, strict=True)
        return _unique(pattern.format(predictor=predictors[k], term=terms[t]) for pattern, (k, t) in patterns)

    def constrained_terms(self) -> set[int]:
        """The terms that have a coefficient in some constraint."""
        if not self._equations:
            return set()
        return set(self.table.labels["term"][np.any([e.weights for e in self._equations], axis=0)].tolist())

    @computed_once
    def map_to_users(self) -> tuple[Doubles, Doubles]:
        return self.table.map_to_users()

    def to_users(self, theta: Doubles) -> Doubles:
        """The users' coefficients for θ, which is on the last axis."""
        matrix, origin = self.map_to_users
        return theta @ matrix.T + origin

    def theta_from(self, coefficients: Any) -> Doubles:
        """θ for coefficients as `in_order` takes them. Breaking a constraint is an InputError."""
        values = self.in_order(coefficients)
        if (number := self.table.broken_constraint(values)) is not None:
            raise InputError(f"the coefficients break the constraint {self._equation_text(number)}")
        return self.table.theta_from(values)

    def _by_name(self, coefficients: Mapping[str, float]) -> list[float]:
        names, (matrix, origin) = self.names, self.map_to_users
        given = {names[number]: origin[number] for number in np.flatnonzero(~matrix.any(axis=1))}
        given.update(named_items(coefficients, "coefficients"))
        for name in sorted(given.keys() - set(names)):
            raise unknown_name(name, names, "coefficient", "coefficients")
        if missing := [name for name in names if name not in given]:
            raise InputError(f"coefficients has no value for {', '.join(map(repr, missing))}")
        return [finite_number(given[name], f"the coefficient {name!r}") for name in names]

    def in_order(self, coefficients: Any) -> Doubles:
        """A checked vector, from one in the order of `names` or from a dict or Series.

        By name, the coefficients that the constraints fix may be left out.
        """
        names, given = (
            self.names,
            self._by_name(coefficients) if hasattr(coefficients, "items") else coefficients,
        )
        try:
            values = np.array(given, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"coefficients must be numbers: {error}") from error
        if values.shape != (len(names),):
            raise InputError(
                option_name("coefficients")
                + f" needs {len(names)} values, for {', '.join(names)}; it has {values.size}"
            )
        for number in np.flatnonzero(~np.isfinite(values)):
            raise InputError(f"the coefficient {names[number]!r} must be finite, not {values[number]}")
        return values
