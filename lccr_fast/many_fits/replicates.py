"""The record of a replicate: a row of numbers, with the fields of `_core.RECORD` for each model."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from .. import _core
from .._core import Doubles
from ..inference.intervals import limits_from_se

FAILURES = _core.FAILURES
REFUSED = FAILURES.index("refused")  # the fit would have raised an InputError
NONE_MISSED = 1e-6  # a number of units that is 0 but for rounding
# A posterior's own flag is far from the core's, so that those can grow and checkpoints keep their meaning.
FLAG_BITS = {name: _core.flag_bits([name]) for name in _core.FLAGS} | {"at_cap": 1 << 30}

Fields = dict[str, Doubles]  # each with a value for every replicate


def fields_of(records: Doubles, number: int = 0) -> Fields:
    """The fields of one of a scenario's models, by name."""
    return dict(zip(_core.RECORD, records.T[number * len(_core.RECORD) :], strict=False))


def fill(record: Doubles, **fields: float) -> None:
    for name, value in fields.items():
        record[_core.RECORD.index(name)] = value


def flag_bits(names: Iterable[str]) -> int:
    return sum(FLAG_BITS[name] for name in set(names))


def notes(fields: Fields) -> dict[str, np.ndarray]:
    """Each replicate's flags and failure as text, which is empty where there is none."""
    patterns, places = np.unique(fields["flags"].astype(np.intp), return_inverse=True)
    texts = [", ".join(name for name in sorted(FLAG_BITS) if bits & FLAG_BITS[name]) for bits in patterns]
    return {
        "flags": np.array(texts, object)[places],
        "failure": np.array(FAILURES, object)[fields["failure"].astype(np.intp)],
    }


def trouble(*fits: Fields) -> dict[str, int]:
    """How many replicates failed, and how many were flagged, in any of their fits."""
    return {
        name: int(np.any([fields[field] > 0 for fields in fits], axis=0).sum())
        for name, field in (("failed", "failure"), ("flagged", "flags"))
    }


def upper_quantile(values: Doubles, share: float) -> float:
    """The value of rank share × (R + 1), rounded up. A failed replicate, NaN, counts as infinite."""
    rank = math.ceil(share * (len(values) + 1) - 1e-9)
    if rank > len(values):
        raise ValueError("too few replicates for this quantile")
    return float(np.sort(np.where(np.isnan(values), np.inf, values))[max(rank, 1) - 1])


def min_replicates(share: float) -> int:
    """The fewest that `upper_quantile` needs."""
    return max(1, math.ceil(share / (1 - share) - 1e-6))


def limits(fields: Fields, method: str, z: float) -> tuple[Doubles, Doubles]:
    """The limits of each replicate by a `method` of `Fit.confint`, or else its "credible" ones."""
    if method in ("profile", "credible"):
        return fields["lower"], fields["upper"]
    return limits_from_se(fields["n"], fields["N"], fields["se"], method, z)
