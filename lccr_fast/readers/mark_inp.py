"""MARK's .inp files: a history, a frequency for each group and then covariates, ended by a semicolon."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..data import checks
from ..data.cell_text import NumberStyle
from ..data.messages import plural, show, warn
from ..data.raw_table import RawTable, TextColumn
from ..errors import InputError, option_name, suggest
from .file_options import FileOptions

_RECORD = re.compile(rb"[ \t]*[01.]{2,}([ \t]+-?\d[-\d. \t]*)?;\s*")
# The statements that MARK took over from the program RELEASE.
_STATEMENT = re.compile(r"(proc\s+(title|chmatrix|stop)|time\s+interval)\b|glabel\s*\(", re.I)
_GROUP_LABEL = re.compile(r"glabel ?\( ?(\d{1,4}) ?\) ?= ?(.*)", re.I)

_Record = tuple[int, list[str]]  # the number of its first line, and its words


def looks_like_inp(data: bytes) -> bool:
    head = data[:4096].lstrip()
    first = head.splitlines()[0] if head else b""
    is_statement = b";" in head and _STATEMENT.match(first.decode(errors="replace"))
    return head.startswith(b"/*") or bool(is_statement or _RECORD.fullmatch(first))


def read_inp(data: bytes, options: FileOptions) -> RawTable:
    """A table with the columns ch and count, then group if there are several, then the covariates."""
    records, statements = [], []
    for line, words in _records(data):
        if line in options.skip_rows:
            continue
        if words[0][0].isalpha() and _STATEMENT.match(statement := " ".join(words)):
            statements.append((line, statement))
        else:
            records.append((line, words))
    if not records:
        raise InputError("the data has no units: the file has no records")
    width = Counter(len(words) for _, words in records).most_common(1)[0][0]
    for line, words in records:
        if len(words) != width:
            raise InputError(
                f"row {line} has {plural(len(words), 'value')}; each record needs a history, a frequency and "
                "as many values as the others, and ends in a semicolon"
            )
    lines, cells = zip(*records, strict=True)
    if width == 1:  # bare histories, each of one unit
        cells = tuple([history, "1"] for (history,) in cells)
    histories, *columns = map(TextColumn.of_cells, zip(*cells, strict=True))
    style = NumberStyle(options.decimal or ".", "given", options.missing)
    raw = RawTable({str(j): column for j, column in enumerate(columns, 2)}, np.array(lines), style=style)
    groups = options.groups
    declared, titles = _declared_groups(statements)
    if groups is not None:
        count = groups if isinstance(groups, int) else len(groups)
    elif options.names is not None and len(options.names) < len(columns):
        count = len(columns) - len(options.names)
    else:
        count = _count_groups(raw, histories, declared)
    if not 1 <= count <= len(columns):
        fault = f" gives {plural(count, 'group')}, but records have {len(columns)} values after the history"
        raise InputError(option_name("groups") + fault)
    frequencies = np.column_stack([raw.numbers(name) for name in list(raw.columns)[:count]])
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
    if np.any(frequencies < 0):
        table.roles = {"counts": "count", "removed": "count"}
    if count > 1:
        labels = (
            groups if isinstance(groups, list) else [titles.get(j) or str(j) for j in range(1, count + 1)]
        )
        checks.check_distinct(labels, "glabel")
        table.categories["group"] = pd.Categorical.from_codes(group, pd.Index(labels))
        table.columns["group"] = TextColumn.of(group, labels)
    table.notes.append(f"MARK format, with {plural(count, 'group')} and {plural(len(names), 'covariate')}")
    return table


def _records(data: bytes) -> Iterator[_Record]:
    text = _without_comments(data.decode().replace("\r\n", "\n").replace("\r", "\n"))
    *records, rest = text.split(";")
    if all(not record.strip() or _STATEMENT.match(record.lstrip()) for record in records):
        records += rest.splitlines(
            keepends=True
        )  # some programs write a record on each line, with no semicolons
    elif last := rest.strip():
        fault = f"the last record, {show(last)}, has no semicolon"
        if "\n" not in rest[len(rest.rstrip()) :]:
            raise InputError(f"{fault}: the file may be cut short")
        warn(f"{fault}; it ends its line, so it was read. Check that the file is whole")
        records.append(rest)
    line = 1
    for record in records:
        if words := record.split():
            yield line + record.count("\n", 0, record.index(words[0])), words
        line += record.count("\n")


def _declared_groups(statements: list[tuple[int, str]]) -> tuple[int, dict[int, str]]:
    """How many groups the statements speak of, and the label of each."""
    count, labels = 0, {}
    for line, statement in statements:
        # Without its own semicolon, a statement would swallow the first record.
        if re.search(r" [01.]{2,}( -?[\d.]+)+$", statement) and not statement.lower().startswith("time"):
            raise InputError(f"row {line}: {show(statement)} runs on into a record; end it with a semicolon")
        if label := _GROUP_LABEL.fullmatch(statement):
            labels[int(label[1])] = label[2].strip("'\"")
        elif stated := re.search(r"chmatrix.*\bgroups ?= ?(\d{1,4})", statement, re.I):
            count = int(stated[1])
    return max([count, *labels]), labels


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


def _count_groups(raw: RawTable, histories: TextColumn, declared: int) -> int:
    """Where the frequencies end and the covariates begin, if the file or its numbers show that."""
    whole, plain = [], []
    for name, column in raw.columns.items():
        values = raw.rough_numbers(name)
        if not (np.isfinite(values).all() and np.all(values % 1 == 0)):
            break
        whole.append(values)
        plain.append(all(level.lstrip("-").isdecimal() for level in column.levels))
    if len(whole) <= 1:
        return max(declared, 1)
    values = np.column_stack(whole)
    seen = values != 0
    # A record with no units is of little use, so the groups reach at least as far as any record's first unit.
    fewest = 1 + int(seen.argmax(axis=1).max())
    if declared >= fewest:
        return declared
    # Beside frequencies that are written as 3, a column written as 21.0 is a measurement.
    written = plain.index(False) if plain[0] and not all(plain) else len(whole)
    most = written if written >= fewest else len(whole)
    if most == 1:
        return 1
    if fewest == most and not declared and all(plain[:most]) == plain[0]:
        values, alone = values[:, :most], seen[:, :most].sum(axis=1) <= 1
        if alone.all():
            return most
        is_table = len(histories.levels) == len(histories) and (values.max(axis=0) > 1).all()
        if is_table and seen[alone, :most].any(axis=0).all():
            fault = f"the {most} whole numbers after each history were read as the frequencies of groups. "
            warn(
                fault + "Pass " + suggest(groups=most) + " if that is right, or fewer if some are covariates"
            )
            return most
    advice: str = "Pass the number of groups: "
    for count in sorted({max(fewest - 1, 1) if fewest == most else fewest, most}):
        n = np.abs(np.column_stack(whole[:count])).sum()
        advice += suggest(groups=count) + f" gives n = {n:,.0f}" + "; " * (count < most)
    raise InputError(
        f"records have {most} whole numbers after the history, which may be frequencies of groups or "
        "covariates. " + advice
    )
