"""MARK's .inp files: a history, a frequency for each group and then covariates, ended by a semicolon."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..data import checks
from ..data.cell_text import NumberStyle
from ..data.messages import plural, show
from ..data.raw_table import RawTable, TextColumn
from ..errors import InputError, option_name, suggest
from .file_options import FileOptions

_RECORD = re.compile(rb"[ \t]*[01]{2,}[ \t]+-?\d[-\d. \t]*;\s*")


def looks_like_inp(data: bytes) -> bool:
    head = data[:4096].lstrip()
    return head.startswith(b"/*") or bool(_RECORD.fullmatch(head.splitlines()[0] if head else b""))


def read_inp(data: bytes, options: FileOptions) -> RawTable:
    """A table with the columns ch and count, then group if there are several, then the covariates."""
    records = [(line, words) for line, words in _records(data) if line not in options.skip_rows]
    if not records:
        raise InputError("the data has no units: the file has no records")
    width = Counter(len(words) for _, words in records).most_common(1)[0][0]
    for line, words in records:
        if len(words) != width or width < 2:
            raise InputError(
                f"row {line} has {plural(len(words), 'value')}; each record needs a history, a frequency and "
                "as many values as the others, and ends in a semicolon"
            )
    lines, cells = zip(*records, strict=True)
    histories, *columns = map(TextColumn.of_cells, zip(*cells, strict=True))
    style = NumberStyle(options.decimal or ".", "given", options.missing)
    raw = RawTable({str(j): column for j, column in enumerate(columns, 2)}, np.array(lines), style=style)
    groups = options.groups
    count = _count_groups(raw) if groups is None else groups if isinstance(groups, int) else len(groups)
    if not 1 <= count <= len(columns):
        fault = f" gives {plural(count, 'group')}, but records have {width - 1} values after the history"
        raise InputError(option_name("groups") + fault)
    frequencies = np.column_stack([raw.numbers(name) for name in list(raw.columns)[:count]])
    if np.any(frequencies < 0):
        raise InputError(
            f"row {raw.labels[(frequencies < 0).any(axis=1).argmax()]} has a negative frequency, "
            "MARK's sign for units removed on capture; these models have no removals"
        )
    names = options.names or [f"x{j}" for j in range(1, len(columns) - count + 1)]
    if len(names) != len(columns) - count:
        fault = f" has {len(names)} names, but there are {plural(len(columns) - count, 'covariate')}"
        raise InputError(option_name("names") + fault)
    all_names = ["ch", "count", *["group"] * (count > 1), *names]
    checks.check_distinct(all_names, "names, with ch, count and group,")

    covariates = dict(zip(names, columns[count:], strict=True))
    table = RawTable({"ch": histories, **covariates}, raw.labels, style=style)
    rows, group = np.nonzero(frequencies)
    table.keep(rows)
    table.columns["count"] = frequencies[rows, group]
    if count > 1:
        labels = groups if isinstance(groups, list) else [str(j) for j in range(1, count + 1)]
        table.categories["group"] = pd.Categorical.from_codes(group, pd.Index(labels))
        table.columns["group"] = TextColumn.of(group, labels)
    table.notes.append(f"MARK format, with {plural(count, 'group')} and {plural(len(names), 'covariate')}")
    return table


def _records(data: bytes) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line and words."""
    text = _without_comments(data.decode().replace("\r\n", "\n").replace("\r", "\n"))
    *records, rest = text.split(";")
    if not records:  # some programs write a record on each line, with no semicolons
        records, rest = text.splitlines(keepends=True), ""
    line = 1
    for record in records:
        if words := record.split():
            yield line + record.count("\n", 0, record.index(words[0])), words
        line += record.count("\n")
    if rest.strip():
        raise InputError(
            f"the last record, {show(rest.strip())}, has no semicolon: the file may be cut short"
        )


def _without_comments(text: str) -> str:
    """The text with the line breaks of each comment in its place."""
    kept, place = [], 0
    while (start := text.find("/*", place)) >= 0:
        end = text.find("*/", start + 2)
        # A comment that lacks its end would run on to the end of the next one, over the records between.
        if end < 0 or re.search(r";[ \t]*\n\s*/\*", text[start + 2 : end]):
            raise InputError(
                f"the comment that opens in row {text.count(chr(10), 0, start) + 1} is not closed"
            )
        kept += [text[place:start], " " + "\n" * text.count("\n", start, end)]
        place = end + 2
    return "".join(kept) + text[place:]


def _count_groups(raw: RawTable) -> int:
    """The file does not say where frequencies end and covariates begin, but its numbers often do."""
    whole = []
    for name, column in raw.columns.items():
        if not all(re.fullmatch(r"-?\d+", level) for level in column.levels):
            break
        whole.append(raw.rough_numbers(name) != 0)
    if len(whole) <= 1:
        return 1
    covered = np.logical_or.accumulate(whole)
    fewest = 1 + next(j for j, rows in enumerate(covered) if np.array_equal(rows, covered[-1]))
    if fewest < len(whole):
        advice = "Pass " + suggest(groups=fewest) + " if the rest are covariates, or "
        advice += suggest(groups=len(whole)) + " if all are frequencies"
        raise InputError(
            f"records have {len(whole)} whole numbers after the history, which may be frequencies of "
            "groups or covariates. " + advice
        )
    return fewest
