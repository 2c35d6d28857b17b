"""Roles from a table's structure: what is taken, what is asked, and that the advice is right."""

import ast
import io
import itertools
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lccr_fast as lf
from lccr_fast.cli.advice import with_flags
from lccr_fast.cli.inputs import values_by_column
from lccr_fast.readers import delimited

pytestmark = pytest.mark.filterwarnings("error::lccr_fast.errors.DataWarning")

LISTS = ["police", "treatment", "Death cert", "probation"]
CELLS = np.array(list(itertools.product((0, 1), repeat=4)))[1:]
COUNTS = np.array([70, 35, 11, 90, 21, 14, 4, 52, 12, 9, 2, 25, 6, 3, 5])


def units(size=200, names=LISTS, seed=1):
    histories = np.random.default_rng(seed).random((size, len(names))) < 0.4
    return pd.DataFrame(histories[histories.any(axis=1)].astype(int), columns=names)


def captures(size=60, seed=1):
    unit, on = np.nonzero(units(size, seed=seed).to_numpy())
    return pd.DataFrame({"tag": (unit + 101).astype(str), "visit": on + 1})


def read(frame, index=False, **options):
    return lf.read(io.StringIO(frame.to_csv(index=index)), **options)


def advised(frame, match=None, **options):
    """The data under the last reading that is offered, which must have the n that was promised."""
    with pytest.raises(lf.InputError, match=match) as caught:
        read(frame, **options)
    n, advice = re.search(r"\(n = ([\d,]+)\).* pass (.*)$", str(caught.value)).groups()
    call = ast.parse(f"f({advice})", mode="eval").body
    data = read(frame, **options | {each.arg: ast.literal_eval(each.value) for each in call.keywords})
    assert data.n == int(n.replace(",", ""))
    return data


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    name=st.sampled_from(["female", "age", "year", "male_40_59", "length", "dead", "V5"]),
    counts=st.lists(st.sampled_from([0, 0, 1, 1, 2, 7, 40]), min_size=15, max_size=15),
    first=st.booleans(),
)
def test_counts_by_any_name_are_never_read_as_unit_rows(name, counts, first):
    frame = pd.DataFrame(CELLS, columns=LISTS)
    counts = np.add(counts, 3 * (CELLS.sum(axis=1) == 1))
    frame.insert(0 if first else 4, name, counts)
    data = advised(frame, r"one unit a row \(n = 15\)")
    assert (data.lists, data.n) == (tuple(LISTS), counts.sum())


def test_each_column_of_counts_is_offered_with_its_n():
    frame = pd.DataFrame(CELLS, columns=LISTS).assign(male=COUNTS, female=COUNTS // 2)
    with pytest.raises(lf.InputError) as caught:
        read(frame)
    for name in ("male", "female"):
        assert re.search(rf"n = {frame[name].sum()}\).*counts='{name}'", str(caught.value))


def test_counts_of_strata_that_are_not_named():
    frame = pd.DataFrame(np.vstack([CELLS, CELLS]), columns=LISTS).assign(y=[*COUNTS, *COUNTS[::-1]])
    assert advised(frame).n == 2 * COUNTS.sum()


def test_a_frequency_beside_ids_is_no_count():
    frame = units()
    frame = frame.assign(ID=[f"D{i}" for i in frame.index], Frequency=148_000 + 7 * frame.index)
    assert advised(frame, "Frequency").n == len(frame)
    numbered = pd.DataFrame(CELLS, columns=LISTS).assign(id=range(1, 16), Frequency=COUNTS)
    assert read(numbered).n == COUNTS.sum()


def test_unit_rows_with_everyday_names_and_whole_covariates():
    frame = units()
    data = read(frame.assign(age=frame.index % 60 + 18, site_id=frame.index % 4, born="2001-03-04"))
    assert (data.lists, data.n) == (tuple(LISTS), len(frame))


@pytest.mark.parametrize("names", [LISTS, ["V1", "V2", "V3", "V4"]])
def test_a_column_that_marks_everyone_is_left_out(names):
    assert advised(units(names=names).assign(V5=1), "marks every row").lists == tuple(names)


def test_a_binary_covariate_is_told_by_having_no_unit_of_its_own():
    flag = {"insured": lambda frame: frame.index % 2}
    assert advised(units().assign(**flag), "no unit of its own").lists == tuple(LISTS)
    assert list(read(units(names=["y1", "y2", "y3"]).assign(**flag)).covariates) == ["insured"]


@pytest.mark.parametrize("cells", [15, 16])
def test_a_matrix_with_a_row_for_each_unit_and_row_names(cells):
    frame = pd.DataFrame(np.eye(16, dtype=int)[np.repeat(np.arange(1, 16), COUNTS), -cells:]).add_prefix("V")
    data = advised(frame, "2\\^J", index=True)
    assert data.counts @ data.histories == pytest.approx(COUNTS @ CELLS)


def test_histories_as_headings_with_a_prefix():
    data = read(pd.DataFrame([COUNTS], columns=["X" + "".join(map(str, cell)) for cell in CELLS]))
    assert (data.histories.tolist(), data.counts.tolist()) == (CELLS.tolist(), COUNTS.tolist())
    assert len(read(units(names=[f"X{j:02}" for j in range(1, 13)])).lists) == 12


@pytest.mark.parametrize("names", [("tag", "visit"), ("who", "when")])
def test_a_row_per_capture_by_any_name(names):
    frame = captures().set_axis(names, axis=1).assign(trap=lambda rows: [f"T{i % 23}" for i in rows.index])
    assert np.array_equal(advised(frame).histories, units(60))


def test_a_row_per_capture_with_two_binary_traits():
    frame = captures()
    tags = frame.tag.astype(int)
    assert np.array_equal(advised(frame.assign(moulting=tags % 2, ringed=tags // 2 % 2)).histories, units(60))


def test_times_caught_on_each_occasion_are_no_table():
    frame = pd.DataFrame(np.random.default_rng(0).poisson(0.6, (40, 7))).add_prefix("t")
    with pytest.raises(lf.InputError, match="is not 0 or 1"):
        read(frame)


def test_sessions_are_not_merged_unasked():
    parts = {"spring": captures(), "autumn": captures(50, seed=2)}
    for name in ("Session", "part"):
        frame = pd.concat([part.assign(**{name: season}) for season, part in parts.items()])
        options = {"unit": "tag", "occasion": "visit"}
        data = advised(frame, rf"'autumn' alone \(n = {parts['autumn'].tag.nunique()}\)", **options)
        assert np.array_equal(data.histories, units(60))
        assert f"left out {len(parts['autumn'])} rows" in lf.LogLinear().fit(data).summary()
        with pytest.warns(lf.DataWarning, match="repeated captures"):
            read(frame, categorical=[name], **options)


@pytest.mark.parametrize("stand_in", ["0", "untagged", "-9", "777"])
def test_a_stand_in_for_no_tag(stand_in):
    frame = pd.concat([captures(), pd.DataFrame({"tag": stand_in, "visit": [1, 1, 1, 1, 2, 2, 2, 4, 4]})])
    assert np.array_equal(advised(frame, f"'{stand_in}' is in 9 rows").histories, units(60))
    with pytest.warns(lf.DataWarning, match="6 repeated captures"):
        assert read(frame, exclude={"tag": []}).n == len(units(60)) + 1


def test_notes_name_no_unit():
    frame = captures()
    for option in ("where", "exclude"):
        data = read(frame, lists=list("1234"), unit="tag", occasion="visit", **{option: {"tag": [101, 102]}})
        assert data.n == (2 if option == "where" else len(units(60)) - 2)
        assert "101" not in data.describe()


def test_choices_of_rows_as_flags():
    advice = lf.errors.suggest(where={"Session": ["a", "b"]}, exclude={"tag": []})
    assert with_flags(advice) == "--where Session=a Session=b --exclude tag="
    assert values_by_column(["Session=a", "Session=b", "tag="], "") == {"Session": ["a", "b"], "tag": []}


@pytest.mark.parametrize("name", ["patient_id", "nhs"])
@pytest.mark.parametrize("is_long", [False, True])
def test_one_person_on_several_rows(name, is_long, monkeypatch):
    truth = units(900)
    on, unit = np.nonzero(truth.to_numpy().T)  # one source after another, so the first ids all differ
    frame = pd.DataFrame(np.eye(4, dtype=int)[on], columns=LISTS)
    frame = frame.assign(**{name: [f"P{i}" for i in unit]}, odd=unit % 2 + 0.5)
    if is_long:
        monkeypatch.setattr(delimited, "SHORT_BYTES", 0)
    data = read(frame, unit=name) if is_long and name == "nhs" else advised(frame, name)
    order = pd.unique(unit)
    assert np.array_equal(data.histories, truth.to_numpy()[order])
    assert np.array_equal(data.covariates["odd"], order % 2 + 0.5)


def test_ids_of_sites_are_not_merged():
    frame = units(names=["t1", "t2", "t3"])
    frame = frame.assign(id=[f"plot{i // 4}" for i in frame.index], survey=frame.index % 3 + 1)
    with pytest.warns(lf.DataWarning, match="repeats an identifier in row 3"):
        data = advised(frame, r"lists=\['t1', 't2', 't3'\]")
    assert data.n == len(frame)


@pytest.mark.parametrize("twins", [("017", "17"), ("ab1", "AB1"), ("A 1", "A1"), ("A01", "A1")])
def test_two_spellings_of_an_id(twins):
    frame = pd.DataFrame({"tag": [*twins, "5", "5"], "visit": [1, 2, 1, 2]})
    with pytest.warns(lf.DataWarning, match=f"{twins[0]}.*{twins[1]}"):
        assert read(frame).n == 3


def test_long_ids_keep_their_digits():
    from decimal import Decimal

    for kind in (int, Decimal, str):
        tags = pd.Series([kind(10**20 + k) for k in (1, 2, 3, 1)], dtype=object)
        assert lf.CaptureData({"tag": tags, "visit": [1, 1, 2, 2]}).n == 3
    for tags in ([1e17, 2e17, 1e17], ["9.85E+14", "9.86E+14", "9.85E+14"]):
        with pytest.raises(lf.InputError, match="rounded"):
            lf.CaptureData({"tag": tags, "visit": [1, 1, 2]})


def test_a_minus_sign_on_an_occasion_is_not_another_occasion():
    with pytest.raises(lf.InputError, match="row 4: '-2' has a minus sign"):
        read(pd.DataFrame({"tag": [1, 2, 1, 2], "visit": [1, 1, -2, 2]}))


def test_a_repeated_heading_matters_only_if_it_is_used():
    frame = captures().assign(a="", b="x y").set_axis(["tag", "visit", "Notes", "Notes"], axis=1)
    options = {"unit": "tag", "occasion": "visit"}
    for data in (read(frame, **options), lf.CaptureData(frame, **options)):
        assert (data.n, list(data.covariates)) == (len(units(60)), [])
    with pytest.raises(lf.InputError, match="'Notes' more than once"):
        read(frame, covariates=["Notes"], **options)


def test_a_column_called_n_that_numbers_the_rows_is_not_taken_for_counts():
    table = units(40)
    with pytest.raises(lf.InputError, match=r"(?s)numbers the rows.*pass counts=None$"):
        lf.CaptureData(table.assign(n=range(1, len(table) + 1)))


@pytest.mark.parametrize("name", ["mrn", "hospital_number"])
def test_a_few_codes_that_repeat_on_other_lists_are_one_unit_whatever_the_name(name):
    table = units(60).assign(**{name: lambda rows: 900_100 + np.arange(len(rows))})
    again = table[table[LISTS].sum(axis=1) == 1].head(4).copy()
    again[LISTS] = np.roll(again[LISTS], 1, axis=1)
    with pytest.raises(lf.InputError, match=rf"\(n = {len(table)}\). If that is right, pass .*unit='{name}'"):
        lf.CaptureData(pd.concat([table, again], ignore_index=True))
