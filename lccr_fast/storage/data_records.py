"""Arrays and capture data as strict JSON's own types, and back again."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._arguments import one_of, text
from .._pickling import Record
from ..data import CaptureData, Contents, checks, contents_of, from_contents
from ..data.recounted import Recounted, checked_weights
from ..errors import InputError

_INTEGERS = tuple(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))
_TYPES = ("bool", "float16", "float32", "float64", *_INTEGERS)
_DOT = ord(".")  # in a history, for a list that did not operate


def numbers(values: Any) -> Any:
    """A number or nested lists of them, with "inf", "-inf" and "nan" for those that JSON lacks."""
    array = np.asarray(values)
    if array.dtype.kind != "f":
        return array.tolist()
    cells = array.astype(np.float64).astype(object)
    for special, found in (("inf", array == np.inf), ("-inf", array == -np.inf), ("nan", np.isnan(array))):
        cells[found] = special
    return cells.tolist()


def plain_label(value: Any) -> Any:
    """A row's label or a category. What JSON has no type for, such as a date, is kept as its text."""
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    is_number = isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
    return value if is_number else str(value)


def data_record(data: CaptureData) -> Record:
    if isinstance(data, Recounted):
        return data_record(data.original) | {"new_counts": numbers(data.counts)}
    contents = contents_of(data)
    digits = np.ascontiguousarray(data.histories + np.uint8(ord("0")))
    if data.absent is not None:
        digits[data.absent] = _DOT
    rows: Any = contents.labels
    if isinstance(rows, range):
        rows = {"first": rows.start, "step": rows.step}
    elif rows is not None:
        rows = rows.tolist() if rows.dtype.kind in "iu" else [plain_label(label) for label in rows]
    return {
        "description": contents.description,
        "notes": list(contents.notes),
        "lists": list(data.lists),
        "count_column": contents.count_column,
        "histories": digits.view(f"S{len(data.lists)}").ravel().astype(str).tolist(),
        "counts": None if data.counts is None else data.counts.astype(np.int64).tolist(),
        "covariates": [{"name": name, **_covariate_record(x)} for name, x in data.covariates.items()],
        "rows": rows,
        **({} if data.removed is None else {"removed": data.removed.astype(int).tolist()}),
        **({"skipped": list(contents.skipped)} if contents.skipped else {}),
    }


def _covariate_record(values: Any) -> Record:
    if checks.is_categorical(values):
        levels = [plain_label(level) for level in values.categories]
        return {"levels": levels, "ordered": bool(values.ordered), "codes": values.codes.tolist()}
    kind = values.dtype.name if values.dtype.name in _TYPES else "float64"
    return {"type": kind, "values": numbers(values)}


def _covariate_from(record: Record) -> Any:
    if "levels" not in record:
        return np.array(record["values"], one_of(record["type"], _TYPES, "a covariate's type"))
    import pandas as pd

    return pd.Categorical.from_codes(record["codes"], record["levels"], ordered=record["ordered"])


def data_from(record: Record) -> CaptureData:
    lists, strings = [text(name, "a list's name") for name in record["lists"]], record["histories"]
    if set(map(len, strings)) != {len(lists)}:
        raise InputError(f"every history must have {len(lists)} digits")
    digits = np.frombuffer("".join(strings).encode("ascii"), np.uint8).reshape(len(strings), len(lists))
    rows, column = record["rows"], record["count_column"]
    if isinstance(rows, dict):
        rows = range(rows["first"], rows["first"] + rows["step"] * len(strings), rows["step"])
    elif rows is not None:
        rows = np.array(rows, None if all(type(label) is int for label in rows) else object)
    if rows is not None and (len(rows) != len(strings) or getattr(rows, "ndim", 1) != 1):
        raise InputError("there must be one label for each row")
    contents = Contents(
        np.where(digits == _DOT, 0, digits - np.uint8(ord("0"))),
        lists,
        record["counts"],
        {text(x["name"], "a covariate's name"): _covariate_from(x) for x in record["covariates"]},
        rows,
        None if column is None else text(column, "count_column"),
        tuple(text(note, "a note") for note in record["notes"]),
        text(record["description"], "description"),
        digits == _DOT,
        record.get("removed"),
        tuple(text(name, "a list's name") for name in record.get("skipped", ())),
    )
    data = from_contents(contents)
    if "new_counts" in record:
        return Recounted(data, checked_weights(record["new_counts"], data, "new_counts"))
    return data
