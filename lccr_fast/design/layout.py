"""Lays out a model's coefficients, in order, and the entries through which each one acts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _limits
from .._arguments import unknown_name
from ..errors import InputError
from .constraints import Equation, independent, read_equations
from .pasts import PastSummary
from .scaling import Centring, Scale
from .spec import LogitSpec, LogLinearSpec, Spec
from .table import CLASS_WEIGHT, CONSTANT, ENTRY, EVERY, PAST_COLUMN, ROLE, Role, Table

NODE = -2  # stands for the quadrature node's value until the classes are split into nodes
_NEGLIGIBLE_WEIGHT = 1e-18


class Label(NamedTuple):
    """What a coefficient is. A field is None where the coefficient is shared, or the field does not apply."""

    # "weight", "shift", "main", "covariate", "interaction", "interaction_covariate", "behaviour" or "spread"
    block: str
    latent_class: int | None = None  # from 0; None in a model with one class
    list: str | None = None
    term: tuple[str, ...] | str | None = (
        None  # an interaction's lists, a behavioural term or a block of pasts
    )
    covariate: str | None = None


class Cell(NamedTuple):
    """The last four fields of an entry."""

    column: int = CONSTANT
    zero_column: int = CONSTANT
    scale: float = 1.0
    zero_scale: float = 1.0


class Source(NamedTuple):
    """A covariate as the table sees it: one cell for all lists, or one for each."""

    option: str
    name: str
    cells: tuple[Cell, ...]


class Effect(NamedTuple):
    """A behavioural term. It has a summary of the past or, if subjective, a source."""

    name: str
    summary: PastSummary | None
    scale: Scale | None = None
    source: Source | None = None


class Slope(NamedTuple):
    """A coefficient of a scaled covariate, and the intercepts that absorb the covariate's centre."""

    coefficient: int
    key: tuple[str, str]  # the option and the covariate's name
    list: int
    absorbers: tuple[
        tuple[int, float, int], ...
    ] = ()  # coefficient, weight, and the list whose centre it takes


def by_class(by: str | None) -> bool:
    return by in ("class", "both")


def by_list(by: str | None) -> bool:
    return by in ("list", "term", "both")


def _is_shifted(spec: Spec) -> bool:
    return spec.support is not None or spec.main == "rasch"


def capture_centring(spec: Spec, main: PastSummary | None) -> Centring:
    """Which shifts of the capture covariates the main effects can absorb."""
    if main is None:
        per_list = spec.main != "same"
    else:
        per_list = sum(map(len, main.occurring)) == len({b for blocks in main.occurring for b in blocks})
    if _is_shifted(spec) and by_class(spec.covariates_by) and spec.classes - spec.zero_class > 1:
        per_list = False
    if per_list:
        return Centring.BY_LIST
    return Centring.NONE if by_list(spec.covariates_by) else Centring.COMMON


def _name(label: Label) -> str:
    latent_class = None if label.latent_class is None else f"class{label.latent_class + 1}"
    term = ":".join(label.term) if isinstance(label.term, tuple) else label.term
    head = {
        "weight": "membership",
        "spread": "sd",
        "covariate": None,
        "interaction": None if term else "interaction",
        "interaction_covariate": None if term else "interaction",
    }.get(label.block, label.block)
    return ".".join(
        part for part in (latent_class, head, label.list, term, label.covariate) if part is not None
    )


def _unique(names: Iterable[str]) -> tuple[str, ...]:
    found: dict[str, None] = {}
    for name in names:
        candidate, number = name, 1
        while candidate in found:
            number += 1
            candidate = f"{name}.{number}"
        found[candidate] = None
    return tuple(found)


def _interacting_lists(terms: Sequence[Sequence[str]], lists: tuple[str, ...]) -> tuple[tuple[int, ...], ...]:
    linked: dict[str, set[str]] = {name: {name} for name in lists}
    for term in terms:
        for name in term:
            if name not in linked:
                raise unknown_name(name, lists, "list", "interactions")
        joined = set().union(*(linked[name] for name in term))
        linked.update(dict.fromkeys(joined, joined))
    largest = max(map(len, linked.values()))
    _limits.check_limit(largest, _limits.INTERACTING_LISTS, "lists in one interacting group")
    return tuple(tuple(sorted(map(lists.index, term))) for term in terms)


def _quadrature(nodes: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The points and log-weights of the Gauss-Hermite rule for a standard normal."""
    from scipy.special import roots_hermitenorm

    points, weights = roots_hermitenorm(nodes)
    kept = weights > _NEGLIGIBLE_WEIGHT * weights.sum()
    return points[kept], np.log(weights[kept] / weights[kept].sum())


class Layout:
    """All of a model that does not depend on the centres and spreads of the data."""

    def __init__(
        self,
        spec: Spec,
        lists: tuple[str, ...],
        n_columns: int,
        sources: tuple[Source, ...],
        main: PastSummary | None,
        effects: tuple[Effect, ...],
        nodes: int | None,
    ) -> None:
        self.spec, self.lists, self.n_columns, self.nodes = spec, lists, n_columns, nodes
        self.summaries: list[PastSummary] = []
        self.slopes: list[Slope] = []
        self.unit_sums: dict[int, list[int]] = {}  # by occasion, past columns that add up to the constant
        self._sources = sources
        self._active = range(spec.classes - spec.zero_class)
        self._labels: list[Label] = []
        self._roles: list[tuple[int, int, int]] = []
        self._reach: list[tuple[Sequence[int], Mapping[int, Cell]]] = []
        self._past_columns: list[tuple[int, int, float, float]] = []
        self._shifts: dict[int, int] = {}
        self._levels: dict[int | None, list[int]] = {}

        self._add_weights()
        self._add_main(main)
        self._add_covariates(capture_centring(spec, main))
        interactions = self._add_interactions(spec) if isinstance(spec, LogLinearSpec) else ()
        if isinstance(spec, LogitSpec):
            self._add_behaviour(effects, spec.behaviour_by)
        if nodes:
            cells = dict.fromkeys(range(len(lists)), Cell(NODE, NODE))
            self._add(Label("spread"), self._active, cells, Role.SPREAD)

        self.labels = tuple(self._labels)
        self.names = _unique(map(_name, self.labels))
        self.class_entries = np.array(
            [
                (h, predictor, number, *cell)
                for number, (classes, cells) in enumerate(self._reach)
                for h in classes
                for predictor, cell in cells.items()
            ],
            dtype=ENTRY,
        )
        self.table, self.class_of_node = self._table(interactions)
        written = read_equations(spec.constraints, spec.fixed or {}, self.names)
        self.constrained = {s.key for s in self.slopes if any(e.weights[s.coefficient] for e in written)}
        self.equations, self.determined = independent(self._sum_to_zero() + written)

    def _add(
        self, label: Label, classes: Sequence[int], cells: Mapping[int, Cell], role: Role = Role.OTHER
    ) -> int:
        latent_class = EVERY if label.latent_class is None else label.latent_class
        self._labels.append(label)
        _limits.check_limit(len(self._labels), _limits.COEFFICIENTS, "or more coefficients")
        self._roles.append((role, latent_class, EVERY if label.list is None else next(iter(cells))))
        self._reach.append((classes, cells))
        return len(self._labels) - 1

    def _class_groups(self, separate: bool) -> list[tuple[int | None, Sequence[int]]]:
        return (
            [(h, (h,)) for h in self._active]
            if separate and self.spec.classes > 1
            else [(None, self._active)]
        )

    def _list_groups(self, separate: bool) -> list[tuple[str | None, Sequence[int]]]:
        return (
            [(name, (j,)) for j, name in enumerate(self.lists)]
            if separate
            else [(None, range(len(self.lists)))]
        )

    def _of(self, option: str) -> list[Source]:
        return [source for source in self._sources if source.option == option]

    def _add_slopes(self, label: Label, option: str, intercept: int) -> None:
        """The slopes of covariates by unit that act wherever `intercept` does."""
        classes, cells = self._reach[intercept]
        for source in self._of(option):
            number = self._add(
                label._replace(covariate=source.name), classes, dict.fromkeys(cells, source.cells[0])
            )
            self.slopes.append(Slope(number, (option, source.name), 0, ((intercept, 1.0, 0),)))

    def _add_weights(self) -> None:
        for h in range(1, self.spec.classes):
            intercept = self._add(Label("weight", h), (h,), {CLASS_WEIGHT: Cell()}, Role.WEIGHT)
            self._add_slopes(Label("weight", h), "membership", intercept)

    def _add_main(self, main: PastSummary | None) -> None:
        spec = self.spec
        if _is_shifted(spec) and len(self._active) > 1:
            everywhere = dict.fromkeys(range(len(self.lists)), Cell())
            for k in self._active[0 if spec.support == "sum" else 1 :]:
                self._shifts[k] = self._add(Label("shift", k), (k,), everywhere, Role.SHIFT)
        if main is None:
            groups = self._list_groups(spec.main != "same")
            levels = [(Label("main", list=name), dict.fromkeys(lists, Cell())) for name, lists in groups]
        else:
            levels = [(Label("main", term=name), cells) for name, cells in self._block_cells(main, True)]
            for _, cells in levels:
                for j, cell in cells.items():
                    self.unit_sums.setdefault(j, []).append(cell.column)
        for h, classes in self._class_groups(not _is_shifted(spec)):
            self._levels[h] = [
                self._add(label._replace(latent_class=h), classes, cells, Role.LEVEL)
                for label, cells in levels
            ]

    def _add_covariates(self, centring: Centring) -> None:
        by, sources = self.spec.covariates_by, self._of("covariates")
        for h, classes in self._class_groups(by_class(by)) if sources else ():
            for name, lists in self._list_groups(by_list(by)):
                absorbers = () if centring is Centring.NONE else tuple(self._absorbers(h, lists))
                for source in sources:
                    cells = {j: source.cells[j % len(source.cells)] for j in lists}
                    cells = {j: cell for j, cell in cells.items() if cell.scale} or cells
                    number = self._add(Label("covariate", h, name, covariate=source.name), classes, cells)
                    self.slopes.append(Slope(number, ("covariates", source.name), lists[0], absorbers))

    def _absorbers(self, h: int | None, lists: Sequence[int]) -> Iterator[tuple[int, float, int]]:
        """The change of the main effects that adds 1 to the predictors of `lists`, in class `h` or in all."""
        share = 1.0
        if h is not None and self._shifts:
            share = 1 / len(self._shifts) if self.spec.support == "sum" else float(h == 0)
            for other, number in self._shifts.items():
                yield number, (other == h) - share, 0
        for owner, levels in self._levels.items():
            if h is None or owner in (h, None):
                for number in levels:
                    if (j := next(iter(self._reach[number][1]))) in lists:
                        yield number, share, j

    def _add_interactions(self, spec: LogLinearSpec) -> tuple[tuple[int, ...], ...]:
        if not spec.interactions:
            return ()
        interactions = _interacting_lists(spec.interactions, self.lists)
        terms = {len(self.lists) + k: tuple(term) for k, term in enumerate(spec.interactions)}
        groups: list[tuple[tuple[str, ...] | None, list[int]]] = [(None, list(terms))]
        if by_list(spec.interactions_by):
            groups = [(term, [predictor]) for predictor, term in terms.items()]
        intercepts = [
            self._add(Label("interaction", h, term=term), classes, dict.fromkeys(predictors, Cell()))
            for h, classes in self._class_groups(by_class(spec.interactions_by))
            for term, predictors in groups
        ]
        for number in intercepts:
            label = self._labels[number]._replace(block="interaction_covariate")
            self._add_slopes(label, "interaction_covariates", number)
        return interactions

    def _past_cell(
        self, occasion: int, lower: float, upper: float, unseen: float, scale: float = 1.0
    ) -> Cell:
        self._past_columns.append((len(self.summaries) - 1, occasion, lower, upper))
        return Cell(self.n_columns + len(self._past_columns) - 1, CONSTANT, scale, scale * unseen)

    def _block_cells(self, summary: PastSummary, keep_first: bool) -> list[tuple[str, dict[int, Cell]]]:
        """The cells of each block that can occur. The empty past's block is left out as the reference."""
        self.summaries.append(summary)
        cells: dict[int, dict[int, Cell]] = {}
        for j, occurring in enumerate(summary.occurring):
            for number in occurring:
                if keep_first or number != summary.occurring[0][0]:
                    _, lower, upper = summary.blocks[number]
                    is_certain = len(occurring) == 1 and not (summary.partial and j > 0)
                    unseen = float(lower < summary.unseen[j] <= upper)
                    cell = Cell() if is_certain else self._past_cell(j, lower, upper, unseen)
                    cells.setdefault(number, {})[j] = cell
        return [(summary.blocks[number].name, cells[number]) for number in sorted(cells)]

    def _effect_cells(self, effect: Effect) -> list[tuple[str, dict[int, Cell]]]:
        summary = effect.summary
        if summary is None:
            assert effect.source is not None
            return [(effect.name, {j: cell for j, cell in enumerate(effect.source.cells) if cell.scale})]
        if summary.blocks:
            return [(f"{effect.name}.{name}", cells) for name, cells in self._block_cells(summary, False)]
        self.summaries.append(summary)
        cells = {
            j: self._past_cell(
                j, 0.0, 0.0, summary.unseen[j], 1 / effect.scale.on(j)[1] if effect.scale else 1.0
            )
            for j, occurring in enumerate(summary.occurring)
            if occurring
        }
        return [(effect.name, cells)]

    def _add_behaviour(self, effects: tuple[Effect, ...], by: str | None) -> None:
        columns = []
        for place, effect in enumerate(effects):
            found = self._effect_cells(effect)
            if not any(cells for _, cells in found):
                raise InputError(f"the behavioural term {effect.name!r} is the same for every past")
            columns += [(place, name, cells) for name, cells in found]
        for h, classes in self._class_groups(by_class(by)):
            for list_name, lists in self._list_groups(by_list(by)):
                for place, name, cells in columns:
                    if reached := {j: cells[j] for j in lists if j in cells}:
                        number = self._add(Label("behaviour", h, list_name, name), classes, reached)
                        if effects[place].scale:
                            self.slopes.append(Slope(number, ("behaviour", str(place)), lists[0]))

    def _sum_to_zero(self) -> list[Equation]:
        if self.spec.support != "sum" or not self._shifts:
            return []
        weights = np.zeros(len(self.names))
        weights[list(self._shifts.values())] = 1.0
        return [Equation("support='sum'", weights, 0.0)]

    def _table(self, interactions: tuple[tuple[int, ...], ...]) -> tuple[Table, NDArray[np.intp]]:
        entries, class_offsets, n_points = self.class_entries, None, 1
        if self.nodes:
            points, log_weights = _quadrature(self.nodes)
            n_points, class_offsets = len(points), np.tile(log_weights, self.spec.classes)
            node = np.tile(np.arange(n_points), len(entries))
            entries = entries.repeat(n_points)
            entries["latent_class"] = entries["latent_class"] * n_points + node
            random = entries["column"] == NODE
            entries["column"][random] = entries["zero_column"][random] = CONSTANT
            entries["scale"][random] = entries["zero_scale"][random] = points[node[random]]
            entries = entries[entries["scale"] != 0]
        table = Table(
            n_lists=len(self.lists),
            n_classes=self.spec.classes * n_points,
            n_columns=self.n_columns,
            entries=entries,
            roles=np.array(self._roles, dtype=ROLE),
            interactions=interactions,
            class_offsets=class_offsets,
            summaries=tuple(summary.machine for summary in self.summaries),
            past_columns=np.array(self._past_columns, dtype=PAST_COLUMN) if self._past_columns else None,
        )
        return table, np.arange(self.spec.classes).repeat(n_points)
