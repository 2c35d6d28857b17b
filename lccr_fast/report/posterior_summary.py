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
    "rests on the prior. The likelihood alone gives none, since the data cannot rule out many more units "
    "that the lists hardly ever see."
)


class PosteriorSummary(NamedTuple):
    """All that the text and the pages say of a posterior, at one level."""

    level: float
    headline: str
    upper_rests_on_prior: bool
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


def median_line(N: float, lower: float, upper: float, level: float) -> str:
    return f"N = {size(N)} (posterior median), {percent(level)} credible interval {span(lower, upper)}"


def _prior(sample: Sample) -> str:
    prior, n = sample.prior, sample.data.n
    cap = "with no cap" if prior.cap is None else f"up to {prior.cap:g} n = {size(n + prior.max_missed(n))}"
    weights = f"; stick-breaking weights with α ~ Gamma(shape {prior.shape:g}, rate {prior.rate:g})"
    return f"1 / N {cap}; uniform chances of capture" + weights * (prior.classes > 1)


def _measures(sample: Sample, rests_on_prior: bool) -> Facts:
    n, (rhat, ess), classes = sample.data.n, sample.diagnostics, sample.prior.classes
    in_use = (sample.parameters.means_seen >= 1).sum(axis=-1).mean()
    return [
        *[("Upper limit", f"It {RESTS_ON_PRIOR}")] * rests_on_prior,
        ("Seen", f"n = {size(n)}"),
        ("Missed", f"{size(sample.N - n)}, or {100 * (1 - n / sample.N):.1f}% of N"),
        ("Posterior sd", with_error(sample.N, sample.N_se)[1]),
        *[("Classes", f"on average {in_use:.1f} of the {classes} expect a unit to be seen")] * (classes > 1),
        ("Convergence", f"R-hat {rhat:.3f}, with {size(ess)} effective draws"),
    ]


def summarise(sample: Sample, level: float = 0.95) -> PosteriorSummary:
    (n_chains, n_sweeps), rests_on_prior = sample.draws.shape, upper_limit_rests_on_prior(sample, level)
    return PosteriorSummary(
        level=level,
        headline=median_line(sample.N, *sample.interval(level), level),
        upper_rests_on_prior=rests_on_prior,
        explanations=explanations(sample),
        inputs=[*columns_used(sample.data, ()), ("Model", str(sample.prior)), ("Prior", _prior(sample))],
        measures=_measures(sample, rests_on_prior),
        shares=sample.shares(level),
        provenance=(
            f"Computed with the {sample.isa} instruction set "
            f"({n_chains} chains of {n_sweeps:,} draws, after a warm-up of {WARM_UP})."
        ),
    )
