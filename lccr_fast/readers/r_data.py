"""R's rds and rda files.

rdata parses them. Its conversion to pandas is not used: that loses dates, labels and repeated names, and
fails on a whole workspace for one object that it does not know.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .. import _limits
from ..data.messages import show
from ..data.raw_table import RawTable, number_text
from ..data.roles import Roles
from ..errors import InputError, suggest
from .archives import choose
from .file_options import FileOptions
from .libraries import parsing, require
from .typed_table import Labels, typed_table

_VECTORS = ("LGL", "INT", "REAL", "STR")
_LATIN1, _UTF8 = 4, 8  # the flags of a string that knows its encoding


def read_r(data: bytes, options: FileOptions, roles: Roles) -> RawTable:
    require("rdata", "r", "R data")
    with parsing("R data file"):
        parsed = _parse(data, f".{options.format}")
        whole = _Object(parsed.object, options.encoding or parsed.extra.encoding or "utf-8")
        found = dict(whole.tables(""))
        frames = any("data.frame" in each.classes for each in found.values())
        likely = [name for name, each in found.items() if not frames or each.kind == "VEC" or each["dim"]]
        name = choose(list(found), likely, options, "objects")
        frame, labels = found[name].frame()
    table = typed_table(frame, options, roles, labels)
    if name:
        table.notes.insert(0, f"the table is the object {show(name)}")
    return table


def _parse(data: bytes, extension: str) -> Any:
    from rdata.parser import DEFAULT_ALTREP_MAP, RObjectType, parse_data

    cells = 0

    def sequence(state: Any) -> tuple[Any, Any]:
        """A few bytes stand for 1:n, however large n is."""
        nonlocal cells
        length, start, step = state.value
        cells += abs(length)
        _limits.check_limit(cells, _limits.UNPACKED_CELLS, "cells")
        return dataclasses.replace(state.info), start + step * np.arange(int(length))

    def deferred_text(state: Any) -> tuple[Any, Any]:
        """as.character() of numbers, which may be NA."""
        return dataclasses.replace(state.info, type=RObjectType.STR), state.value[0].value

    compact = {
        **DEFAULT_ALTREP_MAP,
        b"compact_intseq": sequence,
        b"compact_realseq": sequence,
        b"deferred_string": deferred_text,
        b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
    }
    try:
        return parse_data(data, altrep_constructor_dict=compact, extension=extension)
    except (NotImplementedError, KeyError, RecursionError) as error:
        fault = f"the file holds an object that rdata cannot parse ({show(str(error))}). "
        raise InputError(fault + "In R, save the table alone with saveRDS() or write.csv()") from None


class _Object:
    """One of R's objects. Indexing gives an attribute, or None."""

    def __init__(self, node: Any, encoding: str) -> None:
        self.node, self.encoding = node.referenced_object or node, encoding
        self.kind = self.node.info.type.name

    def __getitem__(self, attribute: str) -> _Object | None:
        return dict(self._pairs(self.node.attributes)).get(attribute)

    @property
    def classes(self) -> list[Any]:
        return self.texts("class")

    def texts(self, attribute: str) -> list[Any]:
        return found.plain().tolist() if (found := self[attribute]) else []

    def parts(self) -> list[tuple[str, _Object]]:
        """The objects in a workspace or a list, or the columns of a data frame."""
        if self.kind != "VEC":
            return list(self._pairs(self.node))
        names = self.texts("names") or [""] * len(self.node.value)
        return [
            (name, _Object(node, self.encoding)) for name, node in zip(names, self.node.value, strict=True)
        ]

    def tables(self, name: str) -> Iterator[tuple[str, _Object]]:
        """What could be a table here, or in the lists inside, under the name that R would use."""
        if self.kind in _VECTORS:
            is_flat = len(self.texts("dim")) <= 2 or ("capthist" not in self.classes and self["dimnames"])
            if len(self.node.value) > 2 and is_flat and not name.startswith("."):
                yield name, self
        elif "data.frame" in self.classes:
            yield name, self
        elif self.kind in ("LIST", "VEC") and set(self.classes) <= {"list"}:
            for k, (part, each) in enumerate(self.parts(), 1):
                yield from each.tables(f"{name}${part}".lstrip("$") if part else f"{name}[[{k}]]")

    def frame(self) -> tuple[pd.DataFrame, dict[str, Labels]]:
        """The object as a table, and the value labels that haven left on its columns."""
        shape = [int(size) for size in self.texts("dim")]
        if self.kind == "VEC":
            parts = self.parts()
            columns = [column for name, part in parts for column in part.columns(name)]
            labels = {name: found.labelled() for name, part in parts if (found := part["labels"])}
        elif shape and self["dimnames"] and ("table" in self.classes or len(shape) != 2):
            columns, labels = self._cells(shape), {}
        elif not shape and self["names"] and self.kind != "STR":
            columns, labels = [("name", self.texts("names")), ("Freq", self.values())], {}
        else:
            columns, labels = self.columns(""), {}
        frame = pd.DataFrame({j: values for j, (_, values) in enumerate(columns)})
        frame.columns = pd.Index([name or f"column{j}" for j, (name, _) in enumerate(columns, 1)])
        return frame, labels

    def columns(self, name: str) -> list[tuple[str, Any]]:
        """A vector as one column, and a matrix or a nested data frame as several."""
        prefix = f"{name}." if name else ""
        if "data.frame" in self.classes:
            return [column for part, each in self.parts() for column in each.columns(prefix + part)]
        if "POSIXlt" in self.classes:
            fields = {part: each.plain() for part, each in self.parts()[:6]}
            day = {"year": fields["year"] + 1900, "month": fields["mon"] + 1, "day": fields["mday"]}
            time = {"hour": fields["hour"], "minute": fields["min"], "second": fields["sec"]}
            return [(name, pd.to_datetime(pd.DataFrame(day | time), errors="coerce"))]
        if self.kind not in _VECTORS:  # a column of lists, which RawTable passes over with a note
            return [(name, pd.Series([[]] * len(self.node.value)))]
        values, shape = self.values(), self.texts("dim")
        if len(shape) != 2:
            return [(name, values)]
        rows, width = map(int, shape)
        if rows * width != len(values) or not rows:
            raise ValueError("a matrix is empty, or does not have the size that it states")
        heads = self._margins(shape)[1][1] or [f"{j}" if name else f"V{j}" for j in range(1, width + 1)]
        return [(f"{prefix}{head}", values[j * rows : (j + 1) * rows]) for j, head in enumerate(heads)]

    def values(self) -> Any:
        """A vector as its class means it."""
        values, classes = self.plain(), self.classes
        if "factor" in classes:
            recode, levels = pd.factorize(np.array([None, *self.texts("levels")], object))
            codes = recode[np.nan_to_num(values).astype(np.intp)]
            return pd.Categorical.from_codes(codes, pd.Index(levels), ordered="ordered" in classes)
        if "integer64" in classes:  # bit64 keeps each in the bytes of a double
            whole = self.node.value.view(np.int64)
            return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
        if "Date" in classes:
            return pd.to_datetime(np.floor(values), unit="D")
        if "POSIXct" in classes:
            times = pd.to_datetime(values, unit="s", utc=True)
            zone = next(iter(self.texts("tzone")), "")
            # With no zone of its own, R shows a time in that of the computer.
            return times.tz_convert(zone or "tzlocal()").tz_localize(None)
        if self.kind != "STR" and "haven_labelled_spss" in classes:
            low, high = self.texts("na_range") or (np.inf, -np.inf)
            declared = np.isin(values, self.texts("na_values")) | ((low <= values) & (values <= high))
            return np.where(declared, np.nan, values)
        return values

    def plain(self) -> np.ndarray:
        """A vector without its class, with NaN or None for NA."""
        values = self.node.value
        if np.ma.is_masked(values):
            values = values.astype(float).filled(np.nan)
        if self.kind == "REAL":  # R's NA is a signalling NaN, which makes NumPy warn
            return np.where(np.isnan(values), np.nan, values)
        if self.kind != "STR":
            return np.asarray(values)
        if isinstance(values, np.ndarray):
            return np.array([number_text(value) or None for value in values.tolist()], object)
        return np.array([self._text(node) for node in values], object)

    def labelled(self) -> Labels:
        return dict(zip(self.plain().tolist(), self.texts("names"), strict=False))

    def _margins(self, shape: list[Any]) -> list[tuple[str, list[Any]]]:
        """The name and the levels of each dimension."""
        parts = names.parts() if (names := self["dimnames"]) else []
        found = [(name, each.plain().tolist() if each.kind == "STR" else []) for name, each in parts]
        return found or [("", [])] * len(shape)

    def _cells(self, shape: list[int]) -> list[tuple[str, Any]]:
        """A contingency table with a row for each cell, as R's as.data.frame() gives it."""
        places = np.unravel_index(np.arange(len(self.node.value)), shape, order="F")
        margins = enumerate(zip(self._margins(shape), places, strict=True), 1)
        columns = [(name or f"Var{k}", np.array(levels, object)[at]) for k, ((name, levels), at) in margins]
        return [*columns, ("Freq", self.plain())]

    def _pairs(self, node: Any) -> Iterator[tuple[str, _Object]]:
        while node is not None and node.info.type.name == "LIST":
            tag = node.tag and (node.tag.referenced_object or node.tag)
            yield (tag and self._text(tag.value)) or "", _Object(node.value[0], self.encoding)
            node = node.value[1]

    def _text(self, node: Any) -> str | None:
        encoding = "utf-8" if node.info.gp & _UTF8 else "cp1252" if node.info.gp & _LATIN1 else self.encoding
        try:
            return None if node.value is None else node.value.decode(encoding)
        except (UnicodeDecodeError, LookupError):
            fault = f"the text {show(node.value.decode('ascii', 'replace'))} is not in {encoding}. "
            raise InputError(fault + "Pass its code page, such as " + suggest(encoding="cp1252")) from None
