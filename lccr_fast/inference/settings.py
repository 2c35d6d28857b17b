"""Checks the arguments of a fit, and turns them into the core's settings."""

from __future__ import annotations

import os
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from .. import _core, _limits
from .._arguments import finite_number, one_of, sequence, text, true_or_false, whole_number
from ..data import CaptureData
from ..design import Design, Spec, bind
from ..errors import InputError, mention, option_name, suggest

Z_95 = _core.two_sided_z(0.95)
_FIXED_N = mention("N", fixed_size=...)


def normal_quantile(level: Any) -> float:
    """The z of a two-sided interval."""
    if not 0 < finite_number(level, "level") < 1 - 1e-15:
        raise InputError(option_name("level") + f" must be between 0 and 1, such as 0.95, not {level!r}")
    return _core.two_sided_z(level)


def thread_count(n_threads: Any) -> int:
    """None means every core that this process may use."""
    if n_threads is not None:
        return min(whole_number(n_threads, "n_threads"), _core.LIMITS["threads"])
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
        + " must be a whole number from 0 to 2^64 - 1"
        + mention(", a NumPy generator or None")
        + f", not {random_state!r}"
    )


def allows_penalty(engine: _core.Engine) -> bool:
    """The penalty starts at Chao's bound, which needs units caught exactly once and exactly twice."""
    return not engine.table.spec.is_masked and bool(engine.capture_frequencies()[1:3].all())


def _check_penalty(engine: _core.Engine) -> None:
    if not allows_penalty(engine):
        once, twice = engine.capture_frequencies()[1:3]
        raise InputError(
            suggest(penalty=True) + " needs units caught exactly once and exactly twice, "
            f"and the data has {once:,.0f} and {twice:,.0f}"
        )


def _check_enumerable(engine: _core.Engine, option: str) -> None:
    """Expected information visits every history in every stratum, unless it equals the observed."""
    if cells := engine.cells_to_enumerate:
        what = "lists with " + option + ", which visits all 2^J histories,"
        _limits.check_limit(engine.table.spec.n_lists, _limits.ENUMERATED_LISTS, what)
        _limits.check_limit(
            cells, _limits.EXPECTED_CELLS, "cells (strata × histories × classes) with " + option
        )


def engine_for(design: Design, settings: _core.Settings, *, any_history: bool = False) -> _core.Engine:
    """`any_history` is for an engine whose table must serve histories that the data does not have."""
    fisher, expected = settings.method == "fisher", settings.information == "expected"
    engine = _core.Engine(
        design.complete_table if any_history or fisher or expected else design.table, design.rows
    )
    if fisher or expected:
        _check_enumerable(engine, suggest(method="fisher") if fisher else suggest(information="expected"))
    return engine


def engine_for_data(design: Design, settings: _core.Settings, n: float) -> _core.Engine:
    """The same, after checking that the settings suit these very `n` units."""
    if settings.fixed_N is not None and settings.fixed_N < n:
        raise InputError(_FIXED_N + f" must be at least the {n:,.0f} units seen, not {settings.fixed_N:.16g}")
    engine = engine_for(design, settings)
    if settings.penalty:
        _check_penalty(engine)
    return engine


def carried_for_gaps(gaps: Any = "error", gap_covariates: Any = None, **_: Any) -> tuple[str, ...] | None:
    """From the options of a fit: the covariates to carry beside the model's, or None if gaps are refused."""
    names = [gap_covariates] if isinstance(gap_covariates, str) else gap_covariates
    if one_of(gaps, ("error", "estimate"), "gaps") == "estimate":
        return tuple(text(name, "gap_covariates") for name in sequence(() if names is None else names, "gap_covariates"))
    if names is not None:
        raise InputError(option_name("gap_covariates") + " needs " + suggest(gaps="estimate"))
    return None


def bound_for(spec: Spec, data: CaptureData, options: Mapping[str, Any], nodes: int | None = None) -> Design:
    """The design for a fit with these options."""
    return bind(spec, data, nodes=nodes, gap_covariates=carried_for_gaps(**options))


def _check_gaps(settings: _core.Settings) -> None:
    if settings.likelihood == "class-conditional":
        raise InputError(
            "the class-conditional likelihood has no population from which a gap's value could come, so it has "
            "no place with " + suggest(gaps="estimate")
        )
    if settings.method == "fisher" or settings.information != "observed":
        option = suggest(method="fisher") if settings.method == "fisher" else suggest(information=settings.information)
        raise InputError(option + " would need the chance of a gap, which " + suggest(gaps="estimate") + " leaves open")


def checked_settings(
    design: Design,
    *,
    likelihood: str = "unconditional",
    method: str = "newton",
    N: float | None = None,
    n_init: int | None = None,
    random_state: Any = 0,
    n_threads: int | None = None,
    information: str = "observed",
    penalty: bool = False,
    estimator: str = "mixture",
    start: Any = None,
    max_iter: int | None = None,
    gaps: str = "error",
    gap_covariates: Any = None,
) -> _core.Settings:
    """The arguments are those of `LogLinear.fit`."""
    settings = _core.Settings(
        one_of(likelihood, _core.LIKELIHOODS, "likelihood"),
        one_of(method, _core.METHODS, "method"),
        one_of(information, _core.INFORMATIONS, "information"),
        None if N is None else finite_number(N, _FIXED_N),
        true_or_false(penalty, "penalty"),
        0 if n_init is None else whole_number(n_init, "n_init"),
        0 if max_iter is None else min(whole_number(max_iter, "max_iter"), _core.LIMITS["steps"]),
        thread_count(n_threads),
        seed_from(random_state),
        None if start is None else design.layout.theta_from(start),
        one_of(estimator, ("mixture", "empirical-bayes"), "estimator"),
    )
    if carried_for_gaps(gaps, gap_covariates) is not None and design.completions:
        _check_gaps(settings := settings._replace(gap_covariates=design.completions.carried))
    if N is not None:
        if N <= 0:
            raise InputError(_FIXED_N + f" must be at least the number of units seen, not {N!r}")
        _limits.check_limit(N, _limits.TOTAL_COUNT, "units in N")
    if likelihood == "class-conditional" and (N is not None or penalty):
        raise InputError(
            (option_name("penalty") if penalty else _FIXED_N)
            + " has no place in the class-conditional likelihood"
        )
    if penalty and design.table.spec.is_masked:
        raise InputError(
            suggest(penalty=True) + " starts at Chao's bound for units that were all at risk on every list, "
            "so it has no place with absent lists or losses on capture"
        )
    if design.has_losses and (method == "fisher" or information == "expected"):
        option = suggest(method=method) if method == "fisher" else suggest(information=information)
        raise InputError(option + " would need the chance of a loss on capture, which the model leaves open")
    if likelihood != "class-conditional" and estimator != "mixture":
        raise InputError(suggest(estimator=estimator) + " needs " + suggest(likelihood="class-conditional"))
    if settings.n_starts > (limit := _core.LIMITS["starts"]):
        raise InputError(option_name("n_init") + f" must be at most {limit:,}, not {n_init!r}")
    if start is not None and settings.n_starts > 1:
        raise InputError("start is the only start, so n_init cannot be more than 1")
    return settings


def options_of(settings: _core.Settings, design: Design) -> dict[str, Any]:
    """The arguments of `fit` that give these settings, on any number of threads."""
    return {
        "likelihood": settings.likelihood,
        "method": settings.method,
        "N": settings.fixed_N,
        "n_init": settings.n_starts or None,
        "random_state": settings.seed,
        "information": settings.information,
        "penalty": settings.penalty,
        "estimator": settings.estimator,
        "start": None if settings.start is None else design.layout.to_users(settings.start),
        "max_iter": settings.max_steps or None,
    } | gap_options(settings)


def gap_options(settings: _core.Settings) -> dict[str, Any]:
    """There are none for complete data, on which they change nothing."""
    carried = settings.gap_covariates
    return {} if carried is None else {"gaps": "estimate", "gap_covariates": list(carried)}


def default_interval(likelihood: str) -> str:
    """The class-conditional likelihood has no profile in N."""
    return "lognormal" if likelihood == "class-conditional" else "profile"
