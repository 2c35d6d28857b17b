"""From a file whose columns have types, and perhaps value labels, to a RawTable."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.cell_text import NumberStyle, fold, parse_mark, tidy
from ..data.messages import show, warn
from ..data.raw_table import RawTable, TextColumn, number_text
from ..data.roles import Roles
from ..errors import suggest
from .file_options import FileOptions

Labels = Mapping[Any, str]  # a column's codes, and the text that each stands for


def typed_table(
    frame: Any, options: FileOptions, roles: Roles, labels: Mapping[str, Labels] | None = None
) -> RawTable:
    table = RawTable.of_frame(frame)
    table.labels = range(1, len(table) + 1)
    table.style = NumberStyle(
        options.decimal or ".", "given" if options.decimal else "custom", options.missing
    )
    for name, values in table.categories.items():  # Stata and SPSS write missing text as a blank
        if blanks := [level for level in values.categories if not str(level).strip()]:
            table.categories[name] = values.remove_categories(blanks)
    if labels := {name: found for name, found in (labels or {}).items() if found and name in table.columns}:
        _apply_labels(table, labels, roles)
    return table


def _apply_labels(table: RawTable, labels: Mapping[str, Labels], roles: Roles) -> None:
    """A column whose values all have labels becomes categories, in the order of its codes."""
    numbers = {name: table.numbers(name) for name in table.columns if name not in table.categories}
    pairs = {
        name: _pair(labels.get(name, {}))
        for name, values in numbers.items()
        if np.isin(values[values == values], (0, 1)).all()
    }
    for name in labels:
        if name not in numbers or name in (roles.counts, roles.unit):
            continue
        codes, found = pd.factorize(numbers[name], sort=True)
        values = [number_text(float(value)) for value in found]
        texts = [tidy(labels[name].get(value, "")) for value in found.tolist()]
        if not all(texts) and name not in pairs:
            if any(texts) and (roles.covariates is None or name in roles.columns_named()):
                _warn_of_code(name, *next(each for each in zip(values, texts, strict=True) if each[1]))
            continue
        uses = Counter(texts)
        texts = [
            f"{text} ({value})" if text and uses[text] > 1 else text or value
            for value, text in zip(values, texts, strict=True)
        ]
        table.categories[name] = pd.Categorical.from_codes(codes, pd.Index(texts), ordered=True)
        if not _marks_are_codes(name, values, pairs, roles):
            table.columns[name] = TextColumn.of(codes, [*texts, ""])


def _pair(labels: Labels) -> tuple[str, ...]:
    """The labels of 0 and 1, or nothing if they say no more than the codes do, as no and yes."""
    pair = tuple(fold(tidy(labels.get(code, ""))) for code in (0, 1))
    agree = (not text or (parse_mark(text) or ("", None))[1] == code for code, text in enumerate(pair))
    return () if all(agree) else pair


def _marks_are_codes(
    name: str, values: list[str], pairs: Mapping[str, tuple[str, ...]], roles: Roles
) -> bool:
    """Whether a labelled column, if it is a list, is read by its codes. A covariate keeps its labels."""
    if roles.marks:
        return set(values) <= set(roles.marks)
    if name not in pairs:
        return False
    pair, shared = pairs[name], Counter(pairs.values())
    if any((parse_mark(text) or ("", code))[1] != code for code, text in enumerate(pair)):
        return False  # 0 stands for yes
    # Labels of its own, beside columns that are labelled alike, show a trait such as rural and urban.
    return not (pair and shared[pair] == 1 < max(shared.values())) or name in roles.columns_named()


def _warn_of_code(name: str, value: str, label: str) -> None:
    fault = f"column {show(name)} is read as numbers, since only some have labels; {value} is {show(label)}. "
    warn(fault + "Pass " + suggest(missing=[value]) + " if that stands for a gap")
