"""read(): from a file to CaptureData."""

from __future__ import annotations

import os
import stat
from collections.abc import Mapping, Sequence
from typing import IO, Any

from ..data.capture import CaptureData, from_contents
from ..data.messages import show
from ..data.roles import FIND, Roles, names_in
from ..errors import InputError
from .file_options import FileOptions


def read(
    path: str | os.PathLike[str] | IO[Any],
    *,
    lists: Sequence[str] | None = None,
    counts: Any = FIND,
    history: str | None = None,
    unit: str | None = None,
    occasion: str | None = None,
    captured: str | None = None,
    table: str | None = None,
    marks: Sequence[str] | None = None,
    blank_is_unseen: bool = False,
    blank_is_absent: bool = False,
    absent: Mapping[str, Any] | None = None,
    removed: str | None = None,
    covariates: Sequence[str] | None = None,
    categorical: Sequence[str] | None = None,
    varying: Mapping[str, Sequence[str]] | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    exclude: Mapping[str, Any] | None = None,
    missing: Sequence[str] | None = None,
    drop_missing: Sequence[str] | None = None,
    format: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: bool | int | None = None,
    names: Sequence[str] | None = None,
    skip_rows: Sequence[int | str] | None = None,
    sheet: str | None = None,
    groups: int | str | Sequence[str] | None = None,
) -> CaptureData:
    """Read capture data from CSV, TSV or space-separated text, a workbook, or another program's file.

    What the file leaves in no doubt is found unaided. Otherwise an InputError names the cause and the options
    that settle it. The result's `describe()` shows which columns were used as what.

    Parameters
    ----------
    path : a file's path, or an open file.
    lists, counts, history, unit, occasion, captured, table, marks, blank_is_unseen, blank_is_absent, absent,
        removed, covariates, categorical, varying, where, exclude : as in CaptureData.
    missing : more spellings of a missing value, such as ``["-99"]``.
    drop_missing : leave out the units that lack one of these covariates. This assumes that units like them
        are not in the population, and lowers N; to keep them, fit with ``gaps="estimate"`` instead.
    format : ``"text"``, ``"xlsx"``, ``"xls"``, ``"ods"``, ``"parquet"``, ``"rds"``, ``"rda"``, ``"dta"``,
        ``"sav"`` or ``"inp"``. A compressed or zipped file is unpacked first.
    encoding : the encoding of text, such as ``"cp1250"``.
    separator : one character, ``"tab"`` or ``"space"``.
    decimal : the decimal mark, ``"."`` or ``","``. The other then separates thousands.
    header : the number of the row with the names, from 1; True for the first row, False for none.
    names : names for all columns, or in a MARK file for its covariates.
    skip_rows : the numbers of rows to leave out, from 1.
    sheet : the name of a workbook's sheet, of an R object, or of a file in a zip archive.
    groups : in a MARK file, the number of groups or their names.
    """
    from ..data.table_shapes import table_contents
    from .formats import read_table

    roles, options = Roles.checked(locals()), FileOptions.checked(locals())
    content, name = file_content(path)
    if isinstance(content, str):
        content, options = content.encode(errors="replace"), options._replace(encoding=None)
    raw = read_table(content, name, options, roles)
    del content
    contents = table_contents(raw, roles)
    origin = f"Read from {show(name)}. " if name else ""
    data = from_contents(contents._replace(description=origin + contents.description))
    return data.drop_missing(names_in(drop_missing, "drop_missing") or ())


def file_content(path: Any) -> tuple[bytes | str, str]:
    """What a file holds, and its name without the folder."""
    is_path = isinstance(path, (str, os.PathLike))
    if not is_path and not hasattr(path, "read"):
        raise InputError(
            f"path must be a path or an open file, not {type(path).__name__}; CaptureData takes frames"
        )
    name = os.fsdecode(path) if is_path else getattr(path, "name", "")
    name = name if isinstance(name, str) else ""
    try:
        if not is_path:
            return path.read(), os.path.basename(name)
        with open(os.path.expanduser(name), "rb") as stream:
            mode = os.fstat(stream.fileno()).st_mode
            if stat.S_ISCHR(mode) or stat.S_ISBLK(mode):  # a device may never end
                raise OSError("it is a device, not a file")
            return stream.read(), os.path.basename(name)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {name[:300]!r}: {getattr(error, 'strerror', None) or error}") from None
