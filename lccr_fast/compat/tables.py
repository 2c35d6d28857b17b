"""LCCR's tables, which have a column for each of the 2^J histories."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _limits
from ..data import checks
from ..errors import InputError
from .arguments import Doubles, check_frequencies, numbers, read_matrix, take_rows, whole
from .calls import partial_names


def check_size(n_lists: int, cells_per_history: float, what: str) -> None:
    _limits.check_limit(n_lists, _limits.ENUMERATED_LISTS, f"lists in {what}, which has all 2^J histories,")
    _limits.check_limit(2**n_lists * cells_per_history, _limits.EXPECTED_CELLS, f"cells in {what}")


def histories_at(columns: NDArray[np.intp], n_lists: int) -> NDArray[np.uint8]:
    """The histories that these columns of a table stand for."""
    histories = np.empty((len(columns), n_lists), np.uint8)
    for j in range(n_lists):
        histories[:, j] = columns >> (n_lists - 1 - j) & 1
    return histories


def columns_of(histories: NDArray[np.uint8]) -> NDArray[np.intp]:
    return histories @ (1 << np.arange(histories.shape[1])[::-1])


def sq(J: int, t: int | None = None) -> NDArray[np.int64]:
    """All 2^J histories as rows, or those with `t` captures. As in a table's columns, list 1 is slowest."""
    n_lists = whole(J, "J")
    check_size(n_lists, 1, "sq")
    histories = histories_at(np.arange(2**n_lists), n_lists).astype(np.int64)
    if t is not None and whole(t, "t", 0) > n_lists:
        raise InputError(f"t must be a number of captures from 0 to {n_lists}, not {t!r}")
    return histories if t is None else histories[histories.sum(axis=1) == t]


def read_table(Y: Any) -> tuple[Doubles, int]:
    """The table as (strata, 2^J), and J."""
    table = np.atleast_2d(numbers(Y, "Y"))
    n_lists = table.shape[-1].bit_length() - 1
    if table.ndim != 2 or not len(table) or n_lists < 2 or table.shape[1] != 2**n_lists:
        raise InputError(
            "Y must have a row for each stratum and 2^J columns for two or more lists, "
            f"not shape {table.shape}; freq_data makes it from histories"
        )
    check_size(n_lists, 1, "Y")
    return check_frequencies(table, "Y"), n_lists


def read_histories(value: Any, argument: str) -> NDArray[np.uint8]:
    histories = np.atleast_2d(checks.as_array(value, argument))
    if histories.ndim != 2 or not len(histories):
        raise InputError(
            f"{argument} must have a row for each unit and a column for each list, not {histories.shape}"
        )
    lists = checks.list_names(getattr(value, "columns", None), histories.shape[1])
    return checks.check_histories(histories, lists, None)


@partial_names
def freq_data(R: Any, count: Any = None) -> Doubles:
    """A table with a row for each history in `R`, which holds its `count` (by default 1) in one column."""
    histories = read_histories(R, "R")
    n_rows, n_lists = histories.shape
    check_size(n_lists, n_rows, "the table")
    counts = 1.0 if count is None else checks.check_counts(np.atleast_1d(count), n_rows, None, "count", None)
    table = np.zeros((n_rows, 2**n_lists))
    table[np.arange(n_rows), columns_of(histories)] = counts
    return table


class Aggregated(NamedTuple):
    Ya: Doubles
    Wa: Any
    Xa: Any


def aggr_data(Y: Any, W: Any = None, X: Any = None) -> Aggregated:
    """Add up the rows of `Y` that have the same covariates. Strata come in the order of their first rows."""
    import pandas as pd

    table, n_lists = read_table(Y)
    matrices = read_matrix(W, "W", None, ("Y", len(table))), read_matrix(X, "X", n_lists, ("Y", len(table)))
    keys = [key for matrix in matrices if matrix for key in matrix.values.reshape(len(table), -1).T]
    strata = pd.DataFrame(table, copy=False).groupby(keys or np.zeros(len(table)), sort=False)
    first_rows = strata.head(1).index.to_numpy()
    return Aggregated(
        strata.sum().to_numpy(copy=True), *(take_rows(matrix, first_rows) for matrix in matrices)
    )
