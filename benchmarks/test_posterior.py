"""Effective draws of N for each CPU second, against the Gibbs sampler that R's LCMCR uses.

Our time is that of the whole call, with its warm-up and its diagnostics. The peer's is of sampling alone.
"""

import numpy as np
import pytest

from lccr_fast.bayes.chains import distinct_histories
from lccr_fast.bayes.diagnostics import diagnose

from .our_side import Unavailable, posterior_of
from .peers import gibbs
from .table import Row
from .timing import CpuTimed, digits, race

ITERATIONS = 400_000
TARGETS = {"meningitis": 25, "western": 25, "kosovo": 300, "uk_trafficking": 300}


def generous_ess(draws):
    """A Gibbs chain may stick for a while. If the chains agree, each gets the credit of the median one."""
    pooled, typical = diagnose(draws), np.median([diagnose(chain[None]).ess for chain in draws])
    return max(pooled.ess, len(draws) * typical) if pooled.suffice(0) else pooled.ess


@pytest.mark.parametrize("name", TARGETS)
def test_posterior_against_gibbs(benchmark, report, inputs, name):
    ours, sampler = posterior_of(inputs, name), gibbs.compiled(inputs.folder)
    if sampler is None:
        raise Unavailable("needs a C compiler")
    model, data = ours.arguments
    peer = CpuTimed(gibbs.draws, sampler, *distinct_histories(data), model, inputs.scaled(ITERATIONS))
    race(benchmark, ours, peer, fewest=2)

    posterior, diagnostics = ours.answer, diagnose(peer.answer)
    assert posterior.converged
    if diagnostics.suffice(400):  # the share of the peer's draws below our median is a half, within its error
        below = np.mean(peer.answer < posterior.N) + np.mean(peer.answer == posterior.N) / 2
        assert below == pytest.approx(0.5, abs=0.01 + 2.5 / min(diagnostics.ess, posterior.ess) ** 0.5)
    rate, peers_rate = posterior.ess / ours.seconds, generous_ess(peer.answer) / peer.seconds
    against = f"Gibbs in C: {digits(peers_rate)}" + ", not converged" * (not diagnostics.suffice(0))
    work = f"posterior of `{name}`, effective draws per CPU second"
    report(Row(work, digits(rate), against, rate / peers_rate, TARGETS[name]), headline=True)
