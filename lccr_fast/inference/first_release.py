"""Reads what the first release stored of an estimate, under today's names."""

from __future__ import annotations

import math
from typing import Any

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
    settings |= {"penalty": settings["penalty"] > 0, "estimator": record["estimator"]}
    flags = {name for bit, name in enumerate(_FLAG_BITS) if solution["flags"] >> bit & 1}
    solution["flags"] = frozenset(flags if settled else flags | {"not_converged"})
    solution["maxima"], solution["maxima_thetas"] = solution.pop("peaks"), solution.pop("peak_thetas")
    solution |= {"n_nodes": record["nodes"] or 0, "nodes_settled": settled}
    intervals = {z: interval(*limits) for z, limits in record["missed_limits"].items()}
    return record | {"settings": settings, "solution": solution, "intervals": intervals}
