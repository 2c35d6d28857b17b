"""Writes small files in the formats of other programs."""

import datetime
import gzip
import io
import struct
import zipfile
from xml.sax.saxutils import escape

import pytest


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def xlsx(sheets, merged=(), hidden=()):
    """`merged` has the ranges (top, bottom, left, right) of the last sheet, as slices."""
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    for top, bottom, left, right in merged:
        sheet.merge_cells(start_row=top + 1, end_row=bottom, start_column=left + 1, end_column=right)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def xls(sheets, merged=(), hidden=()):
    pytest.importorskip("xlrd")
    xlwt = pytest.importorskip("xlwt")
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YY")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        sheet.visibility = int(title in hidden)
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                if value == "#N/A":
                    sheet.row(i).set_cell_error(j, 0x2A)
                elif value is not None:
                    sheet.write(i, j, value, *[dated] * isinstance(value, datetime.date))
    sheet.merged_ranges.extend((top, bottom - 1, left, right - 1) for top, bottom, left, right in merged)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def ods(sheets, merged=(), hidden=()):
    spans = {(top, left): (bottom - top, right - left) for top, bottom, left, right in merged}

    def cell(i, j, value):
        kind = 'o:value-type="string"' if value else ""
        if isinstance(value, datetime.date):
            kind, value = f'o:value-type="date" o:date-value="{value}"', f"{value:%d/%m/%y}"
        elif isinstance(value, (int, float)):
            kind, value = f'o:value-type="float" o:value="{value}"', f"{value:,}"
        span = 't:number-rows-spanned="{}" t:number-columns-spanned="{}"'.format(*spans.get((i, j), (1, 1)))
        return f"<t:table-cell {kind} {span}><x:p>{escape(value or '')}</x:p></t:table-cell>"

    def row(i, values):
        cells = "".join(cell(i, j, value) for j, value in enumerate(values))
        return f'<t:table-row>{cells}<t:table-cell t:number-columns-repeated="16000"/></t:table-row>'

    return ods_of(
        "".join(
            f'<t:table t:name="{title}" t:style-name="{"hid" * (title in hidden)}">'
            + "".join(row(i, values) for i, values in enumerate(rows))
            + '<t:table-row t:number-rows-repeated="1048000"><t:table-cell/></t:table-row></t:table>'
            for title, rows in sheets.items()
        )
    )


def ods_of(tables):
    spaces = {"o": "office", "t": "table", "x": "text", "s": "style"}
    spaces = " ".join(f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{v}:1.0"' for k, v in spaces.items())
    style = '<s:style s:name="hid"><s:table-properties t:display="false"/></s:style>'
    body = f"<o:body><o:spreadsheet>{tables}</o:spreadsheet></o:body>"
    return zipped({"content.xml": f"<o:document-content {spaces}>{style}{body}</o:document-content>"})


def _ints(*values):
    return struct.pack(f">{len(values)}i", *values)


def _r_string(text):
    return _ints(9, -1) if text is None else _ints(9 | 8 << 12, len(text.encode())) + text.encode()


def _r_pairs(pairs):
    return b"".join(_ints(0x402, 1) + _r_string(name) + value for name, value in pairs.items()) + _ints(254)


def r(values, **attributes):
    """A vector or, if it holds other objects, a list, as R serialises it. None is NA."""
    kind = type(next(value for value in values if value is not None))
    code, write = {
        bool: (10, lambda value: _ints(-(2**31) if value is None else value)),
        int: (13, lambda value: _ints(-(2**31) if value is None else value)),
        float: (14, lambda value: _ints(0x7FF00000, 1954) if value is None else struct.pack(">d", value)),
        str: (16, _r_string),
        bytes: (19, bytes),
    }[kind]
    pairs = {name.rstrip("_"): v if isinstance(v, bytes) else r(v) for name, v in attributes.items()}
    body = b"".join(map(write, values)) + (_r_pairs(pairs) if pairs else b"")
    return _ints(code | 0x200 * bool(pairs), len(values)) + body


def r_sequence(length, start, step):
    """The compact form of start:end."""
    name = _ints(2, 1) + _r_string("compact_intseq") + _ints(254)
    return _ints(238) + name + r([float(length), float(start), float(step)]) + _ints(254)


def r_frame(**columns):
    return r(list(columns.values()), names=list(columns), class_=["tbl_df", "data.frame"])


def rds(value):
    pytest.importorskip("rdata")
    return b"X\n" + _ints(2, 0x40202, 0x20300) + value


def rda(**objects):
    return gzip.compress(b"RDX2\n" + rds(_r_pairs(objects)))
