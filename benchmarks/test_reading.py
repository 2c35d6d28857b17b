"""Reading a 10-million-row CSV, against pandas.read_csv in the same run, and building data from arrays."""

import os
import time

import numpy as np
import pandas as pd
import pytest

from lccr_fast.data import CaptureData
from lccr_fast.readers import read

ROWS = int(os.environ.get("LCCR_FAST_BENCHMARK_ROWS", 10_000_000))
BLOCKS = 50  # the file repeats one block of rows, which is quick to write


def histories(rows):
    return (np.random.default_rng(0).integers(1, 32, (rows, 1)) >> np.arange(5) & 1).astype(np.uint8)


def block(shape):
    rng, rows = np.random.default_rng(1), ROWS // BLOCKS
    frame = pd.DataFrame(histories(rows), columns=list("ABCDE"))
    if shape == "strings":
        return pd.DataFrame({"ch": frame.astype(str).sum(axis=1), "count": rng.integers(1, 99, rows)})
    if shape == "covariates":
        return frame.assign(x1=rng.normal(size=rows).round(6), x2=rng.normal(size=rows).round(6))
    if shape.startswith("words"):
        frame = pd.DataFrame(np.where(frame, "yes", "no"), columns=frame.columns)
        if shape == "words-covariate":
            return frame.assign(x=rng.normal(size=rows).round(6))
        return frame.assign(age=rng.integers(0, 99, rows), region=rng.choice(["north", "south"], rows))
    return frame


SHAPES = ["lists", "covariates", "words", "strings", "words-covariate"]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.benchmark(timer=time.process_time)  # both use one thread, and this is steadier under load
def test_csv_against_pandas(benchmark, tmp_path, shape):
    header, _, body = block(shape).to_csv(index=False).partition("\n")
    path = tmp_path / "cases.csv"
    with path.open("w") as file:
        file.writelines([header + "\n", *[body] * BLOCKS])
    pandas_times = []

    def time_pandas():  # before each round, so that both meet the same load on the machine
        start = time.process_time()
        pd.read_csv(path)
        pandas_times.append(time.process_time() - start)

    data = benchmark.pedantic(lambda: read(path), setup=time_pandas, rounds=2)
    path.unlink()
    assert data.histories.shape == (ROWS // BLOCKS * BLOCKS, 5)
    if benchmark.stats:
        ratio = benchmark.stats["min"] / min(pandas_times)
        benchmark.extra_info.update(pandas_seconds=min(pandas_times), ratio=ratio)
        print(
            f"\n{shape}: {benchmark.stats['min']:.2f} s, pandas {min(pandas_times):.2f} s, ratio {ratio:.2f}"
        )


def test_small_table_from_arrays(benchmark):
    assert benchmark(CaptureData.from_arrays, histories(15), np.ones(15)).n == 15


def test_many_rows_from_arrays(benchmark):
    covariates = {"x": np.ones(ROWS, np.float32)}
    assert benchmark(CaptureData.from_arrays, histories(ROWS), covariates=covariates).n == ROWS
