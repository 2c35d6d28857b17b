"""Published data sets that come with the package. Each one's `description` says whom to credit."""

from __future__ import annotations

import os

import numpy as np

from .data import Contents, from_contents
from .data.capture import CaptureData

__all__ = ["deermice", "huggins89", "meningitis", "prinia", "uk_trafficking"]


def _columns(file: str) -> dict[str, np.ndarray]:
    """The columns of a bundled file, as text. These files are plain, so pandas is not needed."""
    with open(os.path.join(os.path.dirname(__file__), "data", "bundled", file), encoding="ascii") as lines:
        header, *rows = (line.strip().split(",") for line in lines)
    return dict(zip(header, np.array(rows).T, strict=True))


def _matrix(columns: dict[str, np.ndarray], names: list[str]) -> np.ndarray:
    return np.column_stack([columns[name] for name in names]).astype(float)


def _count_table(file: str, description: str) -> CaptureData:
    columns = _columns(file)
    counts = columns.pop("count").astype(float)
    lists = list(columns)
    contents = Contents(_matrix(columns, lists), lists, counts, {}, count_column="count")
    return from_contents(contents._replace(description=description))


def meningitis() -> CaptureData:
    """944 cases of bacterial meningitis on four lists: a table reconstructed from published figures."""
    return _count_table(
        "meningitis.csv",
        "Bacterial meningitis in Lazio, 2001-2005, from the study by Giorgi Rossi et al. (2009). This "
        "table is reconstructed: it was solved for from the totals and estimates of Bartolucci and Forcina "
        "(R Journal, 2025), and gives their three log-likelihoods.",
    )


def uk_trafficking() -> CaptureData:
    """2,744 potential victims of trafficking in the UK in 2013, on five lists."""
    return _count_table(
        "uk_trafficking.csv",
        "Potential victims of trafficking in the UK, 2013. From Silverman (2014, 2020), as printed by "
        "Bartolucci and Forcina (R Journal, 2025).",
    )


def deermice() -> CaptureData:
    """38 deer mice trapped on six nights, with `sex` (0 or 1), `age` (a or y) and `weight`."""
    columns = _columns("deermice.csv")
    lists = [f"y{night}" for night in range(1, 7)]
    return CaptureData.from_arrays(
        _matrix(columns, lists),
        lists=lists,
        covariates={
            "sex": columns["sex"].astype(np.int64),
            "age": columns["age"],
            "weight": columns["weight"].astype(float),
        },
        description="Deer mice trapped on six nights. From Otis et al. (1978) and Huggins (1991), by way of "
        "the R package VGAM.",
    )


def prinia() -> CaptureData:
    """151 yellow-bellied prinias netted over 19 weeks, with `length` and `fat` (0 or 1)."""
    columns = _columns("prinia.csv")
    lists = [f"y{week:02}" for week in range(1, 20)]
    return CaptureData.from_arrays(
        _matrix(columns, lists),
        lists=lists,
        covariates={"length": columns["length"].astype(float), "fat": columns["fat"].astype(np.int64)},
        description="Yellow-bellied prinias caught in Hong Kong over 19 weeks. From Hwang and Huggins "
        "(2007), by way of the R package VGAM.",
    )


def huggins89() -> CaptureData:
    """18 simulated animals on ten occasions, with `x2` by animal and `t` by occasion."""
    columns = _columns("huggins89table1.csv")
    lists = [f"y{occasion:02}" for occasion in range(1, 11)]
    histories = _matrix(columns, lists)
    seen = histories.any(axis=1)
    by_occasion = _matrix(columns, [name.replace("y", "t") for name in lists])
    return CaptureData.from_arrays(
        histories[seen],
        lists=lists,
        covariates={"x2": columns["x2"].astype(float)[seen], "t": by_occasion[seen]},
        description="Simulated by Huggins (1989), by way of the R package VGAM. The two animals of the "
        "original table that were never caught are left out.",
    )
