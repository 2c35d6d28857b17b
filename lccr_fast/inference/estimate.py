"""One model fitted to one data set. Nothing that is read from it ever changes it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._core import Doubles
from .._lazy import computed_once
from .._pickling import Record, Versioned
from .._progress import Task
from ..data import CaptureData
from ..data.messages import warn
from ..design import Design, Spec, bind
from ..errors import FitWarning, mention, option_name
from . import empirical_bayes, first_release
from .far_values import about_far_values, far_values
from .settings import Z_95, bound_for, checked_settings, default_interval, engine_for, engine_for_data


class Coefficients(NamedTuple):
    """As users see them: on the covariates' own scale, with what can be said of each."""

    names: tuple[str, ...]
    values: Doubles  # an infinite one keeps the large value at which the likelihood stopped changing
    errors: Doubles  # NaN unless the note is empty
    covariance: Doubles
    notes: tuple[str, ...]  # "", "fixed", "infinite" or "undetermined"

    def wald_tests(self) -> tuple[Doubles, list[float]]:
        """Each z, and its two-sided p-value."""
        z = self.values / np.where(self.errors > 0, self.errors, np.nan)
        return z, [math.erfc(abs(value) / math.sqrt(2)) for value in z]


@dataclass(frozen=True, eq=False)
class Estimate(Versioned):
    data: CaptureData
    bound: Design  # as it was fitted; `design` differs only if it has gaps
    settings: _core.Settings
    solution: _core.Solution
    engine: _core.Engine
    isa: str = field(default_factory=_core.instruction_set)
    intervals: dict[float, _core.Interval] = field(default_factory=dict)  # those found so far, by z
    from_first_release: bool = False  # it keeps that release's flags, and its rule for intervals
    progress: bool | None = None  # for what is computed when it is first read; never stored

    _record_version = 4

    def _record(self) -> Record:
        """Plain values only, so that a pickle outlives changes to the design and the core."""
        return {
            "model": self.bound.spec,
            "data": self.data,
            "settings": self.settings._asdict(),
            "solution": self.solution._asdict(),
            "isa": self.isa,
            "intervals": {z: interval._asdict() for z, interval in dict(self.intervals).items()},
            "from_first_release": self.from_first_release,
            "coded": self.bound.is_coded,  # which θ depends on; no factor was before version 3
        }

    def _restore(self, record: Record, version: int) -> None:
        record = first_release.renamed(record) if version == 1 else record
        nodes, coded = record["solution"]["n_nodes"] or None, version >= 3 and record["coded"]
        settings, solution = _core.Settings(**record["settings"]), _core.Solution(**record["solution"])
        design = bind(record["model"], record["data"], nodes=nodes, coded=coded, gap_covariates=settings.gap_covariates)
        intervals = {z: _core.Interval(**interval) for z, interval in record["intervals"].items()}
        engine = engine_for(design, settings)
        solution = engine.prepare_to_report(settings, solution) if version == 1 else solution
        stored = record["isa"], intervals, record["from_first_release"]
        Estimate.__init__(self, record["data"], design, settings, solution, engine, *stored)
        self.warn_if_outdated()

    def outdated_limits(self) -> str | None:
        """What to tell the user, if the first release found limits that today's rules would widen."""
        return (
            first_release.about_limits(self.engine, self.settings, self.solution)
            if self.from_first_release
            else None
        )

    def warn_if_outdated(self) -> None:
        if words := self.outdated_limits():
            warn(words, FitWarning)

    @computed_once
    def design(self) -> Design:
        """The units with a gap are shared among their completions as the estimate has it."""
        if self.bound.completions is None:
            return self.bound
        return self.bound.with_counts(self.engine.fill_gaps(self.settings, self.solution.theta)[0])

    @computed_once
    def n(self) -> int:
        return self.data.n

    @property
    def N(self) -> float:
        return math.inf if "unbounded" in self.solution.flags else self.n + self.solution.missed

    @property
    def aic(self) -> float:
        return -2 * self.solution.loglik + 2 * self.bound.n_free

    @property
    def bic(self) -> float:
        return -2 * self.solution.loglik + math.log(self.n) * self.bound.n_free

    @property
    def interval_method(self) -> str:
        return default_interval(self.settings.likelihood)

    @property
    def truncates_by_class(self) -> bool:
        return self.settings.likelihood == "class-conditional"

    @property
    def at_edge(self) -> bool:
        """Whether so few are estimated missed that the interval comes from the conditional profile."""
        return self.engine.at_edge(self.settings, self.solution)

    @computed_once
    def as_in_papers(self) -> Estimate:
        """This estimate with the papers' interval, which has no rule for the edge."""
        return replace(self, settings=self.settings._replace(papers_interval=True), intervals={})

    def papers_interval(self, z: float) -> tuple[float, float]:
        """It is the usual one, unless this maximum is at the edge or a higher one may be."""
        differs = self.at_edge or self.from_first_release or "not_converged" in self.solution.flags
        return (self.as_in_papers if differs or self.missed_interval(z).higher else self).interval(z)

    def missed_interval(self, z: float = Z_95) -> _core.Interval:
        if z not in self.intervals:
            with Task("Finding the interval", self.progress):
                self.intervals[z] = self.engine.interval(self.settings, self.solution, z)
            if higher := self.intervals[z].higher:
                warn(self.about_higher_maximum(*higher), FitWarning)
        return self.intervals[z]

    def about_higher_maximum(self, loglik: float, missed: float, theta: Doubles) -> str:
        start = ", ".join(f"{value:.9g}" for value in self.design.layout.to_users(theta))
        return (
            f"The profile led to a maximum {loglik - self.solution.loglik:.3g} higher, at N = "
            f"{self.n + missed:,.1f}, which the interval covers. To move the estimate there, fit again "
            + ("with a larger " + option_name("n_init") if self.settings.start is None else "without start")
            + mention(f", or with start=[{start}]")
            + "."
        )

    def interval(self, z: float = Z_95) -> tuple[float, float]:
        """The limits of N at a normal quantile."""
        lower, upper, *_ = self.missed_interval(z)
        return self.n + lower, self.n + upper

    @computed_once
    def judgement(self) -> _core.Judgement:
        if self.from_first_release or not self.design.knows_every_past:
            return _core.Judgement()
        with Task("Testing the fit", self.progress):
            # Filled-in gaps agree with the model, so this errs on the side of a good fit.
            return self.filled_engine.judge_fit(self.settings, self.solution)

    @computed_once
    def filled_engine(self) -> _core.Engine:
        """Of the rows as if any gaps were known to be as they were estimated."""
        if self.design.completions is None:
            return self.engine
        return _core.Engine(self.engine.table, replace(self.design.rows, gaps=None))

    @computed_once
    def far_values(self) -> dict[str, list[float]]:
        return far_values(self.bound, self.data.covariates)

    def flags(self) -> frozenset[str]:
        return self.solution.flags.union(self.missed_interval().flags, ["poor_fit"] * self.judgement.rejected)

    def profile(self, missed: Doubles) -> tuple[Doubles, Doubles]:
        """The profile log-likelihood and its deviance, at numbers missed in any order."""
        order = np.argsort(missed)
        with Task("Tracing the profile", self.progress):
            logliks, top = self.engine.profile(self.settings, self.solution, missed[order])
        logliks = logliks[np.argsort(order)]
        return logliks, np.maximum(2 * (top - logliks), 0)

    def coefficients(self) -> Coefficients:
        values, covariance, notes = self.design.table.report(self.solution)
        errors = np.where(
            [bool(note) for note in notes], np.nan, np.sqrt(np.maximum(covariance.diagonal(), 0))
        )
        return Coefficients(self.design.names, values, errors, covariance, notes)

    def export(self, *names: str, engine: _core.Engine | None = None) -> list[Doubles]:
        """`Engine.export` at the estimate: on the design's rows, or on another engine's."""
        likelihood, n_threads = self.settings.likelihood, self.settings.n_threads
        return (engine or self.filled_engine).export(self.solution.theta, names, likelihood, n_threads)

    def by_class(self, by_node: Doubles) -> Doubles:
        """Add up the quadrature nodes of each class along the first axis."""
        if self.design.table.nodes_per_class == 1:
            return by_node
        return by_node.reshape(self.design.spec.classes, -1, *by_node.shape[1:]).sum(axis=1)

    def class_sizes(self) -> Doubles:
        """The estimated units that each row stands for, as (classes and their nodes, rows)."""
        counts = self.design.rows.units
        if self.truncates_by_class:
            posterior, class_seen = self.export("posterior", "class_seen")
            return counts * posterior / class_seen
        prior, phi, seen = self.export("prior", "phi", "seen")
        return prior * self.stratum_sizes(counts, phi, seen)

    def stratum_sizes(self, counts: Doubles, phi: Doubles, seen: Doubles) -> Doubles:
        """N_i = n_i / (1 − tφ_i), where `seen` is 1 − φ_i with all its digits."""
        rest = seen - math.expm1(self.solution.log_t) * phi
        return np.divide(counts, rest, out=np.zeros_like(rest), where=counts > 0)

    def row_sizes(self) -> Doubles:
        """The units that each row stands for, by the fit's estimator. They add up to N."""
        if self.settings.estimator == "mixture":
            return self.class_sizes().sum(axis=0)
        return self.design.rows.units * (1 + empirical_bayes.odds_missed(self.engine, self.solution.theta))

    def with_infinities(self, sizes: Any, seen: Any) -> Doubles:
        """Where N is infinite, so is each of these sizes that ran away with it."""
        return (
            np.where(_core.are_infinite(sizes - seen, seen), np.inf, sizes) if math.isinf(self.N) else sizes
        )


def estimate_with(
    design: Design, data: CaptureData, settings: _core.Settings, progress: bool | None, settle_nodes: bool
) -> Estimate:
    engine = engine_for_data(design, settings, data.n)
    solution, interval = engine.fit(settings, settle_nodes)
    if solution.n_nodes != design.table.n_nodes:
        design = design.with_nodes(solution.n_nodes)
        engine = engine_for(design, settings)
    if settings.estimator != "mixture":
        solution, interval = empirical_bayes.reestimate(design, engine, solution), None
    intervals = {Z_95: interval} if interval else {}
    return Estimate(data, design, settings, solution, engine, intervals=intervals, progress=progress)


def estimate(spec: Spec, data: CaptureData, progress: bool | None = None, **options: Any) -> Estimate:
    """Fit a model. The options are those of `LogLinear.fit`."""
    with Task("Fitting", progress):
        design = bound_for(spec, data, options)
        fitted = estimate_with(design, data, checked_settings(design, **options), progress, spec.nodes is None)
    if fitted.far_values:
        warn(about_far_values(fitted.far_values))
    return fitted
