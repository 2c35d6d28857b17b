"""Dates as occasions, as headings and as marks."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lccr_fast as lf

pytestmark = pytest.mark.filterwarnings("error::lccr_fast.errors.DataWarning")

SPELLINGS = [
    *("%d-%b-%y", "%d %B %Y", "%B %d, %Y", "%d%b%Y", "%a %d %b %Y", "%d/%m/%Y", "%d.%m.%y", "%m/%d/%Y"),
    *(
        "%m/%d/%y",
        "%Y-%m-%d",
        "%Y%m%d",
        "%d%m%Y",
        "%Y-%m-%dT%H:%M:%SZ",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
    ),
]


def lists_of(days, **options):
    """The order found for occasions that the file has in reverse."""
    frame = pd.DataFrame([(tag, day) for j, day in enumerate(days) for tag in (j, j + 1)][::-1])
    text = frame.to_csv(index=False, header=["tag", "date"])
    return list(lf.read(io.StringIO(text), unit="tag", occasion="date", **options).lists)


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(
    spelling=st.sampled_from(SPELLINGS),
    start=st.dates(datetime.date(1995, 1, 1), datetime.date(2030, 1, 1)),
    steps=st.lists(st.integers(1, 20), min_size=1, max_size=6),
)
def test_dates_are_put_in_time_order_or_that_order_is_offered(spelling, start, steps):
    first = datetime.datetime(start.year, start.month, start.day, 14, 30)
    days = [(first + datetime.timedelta(int(k))).strftime(spelling) for k in np.cumsum([0, *steps])]
    try:
        found = lists_of(days)
    except lf.InputError as error:
        found = days if str(error).count("pass lists=") > 1 and f"lists={days}" in str(error) else error
    assert found == days


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_day_over_twelve_settles_the_order(spelling):
    days = [
        datetime.date(2024, *day).strftime(spelling) for day in ((5, 29), (6, 1), (6, 2), (6, 11), (7, 1))
    ]
    assert lists_of(days) == days


@pytest.mark.parametrize(
    "days",
    [
        ["1/6/2024", "2/6/2024", "10/6/2024"],  # the same order either way
        ["29 mai 2024", "1er juin 2024", "2 juillet 2024", "3 août 2024"],
        ["30. März 2024", "2. Mai 2024", "1. Dezember 2024"],
        ["May 29th", "June 1st", "June 11th"],
        ["Nov 2023", "Dec 2023", "Jan 2024"],
        ["11/2023", "12/2023", "01/2024"],
        ["2024-05-29 9:00", "2024-05-29 17:00", "2024-05-30 9:00"],
        ["2024-05-29", "30 May 2024", "6/13/2024"],
        ["March", "May", "July"],
    ],
)
def test_other_spellings(days):
    assert lists_of(days) == days


@pytest.mark.parametrize(
    "days",
    [["1/2/2024", "2/2/2024", "1/3/2024"], ["Nov", "Dec", "Jan"], ["Jan-23", "Jun-23", "Jan-24", "Jun-24"]],
)
def test_two_orders_are_both_offered(days):
    with pytest.raises(lf.InputError, match="more than one order") as caught:
        lists_of(days)
    assert f"lists={days}" in str(caught.value)
    assert lists_of(days, lists=days) == days


def test_dates_that_are_not_understood_are_not_sorted_as_text():
    with pytest.raises(lf.InputError, match="do not show their order"):
        lists_of(["29 maja 2024", "1 czerwca 2024", "2 czerwca 2024"])


def test_two_spellings_of_a_date_are_one_occasion():
    assert len(lists_of(["1/6/2024", "29/05/2024", "01/06/2024"])) == 2


def test_the_time_of_each_capture_is_no_occasion():
    days = ["2024-05-29", "2024-05-30", "2024-06-01"]
    times = [f"{day} 08:{minute:02}" for day in days for minute in range(10)]
    frame = {"tag": list(range(10)) * 2 + list(range(5, 15)), "time": pd.to_datetime(times)}
    with pytest.raises(lf.InputError, match="each day an occasion") as caught:
        lf.CaptureData(frame, unit="tag", occasion="time")
    assert str(caught.value).endswith(f"lists={days}")
    data = lf.CaptureData(frame, unit="tag", occasion="time", lists=days)
    assert data.histories.sum(axis=0).tolist() == [10, 10, 10]


def test_lists_that_are_headed_by_dates():
    text = "01-Jun-24,29-May-24,30-May-24,02-Jun-24\n1,0,0,1\n0,1,1,0\n"
    assert lf.read(io.StringIO(text)).lists == ("29-May-24", "30-May-24", "01-Jun-24", "02-Jun-24")


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d %B %Y", "%d/%m/%y %H:%M"])
@pytest.mark.parametrize("gap", ["", "NA"])
def test_a_date_in_a_source_means_seen(spelling, gap):
    seen = np.array([[1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1], [1, 0, 0]] * 5, bool)
    days = pd.Series(pd.date_range("2024-03-01", periods=len(seen)))
    frame = pd.DataFrame(
        {name: days.where(on) for name, on in zip(["ward", "lab", "gp"], seen.T, strict=True)}
    )
    text = frame.to_csv(index=False, date_format=spelling, na_rep=gap)
    for data in (
        lf.CaptureData(frame),
        lf.read(io.StringIO(text)),
        lf.read(io.StringIO(text), lists=list(frame)),
    ):
        assert np.array_equal(data.histories, seen)


@pytest.mark.parametrize(
    "days",
    [
        ["29.04", "03.05", "01.06"],
        ["290424", "030524", "010624"],
        ["28/12/68", "05/01/69", "13/01/69"],
        ["201101", "201103", "201201"],
        ["Oct 3, 2023", "Nov 1, 2023"],
    ],
)
def test_short_and_numeric_dates_go_in_time_order(days):
    text = "tag;visit\n" + "".join(f"m{k // 2};{day}\n" for k, day in enumerate(days[::-1] * 2))
    assert list(lf.read(io.StringIO(text), unit="tag", occasion="visit").lists) == days


@pytest.mark.parametrize("days", [["Spring 2023", "Autumn 2023"], ["VII", "VIII", "IX"]])
def test_what_may_be_times_is_never_put_in_alphabetical_order_in_silence(days):
    with pytest.warns(lf.DataWarning, match="alphabetical"):
        lf.CaptureData({"tag": [1] * len(days), "visit": days}, unit="tag", occasion="visit")
