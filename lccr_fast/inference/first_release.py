"""Reads what the first release stored of an estimate, under today's names, and says where it is outdated."""

from __future__ import annotations

import math
from typing import Any

from .. import _core
from .._pickling import Record

_FLAG_BITS = ("boundary", "unidentified", "unbounded", "rival_optimum", "not_converged", "redundant")


def interval(lower: float, upper: float) -> dict[str, Any]:
    """It moved a fit to any higher maximum, so its limits add no flag but this one."""
    return {"lower": lower, "upper": upper, "flags": frozenset(["unbounded"] * (upper == math.inf))}


def renamed(record: Record) -> Record:
    """Version 1 of an estimate's pickle as version 2. Its classes are still in the solver's order."""
    settings, solution = dict(record["settings"]), dict(record["solution"])
    held, settled = settings.pop("held_missed"), record["quadrature_settled"]
    del settings["penalty_from"]
    settings["fixed_N"] = None if held is None else record["data"].n + held
    settings["max_steps"] = settings.pop("most_steps")
    settings |= {
        "penalty": settings["penalty"] > 0,
        "estimator": record["estimator"],
        "papers_interval": True,
    }
    flags = {name for bit, name in enumerate(_FLAG_BITS) if solution["flags"] >> bit & 1}
    solution["flags"] = frozenset(flags if settled else flags | {"not_converged"})
    solution["maxima"], solution["maxima_thetas"] = solution.pop("peaks"), solution.pop("peak_thetas")
    solution |= {"n_nodes": record["nodes"] or 0, "nodes_settled": settled}
    intervals = {z: interval(*limits) for z, limits in record["missed_limits"].items()}
    return record | {
        "settings": settings,
        "solution": solution,
        "intervals": intervals,
        "from_first_release": True,
    }


def about_limits(engine: _core.Engine, settings: _core.Settings, solution: _core.Solution) -> str | None:
    """Why today's rules would give this estimate wider limits, or None if nothing suggests so."""
    if settings.fixed_N is not None or "unidentified" in solution.flags:
        return None
    if engine.at_edge(settings._replace(papers_interval=False), solution):
        reason = "with nobody estimated missed, that rule gave intervals that covered only half the time"
    elif (
        settings.likelihood != "class-conditional" and solution.n_ridges and engine.leaves_size_open(settings)
    ):
        reason = "its model does not identify N, which that release did not notice"
    elif settings.start is not None and engine.table.spec.n_classes > 1:
        reason = "that rule followed only the maximum above the given start"
    else:
        return None
    return (
        f"This fit's stored limits follow the old rule of the first release, and may be far too narrow: "
        f"{reason}. Fit the model again for today's interval."
    )
