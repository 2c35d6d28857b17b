"""The sheets of an OpenDocument workbook as rows of text.

The libraries for this format drop merged ranges and read an error as a blank, and either would pass for "not
seen". So its XML is read here.
"""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element, iterparse

from .. import _limits
from ..errors import InputError
from .file_options import FileOptions
from .sheets import SHEET_ROWS, Range, Sheet, cell_text, no_result

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text", "style")
)
_SHEET_COLUMNS = 1 << 14


def ods_sheets(data: bytes, options: FileOptions) -> dict[str, Sheet]:
    sheets, hidden, size = {}, set(), 0
    rows: list[list[str]] = []
    merged: list[Range] = []
    faults: list[InputError] = []
    top = 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as stream:
        for _, node in iterparse(stream):
            if node.tag == _TABLE + "table-row":
                row = _row(node, top, options.decimal or ".", merged, faults)
                bottom = top + _count(node, "rows-repeated")
                if row:  # a sheet ends in a million blank rows, written as one
                    size += (bottom - top) * len(row) + top - len(rows)
                    _limits.check_limit(bottom, SHEET_ROWS, "rows in a sheet")
                    _limits.check_limit(size, _limits.UNPACKED_CELLS, "cells")
                    rows += [[]] * (top - len(rows)) + [row] * (bottom - top)
                top = bottom
                node.clear()
            elif node.tag == _TABLE + "table":
                visible = node.get(_TABLE + "style-name") not in hidden
                sheets[node.get(_TABLE + "name", "")] = Sheet(
                    visible, _checked(rows, faults), rows, merged.copy
                )
                rows, merged, faults, top = [], [], [], 0
            elif node.tag == _STYLE + "style" and any(p.get(_TABLE + "display") == "false" for p in node):
                hidden.add(node.get(_STYLE + "name"))
    return sheets


def _checked(rows: list[list[str]], faults: list[InputError]) -> Iterator[list[str]]:
    if faults:
        raise faults[0]
    yield from rows


def _count(node: Element, what: str) -> int:
    return max(1, int(node.get(f"{_TABLE}number-{what}", 1)))


def _row(node: Element, top: int, decimal: str, merged: list[Range], faults: list[InputError]) -> list[str]:
    """A row's cells. Its merged ranges and its faults are added to those lists."""
    row: list[str] = []
    left = 0
    for cell in node:
        right = left + _count(cell, "columns-repeated")
        if text := _text(cell, decimal):
            _limits.check_limit(right, _SHEET_COLUMNS, "columns in a sheet")
            row += [""] * (left - len(row)) + [text] * (right - left)
        elif cell.get(_TABLE + "formula") and not len(cell) and not cell.get(_OFFICE + "value-type"):
            faults.append(no_result(top + 1, left + 1))
        height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if height * width > 1:
            merged += [
                Range(top, top + height, j, j + width) for j in range(left, min(right, _SHEET_COLUMNS))
            ]
        left = right
    return row


def _text(cell: Element, decimal: str) -> str:
    shown = " ".join(map(_words, cell.findall(_TEXT + "p")))
    kind = cell.get(_OFFICE + "value-type")
    if kind in ("float", "percentage", "currency") and not shown.startswith(("#", "Err:")):
        zeros = "0" * len(shown) if shown.isdecimal() else None
        return cell_text(float(cell.attrib[_OFFICE + "value"]), zeros, decimal)
    if kind == "date":
        return cell.attrib[_OFFICE + "date-value"].replace("T", " ").removesuffix(" 00:00:00")
    if kind == "boolean":
        return cell.attrib[_OFFICE + "boolean-value"].title()
    return shown or cell.get(_OFFICE + "string-value", "")


def _words(node: Element) -> str:
    if node.tag in (_TEXT + "s", _TEXT + "tab", _TEXT + "line-break"):
        return " "
    return (node.text or "") + "".join(_words(part) + (part.tail or "") for part in node)
