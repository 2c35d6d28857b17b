"""Tells the format of a file, and hands it to its reader."""

from __future__ import annotations

import re

from .. import _limits
from ..data.raw_table import RawTable
from ..data.roles import Roles
from ..errors import InputError, option_name, suggest
from .archives import decompress, unzip, zip_names
from .decoding import to_utf8
from .delimited import read_delimited
from .file_options import FileOptions
from .mark_inp import looks_like_inp, read_inp
from .parquet import read_parquet
from .r_data import read_r
from .secr import looks_like_secr, read_secr
from .stata_spss import read_spss, read_stata
from .workbook import read_workbook

# How a file of each format begins.
_SIGNATURES = {
    "xls": rb"\xd0\xcf\x11\xe0|\x09[\0\x02\x04\x08][\x04-\x10]\0..[\x05\x10]\0",
    "parquet": rb"PAR1[^\0]*\0",
    "rda": rb"RD[XAB][23]\r?\n[XAB]\r?\n",
    "rds": rb"X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
    "dta": rb"<stata_dta>|[\x66-\x73][\0\x01\x02]\x01\0",
    "sav": rb"\$FL[23]",
}
_NOT_READ = {
    rb"%PDF-": "a PDF; save its table as CSV",
    rb"ARROW1|FEA1": "an Arrow file; save it as Parquet or CSV",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": "a 7z, rar, zstd or tar archive; unpack it",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "SAS data; save it as CSV",
    rb"SQLite format 3\0|\0\x01\0\0Standard (Jet|ACE)": "a database; export its table as CSV",
}
_WORKBOOKS = ("xlsx", "xls", "ods")
_READERS = {
    **dict.fromkeys(_WORKBOOKS, read_workbook),
    "parquet": read_parquet,
    "rda": read_r,
    "rds": read_r,
    "dta": read_stata,
    "sav": read_spss,
}
_APPLIES_TO = {
    "sheet": [*_WORKBOOKS, "rda", "rds"],
    "groups": ["inp"],
    "separator": ["text"],
    "header": ["text", *_WORKBOOKS],
    "names": ["text", *_WORKBOOKS, "inp"],
    "skip_rows": ["text", *_WORKBOOKS, "inp"],
}


def read_table(data: bytes, name: str, options: FileOptions, roles: Roles) -> RawTable:
    """Parse a file in the format that its content shows."""
    notes: list[str] = []
    data, name, options = _unpacked(data, name, options, notes)
    format = options.format or _binary_format(data)
    if format not in _READERS:
        data = to_utf8(data, options.encoding, notes)
        format = format or ("inp" if name.lower().endswith(".inp") or looks_like_inp(data) else "text")
    for option, formats in _APPLIES_TO.items():
        if format not in formats and getattr(options, option) not in (None, frozenset()):
            raise InputError(option_name(option) + " does not apply to a file in " + suggest(format=format))
    if format == "inp":
        table = read_inp(data, options)
    elif format == "text" and looks_like_secr(data, options):
        table = read_secr(data, options, roles)
    else:
        table = _READERS.get(format, read_delimited)(data, options._replace(format=format), roles)
    table.notes[:0] = notes
    return table


def _unpacked(
    data: bytes, name: str, options: FileOptions, notes: list[str]
) -> tuple[bytes, str, FileOptions]:
    """The file inside any compression and archives, with the options that are left for it."""
    for depth in range(_limits.ARCHIVE_DEPTH + 2):
        _limits.check_limit(depth, _limits.ARCHIVE_DEPTH, "archives inside each other")
        if (content := decompress(data)) is not None:
            data, name = content, re.sub(r"\.(gz|bz2|xz)$", "", name, flags=re.I)
        elif not data.startswith((b"PK\3\4", b"PK\5\6")):
            break
        elif format := _zipped_workbook(zip_names(data)):
            return data, name, options._replace(format=options.format or format)
        else:
            data, name, options = unzip(data, options, notes)
    return data, name, options


def _zipped_workbook(names: list[str]) -> str | None:
    if "xl/workbook.bin" in names:
        raise InputError("the file is a binary Excel workbook (xlsb); save it as xlsx")
    return "xlsx" if "[Content_Types].xml" in names else "ods" if "content.xml" in names else None


def _binary_format(data: bytes) -> str | None:
    for start, kind in _NOT_READ.items():
        if re.match(start, data, re.S):
            raise InputError(f"the file is {kind}")
    return next((format for format, start in _SIGNATURES.items() if re.match(start, data, re.S)), None)
