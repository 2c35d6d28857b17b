"""A model with its rows: the `Design` that everything above the design layer reads."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arguments import named_items, unknown_name
from .._core import ABSENT, CAUGHT, CoefficientTable, Rows
from .._lazy import computed_once
from ..data import checks
from ..errors import InputError, mention
from .completions import Completions
from .encoding import Encoder, Records
from .layout import Label, Layout
from .merging import Groups, distinct, key_columns
from .spec import LogLinearSpec, Spec
from .terms import completed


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
        self.encoder, self.covariates = encoder, covariates
        self.spec, self.lists, self.covariate_names = spec, encoder.lists, encoder.used
        self.layout, self.table, self.rows = encoder.layout, encoder.layout.table, rows
        self.row_of_record = None if groups is None else groups.of_record
        self._places: NDArray[np.intp] | None = None  # in sorted `rows`, of each row of the covariates

    @property
    def is_coded(self) -> bool:
        """Whether a factor is kept as codes."""
        return self.encoder.factor is not None

    def sorted_by_code(self) -> Design:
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

    def with_nodes(self, nodes: int) -> Design:
        """This design with another rule for its random intercept. Neither θ nor the rows change."""
        return self._changed(table=CoefficientTable(self.table.spec, nodes))

    @computed_once
    def strata(self) -> Strata:
        """The strata of `rows`: sorted by covariates, unless there are many and nearly all are single."""
        rows, encoder = self.rows, self.encoder
        names = self.completions.carried if self.completions else encoder.stratifying
        covariates = {name: self.covariates[name] for name in names}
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
        given = by_name(covariates)
        for name in self.encoder.used:
            if name not in given:
                raise unknown_name(name, given, "covariate of the new data", "the model")
        if histories is None:
            histories = no_captures(_length(given, counts), len(self.lists))
        else:
            histories = checks.as_array(histories, "histories")
            if histories.ndim != 2 or histories.shape[1] != len(self.lists):
                raise InputError(
                    f"histories must have {len(self.lists)} columns, not shape {histories.shape}"
                )
            histories = checks.check_histories(histories, self.lists, None)
        if counts is not None:
            counts = _checked_counts(counts, len(histories))
        checked = checked_covariates(given, self.encoder.used, histories.shape)
        return self.encoder.encode(Records(histories, counts, checked))

    @property
    def knows_every_past(self) -> bool:
        """Whether `table` itself gives every history a probability."""
        return not self.encoder.subjective and not any(one.partial for one in self.layout.summaries)

    @computed_once
    def complete_table(self) -> CoefficientTable:
        """A table with the same θ that gives every history a probability, for drawing and expected counts.

        It is `table` itself, unless a user's function of the past was asked only about the observed pasts
        (past 12 occasions). Raises InputError where none exists: for a subjective term, or for such a
        function past 20 occasions.
        """
        for name in self.encoder.subjective.values():
            raise InputError(
                f"the subjective term {name!r} is known only along the observed histories, so the "
                "model gives no probability to any other; write it as a function of the past"
            )
        if self.knows_every_past:
            return self.table
        summaries = tuple(map(completed, self.encoder.summarised, self.layout.summaries))
        return CoefficientTable(self.table.spec._replace(summaries=summaries), self.table.n_nodes)


def no_captures(n_rows: int, n_lists: int) -> NDArray[np.uint8]:
    return np.broadcast_to(np.uint8(0), (n_rows, n_lists))


def by_name(covariates: Any) -> dict[str, Any]:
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


def checked_covariates(
    given: Mapping[str, Any], names: Iterable[str], shape: tuple[int, ...]
) -> dict[str, Any]:
    checked = {name: checks.check_covariate(given[name], name, shape) for name in names}
    for name, values in checked.items():
        if (missing := checks.gaps(values)) is not None:
            raise InputError(f"covariate {name!r} is missing or infinite in row {missing.argmax()}")
    return checked
