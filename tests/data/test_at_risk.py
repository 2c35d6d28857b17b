"""The ways in which a table says that a list did not operate, or that a unit was lost."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from registers import data_of, frame_of

import lccr_fast as lf

PERIODS = {"C": {"period": "early"}, "A": {"period": ["late"]}}


def read(text, **options):
    return lf.read(io.StringIO(text), **options)


def spelt(data):
    """Histories with a dot for an absent list, and a dagger for a loss."""
    cells = np.where(False if data.absent is None else data.absent, ".", data.histories.astype(str))
    lost = np.zeros(len(cells), bool) if data.removed is None else data.removed
    return ["".join(row) + "†" * bool(is_lost) for row, is_lost in zip(cells, lost, strict=True)]


@pytest.mark.parametrize("gap", ["", "NA", "."])
def test_blanks_and_declared_strata_say_the_same(gap):
    frame, expected = frame_of("absent_interacting_lists"), spelt(data_of("absent_interacting_lists"))
    text = frame.to_csv(index=False, na_rep=gap, float_format="%d")
    assert spelt(read(text, blank_is_absent=True)) == expected
    assert spelt(read(text, absent=PERIODS)) == expected
    assert spelt(lf.CaptureData(frame.fillna(0), absent=PERIODS)) == expected
    with pytest.raises(lf.InputError, match="blank_is_absent=True"):
        read(text, lists=list("ABCD"))


def test_strata_are_joined_by_and_within_a_mapping_and_by_or_between_mappings():
    frame = {"A": [1] * 4, "B": [0, 0, 0, 1], "year": [2013, 2014, 2015, 2015], "site": list("abab")}
    early, at_a = {"year": range(2013, 2015)}, {"site": "a"}
    for strata, expected in ((early | at_a, [1, 0, 0, 0]), ([early, at_a], [1, 1, 1, 0])):
        data = lf.CaptureData(frame, ["A", "B"], absent={"B": strata}, covariates=[])
        assert data.absent[:, 1].tolist() == expected


@pytest.mark.parametrize(
    ("column", "value"),
    [
        (["1.1", "1.10", "x"], "1.1"),
        ([2013.0, 2014.0, 2015.0], "2013"),
        (pd.to_datetime(["2013-01-01", "2013-01-02", "2014-01-01"]), "2013-01-01"),
    ],
)
def test_a_stratum_is_found_by_its_code_its_number_or_its_date(column, value):
    data = lf.CaptureData({"A": [1] * 3, "B": [0, 0, 1], "k": column}, ["A", "B"], absent={"B": {"k": value}})
    assert spelt(data) == ["1.", "10", "11"]


def test_a_year_that_never_occurs_is_a_warning():
    with pytest.warns(lf.DataWarning, match="has no '2041'"):
        read("A,B,year\n1,0,2013\n1,0,2014\n0,1,2015\n", absent={"B": {"year": [2013, 2041]}})


def test_a_column_named_like_losses_is_not_quietly_a_covariate():
    text = "A,B,died\n1,0,1\n1,1,0\n0,1,0\n"
    with pytest.warns(lf.DataWarning, match="removed='died'"):
        assert read(text, lists=["A", "B"]).removed is None
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        read(text, lists=["A", "B"], covariates=["died"])


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1.0 3;\n011 2;\n.01 1;\n", {}, ["1.0", "011", ".01"]),
        ("110 -3;\n011 2;\n101 1;\n", {}, ["110†", "011", "101"]),
        ("11. -3;\n011 2;\n101 1;\n", {}, ["110†", "011", "101"]),
        (
            "1.0 -3 0;\n011 0 2;\n1.1 1 0;\n",
            {"groups": 2, "absent": {"y2": {"group": 1}}},
            ["1.0†", "011", "1.1"],
        ),
        ("ch,freq\n1.01,3\n0110,2\n", {}, ["1.01", "0110"]),
        ("ch,freq\n1100,-3\n0110,2\n", {"counts": "freq", "removed": "freq"}, ["1100†", "0110"]),
        ("# Session ID Occasion Trap\ns a 1 t\ns a -2 t\ns b 3 t\ns b 1 t\n", {}, ["110†", "101"]),
        ("A,B,C,dead\n1,,,yes\n0,1,1,no\n1,0,0,yes\n", {"removed": "dead"}, ["100†", "011", "100†"]),
        (
            "id,day,dead\na,1,0\na,2,1\nb,3,0\nb,1,0\n",
            {"unit": "id", "occasion": "day", "removed": "dead"},
            ["110†", "101"],
        ),
        (
            "id,day,dead\na,1,1\na,2,1\nb,3,0\nb,1,0\n",
            {"unit": "id", "occasion": "day", "removed": "dead"},
            ["110†", "101"],
        ),
        (
            "id,day,seen\na,1,1\na,2,\nb,1,0\nb,2,1\n",
            {"unit": "id", "occasion": "day", "captured": "seen", "blank_is_absent": True},
            ["1.", "01"],
        ),
        (
            "id,A,B,C\na,1,,\na,,0,\nb,0,1,1\n",
            {"unit": "id", "lists": list("ABC"), "blank_is_absent": True},
            ["10.", "011"],
        ),
    ],
)
def test_each_shape_of_file(text, options, expected):
    data = read(text, **options)
    assert spelt(data) == expected
    if data.absent is None or data.removed is None:
        again = {"blank_is_absent": True} if data.removed is None else {"removed": "removed"}
        assert spelt(lf.CaptureData(data.to_frame(), data.lists, **again)) == expected


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("A,B\n1,0\n0,\n0,1\n", {"blank_is_absent": True}, "row 3 has no capture"),
        ("A,B\n1,\n1,\n0,\n", {"blank_is_absent": True}, "no capture"),
        ("A,B,C\n1,0,\n0,1,\n", {"blank_is_absent": True}, "'C' operated nowhere"),
        ("A,B\nx,\n,x\n", {"blank_is_absent": True}, "no other way than a blank"),
        ("A,B\n1,0\n,1\n", {"blank_is_absent": True, "blank_is_unseen": True}, "one meaning"),
        ("A,B,s\n1,1,a\n0,1,b\n", {"absent": {"B": {"s": "a"}}}, "list 'B', row 2: there is a capture where"),
        ("A,B,s\n1,0,a\n0,1,b\n", {"absent": {"B": {"s": ["a", "c"]}}}, "has no 'c'"),
        ("A,B,s,t\n1,0,a,c\n0,1,b,d\n", {"absent": {"B": {"s": "a", "t": "d"}}}, "no row is in the stratum"),
        ("A,B,s\n1,0,a\n0,1,b\n", {"absent": {"B": {"s": []}}}, "no row is in the stratum"),
        ("A,B,s\n1,0,a\n0,1,\n", {"absent": {"B": {"s": "a"}}}, "no value in row 3"),
        ("A,B,s\n1,0,a\n0,1,b\n", {"absent": {"Z": {"s": "a"}}}, "no list 'Z'"),
        ("A,B,s\n1,0,a\n0,1,b\n", {"absent": {"B": "a"}}, "must give each list's strata"),
        ("A,B,d\n1,,0\n0,1,1\n", {"removed": "d"}, "list 'B', row 2: the cell is blank"),
        ("A,B,d\n1,,0\n0,1,1\n", {"removed": "d", "blank_is_absent": True}, "Declare the strata"),
        ("A,B,d\n1,0,2\n0,1,1\n", {"removed": "d"}, "column 'd', row 2"),
        ("A,B,d\n1,0,\n0,1,1\n1,1,0\n", {"removed": "d"}, "'not lost'"),
        ("A,B,d\n0,0,1\n0,1,0\n", {"removed": "d"}, "row 2 has no capture"),
    ],
)
def test_what_is_refused(text, options, words):
    with pytest.raises(lf.InputError, match=words):
        read(text, lists=[name for name in text.split()[0].split(",") if name.isupper()], **options)


def test_a_unit_is_not_caught_after_its_loss():
    with pytest.raises(lf.InputError, match="row 2: a unit can be lost only at its last capture"):
        read("# Session ID Occasion Trap\ns a -1 t\ns a 2 t\ns b 2 t\n")


def test_a_table_of_counts_loses_the_cells_that_cannot_occur():
    frame = pd.DataFrame({"site": ["a", "b"], "01": [4, 0], "10": [5, 7], "11": [6, 0]})
    data = lf.CaptureData(frame, absent={"y2": {"site": "b"}})
    assert spelt(data) == ["01", "10", "11", "1."]
    assert "did not operate for 7 units" in data.describe()


def test_arrays_take_masks():
    histories = np.array([[1, np.nan, 0], [0, 1, 1]])
    data = lf.CaptureData.from_arrays(histories, absent=np.isnan(histories), removed=[1, 0])
    assert spelt(data) == ["1.0†", "011"]
    with pytest.raises(lf.InputError, match=r"removed must be .* shape \(2,\)"):
        lf.CaptureData.from_arrays(data.histories, removed=[2, 0])
