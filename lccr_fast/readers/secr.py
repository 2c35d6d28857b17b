"""The capture files of the R package secr: a session, an ID, an occasion, a place, and then covariates."""

from __future__ import annotations

import re

import numpy as np

from ..data.messages import plural
from ..data.raw_table import RawTable
from ..data.roles import Roles
from .delimited import read_delimited
from .file_options import FileOptions

_HEADING = re.compile(rb"(?:^|[\r\n])#+ *session[ \t,]+id[ \t,]+occasion\b", re.I)
_FIELDS = 4  # the fewest that a capture has


def looks_like_secr(data: bytes, options: FileOptions) -> bool:
    return options.header is None and options.names is None and bool(_HEADING.search(data, 0, 4096))


def read_secr(data: bytes, options: FileOptions, roles: Roles) -> RawTable:
    """The heading is a comment, and need not name the covariates. So it is mended, and the rest is text."""
    lines = data.splitlines()
    top = next(i for i, line in enumerate(lines) if _HEADING.match(line))
    first = next((line for line in lines[top:] if line.strip() and not line.startswith(b"#")), b"")
    separator = options.separator or ("," if first.count(b",") >= _FIELDS - 1 else " ")
    if separator == " " and first.count(b"\t") >= _FIELDS - 1:
        separator = "\t"
    mark = separator.encode()

    def split(line: bytes) -> list[bytes]:
        return line.split(None if separator == " " else mark)

    width, empty = 0, 0
    for i, line in enumerate(lines[top + 1 :], top + 1):
        before = re.split(rb"(?:^|\s)#", line, maxsplit=1)[0]
        if not before.strip() or len(split(before)) >= _FIELDS:  # else the sign is part of an ID
            lines[i] = before
        if [cell.strip() for cell in split(lines[i])[1:2]] == [
            b"NONE"
        ]:  # stands for a session with no captures
            lines[i], empty = b"", empty + 1
        width = width or len(split(lines[i])) * bool(lines[i].strip())
    names = re.findall(rb"[^\s,#]+", lines[top])
    names += [b"column%d" % j for j in range(len(names) + 1, width + 1)]
    lines[: top + 1] = [b""] * top + [mark.join(names)]
    table = read_delimited(b"\n".join(lines), options._replace(header=True, separator=separator), roles)
    _, unit, occasion, *_ = table.columns
    if np.any(table.rough_numbers(occasion) < 0):
        table.roles = {"unit": unit, "occasion": occasion, "removed": occasion}
    table.notes.append("secr's format" + f", less {plural(empty, 'session')} with no captures" * bool(empty))
    return table
