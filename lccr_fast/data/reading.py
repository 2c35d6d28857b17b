"""read(): from a file to CaptureData."""

from __future__ import annotations

import io
import os
import stat
from collections.abc import Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any

from ..errors import InputError
from .capture import CaptureData
from .checks import check_distinct
from .messages import show
from .parts import FIND, Layout, names_in

if TYPE_CHECKING:
    from .header import Source
    from .table import Table

_FORMATS = ("text", "xlsx", "parquet", "inp")
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as plain xlsx or as CSV",
    b"\x1f\x8b": "compressed, or is R data; unpack it, or save it as CSV",
    b"%PDF-": "a PDF; save its table as CSV",
    b"$FL2": "SPSS data; save it as CSV",
    b"<stata_dta>": "Stata data; save it as CSV",
    b"ARROW1": "an Arrow file; load it with pyarrow and pass the table to CaptureData",
}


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
    covariates: Sequence[str] | None = None,
    categorical: Sequence[str] | None = None,
    varying: Mapping[str, Sequence[str]] | Sequence[str] | None = None,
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
    """Read capture data from CSV, TSV or space-separated text, an xlsx workbook, Parquet or MARK's .inp.

    What the file leaves in no doubt is found unaided. Otherwise an InputError names the cause and the options
    that settle it. The result's `describe()` shows which columns were used as what.

    Parameters
    ----------
    path : a file's path, or an open file.
    lists, counts, history, unit, occasion, captured, table, marks, blank_is_unseen, covariates, categorical,
        varying : the roles of the columns, as in CaptureData.
    missing : more spellings of a missing value, such as ``["-99"]``.
    drop_missing : leave out the units that lack one of these covariates. This lowers N.
    format : ``"text"``, ``"xlsx"``, ``"parquet"`` or ``"inp"``.
    encoding : the encoding of text, such as ``"cp1250"``.
    separator : one character, ``"tab"`` or ``"space"``.
    decimal : the decimal mark, ``"."`` or ``","``. The other then separates thousands.
    header : the number of the row with the names, from 1; True for the first row, False for none.
    names : names for all columns, or in a MARK file for its covariates.
    skip_rows : the numbers of rows to leave out, from 1.
    sheet : the name of a workbook's sheet.
    groups : in a MARK file, the number of groups or their names.
    """
    from .layouts import table_parts

    layout = Layout.checked(locals())
    source = _source(header, names, skip_rows, separator, decimal, missing)
    if format is not None and str(format) not in _FORMATS:
        raise InputError(f"format={show(format)} must be one of {', '.join(map(repr, _FORMATS))}")
    content, name = _content(path)
    if isinstance(content, str):
        content, encoding = content.encode(errors="replace"), None
    found = _table(content, name, format, encoding, sheet, _groups(groups), source, layout)
    del content
    parts = table_parts(found, layout)
    origin = f"Read from {show(name)}. " if name else ""
    data = CaptureData._from_parts(parts._replace(description=origin + parts.description))
    return data.drop_missing(names_in(drop_missing, "drop_missing") or ())


def _whole(value: Any, option: str) -> int:
    if not (str(value).isdecimal() and len(str(value)) < 19 and int(value) > 0):
        raise InputError(f"{option} takes whole numbers from 1, not {show(value)}")
    return int(value)


def _groups(groups: Any) -> int | list[str] | None:
    found = [str(groups)] if isinstance(groups, int) else names_in(groups, "groups")
    if found and len(found) == 1 and (found[0].isdecimal() or isinstance(groups, int)):
        return _whole(found[0], "groups")
    check_distinct(found or (), "groups")
    return found


def _source(header: Any, names: Any, skip_rows: Any, separator: Any, decimal: Any, missing: Any) -> Source:
    from .cells import fold, tidy
    from .header import Source

    if separator is not None:
        separator = _SEPARATORS.get(str(separator), str(separator))
        if len(separator) != 1 or not separator.isascii() or separator.isalnum() or separator in '"\r\n\0':
            raise InputError(f"separator={show(separator)} must be one punctuation mark, 'tab' or 'space'")
    if decimal is not None and str(decimal) not in (".", ","):
        raise InputError(f"decimal={show(decimal)} must be '.' or ','")
    return Source(
        header if header is None or isinstance(header, bool) else _whole(header, "header"),
        names_in(names, "names"),
        frozenset(_whole(row, "skip_rows") for row in names_in(skip_rows, "skip_rows") or ()),
        separator,
        decimal,
        frozenset(fold(tidy(spelling)) for spelling in names_in(missing, "missing") or ()),
    )


def _content(path: Any) -> tuple[bytes | str, str]:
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


def _table(
    data: bytes,
    name: str,
    format: str | None,
    encoding: str | None,
    sheet: str | None,
    groups: int | list[str] | None,
    source: Source,
    layout: Layout,
) -> Table:
    """Parse a file in the format that its content shows."""
    from . import decoding, delimited, inp, workbook

    if format is None:
        for start, kind in _OTHER_FORMATS.items():
            if data.startswith(start):
                raise InputError(f"the file is {kind}")
        if data.startswith(b"PK\x03\x04"):
            format = "xlsx"
        elif data.startswith(b"PAR1") and b"\0" in data:
            format = "parquet"
    notes: list[str] = []
    if format not in ("xlsx", "parquet"):
        data = decoding.to_utf8(data, encoding, notes)
        format = format or ("inp" if name.lower().endswith(".inp") or inp.looks_like_inp(data) else "text")
    for option, value, formats in (
        ("sheet", sheet, ["xlsx"]),
        ("groups", groups, ["inp"]),
        ("separator", source.separator, ["text"]),
        ("header", source.header, ["text", "xlsx"]),
        ("names", source.names, ["text", "xlsx", "inp"]),
        ("skip_rows", source.skip_rows or None, ["text", "xlsx", "inp"]),
    ):
        if value is not None and format not in formats:
            raise InputError(f"{option} does not apply to a file in format={format!r}")
    if format == "xlsx":
        return workbook.read_workbook(data, sheet, source, layout)
    if format == "parquet":
        return _parquet(data, source)
    table = (
        inp.read_inp(data, groups, source)
        if format == "inp"
        else delimited.read_delimited(data, source, layout)
    )
    table.notes[:0] = notes
    return table


def _parquet(data: bytes, source: Source) -> Table:
    from .cells import NumberStyle
    from .table import Table

    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError("reading Parquet needs pyarrow: pip install 'lccr_fast[parquet]'") from None
    try:
        frame = pyarrow.parquet.ParquetFile(io.BytesIO(data)).read(use_threads=False)
        frame.validate(full=True)
        index = [name for name in frame.column_names if name.startswith("__index_level_")]  # from pandas
        table = Table.of_frame(frame.drop_columns(index))
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"the file is not readable Parquet: {show(str(error))}") from None
    table.labels = range(1, len(table) + 1)
    table.style = NumberStyle(source.decimal or ".", "given" if source.decimal else "custom", source.missing)
    return table
