"""Stata's files, through pandas, and SPSS's, through pyreadstat."""

from __future__ import annotations

import io
from typing import Any

import pandas as pd

from .. import _limits
from ..data.checks import check_distinct
from ..data.messages import show
from ..data.raw_table import RawTable
from ..data.roles import Roles
from .file_options import FileOptions
from .libraries import in_child, parsing, require
from .typed_table import Labels, typed_table

_BEST_COMPRESSION = 1100  # cells in a byte: zlib packs at most 1,032 bytes into one


def read_stata(data: bytes, options: FileOptions, roles: Roles) -> RawTable:
    with parsing("Stata file"):
        frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
        check_distinct(frame.columns.tolist(), "the table")
        with pd.read_stata(io.BytesIO(data), iterator=True) as reader:
            has_labels = bool(reader.value_labels())
        notes: list[str] = []
        labels = _stata_labels(data, frame, notes) if has_labels else {}
    table = typed_table(frame, options, roles, labels)
    table.notes += notes
    return table


def _stata_labels(data: bytes, codes: pd.DataFrame, notes: list[str]) -> dict[str, Labels]:
    """pandas shows which labels belong to a column only by putting them in place of its codes."""
    names = list(codes)
    try:
        labelled = pd.read_stata(io.BytesIO(data), columns=names)
    except ValueError:  # it refuses a column in which two codes have one label, so that one is sought
        if half := len(names) // 2:
            first, second = codes[names[:half]], codes[names[half:]]
            return _stata_labels(data, first, notes) | _stata_labels(data, second, notes)
        notes.append(f"column {show(names[0])} keeps its codes, as two of them have the same label")
        return {}
    labels: dict[str, Labels] = {}
    for name in labelled.select_dtypes("category"):
        firsts = codes[name].dropna().drop_duplicates()
        pairs = zip(firsts.tolist(), labelled[name][firsts.index], strict=True)
        labels[str(name)] = {code: text for code, text in pairs if isinstance(text, str)}
    return labels


def read_spss(data: bytes, options: FileOptions, roles: Roles) -> RawTable:
    require("pyreadstat", "spss", "an SPSS file")
    columns, labels = in_child(parse_spss, "SPSS file", data, options.encoding)
    return typed_table(columns, options, roles, {name: dict(pairs) for name, pairs in labels.items()})


def parse_spss(data: bytes, encoding: str | None) -> tuple[dict[str, list[Any]], dict[str, list[Any]]]:
    """The columns, with None for the codes that the file declares missing, and their value labels."""
    import pyreadstat

    _, meta = pyreadstat.read_sav(
        io.BytesIO(data), encoding=encoding, output_format="dict", metadataonly=True
    )
    cells = (meta.number_rows or 0) * len(meta.column_names)
    if cells > _BEST_COMPRESSION * len(data):
        raise ValueError("it is too short for the number of rows that it states")
    _limits.check_limit(cells, _limits.UNPACKED_CELLS, "cells")
    columns, meta = pyreadstat.read_sav(io.BytesIO(data), encoding=encoding, output_format="dict")
    labels = {name: list(found.items()) for name, found in meta.variable_value_labels.items()}
    return {name: list(values) for name, values in columns.items()}, labels
