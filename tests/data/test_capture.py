"""CaptureData from arrays and frames, and the bundled data sets."""

import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lccr_fast import datasets
from lccr_fast.data import CaptureData
from lccr_fast.errors import DataWarning, InputError, LimitError

HISTORIES = [[1, 0, 1], [0, 1, 0], [1, 1, 0], [0, 0, 1]]
COLUMNS = {
    "A": [1, 0, 1, 0],
    "B": [False, True, True, False],
    "C": [1.0, 0.0, 0.0, 1.0],
    "count": [5, 7, 2, 1],
    "age": [1.5, None, 3.0, 4.0],
    "town": ["b", "a", None, "b"],
}


def make_frame(library):
    if library == "dict":
        return COLUMNS
    if library == "nullable":
        return pd.DataFrame(COLUMNS).convert_dtypes()
    module = pytest.importorskip(library)
    return module.table(COLUMNS) if library == "pyarrow" else module.DataFrame(COLUMNS)


@pytest.mark.parametrize("library", ["dict", "pandas", "nullable", "polars", "pyarrow"])
def test_frames(library):
    data = CaptureData(make_frame(library), lists=["A", "B", "C"])
    assert (data.n, data.histories.tolist(), data.counts.tolist()) == (15, HISTORIES, [5, 7, 2, 1])
    np.testing.assert_array_equal(data.covariates["age"], [1.5, np.nan, 3, 4])
    assert data.covariates["town"].codes.tolist() == [1, 0, -1, 1]
    assert "counts from column 'count'" in data.description
    assert CaptureData(make_frame(library), lists=["A", "B", "C"], counts=None).n == 4


def test_a_frame_is_left_unchanged_and_keeps_its_order_of_levels():
    size = pd.Categorical(["big", "small", "big"], ["small", "unused", "big"])
    frame = pd.DataFrame({"A": [1, np.nan, 1], "B": [np.nan, 1, 1], "size": size})
    before = frame.copy()
    data = CaptureData(frame)
    pd.testing.assert_frame_equal(frame, before)
    assert data.histories.tolist() == [[1, 0], [0, 1], [1, 1]]
    assert list(data.covariates["size"].categories) == ["small", "big"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"A": [1, 2, 1, 0]}, {}, "column 'A', row 'q': '2' is not 0 or 1"),
        ({"A": [1, 0, np.nan, 0]}, {}, "column 'A', row 'r': the cell is blank"),
        ({"count": [1, -1, 1, 1]}, {}, "column 'count', row 'q'.*whole number"),
        ({"count": [1, 1, 1.5, 1]}, {}, "column 'count', row 'r'.*whole number"),
        ({"count": [1, 1, 1, None]}, {}, "row 's': the count is missing"),
        ({"count": [0, 0, 0, 0]}, {}, "no units"),
        ({}, {"lists": ["A"]}, "at least two lists"),
        ({}, {"lists": ["A", "b"]}, "no column 'b' .is 'B' meant"),
        ({}, {"lists": ["A", "A"]}, "'A' more than once"),
        ({}, {"lists": "AB"}, "list of names"),
        ({}, {"counts": "A"}, "both captures and counts"),
        ({}, {"counts": [1, 2, 3, 4]}, "counts takes column names"),
        ({}, {"covariates": ["A"]}, "another use"),
        ({}, {"marks": ["x"]}, "two spellings"),
        ({}, {"unit": "town"}, "'count' is named like counts"),
        ({}, {"occasion": "town"}, "both unit and occasion"),
        ({}, {"where": "town"}, "must map columns to values"),
        ({}, {"where": {"town": "c"}}, "'town' has no 'c'"),
    ],
)
def test_bad_frames(change, options, message):
    frame = pd.DataFrame(COLUMNS | change, index=list("pqrs"))
    with pytest.raises(InputError, match=message):
        CaptureData(frame, **{"lists": ["A", "B", "C"]} | options)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([[1, 0], [1, 2]],), InputError, "list 'y2', row 1: 2"),
        ((np.array([[1, 0], [-1, 1]], np.int8),), InputError, "list 'y1', row 1: -1"),
        (([[1, 0], [np.nan, 1]],), InputError, "row 1: nan"),
        ((np.ma.array([[1, 0], [1, 1]], mask=[[0, 0], [0, 1]]),), InputError, "row 1: nan"),
        (([[1, 0], [1]],), InputError, "rectangular"),
        (([1, 0],), InputError, "shape"),
        (([[1], [1]],), InputError, "two lists"),
        ((np.empty((0, 3)),), InputError, "no units"),
        ((HISTORIES, [1, 2]), InputError, "one value for each"),
        ((HISTORIES, [1, 2, np.inf, 1]), InputError, "row 2"),
        ((HISTORIES, None, {"x": [1, 2]}), InputError, "covariate 'x' has shape"),
        ((HISTORIES, None, {"y1": [1, 2, 3, 4]}), InputError, "name of a list"),
        ((np.ones((1, 513)),), LimitError, "513 lists"),
        (([[1, 0], [0, 1]], [2**53, 1]), LimitError, "limit"),
        (([[1, 0]], [2**53 + 1]), LimitError, "limit"),
    ],
)
def test_bad_arrays(arguments, error, message):
    with pytest.raises(error, match=message):
        CaptureData.from_arrays(*arguments)


def test_all_zero_histories_are_counted_and_left_out():
    with pytest.warns(DataWarning, match="left out 9 units .*row 1") as caught:
        data = CaptureData.from_arrays([[1, 0], [0, 0], [0, 1], [0, 0]], [1, 4, 2, 5], {"x": [1, 2, 3, 4]})
    assert caught[0].filename == __file__
    assert (data.n, data.covariates["x"].tolist(), data.source_rows([1]).tolist()) == (3, [1, 3], [2])


def test_a_missing_covariate_is_an_error_until_the_user_drops_it():
    data = CaptureData.from_arrays(HISTORIES, [5, 7, 2, 1], {"x": [1, np.nan, 2, 3], "z": [1, 2, np.inf, 3]})
    with pytest.raises(InputError, match=r"'x' is missing in row 1 \(7 units"):
        data.require_complete(["x"])
    with pytest.raises(InputError, match="'z' is infinite in row 2"):
        data.require_complete(["z"])
    with pytest.warns(DataWarning, match="9 units"):
        assert data.drop_missing(["x", "z"]).n == 6


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_large_and_mapped_arrays_are_shared(tmp_path, dtype):
    rows = 600_000
    histories = np.lib.format.open_memmap(tmp_path / "h.npy", "w+", np.uint8, (rows, 3))
    histories[:, 0] = 1
    x, counts = np.ones(rows, dtype), np.ones(rows)
    data = CaptureData.from_arrays(histories, counts, {"x": x})
    for kept, given in ((data.histories, histories), (data.covariates["x"], x), (data.counts, counts)):
        assert np.shares_memory(kept, given)
        assert given.flags.writeable
        assert not kept.flags.writeable


def test_small_arrays_are_copied_and_the_data_is_immutable():
    histories = np.array(HISTORIES, np.uint8)
    data = CaptureData.from_arrays(histories)
    histories[:] = 0
    assert data.histories.tolist() == HISTORIES
    with pytest.raises(AttributeError):
        data.n = 3


def test_arrays_need_no_pandas():
    code = (
        "import sys; from lccr_fast.data import CaptureData;"
        "CaptureData.from_arrays([[1, 0], [1, 1]], [3, 4], {'x': [1.0, 2.0]}).describe();"
        "sys.exit('pandas' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", ["meningitis", "deermice", "huggins89"])
def test_round_trips(name):
    data = getattr(datasets, name)()
    for again in (pickle.loads(pickle.dumps(data)), CaptureData(data.to_frame(), data.lists)):
        pd.testing.assert_frame_equal(again.to_frame(), data.to_frame())
        assert list(again.covariates) == list(data.covariates)


@pytest.mark.parametrize(
    ("name", "file", "n", "lists", "credit"),
    [
        ("meningitis", "meningitis", 944, 4, "reconstructed"),
        ("uk_trafficking", "uk_trafficking", 2744, 5, "Silverman"),
        ("deermice", "deermice", 38, 6, "Otis"),
        ("prinia", "prinia", 151, 19, "Hwang"),
        ("huggins89", "huggins89table1", 18, 10, "Simulated"),
    ],
)
def test_bundled(name, file, n, lists, credit):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        data = getattr(datasets, name)()
    assert (data.n, len(data.lists)) == (n, lists)
    assert credit in data.description
    frame = pd.read_csv(Path(datasets.__file__).parent / "data" / "bundled" / f"{file}.csv")
    frame = frame[frame[list(data.lists)].any(axis=1)]
    np.testing.assert_array_equal(data.histories, frame[list(data.lists)])
    for covariate, values in data.covariates.items():
        given = frame.filter(regex=rf"^{covariate}\d\d") if values.ndim == 2 else frame[covariate]
        assert np.asarray(values).ravel().tolist() == pytest.approx(given.to_numpy().ravel().tolist())


def test_describe_gives_the_totals_by_list():
    text = CaptureData(COLUMNS, ["A", "B", "C"]).describe()
    for line in ("15 units seen on 3 lists", "A  7 units", "B  9 units", "missing or infinite in 1 row"):
        assert line in text
