"""The bytes of a text file, as UTF-8."""

from __future__ import annotations

import codecs
import re

from ..data.messages import as_given, show, warn
from ..errors import InputError, suggest

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def to_utf8(data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    encoding = encoding or _marked_encoding(data)
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except (LookupError, TypeError):
            raise InputError(as_given("encoding", encoding) + " is not a known text encoding") from None
        except ValueError as error:
            raise InputError("the file is not in " + as_given("encoding", encoding) + f": {error}") from None
        notes.append(f"the text was read as {encoding}")
    if (place := data.find(b"\0")) >= 0:
        raise InputError(f"line {_line(data, place)} has a NUL byte: the file is damaged, or is not text")
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # DOS ended its files with Ctrl-Z
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            return _from_code_page(data, error.start, notes)
    return data


def _marked_encoding(data: bytes) -> str | None:
    for start, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(start):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte in each digit and separator.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(data: bytes, place: int, notes: list[str]) -> bytes:
    """Western text has its accents singly or in pairs. A wrong code page changes names, never numbers."""
    line = _line(data, place)
    if not data[:place].isascii():
        raise InputError(
            f"line {line} has a byte that is not UTF-8, unlike the text before it; mend that line"
        )
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        raise InputError(
            f"line {line} is not UTF-8, and the file does not say what it is. Pass its code page, such as "
            + suggest(encoding="cp1251")
            + " (Cyrillic), 'cp1250', 'cp1252', 'cp1253', 'mac_roman', 'shift_jis' or 'gbk'"
        )
    if mixed := re.search(rb"[\xc2-\xc5][\x80-\xbf]", data):  # a Latin letter or sign in UTF-8
        raise InputError(
            f"line {line} has a byte that is not UTF-8, unlike the text on line "
            f"{_line(data, mixed.start())}; mend that byte, or pass the file's encoding"
        )
    word = re.search(rb"\w{0,20}[\x80-\xff][\w\x80-\xff]{0,20}", data[max(0, place - 20) : place + 21])
    notes.append(
        f"line {line} is not UTF-8, so the text was read as Western European, which gives "
        f"{show(word[0].decode('cp1252') if word else '')}"
    )
    advice = "Pass " + suggest(encoding="cp1252") + " if that is right, or else the file's code page"
    warn(f"{notes[-1]}. " + advice)
    return data.decode("cp1252").encode()


def _line(data: bytes, place: int) -> int:
    return max(data.count(b"\n", 0, place), data.count(b"\r", 0, place)) + 1
