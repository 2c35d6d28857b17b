"""The compiled passes against the NumPy oracle and finite differences, on every instruction set."""

import numpy as np
import oracle
import pytest
from em_steps import em_trace
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lccr_fast as lf
from lccr_fast import _core
from lccr_fast.behaviour import markov
from lccr_fast.design import bind
from lccr_fast.embedding import Evaluation


def random_model(rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    options = {
        "classes": pick(1, 2, 2, 3, 5),
        "main": pick("free", "same", "rasch"),
        "membership": pick(None, "a", "a + b"),
        "covariates": pick(None, "a", "b + by_list"),
        "covariates_by": pick(None, "class", "list", "both"),
        "random_intercept": pick(False, False, False, True),
    }
    options["nodes"] = 5 if options["random_intercept"] else None
    if rng.random() < 0.5:
        terms = pick((), ["y1:y2"], ["y1:y2", "y2:y4"], ["y1:y3", "y2:y4"], ["y1:y2:y3", "y1:y2"])
        slopes = pick(None, "a") if terms else None
        by = pick(None, "term", "class", "both")
        return lf.LogLinear(interactions=terms, interactions_by=by, interaction_covariates=slopes, **options)
    behaviour = pick(None, "ever", "previous", "count", "memory", ["ever", "proportion"], markov(2))
    return lf.Logit(behaviour=behaviour, behaviour_by=pick(None, "class"), **options)


def with_masks(rng, data, model):
    """Some lists are absent for some rows, at random, and in a logit model some units are lost."""
    absent = (rng.random(data.histories.shape) < rng.choice([0, 0.5], len(data.lists))) & (
        data.histories == 0
    )
    removed = rng.random(len(absent)) < rng.choice([0, 0.3]) * isinstance(model, lf.Logit)
    return lf.CaptureData.from_arrays(
        data.histories, data.counts, data.covariates, absent=absent, removed=removed
    )


def random_engine(seed, n_rows=None, masked=False):
    rng = np.random.default_rng(seed)
    n_rows, n_lists = n_rows or int(rng.choice([23, 64, 129, 300])), int(rng.integers(4, 7))
    histories = rng.random((n_rows, n_lists)) < 0.4
    histories[np.arange(n_rows), rng.integers(n_lists, size=n_rows)] = True
    covariates = {
        "a": rng.normal(3, 2, n_rows),
        "b": rng.normal(size=n_rows).astype(np.float32),
        "by_list": rng.normal(size=(n_rows, n_lists)),
    }
    counts = rng.integers(1, 9, n_rows) if rng.random() < 0.5 else None
    data, model = lf.CaptureData.from_arrays(histories, counts, covariates), random_model(rng)
    data = with_masks(rng, data, model) if masked else data
    names = bind(model, data).names
    if len(names) > 4 and rng.random() < 0.3:
        model = model.replace(constraints=f"`{names[0]}` + 2 * `{names[2]}` = 0.3")
    design = bind(model, data)
    theta = rng.normal(-0.2, 0.4, design.n_free)
    return design, _core.Engine(design.table, design.rows), theta


def evaluate(engine, theta, likelihood="unconditional", missed=None, inside=None, **options):
    fixed_N = None if missed is None else engine.rows.units.sum() + missed
    return Evaluation(
        *engine.evaluate(_core.Settings(likelihood, fixed_N=fixed_N, **options), theta, inside=inside)
    )


TARGETS = [
    ("unconditional", None),
    ("unconditional", 37.5),
    ("conditional", None),
    ("conditional", 400.0),
    ("class-conditional", None),
]


@pytest.mark.parametrize(("kind", "missed"), TARGETS)
@pytest.mark.parametrize("masked", [False, True])
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6))
def test_value_gradient_and_hessian_match_the_oracle(each_instruction_set, kind, missed, masked, seed):
    design, engine, theta = random_engine(seed, masked=masked)
    point = evaluate(engine, theta, kind, missed)
    n = design.rows.units.sum()
    assume(point.N > n + 1e-3)  # the oracle has no case for N = n
    value, gradient, hessian, missed = oracle.likelihood(design.table, design.rows, theta, kind, missed)
    assert point.loglik == pytest.approx(value, rel=1e-11)
    assert point.N - n == pytest.approx(missed, rel=1e-8)
    np.testing.assert_allclose(point.gradient, gradient, rtol=0, atol=1e-9 * np.abs(gradient).max())
    np.testing.assert_allclose(point.hessian, hessian, rtol=0, atol=1e-6 * np.abs(hessian).max())


@pytest.mark.parametrize(
    "options",
    [{"likelihood": kind, "missed": missed} for kind, missed in TARGETS]
    + [{"penalty": True}, {"missed": 9.0, "inside": True}],
)
@pytest.mark.parametrize("seed", range(6))
def test_derivatives_match_finite_differences(each_instruction_set, options, seed):
    design, engine, theta = random_engine(seed)
    if "inside" in options:
        options = options | {"inside": np.arange(len(design.rows.histories)) % 3 == 0}
    if "penalty" in options:  # which bites only where more are missed than by Chao's bound
        theta = (
            theta - 1.5 * np.array([label.block == "main" for label in design.labels]) @ design.table.basis[0]
        )
        assert evaluate(engine, theta, **options).loglik < evaluate(engine, theta).loglik
    step = 1e-5 * np.random.default_rng(seed).normal(size=len(theta))
    below, here, above = (evaluate(engine, theta + k * step, **options) for k in (-1, 0, 1))
    assert (above.loglik - below.loglik) / 2 == pytest.approx(here.gradient @ step, rel=1e-5)
    change = here.hessian @ step
    np.testing.assert_allclose(
        (above.gradient - below.gradient) / 2, change, atol=1e-5 * np.abs(change).max()
    )


@pytest.mark.parametrize("seed", range(8))
def test_sums_are_the_same_to_the_bit_on_any_number_of_threads(each_instruction_set, seed):
    _, engine, theta = random_engine(seed, n_rows=20_011, masked=seed % 2)
    one, *others = (evaluate(engine, theta, n_threads=k) for k in (1, 2, 5))
    for other in others:
        assert other.loglik == one.loglik
        assert np.array_equal(other.gradient, one.gradient)
        assert np.array_equal(other.hessian, one.hessian)


@pytest.mark.parametrize("formula", ["a", "a + b", "a + b + a:b"])
@pytest.mark.parametrize("options", [{}, {"classes": 3}, {"interactions": ["y1:y2"], "main": "rasch"}])
def test_slopes_for_every_predictor_take_the_route_by_pairs(each_instruction_set, formula, options):
    rng = np.random.default_rng(0)
    histories = (rng.random((5000, 5)) < 0.4) | np.eye(5, dtype=bool)[rng.integers(5, size=5000)]
    data = lf.CaptureData.from_arrays(histories, covariates={"a": rng.random(5000), "b": rng.random(5000)})
    model = lf.LogLinear(2, membership=formula, covariates=formula, covariates_by="both").replace(**options)
    design = bind(model, data.subset(np.arange(5000) < (5000 if formula == "a" else 150)))
    theta = rng.normal(-0.2, 0.4, design.n_free)
    point = evaluate(_core.Engine(design.table, design.rows), theta, "conditional")
    hessian = oracle.likelihood(design.table, design.rows, theta, "conditional")[2]
    np.testing.assert_allclose(point.hessian, hessian, rtol=0, atol=1e-10 * np.abs(hessian).max())


def ulps(values, exact):
    return np.abs((values - exact) / np.spacing(exact.astype(float)).astype(np.longdouble)).max()


def test_exp_and_log_are_within_two_ulp_over_their_whole_range(each_instruction_set):
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.uniform(-745, 709.7, 200_000), rng.normal(0, 1, 100_000), [0, 1e-300]])
    assert ulps(_core.vector_function("exp", x), np.exp(x.astype(np.longdouble))) <= 2
    x = np.concatenate([np.exp(x), 1 + rng.normal(0, 1e-6, 10_000), [5e-324, 1.7e308]])
    assert ulps(_core.vector_function("log", x), np.log(x.astype(np.longdouble))) <= 2
    edges = [-np.inf, -800, 800, np.inf, np.nan]
    np.testing.assert_array_equal(_core.vector_function("exp", edges), [0, 0, np.inf, np.inf, np.nan])
    edges = [0, -1, np.inf, np.nan]
    np.testing.assert_array_equal(_core.vector_function("log", edges), [-np.inf, np.nan, np.inf, np.nan])


@pytest.mark.parametrize(("n_lists", "logit"), [(512, -1.0), (512, 4.0), (4, -30.0), (4, 200.0)])
def test_long_histories_and_extreme_logits_keep_their_digits(each_instruction_set, n_lists, logit):
    histories = np.random.default_rng(1).random((40, n_lists)) < 0.6
    histories[:, 0] = True
    design = bind(lf.Logit(2, main="same"), lf.CaptureData.from_arrays(histories))
    theta = np.array([0.3, logit, logit + 1])
    log_p, log_phi = (
        oracle.log_probabilities(design.table, design.rows, theta, zero) for zero in (False, True)
    )
    seen = np.array([1, np.exp(0.3)]) / (1 + np.exp(0.3)) @ -np.expm1(-n_lists * np.logaddexp(0, theta[1:]))
    point = evaluate(_core.Engine(design.table, design.rows), theta, "conditional")
    assert point.loglik == pytest.approx(oracle.counts_of(design.rows) @ (log_p - np.log(seen)), rel=1e-12)
    assert point.N == pytest.approx(40 + 40 * np.exp(log_phi[0]) / seen, rel=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_an_em_step_is_the_oracle_s_and_none_lowers_the_likelihood(each_instruction_set, seed):
    design, engine, theta = random_engine(seed, n_rows=300)
    trace, theta = em_trace(engine, _core.Settings(), theta, 25)
    assert np.diff(trace).min() > -1e-10
    assert trace[-1] > trace[0]
    _, stepped = em_trace(engine, _core.Settings(), theta, 1)
    np.testing.assert_allclose(stepped, oracle.em_step(design.table, design.rows, theta), atol=1e-5)
