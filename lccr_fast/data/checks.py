"""Checks and conversions of histories, counts and covariates held as arrays.

Large arrays are looked at in blocks, so that a check needs no temporary of their size.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .. import _limits
from ..errors import InputError, LimitError, option_name
from .messages import as_given, show

BLOCK_ROWS = 1 << 15  # the temporaries of a block stay in the cache
FEW_CELLS = 1024  # below this, Python's own loops beat the cost of calling NumPy
COPIED_BYTES = 1 << 20  # arrays up to this size are copied; larger ones are shared with the caller

_NUMBERED = tuple(f"y{j}" for j in range(1, _limits.LISTS + 1))

# The user's labels of the rows: None for positions from 0, else a range or an array.
RowLabels = Any


def row_name(labels: RowLabels, index: Any) -> str:
    return f"row {show(index if labels is None else labels[index])}"


def labels_at(labels: RowLabels, rows: np.ndarray) -> Any:
    if isinstance(labels, range):
        return labels.start + labels.step * rows
    return rows if labels is None else labels[rows]


def blocks(rows: int) -> Iterator[slice]:
    return (slice(start, start + BLOCK_ROWS) for start in range(0, rows, BLOCK_ROWS))


def frozen(array: np.ndarray) -> np.ndarray:
    """A read-only copy of a small array, or a read-only view of a large one."""
    array = array.copy() if array.nbytes <= COPIED_BYTES else array.view()
    array.setflags(write=False)
    return array


def as_array(values: Any, what: str) -> np.ndarray:
    if type(values) is np.ndarray:
        return values
    try:
        if isinstance(values, np.ndarray) and hasattr(values, "mask"):
            masked: Any = values
            if masked.mask.any():
                return masked.astype(float if masked.dtype.kind in "biuf" else object).filled(np.nan)
        return np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be a rectangular array: {error}") from None


def as_numbers(array: np.ndarray, what: str, labels: RowLabels) -> np.ndarray:
    """`array` with a real dtype. None and pandas' NA become NaN; text is refused."""
    if array.dtype.kind in "biuf":
        return array
    numbers = np.empty(array.shape)
    for place, cell in np.ndenumerate(array):
        try:
            if isinstance(cell, (str, bytes, complex, np.datetime64, np.timedelta64)):
                raise TypeError
            numbers[place] = np.nan if cell is None or type(cell).__name__ == "NAType" else float(cell)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{what}, {row_name(labels, place[0])}: {show(cell)} is not a number") from None
    return numbers


def numbers_by_row(values: Any, rows: int, what: str, labels: RowLabels) -> np.ndarray:
    given = as_array(values, what)
    if given.shape != (rows,):
        raise InputError(f"{what} must have one value for each of the {rows:,} rows, not shape {given.shape}")
    return as_numbers(given, what, labels)


def check_list_count(count: int) -> None:
    if count < 2:
        raise InputError(f"at least two lists are needed, but the data has {count}")
    _limits.check_limit(count, _limits.LISTS, "lists")


def check_distinct(names: Sequence[str], what: str) -> None:
    if len(set(names)) < len(names):
        raise InputError(f"{what} has the name {show(Counter(names).most_common(1)[0][0])} more than once")


def list_names(lists: Any, count: int) -> tuple[str, ...]:
    check_list_count(count)
    if lists is None:
        return _NUMBERED[:count]
    if isinstance(lists, (str, set, frozenset)) or not hasattr(lists, "__iter__"):
        raise InputError(as_given("lists", lists) + " must be a sequence with one name for each list")
    names = tuple(map(str, lists))
    if len(names) != count:
        raise InputError(
            option_name("lists") + f" has {len(names)} names, but the histories have {count} lists"
        )
    check_distinct(names, "lists")
    return names


def check_histories(array: np.ndarray, lists: Sequence[str], labels: RowLabels) -> np.ndarray:
    """The histories as uint8, once every cell is known to be 0 or 1."""
    array = as_numbers(array, "histories", labels)
    if array.dtype.itemsize == 1:
        bits = array.view(np.uint8)
        if not bits.tobytes().strip(b"\0\1") if bits.size < FEW_CELLS else bits.max() <= 1:
            return bits
    bits = np.empty(array.shape, np.uint8)
    for rows in blocks(len(array)):
        block = array[rows]
        bits[rows] = ones = block == 1
        if np.count_nonzero(ones) != np.count_nonzero(block):
            row, column = np.argwhere(~ones & (block != 0))[0]
            raise InputError(
                f"list {show(lists[column])}, {row_name(labels, rows.start + row)}: "
                f"{show(block[row, column])} is not 0 or 1"
            )
    return bits


def seen_rows(bits: np.ndarray) -> np.ndarray | None:
    """A mask of the rows with a capture, or None when all have one."""
    rows, width = bits.shape
    if bits.size < FEW_CELLS and b"" not in np.frombuffer(bits.tobytes(), f"S{width}").tolist():
        return None  # NumPy drops the zero bytes at the end of a string
    flags = bits.view(bool)
    if rows < 256 or width > 24:
        seen = np.logical_or.reduce(flags, axis=1)
    else:  # NumPy reduces a short axis one row at a time, which is slow
        seen = np.zeros(rows, bool)
        for block in blocks(rows):
            part = seen[block]
            for column in flags[block].T:
                part |= column
    return None if np.count_nonzero(seen) == rows else seen


def last_captures(bits: np.ndarray) -> np.ndarray:
    """Each row's last list with a capture, or -1."""
    return (bits * np.arange(1, bits.shape[1] + 1, dtype=np.int16)).max(axis=1) - 1


def check_mask(values: Any, shape: tuple[int, ...], what: str) -> np.ndarray:
    mask = as_array(values, what)
    if mask.shape != shape or (mask.dtype != bool and not np.isin(mask, (0, 1)).all()):
        raise InputError(f"{what} must be an array of True and False with shape {shape}")
    return mask.astype(bool, copy=False)


def check_counts(values: Any, rows: int, seen: np.ndarray | None, what: str, labels: RowLabels) -> np.ndarray:
    """The counts as contiguous float64. The count of an all-zero history may be missing, and is then 0."""
    given = numbers_by_row(values, rows, what, labels)
    counts = np.ascontiguousarray(given, dtype=np.float64)
    if seen is not None:
        counts = np.where(np.isnan(counts) & ~seen, 0.0, counts)
    if rows < 64:
        few = counts.tolist()
        if all(map(float.is_integer, few)) and min(few) >= 0 and max(few) < _limits.TOTAL_COUNT:
            return counts
    for part in blocks(rows):
        block = counts[part]
        bad = np.floor(np.abs(block)) != block
        bad |= block >= _limits.TOTAL_COUNT
        if np.count_nonzero(bad):
            for row in part.start + np.flatnonzero(bad):
                _check_count(given[row].item(), f"{what}, {row_name(labels, row)}")
    return counts


def _check_count(count: float, place: str) -> None:
    if count != count:
        raise InputError(f"{place}: the count is missing")
    if count < 0 or count == np.inf or count % 1:
        raise InputError(f"{place}: a count must be a whole number, 0 or more, not {show(count)}")
    if count > _limits.TOTAL_COUNT:
        raise LimitError(f"{place}: a count of {show(count)} is past the limit of 2^53 units")


def total_count(counts: np.ndarray) -> int:
    total = int(sum(counts.tolist()) if len(counts) < 64 else counts.sum())
    if total >= _limits.TOTAL_COUNT:  # from here on a float sum rounds
        total = sum(map(int, counts))
        _limits.check_limit(total, _limits.TOTAL_COUNT, "units")
    return total


def check_covariate(values: Any, name: str, shape: tuple[int, ...]) -> Any:
    """A numeric array by unit or by unit and list, or a Categorical by unit."""
    if type(values) is np.ndarray and values.dtype.kind in "biuf" and values.shape == shape[:1]:
        return values
    what = f"covariate {show(name)}"
    if not isinstance(values, (np.ndarray, list, tuple, range)) and hasattr(values, "__len__"):
        from .frames import plain_column

        values = plain_column(values, what)
    if not is_categorical(values):
        given, values = values, as_array(values, what)
        if values.dtype.kind not in "biuf" and values.ndim == 1:
            from .frames import plain_column

            # NumPy would turn the NaN in ["a", nan] into text.
            values = np.array(given, object) if isinstance(given, (list, tuple)) else values
            values = plain_column(values, what)
    if values.shape != shape[:1] and values.shape != shape:
        raise InputError(
            f"{what} has shape {values.shape}; it must be {shape[:1]}, by unit, or {shape}, by unit and list"
        )
    return values if is_categorical(values) else as_numbers(values, what, None)


def is_categorical(values: Any) -> bool:
    return type(values).__name__ == "Categorical"


def frozen_covariate(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return frozen(values)
    if not np.bincount(values.codes + np.intp(1), minlength=len(values.categories) + 1)[1:].all():
        values = values.remove_unused_categories()  # a level with no row would have no estimate
    return type(values).from_codes(frozen(values.codes), dtype=values.dtype, validate=False)


def blanks(values: Any) -> np.ndarray:
    """A mask of where a covariate is missing, in its own shape."""
    return values.codes < 0 if is_categorical(values) else values != values


def gaps(values: Any) -> np.ndarray | None:
    """A mask of the rows where a covariate is missing or infinite, or None when there is none."""
    if is_categorical(values):
        missing = values.codes < 0
        return missing if missing.any() else None
    if values.dtype.kind != "f" or all(np.isfinite(values[rows]).all() for rows in blocks(len(values))):
        return None
    missing = ~np.isfinite(values)
    return missing if missing.ndim == 1 else missing.any(axis=1)
