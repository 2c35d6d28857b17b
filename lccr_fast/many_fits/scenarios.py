"""A scenario is one way to draw data, with the models that are fitted to every draw."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._arguments import named_items, unknown_name
from .._core import Doubles
from .._lazy import computed_once
from ..design import Design, Spec, bind_covariates
from ..errors import InputError, mention, suggest
from ..inference import drawing
from ..inference.empirical_bayes import check_model
from ..inference.estimate import Estimate, estimate
from ..inference.settings import Z_95, bound_for, carried_for_gaps, checked_settings, engine_for, options_of
from ..storage.checkpoints import StudyIdentity, digest, model_identity, settings_identity
from .gap_replicates import FitsWithGaps
from .python_replicates import PythonExperiment
from .replicates import REFUSED, fill
from .sampling import Sampler, Truth


class Analysis(NamedTuple):
    """A model with the options of its `fit`, and its number of quadrature nodes if that is known."""

    model: Spec
    options: dict[str, Any]
    nodes: int | None = None
    start_alone: bool = False  # not even the interval searches from any other start


def analysis_of(fitted: Estimate) -> Analysis:
    """What would make this fit again."""
    return Analysis(fitted.design.spec, options_of(fitted.settings, fitted.design), fitted.design.nodes)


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


class _Setup(NamedTuple):
    """A scenario made ready for the core."""

    models: list[tuple[Design, _core.Settings]]
    inside: np.ndarray | None
    experiment: _core.Experiment | PythonExperiment


class Scenario:
    """`wanted` names the extras of `_core.WANTED` to compute, and `within` is as in `study`."""

    def __init__(
        self,
        sampler: Sampler,
        analyses: list[Analysis],
        wanted: tuple[str, ...] = (),
        z: float = Z_95,
        within: Any = None,
    ) -> None:
        self.sampler, self.analyses, self.wanted, self.z, self.within = sampler, analyses, wanted, z, within
        self.width, inside = self._first.experiment.width, self._first.inside
        self._empirical_bayes = [
            k for k, one in enumerate(analyses) if one.options.get("estimator", "mixture") != "mixture"
        ]
        if inside is not None and not (sampler.generates_covariates or inside.any()):
            raise InputError("no row of the covariates is within " + mention(repr(within), within=...))
        if within is not None and self._empirical_bayes:
            raise InputError("sub-populations need " + suggest(estimator="mixture"))

    def __getstate__(self) -> dict[str, Any]:
        """The core's objects do not pickle, so each worker makes them again."""
        return {name: value for name, value in vars(self).items() if name != "_first"}

    def _bound(self, analysis: Analysis, sources: drawing.Sources) -> Design:
        origin, model, size = self.sampler.origin, analysis.model, len(sources.row_of)
        nodes = analysis.nodes or model.nodes or 2 * _core.LIMITS["first nodes"]
        if isinstance(origin, Truth):
            design = bind_covariates(model, origin.lists, sources.covariates, size, nodes=nodes)
            if (drawn := sources.design).table.spec.is_masked:
                design = design.masked(drawn.rows.histories, drawn.table.spec.loss_rates)
            return design
        is_own = model == origin.design.spec and origin.design.nodes in (None, nodes)
        if is_own and carried_for_gaps(**analysis.options) == origin.settings.gap_covariates:
            return origin.design
        return bound_for(model, origin.data, analysis.options, nodes)

    def _row_of_source(self, design: Design, sources: drawing.Sources) -> np.ndarray:
        """The row that stands for its stratum."""
        rows = np.arange(len(sources.row_of)) if sources.records is None else design.rows_of(sources.records)
        if self.sampler.manner == "resample":
            return rows
        return design.strata.first_row[design.strata.of_row[rows]]

    def _set_up(self, sources: drawing.Sources) -> _Setup:
        models, engines, any_history = [], [], self.sampler.manner != "resample"
        for analysis in self.analyses:
            design = self._bound(analysis, sources)
            settings = checked_settings(design, n_threads=1, **analysis.options)
            if settings.estimator != "mixture":
                check_model(design)
            engines.append(engine_for(design, settings, any_history=any_history))
            models.append((design, settings))
        runs = [
            (design, settings._replace(n_starts=1) if analysis.start_alone else settings)
            for (design, settings), analysis in zip(models, self.analyses, strict=True)
        ]
        selector = None if self.within is None else partial(_inside, self.within)
        inside = selector(sources.covariates, len(sources.row_of)) if selector else None
        if any(design.completions for design in (sources.design, *(design for design, _ in models))):
            with_gaps = FitsWithGaps(runs, self.wanted, self.z, selector, any_history)
            return _Setup(models, inside, with_gaps.experiment(sources))
        analyses = [
            (engine, self._row_of_source(design, sources), settings)
            for engine, (design, settings) in zip(engines, runs, strict=True)
        ]
        experiment = _core.Experiment(sources.population, analyses, self.wanted, self.z, inside, any_history)
        return _Setup(models, inside, experiment)

    @computed_once
    def _first(self) -> _Setup:
        return self._set_up(self.sampler.first_sources)

    def _generated(self, seed: int, index: int) -> Any:
        try:
            return self._set_up(self.sampler.sources(seed, index)).experiment
        except InputError as error:
            raise InputError(
                f"with the covariates generated for replicate {index}: {error}. If a category can be absent, "
                "return a pandas Categorical that lists them all"
            ) from None

    def run(self, seed: int, first: int, stop: int, n_threads: int) -> Doubles:
        if isinstance(self._first.experiment, PythonExperiment):
            return self._first.experiment.run(seed, first, stop, n_threads)
        if self.sampler.generates_covariates:
            experiments = [self._generated(seed, index) for index in range(first, stop)]
        else:
            experiments = [self._first.experiment] * (stop - first)
        records = _core.run_replicates(experiments, seed, first, n_threads)
        for number in self._empirical_bayes:
            for index, record in enumerate(records[:, number * len(_core.RECORD) :], first):
                self._reestimate(self.analyses[number], seed, index, record)
        return records

    def _reestimate(self, analysis: Analysis, seed: int, index: int, record: Doubles) -> None:
        """The empirical Bayes estimate is not the core's, so its replicates are fitted again from here."""
        if record[_core.RECORD.index("failure")]:
            return
        try:
            fitted = estimate(analysis.model, self.sampler.data(seed, index), n_threads=1, **analysis.options)
        except InputError:
            fill(record, N=np.nan, se=np.nan, failure=REFUSED)
        else:
            fill(record, N=fitted.N, se=fitted.solution.missed_se)

    def identity(self) -> StudyIdentity:
        origin, (truth, marks) = self.sampler.origin, self.sampler.identity()
        models = []
        for design, settings in self._first.models:
            models.append([model_identity(design), settings_identity(settings)])
            if settings.start is not None:
                marks += design.layout.to_users(settings.start).tolist()
        sizes = digest({"N": self.sampler.N, "inside": self._first.inside})
        task = [self.sampler.manner, self.wanted, self._empirical_bayes, sizes]
        theta_of = origin if "theta" in self.wanted and not isinstance(origin, Truth) else None
        return StudyIdentity([truth, models, task], [*marks, self.z], theta_of)
