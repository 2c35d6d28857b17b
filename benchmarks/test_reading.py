"""Reading a 10-million-row CSV, against pandas.read_csv in the same run, and building data from arrays."""

import pandas as pd
import pytest

from . import our_side
from .simulated import CSV_BLOCKS, CSV_SHAPES
from .table import slower
from .timing import Timed, race


@pytest.mark.parametrize("shape", CSV_SHAPES)
def test_csv_against_pandas(benchmark, report, inputs, shape):
    ours, path = our_side.reading(inputs, shape), inputs.csv_file(shape)
    peer = Timed(lambda: len(pd.read_csv(path)))
    peer.clock = ours.clock
    race(benchmark, ours, peer, fewest=2)
    path.unlink()
    rows = inputs.scaled(our_side.CSV_ROWS) // CSV_BLOCKS * CSV_BLOCKS
    assert ours.answer.histories.shape == (rows, 5)
    work = f"`lf.read`, a CSV of {rows:,} rows ({shape})"
    row = slower(work, ours.seconds, "`pandas.read_csv`", peer.seconds, at_most=1.5)
    report(row, headline=shape == "covariates")


@pytest.mark.parametrize("size", ["small", "large"])
def test_data_from_arrays(benchmark, inputs, size):
    ours = our_side.data_from_arrays(inputs, size)
    benchmark(ours)
    assert ours.answer.n == len(ours.arguments[0])
