"""Binds a model to data: the one entrance to the design layer."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arguments import named_items, unknown_name, whole_number
from ..data import CaptureData, checks
from ..data.capture import require_data
from ..data.recounted import Recounted
from ..errors import InputError
from .coding import Affine
from .encoding import Encoder, Records, shared_encoder
from .layout import Label
from .merging import Groups, distinct, key_columns, merge
from .spec import Spec, checked_nodes
from .table import Rows, Table
from .terms import completed

DEFAULT_NODES = 40


class Strata(NamedTuple):
    """The sets of rows that have equal values of every covariate in the model's formulas."""

    of_row: NDArray[np.intp]  # (rows,): each row's stratum
    first_row: NDArray[np.intp]  # (strata,): one row of each
    counts: NDArray[np.float64]  # (strata,): the units seen, which may be 0
    covariates: dict[str, Any]  # by name, each stratum's value as the data holds it


class Design:
    """A model bound to data. Its arrays may be shared with other designs, so none may be written to.

    There are three kinds of coefficient. The solver moves θ; the table's entries use b, which is θ unless the
    table has a basis; and users see the coefficients in `names`, on the covariates' own scale.
    """

    spec: Spec
    """The model, as it was passed."""
    lists: tuple[str, ...]
    """The names of the lists."""
    table: Table
    """The coefficient table. Designs of the same shape share one object, unless the model has a user's
    function, or constraints together with covariates."""
    rows: Rows
    """The data for `table`. Merged rows are sorted by stratum and then history. A count may be 0."""
    row_of_record: NDArray[np.intp] | None
    """For each row of the data, its row in `rows`. None if nothing was merged: rows are records."""
    record_of_row: NDArray[np.intp] | None
    """For each row in `rows`, the first row of the data that went into it. None with `row_of_record`."""
    names: tuple[str, ...]
    """The reported coefficients in R's order: class weights, shifts, main effects, covariates, interactions
    or behaviour, and "sd". Those that a constraint determines are included."""
    labels: tuple[Label, ...]
    """For each name, what the coefficient is: its block, class, list, term and covariate."""
    n_free: int
    """The length of θ, which is what AIC and BIC count."""
    class_of_node: NDArray[np.intp]
    """For each class of `table`, the model's class. They differ only with a random intercept."""
    nodes: int | None
    """The size of the Gauss-Hermite rule, or None. The table leaves out nodes of negligible weight."""
    covariate_names: tuple[str, ...]
    """The covariates of the data that the model reads, which `rows_for` needs."""

    def __init__(
        self, spec: Spec, encoder: Encoder, rows: Rows, covariates: Mapping[str, Any], groups: Groups | None
    ) -> None:
        self._encoder, self._coding, self._covariates = encoder, encoder.coding, covariates
        layout = self._coding.layout
        self.spec, self.lists, self.nodes, self.covariate_names = (
            spec,
            encoder.lists,
            encoder.nodes,
            encoder.used,
        )
        self.table, self.rows, self.n_free = self._coding.table, rows, self._coding.n_free
        self.names, self.labels, self.class_of_node = layout.names, layout.labels, layout.class_of_node
        self.row_of_record, self.record_of_row = (None, None) if groups is None else groups[:2]
        self._strata: Strata | None = None
        self._complete: Table | None = None

    @property
    def to_user(self) -> Affine | None:
        """(U, u0) such that the reported coefficients are U @ θ + u0, or None where they are θ itself.

        A coefficient that the constraints determine has a row of exact zeros in U.
        """
        return self._coding.to_user

    def theta_from(self, coefficients: ArrayLike | Mapping[str, float]) -> NDArray[np.float64]:
        """θ for reported coefficients, given in the order of `names` or by name (a dict or a Series).

        By name, those that the constraints determine may be left out. Breaking a constraint is an InputError.
        """
        return self._coding.theta_from(coefficients)

    def in_order(self, coefficients: ArrayLike | Mapping[str, float]) -> NDArray[np.float64]:
        """The same coefficients as a checked vector, which need not meet the constraints."""
        return self._coding.in_order(coefficients)

    def scaling(self) -> NDArray[np.float64] | None:
        """A such that the table's b is A @ the reported coefficients, or None where they are the same."""
        return self._coding.scaling()

    def recounted(self, counts: NDArray[np.float64]) -> Design:
        """This design with a new count for each row of the data."""
        if self.row_of_record is not None:
            counts = np.bincount(self.row_of_record, counts, len(self.rows.histories)).astype(np.float64)
        design = copy(self)
        design.rows, design._strata = replace(self.rows, counts=counts), None
        return design

    def relabelling(self, order: Sequence[int]) -> Affine | None:
        """(A, a) such that A @ θ + a is the same distribution whose class k is the old class order[k].

        None if the model does not let its classes move so. `order` is over the model's classes, not nodes.
        """
        return self._coding.relabelling(order)

    def allowed_order(self, catchability: ArrayLike) -> tuple[int, ...]:
        """The `order` for `relabelling` that sorts classes by rising `catchability` (one number a class).

        Classes that cannot swap, such as a zero class or one that a constraint singles out, stay put.
        """
        return self._coding.allowed_order(catchability)

    def strata(self) -> Strata:
        """The strata of `rows`: sorted by covariates, unless there are many and nearly all are single."""
        if self._strata is None:
            rows, encoder = self.rows, self._encoder
            covariates = {name: self._covariates[name] for name in encoder.stratifying}
            keys = key_columns([*covariates.values(), *(() if encoder.reusable else rows.columns)])
            groups = distinct(keys or [np.broadcast_to(np.uint8(0), len(rows.histories))], rows.counts)
            self._strata = Strata(*groups, {name: x[groups.first_record] for name, x in covariates.items()})
        return self._strata

    def rows_for(self, covariates: Any = None, histories: Any = None, counts: Any = None) -> Rows:
        """Rows for `table` from other data, in the given order, coded and scaled as this design's were.

        `covariates` is a dict or a pandas frame that has `covariate_names`. `histories` is (rows, lists), may
        have all-zero rows, and is all zero if left out. With neither there is one row. Histories that the
        design's data does not have need `complete_table()`.
        """
        given = _by_name(covariates)
        for name in self.covariate_names:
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
        checked = _checked_covariates(given, self.covariate_names, histories.shape)
        return self._encoder.encode(Records(histories, counts, checked))

    def complete_table(self) -> Table:
        """A table with the same θ that gives every history a probability, for drawing and expected counts.

        It is `table` itself, unless a user's function of the past was asked only about the observed pasts
        (past 12 occasions). Raises InputError where none exists: for a subjective term, or for such a
        function past 20 occasions.
        """
        if self._complete is None:
            for name in self._encoder.subjective.values():
                raise InputError(
                    f"the subjective term {name!r} is known only along the observed histories, so the "
                    "model gives no probability to any other; write it as a function of the past"
                )
            summaries, table = self._coding.layout.summaries, self.table
            if any(summary.partial for summary in summaries):
                table = replace(table, summaries=tuple(map(completed, self._encoder.summarised, summaries)))
            self._complete = table
        return self._complete


def bind(spec: Spec, data: CaptureData, *, nodes: int | None = None) -> Design:
    """The design of `spec` on `data`.

    `nodes` overrides the model's number of quadrature nodes, which is 40 if neither gives one. It changes
    neither θ nor the rows, and has no effect without a random intercept.
    """
    require_data(data)
    nodes = _nodes(spec, nodes)
    histories, counts = data.histories, data.counts
    if isinstance(data, Recounted) and counts is not None:
        designs = data.designs if data.bound is spec else {}
        if nodes not in designs:
            designs[nodes] = bind(spec, data.original, nodes=nodes)
        return designs[nodes].recounted(counts)
    if shared := shared_encoder(spec, data.lists, nodes):
        if groups := merge([histories], counts):
            histories, counts = histories.take(groups.first_record, axis=0), groups.counts
        return Design(spec, shared, Rows(histories, counts), {}, groups)

    encoder = Encoder(spec, data.lists, nodes, data.covariates)
    data.require_complete(encoder.used)
    covariates = {name: data.covariates[name] for name in encoder.used}
    records = Records(histories, counts, covariates, data.source_rows)
    encoder.learn_transforms(records)
    # A subjective term's column leaves the chance of being missed alone, so it sorts inside the strata.
    columns, n_stratifying = list(covariates.values()), len(encoder.stratifying)
    keys = [*key_columns(columns[:n_stratifying]), histories, *key_columns(columns[n_stratifying:])]
    groups = merge(keys, counts) if encoder.reusable else None
    if groups:
        first = groups.first_record
        covariates = {name: values[first] for name, values in covariates.items()}
        histories = histories.take(first, axis=0)
        records = Records(histories, groups.counts, covariates, lambda row: data.source_rows(first[row]))
    return Design(spec, encoder, encoder.learn(records, observed=True), covariates, groups)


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
    records = Records(histories, None, _checked_covariates(available, encoder.used, histories.shape))
    return Design(spec, encoder, encoder.learn(records, observed=False), records.covariates, None)


def _nodes(spec: Spec, nodes: int | None) -> int | None:
    if not spec.random_intercept:
        return None
    return (spec.nodes or DEFAULT_NODES) if nodes is None else checked_nodes(nodes)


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
