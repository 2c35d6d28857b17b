"""A scenario is one way to draw data, with the models that are fitted to every draw."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._arguments import named_items, one_of, true_or_false, unknown_name
from ..data import CaptureData
from ..design import Design, Spec, bind, bind_covariates
from ..design.binding import DEFAULT_NODES
from ..errors import InputError, LimitError
from ..inference import drawing
from ..inference.empirical_bayes import reestimate
from ..inference.estimate import Doubles, Estimate, estimate
from ..inference.settings import Z_95, checked_settings, problem_for
from ..results import Fit
from . import identities
from .records import REFUSED, fill

FIT_OPTIONS = ("likelihood", "method", "n_init", "information", "penalty", "estimator", "start", "max_iter")


@dataclass(frozen=True, eq=False)
class Truth:
    """A population to study that comes from coefficients and not from a fit.

    The arguments are those of the model's `simulate`: `params` by name or in order, the lists' names or their
    number, and `covariates` as a table or as a function of (N, a NumPy generator) that returns one.
    """

    model: Spec
    params: Any
    _: KW_ONLY
    lists: Any
    covariates: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, Spec):
            raise InputError(f"model must be a LogLinear or a Logit, not {type(self.model).__name__}")
        object.__setattr__(self, "lists", drawing.named_lists(self.lists))


class Analysis(NamedTuple):
    """A model with the options of its `fit`, and its number of quadrature nodes if that is known."""

    model: Spec
    options: dict[str, Any]
    nodes: int | None = None


def estimate_of(fit: Any, name: str = "fit") -> Estimate:
    if not isinstance(fit, Fit):
        raise InputError(f"{name} must be a Fit, not {type(fit).__name__}")
    return fit._estimate


def reported(design: Design, theta: Doubles) -> Doubles:
    """The users' coefficients for θ, which is on the last axis."""
    return theta if design.to_user is None else theta @ design.to_user[0].T + design.to_user[1]


def analysis_of(fitted: Estimate) -> Analysis:
    """What would make this fit again."""
    settings, held = fitted.settings, fitted.settings.held_missed
    options = {
        "likelihood": settings.likelihood,
        "method": settings.method,
        "N": None if held is None else fitted.n + held,
        "n_init": settings.n_starts or None,
        "random_state": settings.seed,
        "information": settings.information,
        "penalty": settings.penalty > 0,
        "estimator": fitted.estimator,
        "start": None if settings.start is None else reported(fitted.design, settings.start),
        "max_iter": settings.most_steps or None,
    }
    return Analysis(fitted.design.spec, options, fitted.design.nodes)


def _settings(design: Design, options: dict[str, Any]) -> _core.Settings:
    """In the form that `_core.Experiment` takes."""
    rest = dict(options)
    penalised = true_or_false(rest.pop("penalty", False), "penalty")
    estimator = one_of(rest.pop("estimator", "mixture"), ("mixture", "empirical-bayes"), "estimator")
    settings = checked_settings(design, 0, n_threads=1, **rest)
    if settings.likelihood != "class-conditional" and estimator != "mixture":
        raise InputError("estimator='empirical-bayes' needs likelihood='class-conditional'")
    if settings.likelihood == "class-conditional" and penalised:
        raise InputError("penalty has no place in the class-conditional likelihood")
    return settings._replace(penalty=float(penalised))


def _inside(within: Any, covariates: Mapping[str, Any], size: int) -> np.ndarray:
    """Which sources belong to the sub-population."""
    if callable(within):
        mask = np.asarray(within(dict(covariates)))
        if mask.dtype != bool or mask.shape != (size,):
            raise InputError("within must return True or False for each row of the covariates it is given")
        return mask
    mask = np.ones(size, bool)
    for name, wanted in named_items(within, "within"):
        if name not in covariates:
            raise unknown_name(name, covariates, "covariate", "within")
        if covariates[name].ndim != 1:
            raise InputError(f"within cannot use {name!r}, which differs by list")
        values = (
            wanted if isinstance(wanted, list | tuple | set | frozenset | range | np.ndarray) else [wanted]
        )
        mask &= np.isin(np.asarray(covariates[name], object), np.array(list(values), object))
    return mask


class _Stage(NamedTuple):
    sources: drawing.Sources
    designs: list[Design]
    inside: np.ndarray | None
    experiment: _core.Experiment


class Scenario:
    """It pickles as its description, and is made ready for the core again wherever it runs.

    `manner` is "population" (N units, seen or not), "seen" (as many units seen in each stratum as the data
    has), "resample" (n of the data's units, with replacement) or "observed" (the data itself).
    """

    def __init__(
        self,
        origin: Estimate | Truth,
        analyses: list[Analysis],
        *,
        manner: str = "population",
        N: Any = None,
        wanted: tuple[str, ...] = (),
        z: float = Z_95,
        within: Any = None,
    ) -> None:
        self.origin, self.analyses, self.manner, self.N = origin, analyses, manner, N
        self.wanted, self.z, self.within = wanted, z, within
        self.generates = isinstance(origin, Truth) and callable(origin.covariates)
        self._first: _Stage | None = None
        first = self._stage(0, 0)
        self.width = first.experiment.width
        if first.inside is not None and not (self.generates or first.inside.any()):
            raise InputError(f"no row of the covariates is within {within!r}")
        if within is not None and self._reestimated():
            raise InputError("sub-populations need estimator='mixture'")

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_first": None}

    def _sources(self, seed: int, index: int) -> drawing.Sources:
        origin = self.origin
        if isinstance(origin, Truth):
            return drawing.model_sources(
                origin.model, origin.params, self.N, origin.lists, origin.covariates, seed, index
            )
        if self.manner in ("resample", "observed"):
            return drawing.observed_sources(origin, resample=self.manner == "resample")
        return drawing.fitted_sources(origin, self.N, given_seen=self.manner == "seen")

    def _bound(self, analysis: Analysis, sources: drawing.Sources) -> tuple[Design, np.ndarray]:
        """The model's design, and for each source the row that stands for its stratum."""
        origin, model, size = self.origin, analysis.model, len(sources.row_of)
        nodes = analysis.nodes or model.nodes or 2 * DEFAULT_NODES
        if isinstance(origin, Truth):
            design = bind_covariates(model, origin.lists, sources.covariates, size, nodes=nodes)
            rows = np.arange(size)
        else:
            assert sources.records is not None
            own = model == origin.design.spec and origin.design.nodes in (None, nodes)
            design = origin.design if own else bind(model, origin.data, nodes=nodes)
            rows = drawing.rows_of_records(design, sources.records)
        if self.manner == "resample":
            return design, rows
        strata = design.strata()
        return design, strata.first_row[strata.of_row[rows]]

    def _stage(self, seed: int, index: int) -> _Stage:
        if self._first is not None and (not self.generates or seed == index == 0):
            return self._first
        sources, designs, analyses = self._sources(seed, index), [], []
        for analysis in self.analyses:
            design, rows = self._bound(analysis, sources)
            settings = _settings(design, analysis.options)
            if self.manner == "resample":
                problem = problem_for(design, settings)
            else:  # any history may turn up
                problem = drawing.complete_problem(design)
            designs.append(design)
            analyses.append((problem, rows, settings))
        inside = (
            None if self.within is None else _inside(self.within, sources.covariates, len(sources.row_of))
        )
        experiment = _core.Experiment(sources.population, analyses, self.wanted, self.z, inside)
        stage = _Stage(sources, designs, inside, experiment)
        if not self.generates or seed == index == 0:
            self._first = stage
        return stage

    def _generated(self, seed: int, index: int) -> _core.Experiment:
        try:
            return self._stage(seed, index).experiment
        except InputError as error:
            raise InputError(
                f"with the covariates generated for replicate {index}: {error}. If a category can be absent, "
                "return a pandas Categorical that lists them all"
            ) from None

    def data(self, seed: int, index: int) -> CaptureData:
        return self._stage(seed, index).sources.data(seed, index)

    def _reestimated(self) -> list[int]:
        return [
            k for k, one in enumerate(self.analyses) if one.options.get("estimator", "mixture") != "mixture"
        ]

    def run(self, seed: int, first: int, stop: int, n_threads: int) -> Doubles:
        if self.generates:
            experiments = [self._generated(seed, index) for index in range(first, stop)]
        else:
            experiments = [self._stage(seed, first).experiment] * (stop - first)
        try:
            records = _core.run_replicates(experiments, seed, first, n_threads)
        except OverflowError as error:
            raise LimitError(f"N is too large for so many lists: {error}") from None
        for number in self._reestimated():
            for index, record in enumerate(records[:, number * len(_core.RECORD) :], first):
                self._reestimate(self.analyses[number], seed, index, record)
        return records

    def _reestimate(self, analysis: Analysis, seed: int, index: int, record: Doubles) -> None:
        """The empirical Bayes estimate is not the core's, so its replicates are fitted again from here."""
        if record[_core.RECORD.index("failure")]:
            return
        options: dict[str, Any] = analysis.options | {"estimator": "mixture", "n_threads": 1}
        try:
            fitted = estimate(analysis.model, self.data(seed, index), **options)
        except InputError:
            fill(record, N=np.nan, se=np.nan, failure=REFUSED)
        else:
            fitted = reestimate(fitted)
            fill(record, N=fitted.N, se=fitted.solution.missed_se)

    def identity(self) -> identities.Identity:
        stage, origin = self._stage(0, 0), self.origin
        if isinstance(origin, Truth):
            design = stage.sources.design
            given = reported(design, design.theta_from(origin.params))
            source = [identities.of_model(design), origin.lists, identities.digest(stage.sources.covariates)]
            marks = given.tolist()
        else:
            source, marks = identities.of_estimate(origin)
        models = []
        for analysis, design in zip(self.analyses, stage.designs, strict=True):
            settings = _settings(design, analysis.options)
            models.append([identities.of_model(design), identities.of_settings(settings)])
            marks = marks + ([] if settings.start is None else reported(design, settings.start).tolist())
        arrays = {"N": self.N, "inside": stage.inside}
        what = [self.manner, self.wanted, self._reestimated(), identities.digest(arrays)]
        return identities.Identity([source, models, what], [*marks, self.z])
