"""A posterior's summary: plain values gathered once from its draws, and their wording."""

from __future__ import annotations

from typing import NamedTuple

from .._core.sampler import WARM_UP
from ..bayes.flags import explanations, upper_limit_rests_on_prior
from ..bayes.sample import Sample
from ..inference.sizes import Shares
from .summary import SHARE_SIDES, Facts, columns_used, labelled, opening_blocks, share_rows
from .wording import Text, aligned, percent, size, span, with_error

RESTS_ON_PRIOR = (
    "It rests on the prior. The likelihood alone gives none, since the data cannot rule out many more units "
    "that the lists hardly ever see."
)


class PosteriorSummary(NamedTuple):
    """All that the text and the pages say of a posterior, at one level."""

    level: float
    headline: str
    explanations: dict[str, str]  # by flag, the gravest first
    inputs: Facts
    measures: Facts
    shares: Shares
    provenance: str

    def text(self) -> Text:
        blocks = [
            *opening_blocks(self.inputs, self.headline, self.explanations),
            labelled(self.measures),
            aligned(share_rows(self.shares, self.level, True), SHARE_SIDES),
            [self.provenance],
        ]
        return Text("\n\n".join(map("\n".join, blocks)))


def _prior(sample: Sample) -> str:
    prior, n = sample.prior, sample.data.n
    cap = "with no cap" if prior.cap is None else f"up to {prior.cap:g} n = {size(n + prior.max_missed(n))}"
    weights = f"; stick-breaking weights with α ~ Gamma(shape {prior.shape:g}, rate {prior.rate:g})"
    return f"1 / N {cap}; uniform chances of capture" + weights * (prior.classes > 1)


def _measures(sample: Sample, level: float) -> Facts:
    n, (rhat, ess), classes = sample.data.n, sample.diagnostics, sample.prior.classes
    in_use = (sample.parameters.means_seen >= 1).sum(axis=-1).mean()
    return [
        *[("Upper limit", RESTS_ON_PRIOR)] * upper_limit_rests_on_prior(sample, level),
        ("Seen", f"n = {size(n)}"),
        ("Missed", f"{size(sample.N - n)}, or {100 * (1 - n / sample.N):.1f}% of N"),
        ("Posterior sd", with_error(sample.N, sample.N_se)[1]),
        *[("Classes", f"on average {in_use:.1f} of the {classes} expect a unit to be seen")] * (classes > 1),
        ("Convergence", f"R-hat {rhat:.3f}, with {size(ess)} effective draws"),
    ]


def summarise(sample: Sample, level: float = 0.95) -> PosteriorSummary:
    limits, (n_chains, n_sweeps) = span(*sample.interval(level)), sample.draws.shape
    return PosteriorSummary(
        level=level,
        headline=f"N = {size(sample.N)} (posterior median), {percent(level)} credible interval {limits}",
        explanations=explanations(sample),
        inputs=[*columns_used(sample.data, ()), ("Model", str(sample.prior)), ("Prior", _prior(sample))],
        measures=_measures(sample, level),
        shares=sample.shares(level),
        provenance=(
            f"Computed with the {sample.isa} instruction set "
            f"({n_chains} chains of {n_sweeps:,} draws, after a warm-up of {WARM_UP})."
        ),
    )
