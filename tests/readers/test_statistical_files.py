"""read() on the files of R, Stata and SPSS."""

import datetime
import gzip
import io
import lzma
import struct

import numpy as np
import pandas as pd
import pytest
from written_files import r, r_frame, r_sequence, rda, rds

from lccr_fast import DataWarning, InputError, LimitError, read

LISTS = {"A": [1, 0, 0, 1], "B": [0, 1, 0, 1], "C": [0, 0, 1, 1], "count": [5, 6, 7, 8]}
R_LISTS = {name: r(values) for name, values in LISTS.items()}


def cells(data, name):
    return [None if pd.isna(value) else value for value in data.to_frame()[name]]


def stata(frame, labels, folder, version=118):
    frame.to_stata(folder / "a", write_index=False, value_labels=labels, version=version)
    return folder / "a"


def spss(frame, labels, folder, **options):
    pytest.importorskip("pyreadstat").write_sav(frame, folder / "a", variable_value_labels=labels, **options)
    return folder / "a"


def haven(frame, labels, folder):
    columns = {name: r(frame[name].astype(float).tolist()) for name in frame}
    for name, found in labels.items():
        codes = r([float(code) for code in found], names=list(found.values()))
        columns[name] = r(frame[name].astype(float).tolist(), labels=codes, class_=["haven_labelled"])
    (folder / "a").write_bytes(rds(r_frame(**columns)))
    return folder / "a"


each_program = pytest.mark.parametrize("write", [stata, spss, haven])


@each_program
def test_value_labels(write, tmp_path):
    frame = pd.DataFrame(LISTS | {"area": [0, 1, 1, 0], "size": [3, 1, np.nan, 2], "age": [20, 99, 31, 45]})
    labels = {name: {0: "absent", 1: "present"} for name in "AB"}
    labels |= {"C": {0: "absent", 1: "present"}, "area": {0: "town", 1: "farm"}, "age": {99: "not known"}}
    path = write(frame, labels | {"size": {1: "small", 2: "medium", 3: "large"}}, tmp_path)
    with pytest.warns(DataWarning, match=r"99 is 'not known'.*missing=\['99'\]"):
        data = read(path)
    assert data.to_frame()[list(LISTS)].to_dict("list") == LISTS
    assert cells(data, "area") == ["town", "farm", "farm", "town"]
    assert cells(data, "size") == ["large", "small", None, "medium"]
    assert data.to_frame()["size"].cat.categories.tolist() == ["small", "medium", "large"]
    assert cells(read(path, missing=["99"]), "age") == [20, None, 31, 45]


@pytest.mark.parametrize("codes", [{0: "No", 1: "Yes"}, {1: "Yes", 2: "No"}, {0: "Yes", 1: "No"}])
def test_yes_means_seen_whatever_its_code(codes, tmp_path):
    code = {int(text == "Yes"): code for code, text in codes.items()}
    frame = pd.DataFrame(LISTS | {name: [code[seen] for seen in LISTS[name]] for name in "ABC"})
    assert read(stata(frame, dict.fromkeys("ABC", codes), tmp_path)).to_frame().to_dict("list") == LISTS


def test_lists_that_each_have_labels_of_their_own(tmp_path):
    labels = {name: {0: "missed", 1: f"on list {name}"} for name in "ABC"}
    assert read(stata(pd.DataFrame(LISTS), labels, tmp_path)).to_frame().to_dict("list") == LISTS


def test_a_label_that_stata_gives_to_two_codes(tmp_path):
    frame = pd.DataFrame(LISTS | {"job": [7, 8, 7, 8], "area": [2, 3, 3, 2]})
    data = read(stata(frame, {"job": {7: "other", 8: "other"}, "area": {2: "town", 3: "farm"}}, tmp_path))
    assert (cells(data, "job"), cells(data, "area")[:2]) == ([7, 8, 7, 8], ["town", "farm"])


@pytest.mark.parametrize("version", [114, 117, 119])
def test_stata_dates_and_gaps(version, tmp_path):
    days = pd.to_datetime(["2024-06-02", "2024-05-30", "2024-06-02"])
    frame = pd.DataFrame({"tag": [7, 7, 8], "day": days, "sex": ["f", "f", ""], "mass": [2, 2, np.nan]})
    data = read(stata(frame, None, tmp_path, version), unit="tag", occasion="day")
    assert [name[:10] for name in data.lists] == ["2024-05-30", "2024-06-02"]
    assert (cells(data, "sex"), cells(data, "mass")) == (["f", None], [2, None])


@pytest.mark.parametrize("compress", [False, True])
def test_spss_dates_and_declared_gaps(compress, tmp_path):
    days = [datetime.date(2024, 6, 2), datetime.date(2024, 5, 30), datetime.date(2024, 6, 2)]
    frame = pd.DataFrame({"tag": [7, 7, 8], "day": days, "sex": ["é", "é", ""], "mass": [2, 2, -9]})
    path = spss(frame, None, tmp_path, missing_ranges={"mass": [-9]}, compress=compress)
    data = read(path, unit="tag", occasion="day")
    assert data.lists == ("2024-05-30", "2024-06-02")
    assert (cells(data, "sex"), cells(data, "mass")) == (["é", None], [2, None])


def test_r_columns_arrive_as_their_classes_mean():
    wide = [struct.unpack("d", struct.pack("q", value))[0] for value in (1, 2, 3, 2**40)]
    frame = r_frame(
        **R_LISTS,
        sex=r([2, None, 1, 2], levels=["m", "é"], class_=["factor"]),
        day=r([19872.0, None, 0.0, 1.0], class_=["Date"]),
        time=r([7200.0] * 4, class_=["POSIXct", "POSIXt"], tzone=["America/New_York"]),
        age=r([3, None, 5, 6]),
        town=r(["Ely", None, "Rye", "Ely"]),
        rank=r_sequence(4, 4, -1),
        big=r(wide, class_=["integer64"]),
        asked=r(
            [1.0, 9.0, 2.5, 98.0], na_values=[9.0], na_range=[90.0, 99.0], class_=["haven_labelled_spss"]
        ),
    )
    data = read(io.BytesIO(lzma.compress(rds(frame))), lists=list("ABC"), counts="count")
    assert cells(data, "sex") == ["é", None, "m", "é"]
    assert [day and day[:10] for day in cells(data, "day")] == [
        "2024-05-29",
        None,
        "1970-01-01",
        "1970-01-02",
    ]
    assert cells(data, "time")[0] == "1969-12-31 21:00:00"
    assert (cells(data, "age"), cells(data, "town")) == ([3, None, 5, 6], ["Ely", None, "Rye", "Ely"])
    assert (cells(data, "rank"), cells(data, "big")) == ([4, 3, 2, 1], [1, 2, 3, 2**40])
    assert cells(data, "asked") == [1, None, 2.5, None]


def test_r_matrices_tables_and_vectors():
    def frame(value, **options):
        return read(io.BytesIO(gzip.compress(rds(value))), **options).to_frame().values.tolist()

    assert frame(r([True, False, True, False, True, True], dim=[3, 2]), counts=None) == [
        [1, 0],
        [0, 1],
        [1, 1],
    ]
    margins = r([r(["0", "1"]), r(["0", "1"])], names=["A", "B"])
    table = r([None, 5, 6, 7], dim=[2, 2], dimnames=margins, class_=["table"])
    assert frame(table) == [[1, 0, 5], [0, 1, 6], [1, 1, 7]]
    assert frame(r([5, 6, 7], names=["10", "01", "11"])) == [[1, 0, 5], [0, 1, 6], [1, 1, 7]]
    assert frame(r([6.0, 5.0, 7.0]), table="first-slowest") == [[0, 1, 6], [1, 0, 5], [1, 1, 7]]
    assert frame(r(["011", "100", "011"])) == [[0, 1, 1], [1, 0, 0], [0, 1, 1]]


def test_an_object_is_chosen_in_an_r_workspace():
    cases, other = r_frame(**R_LISTS), r_frame(**R_LISTS | {"count": r([1, 2, 3, 4])})
    assert read(io.BytesIO(rda(years=r([1, 2, 3]), cases=cases))).n == 26
    both = rda(cases=cases, study=r([other, r([1])], names=["pilot", "seed"]))
    with pytest.raises(InputError, match=r"'cases', 'study\$pilot'.*sheet='cases'"):
        read(io.BytesIO(both))
    assert read(io.BytesIO(both), sheet="study$pilot").n == 10
    with pytest.raises(InputError, match="no objects"):
        read(io.BytesIO(rda(seed=r([1]))))


def test_a_few_bytes_of_r_data_cannot_fill_the_memory():
    with pytest.raises(LimitError, match="cells"):
        read(io.BytesIO(rds(r_sequence(2e9, 1, 1))))


def test_a_stata_file_whose_names_are_damaged(tmp_path):
    content = stata(pd.DataFrame(LISTS), {"A": {0: "no", 1: "yes"}}, tmp_path).read_bytes()
    with pytest.raises(InputError, match="'A' more than once"):
        read(io.BytesIO(content.replace(b"B" + bytes(100), b"A" + bytes(100), 1)))
