"""Tables without covariates, which have a kernel of their own and climb in the vector lanes."""

import numpy as np
import oracle
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.special import expit

import lccr_fast as lf
from lccr_fast import _core
from lccr_fast.design import bind
from lccr_fast.embedding import Evaluation

MODELS = [
    lf.LogLinear(1, interactions=["y1:y2", "y2:y3"]),
    lf.LogLinear(2),
    lf.LogLinear(2, interactions=["y1:y2", "y3:y4"], interactions_by="both"),
    lf.LogLinear(2, main="same", interactions=["y1:y2:y3", "y1:y2"]),
    lf.LogLinear(3, main="rasch"),
    lf.LogLinear(6),
]


def simulated_table(seed, n_lists=5):
    rng = np.random.default_rng(seed)
    chances = expit(rng.normal([[-1.6], [0.2]], 0.5, (2, n_lists)))
    histories = rng.random((3000, n_lists)) < chances[rng.integers(2, size=3000)]
    return lf.CaptureData.from_arrays(histories[histories.any(axis=1)])


def pass_and_oracle(model, data, theta_of, likelihood, missed):
    design = bind(model, data)
    theta, fixed_N = theta_of(design.n_free), None if missed is None else data.n + missed
    engine = _core.Engine(design.table, design.rows)
    point = Evaluation(*engine.evaluate(_core.Settings(likelihood, fixed_N=fixed_N), theta))
    assume(point.N > data.n + 1e-3)  # the oracle has no case for N = n
    return point, oracle.likelihood(design.table, design.rows, theta, likelihood, missed)


@pytest.mark.parametrize("likelihood", ["unconditional", "conditional"])
@pytest.mark.parametrize("missed", [None, 37.5])
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), model=st.sampled_from(MODELS), scatter=st.sampled_from([0.5, 3]))
def test_the_derivatives_match_the_oracle(each_instruction_set, likelihood, missed, seed, model, scatter):
    def theta_of(size):
        return np.random.default_rng(seed).normal(-0.5, scatter, size)

    point, (value, gradient, hessian, _) = pass_and_oracle(
        model, simulated_table(seed), theta_of, likelihood, missed
    )
    assert point.loglik == pytest.approx(value, rel=1e-10)
    np.testing.assert_allclose(point.gradient, gradient, rtol=0, atol=1e-8 * np.abs(gradient).max())
    np.testing.assert_allclose(point.hessian, hessian, rtol=0, atol=1e-6 * np.abs(hessian).max())


@pytest.mark.parametrize("logit", [45, 55, 200])  # five lists pass the limit of plain products at 50
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_huge_logits_keep_their_digits(each_instruction_set, logit, seed):
    def theta_of(size):  # the second class is all but always caught
        return np.append(np.random.default_rng(seed).normal(-1, 0.5, size - 5), [logit] * 5)

    point, (value, gradient, *_) = pass_and_oracle(
        lf.LogLinear(2), simulated_table(seed), theta_of, "conditional", None
    )
    assert point.loglik == pytest.approx(value, rel=1e-11)
    np.testing.assert_allclose(point.gradient, gradient, rtol=0, atol=1e-9 * np.abs(gradient).max())


@pytest.mark.parametrize("likelihood", ["unconditional", "conditional"])
@pytest.mark.parametrize("model", [MODELS[1], MODELS[2]])
def test_lanes_end_where_em_does(each_instruction_set, model, likelihood):
    data = simulated_table(3)
    in_lanes, by_em = model.fit(data, likelihood), model.fit(data, likelihood, method="em")
    assert in_lanes.loglik == pytest.approx(by_em.loglik, abs=1e-4)
    assert in_lanes.N == pytest.approx(by_em.N, abs=0.02 * in_lanes.N_se)


def test_a_start_ends_on_the_same_bits_whatever_the_other_lanes_hold(each_instruction_set):
    model, data = lf.LogLinear(4), simulated_table(1, n_lists=7)
    batch = model.fit(data, n_init=18).starts
    assert batch["loglik"].nunique() > 9
    for n_init in (2, 3, 5, 9):  # the last starts climb beside idle lanes
        assert model.fit(data, n_init=n_init).starts.equals(batch[:n_init])
