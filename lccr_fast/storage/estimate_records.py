"""The saved form of an estimate. Every later release must read every version, so keys keep their meanings.

Version 1 has θ in the solver's order of classes. Version 2 has it in the users' order,
and adds "higher_maxima" and "from_first_release", which marks a fit of version 1 that was saved again.
Version 3 adds absent lists and losses to the data, and "gaps" and "gap_covariates" to the settings.

The solver's θ is stored with the map from it to the named coefficients, so a release that codes θ in
another way can still translate it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._arguments import finite_number, one_of, text, true_or_false, whole_number
from .._core import Doubles
from .._pickling import Record
from ..design import Design, Spec
from ..errors import InputError
from ..inference import first_release
from ..inference.estimate import Estimate
from ..inference.settings import Z_95, bound_for, checked_settings, engine_for_data, gap_options
from .data_records import data_from, data_record, numbers
from .model_records import SavedFunction, function_records, spec_from_dict

# How closely a saved fit must reproduce its own results.
_LOGLIK_RELATIVE, _LOGLIK_ABSOLUTE = 1e-8, 1e-5  # another instruction set adds in another order
_N_RELATIVE = 1e-4  # N is solved for again, and the likelihood is nearly flat in it
_ROUNDING = 1e-12  # for stored numbers that differ only by the addition of n


def _identity(size: int) -> tuple[Doubles, Doubles]:
    return np.eye(size), np.zeros(size)


def estimate_record(estimate: Estimate) -> Record:
    lower, upper = estimate.interval()
    design, settings, solution = estimate.design, estimate.settings, estimate.solution
    intervals = dict(estimate.intervals)
    table = estimate.coefficients()
    is_plain = all(map(np.array_equal, design.layout.map_to_users, _identity(design.n_free)))
    headline = {"N": estimate.N, "N_se": solution.missed_se, "lower": lower, "upper": upper}
    return {
        "results": {
            "n": estimate.n,
            **{name: numbers(float(value)) for name, value in headline.items()},
            "loglik": numbers(solution.loglik),
            "flags": sorted(estimate.flags()),
            "instruction_set": estimate.isa,
            "from_first_release": estimate.from_first_release,
        },
        "coefficients": {
            "names": list(table.names),
            "estimates": numbers(table.values),
            "errors": numbers(table.errors),
            "notes": list(table.notes),
        },
        "model": design.spec.to_dict(),
        "settings": {
            "likelihood": settings.likelihood,
            "method": settings.method,
            "information": settings.information,
            "estimator": settings.estimator,
            "fixed_missed": None if settings.fixed_N is None else settings.fixed_N - estimate.n,
            "penalty": settings.penalty,
            "n_init": settings.n_starts or None,
            "max_iter": settings.max_steps or None,
            "random_state": str(settings.seed),  # many JSON readers would round its 64 bits
            "nodes": design.nodes,
            **gap_options(settings),
        },
        "solver": {
            "to_coefficients": None if is_plain else [numbers(part) for part in design.layout.map_to_users],
            "start": None if settings.start is None else numbers(settings.start),
            "theta": numbers(solution.theta),
            "covariance": numbers(solution.covariance),
            "flat": numbers(solution.flat),
            "on_ridge": numbers(solution.on_ridge),
            "n_ridges": solution.n_ridges,
            "moves_population": bool(solution.moves_population),
            "missed": numbers(solution.missed),
            "log_t": numbers(solution.log_t),
            "flags": [name for name in _core.FLAGS if name in solution.flags],
            "iterations": solution.iterations,
            "starts": numbers(solution.starts),
            "start_units": solution.start_units,
            "firm": bool(solution.firm),
            "maxima": numbers(solution.maxima),
            "maxima_thetas": numbers(solution.maxima_thetas),
            "missed_limits": numbers([[z, one.lower, one.upper] for z, one in intervals.items()]),
            "higher_maxima": numbers(
                [[z, *one.higher[:2], *one.higher[2]] for z, one in intervals.items() if one.higher]
            ),
            "quadrature_settled": solution.nodes_settled,
        },
        "functions": function_records(design.spec, estimate.data, settings.gap_covariates),
        "data": data_record(estimate.data),
    }


def _array(value: Any, name: str, *shape: int) -> Doubles:
    """-1 in `shape` stands for any length."""
    array = np.array(value, np.float64)
    if array.size == 0 and len(shape) == 2:
        array = array.reshape(len(array), shape[1])
    if array.ndim != len(shape) or any(
        want not in (-1, has) for want, has in zip(shape, array.shape, strict=True)
    ):
        raise InputError(f"{name} has the wrong shape")
    return array


def _recoding(design: Design, names: list[str], stored: Any) -> tuple[Doubles, Doubles] | None:
    """(A, a) such that today's θ is A @ the stored θ + a, or None if they are the same."""
    size = design.n_free
    matrix, shift = _identity(size) if stored is None else stored
    matrix = _array(matrix, "to_coefficients", len(names), size)
    shift = _array(shift, "to_coefficients", len(names))
    if tuple(names) == design.names and all(map(np.array_equal, (matrix, shift), design.layout.map_to_users)):
        return None
    origin, *ends = (
        design.layout.theta_from(dict(zip(names, point, strict=True)))
        for point in (shift, *(matrix.T + shift))
    )
    return np.reshape(ends, (size, size)).T - origin[:, None], origin


def _solution_from(record: Record, design: Design) -> tuple[_core.Solution, Callable[[Doubles], Doubles]]:
    """The solution in today's θ, and the map that takes any other stored θ there."""
    solver, size = record["solver"], design.n_free
    settled = true_or_false(solver["quadrature_settled"], "quadrature_settled")
    solution = _core.Solution(
        loglik=float(record["results"]["loglik"]),
        missed=finite_number(solver["missed"], "missed"),
        missed_se=float(record["results"]["N_se"]),
        log_t=float(solver["log_t"]),
        flags=frozenset(
            one_of(name, _core.FLAGS, "a flag")
            for name in solver["flags"] + ["not_converged"] * (not settled)
        ),
        iterations=min(whole_number(solver["iterations"], "iterations", 0), 2**31 - 1),
        theta=_array(solver["theta"], "theta", size),
        covariance=_array(solver["covariance"], "covariance", size, size),
        flat=_array(solver["flat"], "flat", -1, size),
        n_ridges=min(whole_number(solver["n_ridges"], "n_ridges", 0), size),
        moves_population=true_or_false(solver["moves_population"], "moves_population"),
        on_ridge=_array(solver["on_ridge"], "on_ridge", size),
        starts=_array(solver["starts"], "starts", -1, 4),
        start_units=whole_number(int(solver["start_units"]), "start_units"),
        maxima=_array(solver["maxima"], "maxima", -1, 4),
        maxima_thetas=_array(solver["maxima_thetas"], "maxima_thetas", len(solver["maxima"]), size),
        firm=true_or_false(solver.get("firm", False), "firm"),
        n_nodes=design.table.n_nodes,
        nodes_settled=settled,
    )
    recoding = _recoding(design, record["coefficients"]["names"], solver["to_coefficients"])
    if recoding is None:
        return solution, lambda theta: theta
    matrix, shift = recoding
    flat = solution.flat @ matrix.T
    solution = solution._replace(
        theta=matrix @ solution.theta + shift,
        covariance=matrix @ solution.covariance @ matrix.T,
        flat=flat / np.linalg.norm(flat, axis=1, keepdims=True),
        on_ridge=np.abs(matrix) @ solution.on_ridge,
        maxima_thetas=solution.maxima_thetas @ matrix.T + shift,
    )
    return solution, lambda theta: matrix @ theta + shift


def estimate_from(record: Record, families: Sequence[type[Spec]]) -> Estimate:
    """Raises InputError, or on a record of the wrong structure one of Python's own errors."""
    data, options, solver = data_from(record["data"]), dict(record["settings"]), record["solver"]
    spec = spec_from_dict(record["model"], families, [SavedFunction(x) for x in record["functions"]])
    design = bound_for(spec, data, options, options.pop("nodes"))
    held, seed = options.pop("fixed_missed"), int(options.pop("random_state"))
    settings = checked_settings(
        design, N=None if held is None else data.n + held, random_state=seed, **options
    )
    is_first = record["version"] == 1 or true_or_false(
        record["results"]["from_first_release"], "from_first_release"
    )
    settings = settings._replace(papers_interval=is_first)
    solution, recoded = _solution_from(record, design)
    if solver["start"] is not None:
        settings = settings._replace(start=recoded(_array(solver["start"], "start", design.n_free)))
    limits = _array(solver["missed_limits"], "missed_limits", -1, 3).tolist()
    intervals = {z: _core.Interval(**first_release.interval(lower, upper)) for z, lower, upper in limits}
    for row in _array(solver.get("higher_maxima", []), "higher_maxima", -1, 3 + design.n_free):
        flags, higher = intervals[row[0]].flags | {"rival_optimum"}, (row[1], row[2], recoded(row[3:]))
        intervals[row[0]] = intervals[row[0]]._replace(flags=flags, higher=higher)
    engine = engine_for_data(design, settings, data.n)
    if record["version"] == 1:
        solution = engine.prepare_to_report(settings, solution)
    isa = text(record["results"]["instruction_set"], "instruction_set")
    estimate = Estimate(data, design, settings, solution, engine, isa, intervals, is_first)
    _check(estimate, record)
    estimate.warn_if_outdated()
    return estimate


def _check(estimate: Estimate, record: Record) -> None:
    """The coefficients as users saw them, and θ, must each give the results that were reported."""
    results, table, solution = record["results"], record["coefficients"], estimate.solution
    reported = dict(zip(table["names"], map(float, table["estimates"]), strict=True))
    for theta in (estimate.design.layout.theta_from(reported), solution.theta):
        loglik, N, *_ = estimate.engine.evaluate(estimate.settings, theta, 0)
        if not math.isclose(loglik, solution.loglik, rel_tol=_LOGLIK_RELATIVE, abs_tol=_LOGLIK_ABSOLUTE):
            raise InputError(
                f"its coefficients give a log-likelihood of {loglik:.6f}, not {solution.loglik:.6f}"
            )
    stored = [float(results[name]) for name in ("n", "N", "lower", "upper")]
    limits = np.add(estimate.intervals[Z_95][:2], estimate.n)
    if not np.allclose(stored, [estimate.n, estimate.N, *limits], rtol=_ROUNDING, atol=0):
        raise InputError("its results disagree with each other")
    follows_from_theta = estimate.settings.estimator == "mixture" and math.isfinite(estimate.N)
    if follows_from_theta and not math.isclose(N, estimate.N, rel_tol=_N_RELATIVE):
        raise InputError(f"its coefficients give N = {N:.2f}, not {estimate.N:.2f}")
