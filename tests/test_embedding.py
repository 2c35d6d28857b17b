"""The prepared problem: new counts and weights, and the likelihood for other optimisers."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import lccr_fast as lf
from lccr_fast.design import binding

MENINGITIS, MICE = lf.datasets.meningitis(), lf.datasets.deermice()
TIED = lf.Logit(covariates="weight + sex", constraints=["main.y1 = main.y2"], fixed={"sex": 1.0})
CASES = [
    (lf.LogLinear(2), MENINGITIS, {}),
    (lf.LogLinear(2, support="sum"), MENINGITIS, {"likelihood": "class-conditional"}),
    (lf.LogLinear(interactions=["HSS:NDS"]), MENINGITIS, {"N": 1100}),
    (
        lf.Logit(main="same", covariates="weight + sex", behaviour="count"),
        MICE,
        {"likelihood": "conditional"},
    ),
    (lf.Logit(main="same", random_intercept=True, nodes=20), MICE, {"penalty": True}),
    (TIED, MICE, {}),
]


def with_counts(data, counts):
    return lf.CaptureData.from_arrays(data.histories, counts, dict(data.covariates), data.lists)


def differences(function, point):
    return np.array([(function(point + h) - function(point - h)) / 2e-6 for h in 1e-6 * np.eye(len(point))])


@pytest.mark.parametrize(("model", "data", "options"), CASES)
def test_without_new_counts_it_is_the_models_own_fit(model, data, options):
    problem, fit = lf.Problem(model, data, **options), model.fit(data, **options)
    again = problem.fit()
    assert (again.n, again.N, again.confint()) == (fit.n, fit.N, fit.confint())
    assert problem.names == tuple(fit.params.index)
    assert problem.evaluate(fit.params, order=0) == (
        pytest.approx(fit.loglik),
        pytest.approx(fit.N),
        None,
        None,
    )


@pytest.mark.parametrize(("model", "data", "options"), CASES)
def test_derivatives_agree_with_differences(model, data, options):
    problem = lf.Problem(model, data, **options)
    for likelihood, size in ((problem, len(problem.names)), (problem.free, problem.free.size)):
        point = np.random.default_rng(2).normal(0, 0.1, size)
        assert_allclose(
            likelihood.gradient(point), differences(likelihood.loglik, point), rtol=1e-4, atol=1e-4
        )
        assert_allclose(
            likelihood.hessian(point), differences(likelihood.gradient, point), rtol=1e-4, atol=1e-3
        )


def test_the_value_is_the_written_out_conditional_likelihood():
    p = 1 / (1 + np.exp(-(-1 + 0.05 * np.asarray(MICE.covariates["weight"], float))))
    caught = MICE.histories.sum(axis=1, dtype=float)
    seen = 1 - (1 - p) ** 6
    problem = lf.Problem(lf.Logit(main="same", covariates="weight"), MICE, likelihood="conditional")
    found = problem.evaluate({"weight": 0.05, "main": -1})
    assert found.loglik == pytest.approx(np.log(p**caught * (1 - p) ** (6 - caught) / seen).sum())
    assert found.N == pytest.approx((1 / seen).sum())


def test_scipy_finds_the_constrained_maximum_in_the_free_coordinates():
    fit, free = TIED.fit(MICE), lf.Problem(TIED, MICE).free
    assert free.size == fit.n_params == 6
    found = minimize(
        lambda x: -free.loglik(x),
        np.zeros(free.size),
        jac=lambda x: -free.gradient(x),
        hess=lambda x: -free.hessian(x),
        method="trust-exact",
    )
    assert_allclose(free.to_params(found.x), fit.params, atol=1e-4)
    assert_allclose(free.from_params(fit.params), found.x, atol=1e-4)
    assert_allclose(free.to_params(np.tile(found.x, (2, 3, 1)))[1, 2], fit.params, atol=1e-4)
    with pytest.raises(lf.InputError, match="break the constraint"):
        free.from_params(np.arange(8))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("model", "data", "options"), CASES)
def test_new_counts_give_the_fit_of_new_data(model, data, options, seed):
    counts = np.random.default_rng(seed).poisson(
        np.ones(len(data.histories)) if data.counts is None else data.counts
    )
    fit = lf.Problem(model, data, **options).fit(counts)
    fresh = model.fit(with_counts(data, counts).subset(counts > 0), **options)
    assert fit.n == counts.sum()
    assert fit.loglik == pytest.approx(fresh.loglik, abs=1e-6)
    assert (fit.N, fit.N_se, *fit.confint()) == pytest.approx(
        (fresh.N, fresh.N_se, *fresh.confint()), rel=1e-4
    )
    assert_allclose(fit.params, fresh.params, rtol=1e-3, atol=1e-3)
    assert fit.strata()["N"].sum() == pytest.approx(fit.N)


def test_a_refit_binds_nothing(monkeypatch):
    problem = lf.Problem(TIED, MICE)
    monkeypatch.setattr(binding.Design, "__init__", lambda *_: pytest.fail("the model was bound again"))
    assert problem.recount(weights=np.full(38, 2)).fit(weights=np.full(38, 3)).n == 6 * 38


def test_fractional_weights_scale_a_conditional_fit():
    problem = lf.Problem(TIED, MICE, likelihood="conditional")
    weights = np.random.default_rng(3).integers(1, 9, 38)
    whole, seventh = TIED.fit(with_counts(MICE, weights), "conditional"), problem.fit(weights=weights / 7)
    assert (seventh.n, seventh.N, seventh.loglik) == pytest.approx(
        (whole.n / 7, whole.N / 7, whole.loglik / 7)
    )
    assert_allclose(seventh.params_se, whole.params_se * 7**0.5, rtol=1e-5)
    assert problem.recount(weights=weights / 7).loglik(whole.params) == pytest.approx(whole.loglik / 7)
    assert_allclose(seventh.data.to_frame()["count"], weights / 7)
    assert seventh.data.subset(weights > 4).n == pytest.approx(weights[weights > 4].sum() / 7)
    assert seventh.population("sex")["N"].sum() == pytest.approx(seventh.N)


def test_transforms_keep_their_meaning_even_after_pickling():
    model, weights = lf.Logit(main="same", covariates="center(weight)"), np.linspace(0.2, 3, 38)
    problem = lf.Problem(model, MICE).recount(weights=weights)
    fit, plain = problem.fit(), lf.Problem(model.replace(covariates="weight"), MICE).fit(weights=weights)
    intercept, slope = plain.params
    for copy in (fit, pickle.loads(pickle.dumps(fit)), pickle.loads(pickle.dumps(problem)).fit()):
        assert_allclose(
            copy.params, [intercept + slope * np.mean(MICE.covariates["weight"]), slope], atol=1e-6
        )
        assert copy.confint(0.9) == pytest.approx(plain.confint(0.9), rel=1e-4)
    assert pickle.loads(pickle.dumps(problem.free.loglik))([0, 1]) == problem.free.loglik([0, 1])


def test_a_weighted_fit_saves_but_cannot_be_resampled(tmp_path):
    model = lf.Logit(main="same", covariates="center(weight)")
    fit = lf.Problem(model, MICE).fit(weights=np.linspace(0.2, 3, 38))
    fit.save(tmp_path / "fit.json")
    loaded = lf.load(tmp_path / "fit.json")
    assert (loaded.n, loaded.N, *loaded.params) == (fit.n, fit.N, *fit.params)
    with pytest.raises(lf.InputError, match="whole counts"):
        lf.bootstrap(fit, replicates=10)


def test_the_callers_array_may_be_used_again():
    counts = MENINGITIS.counts.copy()
    fit = lf.Problem(lf.LogLinear(), MENINGITIS).fit(counts)
    counts[:] = 1
    assert fit.confint() == lf.LogLinear().fit(MENINGITIS).confint()


def test_an_impossible_point_is_minus_infinity():
    found = lf.Problem(TIED, MICE).evaluate([1e308, -1e308] * 4)
    assert found.loglik == -np.inf
    assert np.isnan(found.hessian).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda p: p.fit([1, 2]), "each of the 38 rows"),
        (lambda p: p.fit(np.zeros(38)), "1 or more"),
        (lambda p: p.fit(["many"] * 38), "counts"),
        (lambda p: p.fit(weights=[1] * 37 + [-1]), r"weights\[37\]"),
        (lambda p: p.fit(weights=[np.nan] * 38), r"weights\[0\]"),
        (lambda p: p.fit(np.full(38, 2.0**52)), "past the limit"),
        (lambda p: p.fit(np.ones(38), weights=np.ones(38)), "not both"),
        (lambda p: p.fit(np.full(38, 2), N=50), "N must be at least"),
        (lambda p: p.loglik([0, 1]), "needs 8 values"),
        (lambda p: p.loglik([np.inf] * 8), "finite"),
        (lambda p: p.evaluate(np.zeros(8), order=3), "order"),
        (lambda p: p.free.loglik(np.zeros((1, 6))), "6 finite numbers"),
        (lambda p: lf.Problem(MICE, TIED), "model must be"),
        (lambda p: lf.Problem(TIED, MICE.histories), "data must be"),
        (lambda p: lf.Problem(TIED, MICE, likelihood="full"), "likelihood"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(lf.InputError, match=words):
        call(lf.Problem(TIED, MICE))
