"""Reads the rows of numbers that replicates give."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from ..inference.estimate import Doubles

FAILURES = (*_core.FAILURES, "refused")
REFUSED = FAILURES.index("refused")  # a fit made in Python raised an InputError

Columns = dict[str, Doubles]


def columns_of(records: Doubles, number: int = 0) -> Columns:
    """The fields of one of a scenario's models, by name."""
    return dict(zip(_core.RECORD, records.T[number * len(_core.RECORD) :], strict=False))


def fill(record: Doubles, **fields: float) -> None:
    for name, value in fields.items():
        record[_core.RECORD.index(name)] = value


def flag_bits(columns: Columns) -> np.ndarray:
    return columns["flags"].astype(np.intp)


def notes(columns: Columns) -> dict[str, np.ndarray]:
    """Each replicate's flags and failure as text, which is empty where there is none."""
    names = sorted(enumerate(_core.FLAGS), key=lambda pair: pair[1])
    texts = [", ".join(name for k, name in names if bits >> k & 1) for bits in range(2 ** len(names))]
    return {
        "flags": np.array(texts, object)[flag_bits(columns)],
        "failure": np.array(FAILURES, object)[columns["failure"].astype(np.intp)],
    }


def trouble(*fits: Columns) -> dict[str, int]:
    """How many replicates failed, and how many were flagged, in any of their fits."""
    return {
        name: int(np.any([columns[field] > 0 for columns in fits], axis=0).sum())
        for name, field in (("failed", "failure"), ("flagged", "flags"))
    }


def upper_quantile(values: Doubles, share: float) -> float:
    """The value of rank share × (R + 1), rounded up. A failed replicate, NaN, counts as infinite."""
    rank = math.ceil(share * (len(values) + 1) - 1e-9)
    if rank > len(values):
        raise ValueError("too few replicates for this quantile")
    return float(np.sort(np.where(np.isnan(values), np.inf, values))[max(rank, 1) - 1])


def least_replicates(share: float) -> int:
    """The fewest that `upper_quantile` needs."""
    return max(1, math.ceil(share / (1 - share) - 1e-6))


def lognormal_spread(columns: Columns) -> Doubles:
    """The standard deviation of the log of the number missed, as `Fit.confint` takes it."""
    missed, se = columns["N"] - columns["n"], columns["se"]
    with np.errstate(all="ignore"):
        spread = np.where(missed <= 1e-6, 0, np.sqrt(np.log1p((se / missed) ** 2)))
    return np.where(se == np.inf, np.inf, spread)


def limits(columns: Columns, method: str, z: float) -> tuple[Doubles, Doubles]:
    """The limits of each replicate by a `method` of `Fit.confint`."""
    if method == "profile":
        return columns["lower"], columns["upper"]
    n, missed, se = columns["n"], columns["N"] - columns["n"], columns["se"]
    with np.errstate(all="ignore"):
        factor = np.exp(z * lognormal_spread(columns))
        lower, upper = (
            (missed - z * se, missed + z * se) if method == "wald" else (missed / factor, missed * factor)
        )
    return n + np.where(se == np.inf, 0, np.maximum(lower, 0)), n + np.where(se == np.inf, np.inf, upper)
