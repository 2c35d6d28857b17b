"""What xlsx, xls and ods have in common, and what is peculiar to the last two."""

import datetime
import io

import pytest
from written_files import ods, ods_of, xls, xlsx

from lccr_fast import InputError, LimitError, read

each_format = pytest.mark.parametrize("write", [xlsx, xls, ods])
ROWS = [["A", "B", "count", "mass"], [1, 0, 1200, 1.234], [0, 1, 35, 2.5], [1, 1, 7, 3]]


@each_format
def test_the_table_is_found_among_notes_and_hidden_sheets(write):
    rows = [["Survey"], [], *([None, *row] for row in ROWS), ["Total", 2, 2, 1242]]
    book = write({"notes": [["Read me"]], "old": ROWS[:3], "cases": rows}, hidden=["old"])
    data = read(io.BytesIO(book))
    assert data.to_frame().values.tolist() == ROWS[1:]
    assert data.source_rows(0) == 4
    assert read(io.BytesIO(book), sheet="old").n == 1235


@each_format
def test_a_merged_range_gives_its_value_to_all_its_cells(write):
    _ = None
    rows = [
        ["Cases by source", _, _, _, _],
        ["Town", "Source", _, _, "count"],
        [_, "A", "B", "C", _],
        ["Ely", "x", _, "x", 4],
        [_, _, _, _, 6],
        [_, "x", _, _, 5],
        ["Rye", _, "x", "x", 3],
        [_, _, _, _, _],
        ["Rye", _, _, "x", 7],
        ["Source: the registers", _, _, _, _],
    ]
    merged = [
        (0, 1, 0, 5),
        (1, 3, 0, 1),
        (1, 2, 1, 4),
        (1, 3, 4, 5),
        (3, 6, 0, 1),
        (3, 5, 1, 3),
        (9, 10, 0, 5),
    ]
    merged += [(6, 8, j, j + 1) for j in range(5)]  # one tall row
    data = read(io.BytesIO(write({"s": rows}, merged)), lists=list("ABC"))
    assert any("skipped 1 row merged" in line for line in data.describe().splitlines())
    assert data.to_frame()[["Town", "A", "B", "C", "count"]].values.tolist() == [
        ["Ely", 1, 1, 1, 4],
        ["Ely", 1, 1, 0, 6],
        ["Ely", 1, 0, 0, 5],
        ["Rye", 0, 1, 1, 3],
        ["Rye", 0, 0, 1, 7],
    ]


@each_format
def test_a_merged_range_may_be_all_that_the_last_rows_hold(write):
    rows = [["A", "B"], [None, "x"], ["x", "x"], ["x", None]]
    data = read(io.BytesIO(write({"s": rows}, [(3, 6, 0, 1)])), lists=["A", "B"], counts=None)
    assert data.histories.sum(axis=0).tolist() == [4, 2]


@each_format
def test_dates_are_occasions_in_order(write):
    days = [datetime.date(2024, 5, 30), datetime.date(2024, 6, 2), datetime.date(2025, 1, 1)]
    rows = [["tag", "day"], ["a", days[2]], ["b", days[0]], ["a", days[1]], ["c", days[1]]]
    data = read(io.BytesIO(write({"s": rows})), unit="tag", occasion="day")
    assert data.lists == ("2024-05-30", "2024-06-02", "2025-01-01")


@each_format
def test_an_error_is_not_a_blank(write):
    rows = [["A", "B"], ["x", None], ["x", "#N/A"], [None, "x"], ["x", "x"]]
    with pytest.raises(InputError, match="row 3: '#N/A'"):
        read(io.BytesIO(write({"s": rows})), lists=["A", "B"])


def test_merged_cells_have_a_limit():
    with pytest.raises(LimitError, match="merged cells"):
        read(io.BytesIO(ods({"s": ROWS}, [(1, 10**6, 0, 10**4)])))


def ods_rows(*rows):
    body = "".join(f'<t:table-row t:number-rows-repeated="{n}">{cells}</t:table-row>' for n, cells in rows)
    return io.BytesIO(ods_of(f'<t:table t:name="s">{body}</t:table>'))


def ods_cell(text, repeats=1, more=""):
    note = "<o:annotation><x:p>a comment</x:p></o:annotation>"
    return (
        f'<t:table-cell t:number-columns-repeated="{repeats}" {more}>{note}<x:p>{text}</x:p></t:table-cell>'
    )


def test_ods_writes_repeats_once():
    head = ods_cell("A<x:s/>1") + ods_cell("<x:span>B</x:span>") + ods_cell("C")
    data = read(ods_rows((1, head), (3, ods_cell("x", 2)), (2, ods_cell("", 2) + ods_cell("x"))))
    assert data.lists == ("A 1", "B", "C")
    assert data.histories.tolist() == [[1, 1, 0]] * 3 + [[0, 0, 1]] * 2
    for rows, columns in ((10**9, 2), (1, 10**9), (10**6, 10**4)):
        with pytest.raises(LimitError):
            read(ods_rows((rows, ods_cell("x", columns))))


def test_ods_histories_and_formulas():
    history = ods_cell("0011", more='o:value-type="float" o:value="11"')
    assert read(ods_rows((1, ods_cell("ch")), (3, history))).histories.tolist() == [[0, 0, 1, 1]] * 3
    with pytest.raises(InputError, match="row 2, column 2: the formula"):
        read(
            ods_rows(
                (1, ods_cell("A") + ods_cell("B")), (1, ods_cell("x") + '<t:table-cell t:formula="=1"/>')
            )
        )


@each_format
def test_a_column_that_is_merged_sideways_in_every_row_is_one(write):
    rows = [[*row[:3], None] for row in ROWS]
    assert read(io.BytesIO(write({"cases": rows}, merged=[(i, i + 1, 2, 4) for i in range(4)]))).n == 1242


@each_format
def test_counts_that_are_merged_beside_a_second_line_of_notes_bring_a_warning(write):
    rows = [["A", "B", "count", "note"], [1, 0, 50, "a"], [None, None, None, "b"], [0, 1, 30], [1, 1, 10]]
    book = write({"cases": rows}, merged=[(1, 3, j, j + 1) for j in range(3)])
    with pytest.warns(UserWarning, match=r"skip_rows=\[3\]"):
        read(io.BytesIO(book))
    assert read(io.BytesIO(book), skip_rows=[3]).n == 90
