"""A simulation study of two-class meningitis: draw, fit and both interval ends for every replicate."""

import numpy as np
import pytest

from lccr_fast import _core

from . import our_side
from .peers.numpy_em import EM
from .table import Row
from .timing import Timed, digits, duration

PEER_REPLICATES = 100  # the loop runs on the study's first data sets, and is not charged for drawing them


def em_loop(data_sets):
    answers = []
    for data in data_sets:
        em = EM(data.histories, data.counts)
        top = em.fit()
        answers.append((top.loglik, top.N, *em.interval(top)))
    return np.array(answers)


def check_loop(peer, ours):
    """EM never climbs higher. From its one start it may stop lower, but most replicates must agree."""
    assert (peer[:, 0] < ours["loglik"] + 1e-6).all()
    same_top = (peer[:, 0] > ours["loglik"] - 1e-3) & (ours["flags"] == "")
    assert same_top.mean() > 0.5
    gaps = abs(peer[:, 1:] - ours[["estimate", "lower", "upper"]]).div(ours["se"], axis=0)
    assert (gaps[same_top] < 0.05).all(axis=None)


@pytest.mark.parametrize("start", ["search", "truth"])
def test_study_against_em_loop(benchmark, report, inputs, monkeypatch, start):
    in_core, run_replicates = [], _core.run_replicates

    def timed_in_core(*arguments):
        batch = Timed(run_replicates, *arguments)
        batch()
        in_core.append(batch.seconds)
        return batch.answer

    ours, replicates = our_side.study_from(inputs, start), inputs.scaled(our_side.REPLICATES)
    monkeypatch.setattr(_core, "run_replicates", timed_in_core)
    benchmark.pedantic(ours)
    results = ours.answer.replicates
    assert len(results) == replicates
    assert (results["failure"] == "").all()

    looped = max(inputs.scaled(PEER_REPLICATES), 10)
    peer = Timed(em_loop, [ours.answer.data(k) for k in range(looped)])
    peer()
    check_loop(peer.answer, results[:looped])
    each, peer_each = ours.seconds / replicates, peer.seconds / looped
    starts = "one start, at the truth" if start == "truth" else "default search"
    work = f"{replicates:,} meningitis replicates with intervals, {starts}"
    ours_text = f"{duration(ours.seconds)}, {duration(each)} each"
    against = f"a loop over NumPy EM: {duration(peer_each)} each"
    report(Row(work, ours_text, against, peer_each / each, 500), headline=start == "search")
    share, core = 100 * (1 - sum(in_core) / ours.seconds), f"the core alone: {duration(sum(in_core))}"
    work = f"Python's share of a meningitis study, {starts}"
    report(Row(work, duration(ours.seconds), core, share, at_most=10, unit="%"))


def test_study_memory_is_flat(benchmark, report, inputs):
    sizes = our_side.REPLICATES // 10, our_side.REPLICATES
    small, large = (our_side.memory_of_study(inputs, size) for size in sizes)
    benchmark.pedantic(large, setup=small)
    (few, many), before, after = map(inputs.scaled, sizes), small.best, large.best
    work = f"peak memory of a process after {many:,} replicates"
    against = f"after {few:,}: {digits(before / 1e6)} MB"
    report(Row(work, f"{digits(after / 1e6)} MB", against, after / before, at_most=1.1))
