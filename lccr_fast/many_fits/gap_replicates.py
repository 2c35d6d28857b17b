"""Replicates whose covariates have gaps. Each has its own values for a gap to hide, so each is bound anew."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _core, inference
from .._core import Doubles
from ..data import CaptureData, checks
from ..data.messages import show
from ..design import Design, bind, rebound
from ..errors import InputError, suggest
from ..inference.deviance import whole_table
from ..inference.drawing import Sources
from ..inference.estimate import Estimate, estimate_with
from .python_replicates import PythonExperiment, Recorder, Replicate, Selector
from .replicates import fill, flag_bits


class FitsWithGaps(NamedTuple):
    """They give the records that `_core.Experiment` would."""

    models: Sequence[tuple[Design, _core.Settings]]
    wanted: tuple[str, ...]
    z: float
    selector: Selector | None
    tests_fit: bool

    def _check(self, sources: Sources) -> None:
        for name in (name for design, _ in self.models for name in design.covariate_names):
            drawn = sources.covariates.get(name)
            if drawn is None or (self.selector and checks.gaps(drawn) is not None):
                raise InputError(
                    f"the truth does not give every unit a value of {show(name)}; fit it with "
                    + suggest(gaps="estimate", gap_covariates=[name])
                )
        if self.selector and (
            "deviance" in self.wanted or not all(design.completions for design, _ in self.models)
        ):
            raise InputError(
                "with gaps, within needs "
                + suggest(profile="limits")
                + ", and "
                + suggest(gaps="estimate")
                + " for every model"
            )

    def experiment(self, sources: Sources) -> PythonExperiment:
        self._check(sources)
        recorders = [
            Recorder(
                len(_core.RECORD) + design.n_free * ("theta" in self.wanted),
                partial(self._record, design, settings),
            )
            for design, settings in self.models
        ]
        return PythonExperiment(lambda *_: sources, recorders, self.selector)

    def _record(self, like: Design, settings: _core.Settings, replicate: Replicate, record: Doubles) -> None:
        fitted, true_N = _refitted(like, replicate.data, settings), replicate.true_N
        solution, z = fitted.solution, self.z * ("limits" in self.wanted)
        flags = {*solution.flags, *["poor_fit"] * (self.tests_fit and fitted.judgement.rejected)}
        N, se, limits = fitted.N, solution.missed_se, fitted.interval(z) if z else (np.nan, np.nan)
        if self.selector:
            N, se, *limits = self._part(fitted, self.selector, z)  # type: ignore[assignment]
        if z:
            flags |= fitted.missed_interval(z).flags
        fill(record, N=N, se=se, lower=limits[0], upper=limits[1], loglik=solution.loglik)
        fill(record, flags=flag_bits(flags), failure=0)
        if "deviance" in self.wanted and fitted.settings.fixed_N is None:
            starts_at_n = fitted.at_edge and true_N - fitted.n < _core.EDGE_MISSED
            fill(record, deviance=0 if starts_at_n else fitted.profile(np.array([true_N - fitted.n]))[1][0])
        if "misfit" in self.wanted:
            table = whole_table(fitted)
            fill(record, fit_deviance=table.deviance, fit_pearson=table.pearson)
        if "theta" in self.wanted:
            record[len(_core.RECORD) :] = solution.theta

    @staticmethod
    def _part(fitted: Estimate, selector: Selector, z: float) -> list[float]:
        completions = fitted.bound.gap_rows
        inside = selector(completions.covariates(completions.carried), len(completions.row_sources))
        if not inside.any():
            raise InputError("no unit is known to be within the sub-population")
        return inference.gap_parts.size_of_rows(fitted, inside, z)[1:]


def _refitted(like: Design, data: CaptureData, settings: _core.Settings) -> Estimate:
    design = rebound(like, data) if like.completions else bind(like.spec, data, nodes=like.nodes)
    return estimate_with(design, data, settings, progress=False, settle_nodes=False)
