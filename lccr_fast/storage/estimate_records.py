"""The saved form of an estimate. Every later release must read version 1, so its keys and meanings stay.

The solver's θ is stored with the map from it to the named coefficients, so a release that codes θ in
another way can still translate it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _core
from .._arguments import finite_number, one_of, text, true_or_false, whole_number
from .._pickling import Record
from ..design import Design, Spec, bind
from ..errors import InputError
from ..inference.coefficients import coefficients
from ..inference.estimate import UNBOUNDED, Doubles, Estimate
from ..inference.settings import Z_95, checked_settings
from .data_records import data_from, data_record, numbers
from .model_records import SavedFunction, function_records, spec_from_dict

# How closely a saved fit must reproduce its own results.
_LOGLIK_RELATIVE, _LOGLIK_ABSOLUTE = 1e-8, 1e-5  # another instruction set adds in another order
_N_RELATIVE = 1e-4  # N is solved for again, and the likelihood is nearly flat in it
_ROUNDING = 1e-12  # for stored numbers that differ only by the addition of n


def estimate_record(estimate: Estimate) -> Record:
    lower, upper = estimate.interval()
    design, settings, solution = estimate.design, estimate.settings, estimate.solution
    table = coefficients(estimate)
    headline = {"N": estimate.N, "N_se": solution.missed_se, "lower": lower, "upper": upper}
    return {
        "results": {
            "n": estimate.n,
            **{name: numbers(float(value)) for name, value in headline.items()},
            "loglik": numbers(solution.loglik),
            "flags": sorted(estimate.flags()),
            "instruction_set": estimate.isa,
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
            "estimator": estimate.estimator,
            "fixed_missed": settings.held_missed,
            "penalty": settings.penalty > 0,
            "n_init": settings.n_starts or None,
            "max_iter": settings.most_steps or None,
            "random_state": str(settings.seed),  # many JSON readers would round its 64 bits
            "nodes": design.nodes,
        },
        "solver": {
            "to_coefficients": design.to_user and [numbers(part) for part in design.to_user],
            "start": None if settings.start is None else numbers(settings.start),
            "theta": numbers(solution.theta),
            "covariance": numbers(solution.covariance),
            "flat": numbers(solution.flat),
            "on_ridge": numbers(solution.on_ridge),
            "n_ridges": solution.n_ridges,
            "moves_population": bool(solution.moves_population),
            "missed": numbers(solution.missed),
            "log_t": numbers(solution.log_t),
            "flags": [name for bit, name in enumerate(_core.FLAGS) if solution.flags >> bit & 1],
            "iterations": solution.iterations,
            "starts": numbers(solution.starts),
            "start_units": solution.start_units,
            "firm": bool(solution.firm),
            "maxima": numbers(solution.peaks),
            "maxima_thetas": numbers(solution.peak_thetas),
            "missed_limits": numbers([[z, *limits] for z, limits in estimate.missed_limits.items()]),
            "quadrature_settled": estimate.quadrature_settled,
        },
        "functions": function_records(design.spec, estimate.data),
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
    identity = np.eye(size), np.zeros(size)
    matrix, shift = identity if stored is None else stored
    matrix = _array(matrix, "to_coefficients", len(names), size)
    shift = _array(shift, "to_coefficients", len(names))
    if tuple(names) == design.names and all(map(np.array_equal, (matrix, shift), design.to_user or identity)):
        return None
    origin, *ends = (
        design.theta_from(dict(zip(names, point, strict=True))) for point in (shift, *(matrix.T + shift))
    )
    return np.reshape(ends, (size, size)).T - origin[:, None], origin


def _solution_from(record: Record, design: Design) -> tuple[_core.Solution, Doubles | None]:
    """The solution and the user's start, in today's θ."""
    solver, size = record["solver"], design.n_free
    solution = _core.Solution(
        loglik=float(record["results"]["loglik"]),
        missed=finite_number(solver["missed"], "missed"),
        missed_se=float(record["results"]["N_se"]),
        log_t=float(solver["log_t"]),
        flags=sum({1 << _core.FLAGS.index(one_of(name, _core.FLAGS, "a flag")) for name in solver["flags"]}),
        iterations=min(whole_number(solver["iterations"], "iterations", 0), 2**31 - 1),
        theta=_array(solver["theta"], "theta", size),
        covariance=_array(solver["covariance"], "covariance", size, size),
        flat=_array(solver["flat"], "flat", -1, size),
        n_ridges=min(whole_number(solver["n_ridges"], "n_ridges", 0), size),
        moves_population=true_or_false(solver["moves_population"], "moves_population"),
        on_ridge=_array(solver["on_ridge"], "on_ridge", size),
        starts=_array(solver["starts"], "starts", -1, 4),
        start_units=whole_number(int(solver["start_units"]), "start_units"),
        peaks=_array(solver["maxima"], "maxima", -1, 4),
        peak_thetas=_array(solver["maxima_thetas"], "maxima_thetas", len(solver["maxima"]), size),
        firm=true_or_false(solver.get("firm", False), "firm"),
    )
    start = None if solver["start"] is None else _array(solver["start"], "start", size)
    recoding = _recoding(design, record["coefficients"]["names"], solver["to_coefficients"])
    if recoding is None:
        return solution, start
    matrix, shift = recoding
    flat = solution.flat @ matrix.T
    solution = solution._replace(
        theta=matrix @ solution.theta + shift,
        covariance=matrix @ solution.covariance @ matrix.T,
        flat=flat / np.linalg.norm(flat, axis=1, keepdims=True),
        on_ridge=np.abs(matrix) @ solution.on_ridge,
        peak_thetas=solution.peak_thetas @ matrix.T + shift,
    )
    return solution, None if start is None else matrix @ start + shift


def estimate_from(record: Record, families: Sequence[type[Spec]]) -> Estimate:
    """Raises InputError, or on a record of the wrong structure one of Python's own errors."""
    data, options, solver = data_from(record["data"]), dict(record["settings"]), record["solver"]
    spec = spec_from_dict(record["model"], families, [SavedFunction(x) for x in record["functions"]])
    design = bind(spec, data, nodes=options.pop("nodes"))
    estimator = one_of(options.pop("estimator"), ("mixture", "empirical-bayes"), "estimator")
    held, seed = options.pop("fixed_missed"), int(options.pop("random_state"))
    settings = checked_settings(
        design, data.n, N=None if held is None else data.n + held, random_state=seed, **options
    )
    solution, start = _solution_from(record, design)
    settings = settings._replace(start=start, held_missed=None if held is None else float(held))
    estimate = Estimate(data, design, settings, solution, estimator=estimator)
    estimate.isa = text(record["results"]["instruction_set"], "instruction_set")
    estimate.quadrature_settled = true_or_false(solver["quadrature_settled"], "quadrature_settled")
    limits = _array(solver["missed_limits"], "missed_limits", -1, 3).tolist()
    estimate.missed_limits = {z: (lower, upper) for z, lower, upper in limits}
    _check(estimate, record)
    return estimate


def _check(estimate: Estimate, record: Record) -> None:
    """The coefficients as users saw them, and θ, must each give the results that were reported."""
    results, table, solution = record["results"], record["coefficients"], estimate.solution
    reported = dict(zip(table["names"], map(float, table["estimates"]), strict=True))
    for theta in (estimate.design.theta_from(reported), solution.theta):
        point = estimate.problem.evaluate(estimate.settings, theta, 0)
        if not math.isclose(point.value, solution.loglik, rel_tol=_LOGLIK_RELATIVE, abs_tol=_LOGLIK_ABSOLUTE):
            raise InputError(
                f"its coefficients give a log-likelihood of {point.value:.6f}, not {solution.loglik:.6f}"
            )
    stored = [float(results[name]) for name in ("n", "N", "lower", "upper")]
    limits = np.add(estimate.missed_limits[Z_95], estimate.n)
    if not np.allclose(stored, [estimate.n, estimate.N, *limits], rtol=_ROUNDING, atol=0):
        raise InputError("its results disagree with each other")
    if estimate.estimator == "mixture" and not solution.flags & UNBOUNDED:
        N = estimate.n + sum(point.missed)
        if not math.isclose(N, estimate.N, rel_tol=_N_RELATIVE):
            raise InputError(f"its coefficients give N = {N:.2f}, not {estimate.N:.2f}")
