"""Our whole default call against JAX, VGAM and NumPy EM on the same arrays.

JAX and VGAM maximise the conditional likelihood, so their answers are checked against a conditional fit of
ours, which is not timed.
"""

import pytest
from pytest import approx

import lccr_fast as lf

from . import calls, simulated, workloads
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


def check_jax(peer, timed, make_model, arrays):
    """L-BFGS may stop 0.01 below the maximum, which leaves any estimate within 0.15 of its standard error."""
    conditional = whole_call(make_model, *arrays, likelihood="conditional")
    assert -1e-5 < conditional.loglik - peer.loglik < 0.01
    assert abs(peer.N - conditional.N) < 0.15 * conditional.N_se
    assert timed.converged
    assert abs(peer.N - timed.N) < 0.3 * timed.N_se


def check_em(peer, fit):
    """EM's stopping rule leaves it a little short of the maximum."""
    assert -1e-6 < fit.loglik - peer.loglik < 1e-3
    assert abs(peer.N - fit.N) < 0.05 * fit.N_se


def test_million_records_against_jax(benchmark, report, million, jax_lbfgs):
    ours = Timed(whole_call, calls.individuals_model, *million)
    with_interval = Timed(whole_call, calls.individuals_model, *million, interval=True)
    race(benchmark, ours, with_interval)
    peer = jax_lbfgs.fit_individuals(*million)
    check_jax(peer, ours.answer, calls.individuals_model, million)
    lower, upper = with_interval.answer.confint()
    assert lower < peer.N < upper
    work, name = f"{ours.answer.n:,} records, 33 coefficients", f"JAX, {peer.evaluations} gradients"
    report(faster(work, ours.seconds, name, peer.seconds, 25))
    report(
        faster(
            "the same with the profile interval", with_interval.seconds, "JAX, no interval", peer.seconds, 10
        )
    )


def test_one_class_against_vgam(benchmark, report, scaled, tmp_path):
    if not vgam.version():
        pytest.skip("needs Rscript and the R package VGAM")
    arrays = workloads.individuals(scaled(125_000))
    ours = Timed(whole_call, calls.common_slopes_model, *arrays)
    race(benchmark, ours)
    peer = vgam.fit(*arrays, tmp_path)
    conditional = whole_call(calls.common_slopes_model, *arrays, likelihood="conditional")
    assert (peer.N, peer.N_se) == approx((conditional.N, conditional.N_se), rel=1e-4)
    assert peer.loglik == approx(conditional.loglik, abs=1e-4)
    assert abs(peer.N - ours.answer.N) < 0.1 * peer.N_se
    report(
        faster(
            f"{conditional.n:,} records, one class, common slopes", ours.seconds, "VGAM", peer.seconds, 200
        )
    )


def test_thousand_records_against_em(benchmark, report):
    histories, x = workloads.individuals(1250)
    ours = Timed(whole_call, calls.individuals_model, histories, x, interval=True)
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


def test_uk_trafficking_against_em(benchmark, report):
    data = lf.datasets.uk_trafficking()
    ours = Timed(whole_call, calls.two_class_model, data.histories, counts=data.counts, n_init=1)
    peer = Timed(lambda: EM(data.histories, data.counts).fit())
    race(benchmark, ours)
    race(None, peer)
    check_em(peer.answer, ours.answer)
    name = f"NumPy EM, {peer.answer.iterations:,} steps"
    report(faster("UK trafficking, two classes, one start", ours.seconds, name, peer.seconds, 1000))


def test_thirty_occasions_against_jax(benchmark, report, scaled, jax_lbfgs):
    arrays = simulated.trapping(scaled(200_000))
    ours = Timed(whole_call, calls.trapping_model, *arrays)
    race(benchmark, ours, fewest=2)
    peer = jax_lbfgs.fit_trapping(*arrays)
    check_jax(peer, ours.answer, calls.trapping_model, arrays)
    work = f"{ours.answer.n:,} records, 30 occasions, behaviour, {ours.answer.n_params} coefficients"
    report(faster(work, ours.seconds, f"JAX, {peer.evaluations} gradients", peer.seconds, 15))
