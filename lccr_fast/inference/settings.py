"""Checks the arguments of a fit, and turns them into the core's settings."""

from __future__ import annotations

import os
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np

from .. import _core, _limits
from .._arguments import finite_number, one_of, true_or_false, whole_number
from ..design import Design
from ..design.table import Table
from ..errors import InputError, option_name, suggest

Z_95 = 1.9599639845400536
_MOST_STARTS = 100_000
_MOST_THREADS = 256


def normal_quantile(level: Any) -> float:
    """The z of a two-sided interval."""
    if not 0 < finite_number(level, "level") < 1 - 1e-15:
        raise InputError(f"level must be between 0 and 1, such as 0.95, not {level!r}")
    if level == 0.95:
        return Z_95
    from statistics import NormalDist

    return max(-NormalDist().inv_cdf((1 - level) / 2), 1e-300)


def thread_count(n_threads: Any) -> int:
    """None means every core that this process may use."""
    if n_threads is not None:
        return min(whole_number(n_threads, "n_threads"), _MOST_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def seed_from(random_state: Any) -> int:
    """64 bits from a whole number, a NumPy generator, or None for fresh entropy."""
    if random_state is None:
        return int.from_bytes(os.urandom(8), "little")
    if isinstance(random_state, Integral) and not isinstance(random_state, bool):
        if 0 <= int(random_state) < 2**64:
            return int(random_state)
    elif isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    raise InputError(
        option_name("random_state")
        + " must be a whole number from 0 to 2^64 - 1, a NumPy generator or None, "
        f"not {random_state!r}"
    )


class _ByIdentity:
    def __init__(self, table: Table) -> None:
        self.table = table

    def __hash__(self) -> int:
        return id(self.table)

    def __eq__(self, other: Any) -> bool:
        return self.table is other.table


@lru_cache(maxsize=32)
def _compiled(key: _ByIdentity) -> _core.Compiled:
    return _core.Compiled(key.table)


def compiled(table: Table) -> _core.Compiled:
    """The table indexed for the kernels. Designs of one shape share a table, so this is done once."""
    return _compiled(_ByIdentity(table))


def capture_frequencies(design: Design) -> np.ndarray:
    """How many units were caught exactly 0, 1, ..., J times."""
    rows = design.rows
    times = rows.histories.sum(axis=1, dtype=np.uint16)
    return np.bincount(times, rows.counts, len(design.lists) + 1).astype(np.float64)


def _penalty(design: Design) -> tuple[float, float]:
    """Liu, Li and Liu's C, and the number missed by Chao's bound, past which it applies."""
    frequencies = capture_frequencies(design)
    once, twice = frequencies[1:3]
    if once == 0 or twice == 0:
        raise InputError(
            suggest(penalty=True) + " needs units caught exactly once and exactly twice, "
            f"and the data has {once:,.0f} and {twice:,.0f}"
        )
    return float(2 * twice**2 / (frequencies.sum() * once**4)), float(once**2 / (2 * twice))


def check_enumerable(design: Design, option: str) -> None:
    """Expected information visits every history in every stratum."""
    table = design.complete_table()
    if table.n_classes == 1 and not table.summaries:
        return  # it equals the observed information
    what = "lists with " + option + ", which visits all 2^J histories,"
    _limits.check_limit(table.n_lists, _limits.ENUMERATED_LISTS, what)
    cells = len(design.strata().counts) * 2**table.n_lists * table.n_classes
    _limits.check_limit(cells, _limits.EXPECTED_CELLS, "cells (strata × histories × classes) with " + option)


def checked_settings(
    design: Design,
    n: float,
    *,
    likelihood: str = "unconditional",
    method: str = "newton",
    N: float | None = None,
    n_init: int | None = None,
    random_state: Any = 0,
    n_threads: int | None = None,
    information: str = "observed",
    penalty: bool = False,
    start: Any = None,
    max_iter: int | None = None,
) -> _core.Settings:
    """The arguments are those of `LogLinear.fit`, and `n` is the number of units seen."""
    one_of(likelihood, _core.LIKELIHOODS, "likelihood")
    if one_of(method, _core.METHODS, "method") == "fisher":
        check_enumerable(design, suggest(method="fisher"))
    if one_of(information, _core.INFORMATIONS, "information") == "expected":
        check_enumerable(design, suggest(information="expected"))
    if N is not None:
        if finite_number(N, "N") < n:
            raise InputError(f"N must be at least the {n:,.0f} units seen, not {N!r}")
        _limits.check_limit(N, _limits.TOTAL_COUNT, "units in N")
    penalised = true_or_false(penalty, "penalty")
    if likelihood == "class-conditional" and (N is not None or penalised):
        raise InputError(
            f"{'penalty' if penalised else 'N'} has no place in the class-conditional likelihood"
        )
    n_starts = 0 if n_init is None else whole_number(n_init, "n_init")
    if n_starts > _MOST_STARTS:
        raise InputError(option_name("n_init") + f" must be at most {_MOST_STARTS:,}, not {n_init!r}")
    if start is not None and n_starts > 1:
        raise InputError("start is the only start, so n_init cannot be more than 1")
    return _core.Settings(
        likelihood,
        method,
        information,
        None if N is None else float(N) - n,
        *(_penalty(design) if penalised else (0.0, 0.0)),
        n_starts,
        0 if max_iter is None else min(whole_number(max_iter, "max_iter"), 10**9),
        thread_count(n_threads),
        seed_from(random_state),
        None if start is None else design.theta_from(start),
    )


def problem_for(design: Design, settings: _core.Settings) -> _core.Problem:
    enumerates = settings.method == "fisher" or settings.information == "expected"
    return _core.Problem(compiled(design.complete_table() if enumerates else design.table), design.rows)
