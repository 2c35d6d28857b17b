"""Our whole default call against JAX, VGAM and NumPy EM on the same arrays.

JAX and VGAM maximise the conditional likelihood, so their answers are checked against a conditional fit of
ours, which is not timed.
"""

import pytest
from pytest import approx

from . import our_side
from .calls import whole_call
from .peers import vgam
from .peers.numpy_em import EM
from .table import faster
from .timing import Timed, race


@pytest.fixture
def jax_lbfgs():
    pytest.importorskip("jax", minversion="0.8", reason="needs JAX 0.8 or later")
    from .peers import jax_lbfgs

    return jax_lbfgs


def check_jax(peer, ours):
    """L-BFGS may stop 0.01 below the maximum, which leaves any estimate within 0.15 of its standard error."""
    timed, conditional = ours.answer, whole_call(*ours.arguments, likelihood="conditional")
    assert -1e-5 < conditional.loglik - peer.loglik < 0.01
    assert abs(peer.N - conditional.N) < 0.15 * conditional.N_se
    assert timed.converged
    assert abs(peer.N - timed.N) < 0.3 * timed.N_se


def check_em(peer, fit):
    """EM's stopping rule leaves it a little short of the maximum."""
    assert -1e-6 < fit.loglik - peer.loglik < 1e-3
    assert abs(peer.N - fit.N) < 0.05 * fit.N_se


def test_million_records_against_jax(benchmark, report, inputs, jax_lbfgs):
    ours, with_interval = our_side.million_records(inputs), our_side.million_records_with_interval(inputs)
    race(benchmark, ours, with_interval)
    peer = jax_lbfgs.fit_individuals(*inputs.million)
    check_jax(peer, ours)
    lower, upper = with_interval.answer.confint()
    assert lower < peer.N < upper
    work, name = f"{ours.answer.n:,} records, 33 coefficients", f"JAX, {peer.evaluations} gradients"
    report(faster(work, ours.seconds, name, peer.seconds, 25), headline=True)
    work = "the same with the profile interval"
    report(faster(work, with_interval.seconds, "JAX, no interval", peer.seconds, 10), headline=True)


def test_one_class_against_vgam(benchmark, report, inputs, tmp_path):
    if not vgam.version():
        pytest.skip("needs Rscript and the R package VGAM")
    ours = our_side.one_class(inputs)
    race(benchmark, ours)
    peer = vgam.fit(*ours.arguments[1:], tmp_path)
    conditional = whole_call(*ours.arguments, likelihood="conditional")
    assert (peer.N, peer.N_se) == approx((conditional.N, conditional.N_se), rel=1e-4)
    assert peer.loglik == approx(conditional.loglik, abs=1e-4)
    assert abs(peer.N - ours.answer.N) < 0.1 * peer.N_se
    work = f"{conditional.n:,} records, one class, common slopes"
    report(faster(work, ours.seconds, "VGAM", peer.seconds, 200), headline=True)


def test_thousand_records_against_em(benchmark, report, inputs):
    ours = our_side.thousand_records(inputs)
    _, histories, x = ours.arguments
    peer = Timed(lambda: EM(histories, covariates=x).fit())
    race(benchmark, ours)
    race(None, peer)
    check_em(peer.answer, ours.answer)
    assert ours.answer.confint() == approx((1182.0, 1659.4), abs=0.05)
    work, name = (
        f"{len(x)} records, fit and interval",
        f"NumPy EM, {peer.answer.iterations:,} steps, no interval",
    )
    report(faster(work, ours.seconds, name, peer.seconds, 10))


def test_uk_trafficking_against_em(benchmark, report, inputs):
    ours = our_side.uk_trafficking(inputs)
    peer = Timed(lambda: EM(ours.answer.data.histories, ours.answer.data.counts).fit())
    race(benchmark, ours)
    race(None, peer)
    check_em(peer.answer, ours.answer)
    name = f"NumPy EM, {peer.answer.iterations:,} steps"
    work = "UK trafficking, two classes, one start"
    report(faster(work, ours.seconds, name, peer.seconds, 1000), headline=True)


def test_thirty_occasions_against_jax(benchmark, report, inputs, jax_lbfgs):
    ours = our_side.thirty_occasions(inputs)
    race(benchmark, ours, fewest=2)
    peer = jax_lbfgs.fit_trapping(*ours.arguments[1:])
    check_jax(peer, ours)
    work = f"{ours.answer.n:,} records, 30 occasions, behaviour, {ours.answer.n_params} coefficients"
    report(faster(work, ours.seconds, f"JAX, {peer.evaluations} gradients", peer.seconds, 15))
