"""A random intercept: the kernel that sums its nodes out, and the doubling of the rule."""

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lccr_fast as lf
from lccr_fast import _core
from lccr_fast.design import bind
from lccr_fast.results import estimate_of


def simulated(size, n_lists, sd, main=-1.0):
    rng = np.random.default_rng(size)
    x = rng.normal(size=size)
    logits = main + 0.4 * x + sd * rng.normal(size=size)
    histories = rng.logistic(size=(size, n_lists)) < logits[:, None]
    seen = histories.any(axis=1)
    return lf.CaptureData.from_arrays(histories[seen], covariates={"x": x[seen]})


def assert_matches_oracle(design, theta, likelihood="conditional"):
    engine = _core.Engine(design.table, design.rows)
    loglik, N, gradient, hessian = engine.evaluate(_core.Settings(likelihood), theta)
    expected = oracle.likelihood(design.table, design.rows, theta, likelihood)
    assert loglik == pytest.approx(expected[0], rel=1e-11)
    assert N - design.rows.units.sum() == pytest.approx(expected[3], rel=1e-8, abs=1e-9)
    np.testing.assert_allclose(gradient, expected[1], rtol=0, atol=1e-9 * np.abs(expected[1]).max())
    np.testing.assert_allclose(hessian, expected[2], rtol=0, atol=1e-9 * np.abs(expected[2]).max())


@settings(max_examples=25)
@given(
    classes=st.sampled_from([{}, {"classes": 2, "membership": "x"}, {"classes": 2, "zero_class": True}]),
    main=st.sampled_from(["free", "same"]),
    slopes=st.sampled_from([None, "list"]),
    behaviour=st.sampled_from([None, "ever", "count"]),
    nodes=st.sampled_from([2, 3, 9, 20]),
    size=st.sampled_from([15, 250]),
    seed=st.integers(0, 10**6),
)
def test_summed_nodes_match_the_oracle(
    each_instruction_set, classes, main, slopes, behaviour, nodes, size, seed
):
    options = {"main": main, "covariates": "x", "covariates_by": slopes, "behaviour": behaviour}
    design = bind(lf.Logit(random_intercept=True, nodes=nodes, **classes, **options), simulated(size, 4, 1.0))
    assert_matches_oracle(design, np.random.default_rng(seed).normal(-0.2, 0.7, design.n_free))


def test_a_coded_factor_goes_through_the_summed_nodes(each_instruction_set):
    data = simulated(400, 4, 1.0)
    data = lf.CaptureData.from_arrays(data.histories, covariates={"region": np.arange(data.n) % 20})
    design = bind(lf.Logit(covariates="C(region)", behaviour="ever", random_intercept=True, nodes=9), data)
    assert design.table.spec.term_levels is not None
    assert_matches_oracle(design, np.random.default_rng(0).normal(-0.2, 0.7, design.n_free))


@pytest.mark.parametrize(
    ("n_lists", "main", "sd"),
    [
        (5, -1, 0),
        (5, -8, 0.5),
        (5, 30, 1),
        (5, -1, 11),
        (5, -1, 40),
        (30, -2, 6),
        (30, -18, 0.1),
        (128, -1, 3),
    ],
)
def test_products_keep_their_digits_or_give_way(each_instruction_set, n_lists, main, sd):
    model = lf.Logit(main="same", covariates="x", random_intercept=True, nodes=40)
    assert_matches_oracle(bind(model, simulated(20, n_lists, 1.0)), np.array([main, 0.3, sd]))


@pytest.mark.parametrize(
    ("size", "n_lists", "sd", "nodes", "waits"),
    [(300, 5, 0.8, 80, False), (100, 30, 1.0, 160, False), (16_000, 5, 0.5, 80, True)],
)
def test_a_settled_fit_is_that_of_its_last_rule(size, n_lists, sd, nodes, waits):
    data, model = simulated(size, n_lists, sd), lf.Logit(main="same", covariates="x", random_intercept=True)
    fit, direct = model.fit(data), model.replace(nodes=nodes).fit(data)
    assert estimate_of(fit).design.nodes == nodes
    assert bool(estimate_of(fit).intervals) != waits
    assert (fit.N, fit.N_se, *fit.confint()) == pytest.approx(
        (direct.N, direct.N_se, *direct.confint()), rel=1e-6
    )
    assert fit.loglik == pytest.approx(direct.loglik, rel=1e-12)
    assert model.replace(nodes=nodes // 2).fit(data).confint() == pytest.approx(fit.confint(), rel=1e-3)


@pytest.mark.parametrize("slopes", [None, "list"])
def test_the_profile_of_many_rows_leaves_a_spread_of_zero(slopes):
    data = simulated(20_000, 5, 0.0)
    model = lf.Logit(covariates="x", covariates_by=slopes)
    fit = model.replace(random_intercept=True, nodes=8).fit(data)
    held = fit.model.fit(data, N=fit.confint()[1], start={**fit.params, "sd": 0.5})
    assert fit.params["sd"] < 1e-3 < held.params["sd"]
    assert 2 * (fit.loglik - held.loglik) == pytest.approx(1.959964**2, abs=1e-2)
