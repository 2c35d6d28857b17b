"""Binds a model to data: the one entrance to the design layer."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arguments import named_items, unknown_name, whole_number
from .._core import ABSENT, CAUGHT, CoefficientTable, Rows
from .._lazy import computed_once
from ..data import CaptureData, Contents, checks, contents_of
from ..data.capture import require_data
from ..data.messages import show_all
from ..data.recounted import Recounted
from ..errors import InputError, mention
from .completions import Completions
from .encoding import Encoder, Records, shared_encoder
from .layout import Label, Layout
from .levels import NeedsColumns
from .merging import Groups, distinct, key_columns, merge
from .spec import LogLinearSpec, Spec, behaviour_terms, checked_nodes
from .terms import Behaviour, completed

_FEW_ROWS = 50_000


class Strata(NamedTuple):
    """The sets of rows that have equal values of every covariate in the model's formulas, and equal lists."""

    of_row: NDArray[np.intp]  # (rows,): each row's stratum
    first_row: NDArray[np.intp]  # (strata,): one row of each
    counts: NDArray[np.float64]  # (strata,): the units seen, which may be 0
    covariates: dict[str, Any]  # by name, each stratum's value as the data holds it


class Design:
    """A model bound to data. Its arrays may be shared with other designs, so none may be written to."""

    spec: Spec
    """The model, as it was passed."""
    lists: tuple[str, ...]
    layout: Layout
    """The coefficients' names, and the maps between them and the solver's θ."""
    table: CoefficientTable
    rows: Rows
    """The data for `table`. Merged rows are sorted by stratum and then history. A count may be 0.

    With a coded factor the last column has its codes, by which `bind` sorts the rows before all else.
    """
    row_of_record: NDArray[np.intp] | None
    """For each row of the data, its row in `rows`, or the first of them. None if the rows are the same."""
    covariate_names: tuple[str, ...]
    """The covariates of the data that the model reads, and any that are carried for the sake of gaps."""
    completions: Completions | None = None
    """How the rows fill in the gaps of the covariates, if there are any."""

    def __init__(
        self, spec: Spec, encoder: Encoder, rows: Rows, covariates: Mapping[str, Any], groups: Groups | None
    ) -> None:
        self._encoder, self._covariates = encoder, covariates
        self.spec, self.lists, self.covariate_names = spec, encoder.lists, encoder.used
        self.layout, self.table, self.rows = encoder.layout, encoder.layout.table, rows
        self.row_of_record = None if groups is None else groups.of_record
        self._places: NDArray[np.intp] | None = None  # in sorted `rows`, of each row of the covariates

    @property
    def is_coded(self) -> bool:
        """Whether a factor is kept as codes."""
        return self._encoder.factor is not None

    def _sorted_by_code(self) -> Design:
        """The kernels are fast on long runs of one code."""
        rows = self.rows
        order = np.argsort(rows.columns[-1].astype(np.int16), kind="stable")
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        return self._changed(
            rows=rows.take(order, None if rows.counts is None else rows.counts[order]),
            row_of_record=places if self.row_of_record is None else places[self.row_of_record],
            _places=places,
        )

    def masked(self, codes: NDArray[np.uint8], loss_rates: tuple[float, ...] | None) -> Design:
        """This design with histories whose codes may mark absent lists, and each list's rate of loss."""
        if loss_rates is not None and isinstance(self.spec, LogLinearSpec):
            raise InputError(
                "some units are lost on capture, but the lists of a log-linear model have no order in which "
                "that could happen; use " + mention("Logit", model="logit")
            )
        ever_absent = tuple(bool((on == ABSENT).any()) for on in codes.T)
        spec = self.table.spec._replace(
            ever_absent=ever_absent if any(ever_absent) else None, loss_rates=loss_rates
        )
        return self._changed(
            table=CoefficientTable(spec, self.table.n_nodes), rows=replace(self.rows, histories=codes)
        )

    @computed_once
    def unmasked(self) -> Design:
        """As if every list operated everywhere and no unit was lost."""
        return (
            self.masked(self.rows.histories & np.uint8(CAUGHT), None) if self.table.spec.is_masked else self
        )

    @property
    def gap_rows(self) -> Completions:
        """`completions`, of a design that is known to have them."""
        assert self.completions is not None
        return self.completions

    @property
    def has_absent(self) -> bool:
        return self.table.spec.ever_absent is not None

    @property
    def has_losses(self) -> bool:
        return self.table.spec.loss_rates is not None

    @property
    def names(self) -> tuple[str, ...]:
        return self.layout.names

    @property
    def labels(self) -> tuple[Label, ...]:
        return self.layout.labels

    @property
    def n_free(self) -> int:
        """The length of θ, which is what AIC and BIC count."""
        return self.table.n_free

    @property
    def nodes(self) -> int | None:
        """The size of the Gauss-Hermite rule for a random intercept."""
        return self.table.n_nodes or None

    def rows_of(self, records: Any) -> Any:
        """The row for each of these rows of the data, which may be given as a slice."""
        return records if self.row_of_record is None else self.row_of_record[records]

    def _changed(self, **changes: Any) -> Design:
        design = copy(self)
        for cached in ("strata", "complete_table", "unmasked"):
            vars(design).pop(cached, None)
        vars(design).update(changes)
        return design

    def recounted(self, counts: NDArray[np.float64]) -> Design:
        """This design with a new count for each row of the data."""
        if self.row_of_record is not None:
            counts = np.bincount(self.row_of_record, counts, len(self.rows.histories)).astype(np.float64)
        return self.with_counts(counts)

    def with_counts(self, counts: NDArray[np.float64]) -> Design:
        """This design with a new count for each of its own rows."""
        return self._changed(rows=replace(self.rows, counts=counts))

    def for_data(self, data: CaptureData, kept_apart: Sequence[NDArray[Any]] = ()) -> Design:
        """This design with gaps, and so its θ, for other data. `kept_apart` is as in `Completions`."""
        like, contents = self.gap_rows, contents_of(data)
        completions = _completions(self._encoder, contents, like.carried, kept_apart, like)
        design = _with_gaps(self.spec, self._encoder, completions, self._encoded)
        return design if design.nodes == self.nodes or not self.nodes else design.with_nodes(self.nodes)

    def _encoded(self, records: Records) -> Rows:
        """On few rows a formula costs more than a fit, so covariates that this design has are looked up."""
        used, size = self._encoder.used, len(self.rows.histories)
        if used and size + len(records.histories) <= _FEW_ROWS:
            own, new = (
                key_columns(each[name] for name in used) for each in (self._covariates, records.covariates)
            )
            like, first, _ = distinct([np.concatenate(pair) for pair in zip(own, new, strict=True)], None)
            if (known := first[like[size:]]).max() < size:
                return replace(self.rows.take(known, records.counts), histories=records.histories)
        return self._encoder.encode(records)

    def with_nodes(self, nodes: int) -> Design:
        """This design with another rule for its random intercept. Neither θ nor the rows change."""
        return self._changed(table=CoefficientTable(self.table.spec, nodes))

    @computed_once
    def strata(self) -> Strata:
        """The strata of `rows`: sorted by covariates, unless there are many and nearly all are single."""
        rows, encoder = self.rows, self._encoder
        names = self.completions.carried if self.completions else encoder.stratifying
        covariates = {name: self._covariates[name] for name in names}
        places = slice(None) if self._places is None else self._places
        keys = key_columns([*covariates.values(), *(c[places] for c in rows.columns if not encoder.reusable)])
        keys += [rows.histories[places] == ABSENT] if self.has_absent else []
        counts = None if rows.counts is None else rows.counts[places]
        of_row, first, sizes = distinct(keys or [np.broadcast_to(np.uint8(0), len(rows.histories))], counts)
        values = {name: values[first] for name, values in covariates.items()}
        if self._places is not None:
            of_row[places], first = of_row.copy(), self._places[first]
        return Strata(of_row, first, sizes, values)

    def rows_for(self, covariates: Any = None, histories: Any = None, counts: Any = None) -> Rows:
        """Rows for `table` from other data, in the given order, coded and scaled as this design's were.

        `covariates` is a dict or a frame with the model's covariates. `histories` is (rows, lists), may
        have all-zero rows, and is all zero if left out. With neither there is one row. Histories that the
        design's data does not have need `complete_table`.
        """
        given = _by_name(covariates)
        for name in self._encoder.used:
            if name not in given:
                raise unknown_name(name, given, "covariate of the new data", "the model")
        if histories is None:
            histories = _no_captures(_length(given, counts), len(self.lists))
        else:
            histories = checks.as_array(histories, "histories")
            if histories.ndim != 2 or histories.shape[1] != len(self.lists):
                raise InputError(
                    f"histories must have {len(self.lists)} columns, not shape {histories.shape}"
                )
            histories = checks.check_histories(histories, self.lists, None)
        if counts is not None:
            counts = _checked_counts(counts, len(histories))
        checked = _checked_covariates(given, self._encoder.used, histories.shape)
        return self._encoder.encode(Records(histories, counts, checked))

    @property
    def knows_every_past(self) -> bool:
        """Whether `table` itself gives every history a probability."""
        return not self._encoder.subjective and not any(one.partial for one in self.layout.summaries)

    @computed_once
    def complete_table(self) -> CoefficientTable:
        """A table with the same θ that gives every history a probability, for drawing and expected counts.

        It is `table` itself, unless a user's function of the past was asked only about the observed pasts
        (past 12 occasions). Raises InputError where none exists: for a subjective term, or for such a
        function past 20 occasions.
        """
        for name in self._encoder.subjective.values():
            raise InputError(
                f"the subjective term {name!r} is known only along the observed histories, so the "
                "model gives no probability to any other; write it as a function of the past"
            )
        if self.knows_every_past:
            return self.table
        summaries = tuple(map(completed, self._encoder.summarised, self.layout.summaries))
        return CoefficientTable(self.table.spec._replace(summaries=summaries), self.table.n_nodes)


def bind(
    spec: Spec,
    data: CaptureData,
    *,
    nodes: int | None = None,
    coded: bool = True,
    gap_covariates: Sequence[str] | None = None,
) -> Design:
    """The design of `spec` on `data`.

    `nodes` overrides the model's number of quadrature nodes. It has no effect without a random intercept.
    Unless `coded`, every factor has a column for each level, which gives θ as earlier releases stored it.
    Gaps are refused if `gap_covariates` is None. Otherwise those covariates are carried beside the model's.
    """
    require_data(data)
    _check_order(spec, contents_of(data))
    nodes = _nodes(spec, nodes)
    histories, counts = data.histories, data.counts
    if gap_covariates is not None and (design := _bind_gaps(spec, data, nodes, gap_covariates)):
        return design
    if isinstance(data, Recounted) and counts is not None:
        designs = data.designs if data.bound is spec and coded else {}
        if nodes not in designs:
            designs[nodes] = bind(spec, data.original, nodes=nodes, coded=coded)
        return designs[nodes].recounted(counts)
    contents = contents_of(data)
    by_history = [key for key in (contents.absent, histories, contents.removed) if key is not None]

    def masked(design: Design, groups: Groups | None) -> Design:
        if not contents.is_masked:
            return design
        rows = contents._replace(covariates={}, labels=None).take(groups.first_record) if groups else contents
        return design.masked(rows.codes(), contents.loss_rates())

    if shared := shared_encoder(spec, data.lists, nodes):
        if groups := merge(by_history, counts):
            histories, counts = histories.take(groups.first_record, axis=0), groups.counts
        return masked(Design(spec, shared, Rows(histories, counts), {}, groups), groups)

    encoder = Encoder(spec, data.lists, nodes, data.covariates)
    data.require_complete(encoder.used)
    covariates = {name: data.covariates[name] for name in encoder.used}
    levels = encoder.code_factor(covariates) if coded else None
    records = Records(histories, counts, covariates, data.source_rows, levels)
    encoder.learn_transforms(records)
    # A subjective term's column leaves the chance of being missed alone, so it sorts inside the strata.
    columns, n_stratifying = list(covariates.values()), len(encoder.stratifying)
    keys = [*key_columns(columns[:n_stratifying]), *by_history, *key_columns(columns[n_stratifying:])]
    groups = merge(keys, counts) if encoder.reusable else None
    if groups:
        first = groups.first_record
        covariates = {name: values[first] for name, values in covariates.items()}
        histories = histories.take(first, axis=0)
        levels = None if levels is None else levels[first]
        records = Records(
            histories, groups.counts, covariates, lambda row: data.source_rows(first[row]), levels
        )
    try:
        design = masked(
            Design(spec, encoder, encoder.learn(records, observed=True), covariates, groups), groups
        )
    except NeedsColumns:
        return bind(spec, data, nodes=nodes, coded=False)
    return design._sorted_by_code() if design.is_coded else design


def stratifying_covariates(spec: Spec, data: CaptureData) -> tuple[str, ...]:
    """Those that the model's formulas read."""
    return Encoder(spec, data.lists, None, data.covariates).stratifying


def _completions(
    encoder: Encoder,
    contents: Contents,
    carried: Sequence[str],
    kept_apart: Sequence[NDArray[Any]] = (),
    like: Completions | None = None,
) -> Completions:
    subjective = key_columns(contents.covariates[name] for name in encoder.subjective.values())
    return Completions(contents, carried, [*subjective, *kept_apart], like)


def _with_gaps(
    spec: Spec, encoder: Encoder, completions: Completions, encode: Callable[[Records], Rows]
) -> Design:
    contents, sources = completions.contents, completions.row_sources
    covariates = completions.covariates(dict.fromkeys([*encoder.used, *completions.carried]))
    records = Records(
        contents.histories.take(sources, axis=0),
        completions.even_counts(),
        covariates,
        lambda row: checks.labels_at(contents.labels, sources[[row]])[0],
    )
    design = Design(spec, encoder, replace(encode(records), gaps=completions.gaps), covariates, None)
    design.completions, design.covariate_names = completions, tuple(covariates)
    design.row_of_record = completions.gaps.first[np.maximum(completions.record_of, 0)]
    if contents.is_masked:
        return design.masked(contents.codes().take(sources, axis=0), contents.loss_rates())
    return design


def _bind_gaps(spec: Spec, data: CaptureData, nodes: int | None, more: Sequence[str]) -> Design | None:
    """None if the covariates have no gaps."""
    encoder, contents = Encoder(spec, data.lists, nodes, data.covariates), contents_of(data)
    for name in more:
        if name not in data.covariates:
            raise unknown_name(name, data.covariates, "covariate", "gap_covariates")
    carried = [name for name in data.covariates if name in encoder.stratifying or name in more]
    if not contents.with_gaps(carried):
        return None
    if isinstance(data, Recounted) and (design := _bind_gaps(spec, data.original, nodes, more)):
        return design.for_data(data)
    contents.require_complete(encoder.subjective.values(), "A subjective term needs every value")
    encoder.require_reusable("covariates with gaps")

    def learn(records: Records) -> Rows:
        complete = slice(completions.n_complete)
        known = {name: values[complete] for name, values in records.covariates.items()}
        encoder.learn_transforms(
            Records(records.histories[complete], completions.gaps.units[complete], known)
        )
        return encoder.learn(records, observed=True)

    completions = _completions(encoder, contents, carried)
    return _with_gaps(spec, encoder, completions, learn)


def bind_covariates(
    spec: Spec, lists: Sequence[str] | int, covariates: Any, n_rows: int, *, nodes: int | None = None
) -> Design:
    """The design of `spec` for `n_rows` units that have no histories yet, to draw from given coefficients.

    `lists` is their names or their number, and `covariates` a dict, a pandas frame or None. The rows keep
    their order and have all-zero histories. Covariates may be constant or collinear: nothing is estimated.
    """
    if isinstance(lists, Iterable):
        names = checks.list_names(lists, len(lists))
    else:
        names = checks.list_names(None, whole_number(lists, "lists", 2))
    histories, nodes = _no_captures(whole_number(n_rows, "n_rows"), len(names)), _nodes(spec, nodes)
    if shared := shared_encoder(spec, names, nodes):
        return Design(spec, shared, Rows(histories, None), {}, None)
    given = _by_name(covariates)
    available = {
        name: checks.check_covariate(values, name, histories.shape) for name, values in given.items()
    }
    encoder = Encoder(spec, names, nodes, available)
    used = _checked_covariates(available, encoder.used, histories.shape)
    records = Records(histories, None, used, levels=encoder.code_factor(used))
    return Design(spec, encoder, encoder.learn(records, observed=False), records.covariates, None)


def _check_order(spec: Spec, contents: Contents) -> None:
    """A list that a part of the data has left out was still an occasion, which the past would skip."""
    for term in (spec.main, *behaviour_terms(spec)) if contents.skipped else ():
        if isinstance(term, Behaviour) and term.kind not in ("ever", "count", "subjective"):
            raise InputError(
                f"{term!r} counts occasions, but this part of the data has left out "
                f"{show_all(contents.skipped)}, which did not operate there. Fit the parts together, "
                "with their stratum as a covariate"
            )


def _nodes(spec: Spec, nodes: int | None) -> int | None:
    if not spec.random_intercept:
        return None
    return spec.nodes if nodes is None else checked_nodes(nodes)


def _no_captures(n_rows: int, n_lists: int) -> NDArray[np.uint8]:
    return np.broadcast_to(np.uint8(0), (n_rows, n_lists))


def _by_name(covariates: Any) -> dict[str, Any]:
    return {} if covariates is None else dict(named_items(covariates, "covariates"))


def _length(covariates: Mapping[str, Any], counts: Any) -> int:
    for name, values in covariates.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or getattr(values, "ndim", 1) == 0:
            raise InputError(f"covariate {name!r} must have a value for each row, as in [{values!r}]")
        return len(values)
    return 1 if counts is None else np.size(counts)


def _checked_counts(counts: Any, n_rows: int) -> NDArray[np.float64]:
    # Unlike observed counts these may be fractions: expected counts, or weights.
    try:
        checked = np.ascontiguousarray(counts, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"counts must be numbers: {error}") from error
    if checked.shape != (n_rows,) or not np.all((checked >= 0) & (checked < np.inf)):
        raise InputError(f"counts must have a finite number, 0 or more, for each of the {n_rows:,} rows")
    return checked


def _checked_covariates(
    given: Mapping[str, Any], names: Iterable[str], shape: tuple[int, ...]
) -> dict[str, Any]:
    checked = {name: checks.check_covariate(given[name], name, shape) for name in names}
    for name, values in checked.items():
        if (missing := checks.gaps(values)) is not None:
            raise InputError(f"covariate {name!r} is missing or infinite in row {missing.argmax()}")
    return checked
