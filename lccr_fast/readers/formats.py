"""Tells the format of a file, and hands it to its reader."""

from __future__ import annotations

from ..data.raw_table import RawTable
from ..data.roles import Roles
from ..errors import InputError, option_name, suggest
from .decoding import to_utf8
from .delimited import read_delimited
from .file_options import FileOptions
from .mark_inp import looks_like_inp, read_inp
from .parquet import read_parquet
from .workbook import read_workbook

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as plain xlsx or as CSV",
    b"\x1f\x8b": "compressed, or is R data; unpack it, or save it as CSV",
    b"%PDF-": "a PDF; save its table as CSV",
    b"$FL2": "SPSS data; save it as CSV",
    b"<stata_dta>": "Stata data; save it as CSV",
    b"ARROW1": "an Arrow file; load it with pyarrow and pass the table to CaptureData",
}
_APPLIES_TO = {
    "sheet": ["xlsx"],
    "groups": ["inp"],
    "separator": ["text"],
    "header": ["text", "xlsx"],
    "names": ["text", "xlsx", "inp"],
    "skip_rows": ["text", "xlsx", "inp"],
}


def read_table(data: bytes, name: str, options: FileOptions, roles: Roles) -> RawTable:
    """Parse a file in the format that its content shows."""
    format = options.format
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
        data = to_utf8(data, options.encoding, notes)
        format = format or ("inp" if name.lower().endswith(".inp") or looks_like_inp(data) else "text")
    for option, formats in _APPLIES_TO.items():
        if format not in formats and getattr(options, option) not in (None, frozenset()):
            raise InputError(option_name(option) + " does not apply to a file in " + suggest(format=format))
    if format == "xlsx":
        return read_workbook(data, options, roles)
    if format == "parquet":
        return read_parquet(data, options)
    table = read_inp(data, options) if format == "inp" else read_delimited(data, options, roles)
    table.notes[:0] = notes
    return table
