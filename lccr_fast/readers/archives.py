"""Compressed files and zip archives."""

from __future__ import annotations

import importlib
import io
import posixpath
import re
import zipfile
from collections.abc import Sequence
from typing import IO

from .. import _limits
from ..data.messages import as_given, show, show_all
from ..errors import InputError, suggest
from .file_options import FileOptions
from .libraries import parsing

_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]1AY&SY", "lzma": rb"\xfd7zXZ\0"}
_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^/.]|~\$)|/$")
_PAPERWORK = re.compile(
    r"(^|/)(read_?me|licen[cs]e)[^/]*$|\.(pdf|docx?|md|html?|r|py|do|sps|png|jpe?g)$", re.I
)


def choose(parts: Sequence[str], likely: Sequence[str], options: FileOptions, what: str) -> str:
    """The sheet, object or member to read: the one that the user names, or the only one that is `likely`."""
    if not parts:
        raise InputError(f"the file has no {what} that could hold a table")
    if (wanted := options.sheet) is not None:
        if wanted not in parts:
            raise InputError(as_given("sheet", wanted) + f" is not among the {what}, {show_all(parts)}")
        return wanted
    if len(likely) > 1:
        fault = f"the {what} {show_all(likely)} all hold tables. Choose one, as in "
        raise InputError(fault + suggest(sheet=options.inside + likely[0]))
    return (likely or parts)[0]


def decompress(data: bytes) -> bytes | None:
    """The content of a gzip, bzip2 or xz file, or None for any other."""
    for module, start in _COMPRESSIONS.items():
        if re.match(start, data):
            with parsing("compressed file"), importlib.import_module(module).open(io.BytesIO(data)) as stream:
                return _within_limit(stream)
    return None


def zip_names(data: bytes) -> list[str]:
    with parsing("xlsx or ods workbook, or zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile stops at the stated size, so a false one cannot get past this.
        size = sum(member.file_size for member in archive.infolist())
        _limits.check_limit(size, _limits.UNPACKED_BYTES, "bytes in the unpacked workbook or archive")
        return archive.namelist()


def unzip(data: bytes, options: FileOptions, notes: list[str]) -> tuple[bytes, str, FileOptions]:
    """The content and name of an archive's table, and the options for it: `sheet` may be member/sheet."""
    names = [name for name in zip_names(data) if not _LITTER.search(name)]
    likely = [name for name in names if not _PAPERWORK.search(name)]
    sheet = options.sheet
    if name := next((name for name in names if sheet and f"{sheet}/".startswith(f"{name}/")), None):
        sheet = str(sheet)[len(name) + 1 :] or None
    else:
        name = likely[0] if len(likely) == 1 else choose(names, likely, options, "archived files")
    options = options._replace(sheet=sheet, inside=f"{options.inside}{name}/")
    notes.append(f"the table is from {show(name)} in the archive")
    with parsing("zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open(name) as stream:
        return _within_limit(stream), posixpath.basename(name), options


def _within_limit(stream: IO[bytes]) -> bytes:
    content = io.BytesIO()
    while block := stream.read(1 << 24):
        content.write(block)
        _limits.check_limit(content.tell(), _limits.UNPACKED_BYTES, "or more bytes in the unpacked file")
    return content.getvalue()
