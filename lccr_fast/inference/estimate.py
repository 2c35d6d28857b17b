"""One model fitted to one data set, as plain numbers."""

from __future__ import annotations

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core, _limits
from .._arguments import one_of
from ..data import CaptureData
from ..design import Design, Spec, bind
from ..errors import FitWarning, InputError, suggest
from .settings import Z_95, checked_settings, problem_for

Doubles = NDArray[np.float64]

UNBOUNDED, NOT_CONVERGED = (1 << _core.FLAGS.index(name) for name in ("unbounded", "not_converged"))
ENDLESS = 1e4  # a size this many times the units seen stands for infinity, as in the core's is_endless
_SETTLED_N = 1e-3  # the relative change that doubling the quadrature nodes may leave
_SETTLED_LOGLIK = 1e-4


class Ordered(NamedTuple):
    """The solution's θ with its classes from hardest to easiest to catch, and a positive "sd"."""

    theta: Doubles
    covariance: Doubles
    flat: Doubles
    on_ridge: Doubles


class Estimate:
    """The solution in the solver's own order of classes, and what is worked out from it on demand."""

    def __init__(
        self,
        data: CaptureData,
        design: Design,
        settings: _core.Settings,
        solution: _core.Solution,
        *,
        estimator: str = "mixture",
        problem: _core.Problem | None = None,
    ) -> None:
        self.data, self.design, self.settings, self.solution = data, design, settings, solution
        self.estimator, self.n, self.isa = estimator, data.n, _core.instruction_set()
        self.problem = problem or problem_for(design, settings)
        self.missed_limits: dict[float, tuple[float, float]] = {}  # by normal quantile
        self.quadrature_settled = True
        self._ordered: tuple[_core.Solution, Ordered] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Plain values only, so that a pickle outlives changes to the design and the core."""
        return {
            "version": 1,
            "model": self.design.spec,
            "data": self.data,
            "nodes": self.design.nodes,
            "settings": self.settings._asdict(),
            "solution": self.solution._asdict(),
            "estimator": self.estimator,
            "isa": self.isa,
            "missed_limits": dict(self.missed_limits),
            "quadrature_settled": self.quadrature_settled,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > 1:
            raise InputError("this fit was saved by a later release of lccr_fast")
        design = bind(state["model"], state["data"], nodes=state["nodes"])
        settings, solution = _core.Settings(**state["settings"]), _core.Solution(**state["solution"])
        Estimate.__init__(self, state["data"], design, settings, solution, estimator=state["estimator"])
        self.isa, self.quadrature_settled = state["isa"], state["quadrature_settled"]
        self.missed_limits = dict(state["missed_limits"])

    @property
    def N(self) -> float:
        return math.inf if self.solution.flags & UNBOUNDED else self.n + self.solution.missed

    def interval(self, z: float = Z_95, *, reported: bool = True) -> tuple[float, float]:
        """The limits of N at a normal quantile. A higher maximum on the profile replaces the solution.

        That is worth a warning once the estimate has been `reported` to the user.
        """
        if z not in self.missed_limits:
            before = self.solution
            solution, limits = self.problem.interval(self.settings, before, z)
            if solution is not before:
                self.solution, self.missed_limits = solution, {}
            if solution is not before and reported:
                warnings.warn(
                    f"the profile led to a maximum {solution.loglik - before.loglik:.3g} higher, so the "
                    f"fit has moved there, and N from {self.n + before.missed:,.1f} to {self.N:,.1f}",
                    FitWarning,
                    stacklevel=3,
                )
            self.missed_limits[z] = limits
        lower, upper = self.missed_limits[z]
        return self.n + lower, self.n + upper

    def flags(self) -> frozenset[str]:
        open_ended = self.interval()[1] == math.inf
        bits = self.solution.flags | UNBOUNDED * open_ended | NOT_CONVERGED * (not self.quadrature_settled)
        found = {name for bit, name in enumerate(_core.FLAGS) if bits >> bit & 1}
        return frozenset(found | ({"identical_lists"} if self.identical_lists() else set()))

    def identical_lists(self) -> tuple[str, ...]:
        """The first two lists that saw the very same units, where chance would hardly have done that."""
        rows, lists = self.design.rows, self.design.lists
        if self.n < 30:
            return ()
        histories = rows.histories if rows.counts is None else rows.histories[rows.counts > 0]
        alike: dict[bytes, list[int]] = {}
        for j, first_cells in enumerate(histories[:256].T):
            for k in alike.setdefault(first_cells.tobytes(), []):
                if np.array_equal(histories[:, j], histories[:, k]):
                    caught = rows.histories[:, j] @ self.row_counts()
                    if 10 <= caught <= self.n - 10:
                        return lists[k], lists[j]
                    break
            else:
                alike[first_cells.tobytes()].append(j)
        return ()

    def export(self, *names: str, theta: Doubles | None = None) -> list[Doubles]:
        """`_core.Problem.export` on the design's rows, by default in the users' order of classes."""
        theta = self.ordered().theta if theta is None else theta
        return self.problem.export(theta, names, self.settings.likelihood, self.settings.n_threads)

    def row_counts(self) -> Doubles:
        rows = self.design.rows
        return np.ones(len(rows.histories)) if rows.counts is None else rows.counts

    def by_class(self, by_node: Doubles) -> Doubles:
        """Add up the quadrature nodes of each class along the first axis."""
        firsts = np.flatnonzero(np.diff(self.design.class_of_node, prepend=-1))
        return by_node if len(firsts) == len(by_node) else np.add.reduceat(by_node, firsts, axis=0)

    def class_sizes(self, theta: Doubles | None = None) -> Doubles:
        """The estimated number of units in each of the table's classes that each row stands for."""
        counts = self.row_counts()
        if self.settings.likelihood == "class-conditional":
            posterior, class_seen = self.export("posterior", "class_seen", theta=theta)
            return counts * posterior / class_seen
        prior, phi, seen = self.export("prior", "phi", "seen", theta=theta)
        rest = seen - math.expm1(self.solution.log_t) * phi
        return prior * np.divide(counts, rest, out=np.zeros_like(rest), where=counts > 0)

    def ordered(self) -> Ordered:
        solution = self.solution
        if self._ordered is None or self._ordered[0] is not solution:
            ordered = Ordered(solution.theta, solution.covariance, solution.flat, solution.on_ridge)
            for matrix, shift in self._symmetries(solution.theta):
                ordered = Ordered(
                    matrix @ ordered.theta + shift,
                    matrix @ ordered.covariance @ matrix.T,
                    ordered.flat @ matrix.T,
                    np.abs(matrix) @ ordered.on_ridge,
                )
            self._ordered = solution, ordered
        return self._ordered[1]

    def _symmetries(self, theta: Doubles) -> list[tuple[Doubles, Doubles]]:
        """Maps of θ that leave the distribution as it is and bring it to its conventional form."""
        design, maps = self.design, []
        if design.spec.random_intercept:
            row = np.eye(design.n_free)[-1] if design.to_user is None else design.to_user[0][-1]
            alone = design.to_user is None or not np.any(np.abs(design.to_user[0][:-1] @ row) > 1e-12)
            if alone and row @ theta < 0:
                maps.append((np.eye(len(row)) - 2 * np.outer(row, row) / (row @ row), np.zeros(len(row))))
        if design.spec.classes > 1 and self.settings.start is None:
            prior, seen, missed = self.export("prior", "class_seen", "class_missed", theta=theta)
            within = prior / self.by_class(prior)[design.class_of_node] * self.row_counts()
            odds = self.by_class((within * seen).sum(1)) / self.by_class((within * missed).sum(1))
            if relabelling := design.relabelling(design.allowed_order(np.log(odds + 1e-300))):
                maps.append(relabelling)
        return maps


def _solve(spec: Spec, data: CaptureData, nodes: int | None, options: dict[str, Any]) -> Estimate:
    design = bind(spec, data, nodes=nodes)
    settings = checked_settings(design, data.n, **options)
    problem = problem_for(design, settings)
    # The profile can find a maximum that every start missed, so where it is cheap it is part of the search.
    searching = spec.classes > 1 and not settings.n_starts and settings.start is None and not problem.is_large
    try:
        solution, limits = problem.fit(settings, Z_95 if searching else 0)
    except ValueError as error:
        raise InputError(str(error)) from None
    result = Estimate(data, design, settings, solution, problem=problem)
    if limits:
        result.missed_limits[Z_95] = limits
    return result


def _settled(coarse: Estimate, fine: Estimate) -> bool:
    if abs(fine.solution.loglik - coarse.solution.loglik) > _SETTLED_LOGLIK * max(1, fine.n / 1000):
        return False
    pairs = zip(*((*fit.interval(reported=False), fit.N) for fit in (coarse, fine)), strict=True)
    return all(math.isclose(a, b, rel_tol=_SETTLED_N) for a, b in pairs)


def estimate(spec: Spec, data: CaptureData, *, estimator: str = "mixture", **options: Any) -> Estimate:
    """Fit a model. The options are those of `LogLinear.fit`."""
    if one_of(estimator, ("mixture", "empirical-bayes"), "estimator") != "mixture":
        from .empirical_bayes import reestimate

        if options.get("likelihood") != "class-conditional":
            raise InputError(
                suggest(estimator="empirical-bayes") + " needs " + suggest(likelihood="class-conditional")
            )
        return reestimate(estimate(spec, data, **options))
    result = _solve(spec, data, None, options)
    while result.design.nodes and spec.nodes is None:
        if result.design.nodes == _limits.QUADRATURE_NODES:
            result.quadrature_settled = False
            break
        coarse = result
        result = _solve(spec, data, min(2 * result.design.nodes, _limits.QUADRATURE_NODES), options)
        if _settled(coarse, result):
            break
    return result
