"""read() on workbooks, Parquet and MARK files."""

import io
import struct

import pandas as pd
import pytest

from lccr_fast.errors import DataWarning, InputError, LimitError
from lccr_fast.readers import read

ROWS = [["A", "B", "count", "mass"], [1, 0, 1200, 1.234], [0, 1, 35, 2.5], [1, 1, 7, 3]]
MARK = """/* two groups;
   and a covariate */
/* 17 */ 0110 3 0 1.5;
1000 2 4 -2 ; 0001 0 1
  .25;
"""


def workbook(sheets, number_format=None):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in sheet["A"] if number_format else ():
            cell.number_format = number_format
    book.save(stream := io.BytesIO())
    return io.BytesIO(stream.getvalue())


def test_workbook_with_notes_margins_and_totals():
    rows = [["Survey"], [], *([None, *row] for row in ROWS), ["Total", 2, 2, 1242]]
    data = read(workbook({"notes": [["Read me"], ["first"]], "cases": rows}))
    assert data.to_frame().values.tolist() == ROWS[1:]
    assert data.source_rows(0) == 4
    assert "sheet 'cases'" in data.describe()


def test_several_sheets():
    sheets = {"2020": ROWS, "2021": ROWS[:3]}
    with pytest.raises(InputError, match="sheet='2020'"):
        read(workbook(sheets))
    assert read(workbook(sheets), sheet="2021").n == 1235
    with pytest.raises(InputError, match="not among"):
        read(workbook(sheets), sheet="2022")


def test_stored_numbers_do_not_depend_on_the_decimal_mark_of_text():
    rows = [ROWS[0], ROWS[1], [0, 1, "1.035", "2,5"]]
    data = read(workbook({"s": rows}), decimal=",")
    assert data.to_frame().values.tolist() == [ROWS[1], [0, 1, 1035, 2.5]]


def test_histories_stored_as_numbers():
    data = read(workbook({"s": [["ch"], [1], [110], [10]]}, "0000"))
    assert data.histories.tolist() == [[0, 0, 0, 1], [0, 1, 1, 0], [0, 0, 1, 0]]
    with pytest.raises(InputError, match="not a history"):
        read(workbook({"s": [["ch"], [10**17 + 1], [10**17]]}), history="ch")


def test_a_formula_without_a_result_is_not_a_blank():
    with pytest.raises(InputError, match="row 3, column 2: the formula"):
        read(workbook({"s": [["A", "B"], [1, None], [1, "=A3"], [None, 1]]}))


def test_workbook_limit_and_damage():
    content = bytearray(workbook({"s": ROWS}).getvalue())
    with pytest.raises(InputError, match="not a readable xlsx"):
        read(io.BytesIO(content[:-100]))
    struct.pack_into("<I", content, content.index(b"PK\x01\x02") + 24, 2_100_000_000)  # a member's full size
    with pytest.raises(LimitError, match="unpacked workbook"):
        read(io.BytesIO(content))


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    pd.DataFrame({"ch": ["011", "100"], "n": [4, 5], "zip": ["01", "2"]}, index=[7, 3]).to_parquet(
        tmp_path / "a"
    )
    data = read(tmp_path / "a")
    assert data.to_frame().values.tolist() == [[0, 1, 1, 4, "01"], [1, 0, 0, 5, "2"]]
    with pytest.raises(InputError, match="Parquet"):
        read(io.BytesIO((tmp_path / "a").read_bytes()[:-9]))
    with pytest.raises(InputError, match="sheet does not apply"):
        read(tmp_path / "a", sheet="s")


def test_mark_groups_and_covariates():
    data = read(io.StringIO(MARK), groups=["m", "f"], names=["mass"], lists=list("ABCD"))
    assert data.to_frame()[["A", "D", "count", "group", "mass"]].values.tolist() == [
        [0, 0, 3, "m", 1.5],
        [1, 0, 2, "m", -2],
        [1, 0, 4, "f", -2],
        [0, 1, 1, "f", 0.25],
    ]
    assert data.source_rows([0, 3]).tolist() == [3, 4]
    with pytest.warns(DataWarning, match="groups=2"):
        assert read(io.StringIO(MARK)).n == 10


def test_mark_whole_numbers_may_be_groups_or_covariates():
    text = "011 1 12;\n110 2 15;\n"
    with pytest.raises(InputError, match=r"groups=1.*groups=2"):
        read(io.StringIO(text))
    assert [read(io.StringIO(text), groups=groups).n for groups in (1, "2")] == [3, 30]


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("10 1 30; 01 0 25; 11 2 28;", (3, 86)),
        ("10 2 1.0; 01 0 3.0; 11 1 0.0;", (3, 7)),
        ("10 4 0; 10 2 1; 01 3 0; 01 0 1;", (9, 11)),
        ("glabel(1)=all; 10 3 0; 01 0 2;", (3, 5)),
    ],
)
def test_mark_asks_with_the_size_of_each_reading(text, sizes):
    with pytest.raises(InputError, match="groups=1 gives n = {}; groups=2 gives n = {}$".format(*sizes)):
        read(io.StringIO(text), format="inp")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "options", "n"),
    [
        ("10 3 0; 01 0 2; 10 0 1;", {}, 6),
        ("10 1.0 0.0; 01 0.0 2.0;", {}, 3),
        ("10 3 21.0; 01 2 19.0;", {}, 5),
        ("10 3 21; 01 2 19;", {"names": ["mass"]}, 5),
        ("proc title Mice; proc chmatrix occasions=2 groups=2;\n10 3 1 20; 01 2 2 19;\nproc stop;", {}, 8),
        ("glabel(1)=Mice;\n10 3\n01 2\n", {}, 5),
        ("110\n011\n110", {}, 3),
        ("110;\n/* tag 2 */ 011;\n", {}, 2),
    ],
)
def test_mark_files_that_leave_no_doubt(text, options, n):
    assert read(io.StringIO(text), format="inp", **options).n == n


def test_mark_group_labels():
    data = read(io.StringIO("GLABEL(2) = Young birds;\nglabel(1)=Adults;\n10 3 1 20;\n01 2 0 19;\n"))
    assert data.to_frame()[["count", "group", "x1"]].values.tolist() == [
        [3, "Adults", 20],
        [1, "Young birds", 20],
        [2, "Adults", 19],
    ]


def test_mark_last_record_that_ends_its_line():
    with pytest.warns(DataWarning, match="no semicolon"):
        assert read(io.StringIO("011 12;\r\n110 30 /* last */\r\n")).n == 42


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("011 1;\n110 1\n101 1;\n111 1;", "row 2 has 4 values"),
        ("011 1;\n110 1", "no semicolon"),
        ("0.1 1;\n110 -1;", "row 1: the list did not operate, yet some units were lost"),
        ("011 1;\n1-0 1;", "row 2"),
        ("011 1;\n110 1.5;", "row 2.*whole number"),
        ("/* a 011 1;\n/* b */ 110 1;", "row 1 is not closed"),
        ("glabel(1)=Mice\n011 1;\n110 1;", "row 1.*runs on"),
        ("011 1 2.5;\n101 1 3.5;\n110 1\n", "row 3 has 2 values"),
        ("/* nothing */", "no units"),
    ],
)
def test_faulty_mark_files(text, message):
    with pytest.raises(InputError, match=message):
        read(io.StringIO(text), format="inp")
