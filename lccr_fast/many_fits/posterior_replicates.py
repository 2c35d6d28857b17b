"""The Bayesian model in a study: a posterior for each replicate."""

from __future__ import annotations

from typing import NamedTuple

from .. import _core
from .._core import Doubles
from ..bayes.chains import DEFAULT_ESS
from ..bayes.flags import explanations
from ..bayes.prior import MODEL_NAME, Prior, check_list_count
from ..bayes.sample import check_stopping, draw_sample, numbered_seed
from ..errors import InputError
from ..storage.checkpoints import StudyIdentity
from .python_replicates import PythonExperiment, Recorder, Replicate
from .replicates import fill, flag_bits
from .sampling import Sampler

BAYESIAN = "bayesian"  # what a study has in place of such a model's likelihood


class PosteriorAnalysis(NamedTuple):
    """A prior with the options of its `fit`."""

    prior: Prior
    ess: float = DEFAULT_ESS
    max_iter: int | None = None


class PosteriorScenario:
    """A replicate depends on the seed and its number alone, so this sees the data that a `Scenario` sees."""

    width = len(_core.RECORD)

    def __init__(self, sampler: Sampler, analysis: PosteriorAnalysis, level: float) -> None:
        self.sampler, self.analysis, self.level = sampler, analysis, level
        check_stopping(analysis.ess, analysis.max_iter)
        design = sampler.first_sources.design
        check_list_count(len(design.lists))
        if design.table.spec.is_masked:
            raise InputError(
                "the truth has absent lists or losses on capture, which " + MODEL_NAME + " would read as "
                "'not seen'; study a truth without them, such as one stratum"
            )

    def run(self, seed: int, first: int, stop: int, n_threads: int) -> Doubles:
        experiment = PythonExperiment(self.sampler.sources, [Recorder(self.width, self._record)])
        return experiment.run(seed, first, stop, n_threads)

    def _record(self, replicate: Replicate, record: Doubles) -> None:
        (prior, ess, max_iter), seed = self.analysis, numbered_seed(replicate.seed, replicate.number)
        sample = draw_sample(prior, replicate.data, ess, seed, 1, max_iter, False)
        (lower, upper), flags = sample.interval(self.level), flag_bits(explanations(sample))
        fill(record, N=sample.N, se=sample.N_se, lower=lower, upper=upper, flags=flags, failure=0)

    def identity(self) -> StudyIdentity:
        (truth, marks), (prior, ess, max_iter) = self.sampler.identity(), self.analysis
        model = [BAYESIAN, prior.options(), float(ess), max_iter and int(max_iter)]
        return StudyIdentity([truth, model, self.sampler.N], [*marks, self.level])
