"""Farcomeni's likelihood, estimators and constraints, against his formulae written out."""

from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import expit

import lccr_fast as lf
from lccr_fast.behaviour import markov, tied

PASTS = ["".join(bits) for length in range(4) for bits in product("01", repeat=length)]
MENINGITIS, MICE = lf.datasets.meningitis(), lf.datasets.deermice()


@pytest.mark.parametrize("method", ["newton", "em"])
@pytest.mark.parametrize(
    ("model", "data"),
    [
        (lf.LogLinear(2), MENINGITIS),
        (lf.LogLinear(2, main="rasch", interactions=["HSS:NDS"]), MENINGITIS),
        (lf.Logit(2, main="same", behaviour="ever"), MICE),
        (lf.Logit(2, main=markov(1), support="sum"), MICE),
        (lf.Logit(main=markov(2, ever=True)), MICE),
    ],
)
def test_without_covariates_it_is_the_conditional_fit(model, data, method):
    conditional, fit = model.fit(data, "conditional"), model.fit(data, "class-conditional", method)
    assert fit.converged
    assert fit.loglik == pytest.approx(conditional.loglik, abs=1e-6, rel=0)
    assert fit.N == pytest.approx(conditional.N, rel=1e-5 if method == "newton" else 1e-4)


class Written:
    """Equation 3 with three blocks of pasts, support points ±ξ, and covariates by unit and by occasion."""

    names = (
        "class2.membership",
        "class2.shift",
        "main.never",
        "main.after0",
        "main.after1",
        "size",
        "effort",
    )
    truth = np.array([-0.4, 1.0, -1.0, -0.6, 0.1, 0.5, -0.4])

    def __init__(self):
        rng = np.random.default_rng(11)
        size, effort = rng.normal(size=900), rng.normal(size=(900, 6))
        shift = np.where(rng.random(900) < expit(self.truth[0]), 1, -1) * self.truth[1]
        y, block = np.zeros((2, 900, 6), int)
        for j in range(6):
            block[:, j] = y[:, :j].any(axis=1) * (1 + y[:, j - 1])
            logit = self.truth[2:5][block[:, j]] + shift + self.truth[5] * size + self.truth[6] * effort[:, j]
            y[:, j] = rng.random(900) < expit(logit)
        seen = y.any(axis=1)
        self.y, self.block, self.size, self.effort = y[seen], block[seen], size[seen], effort[seen]
        self.data = lf.CaptureData.from_arrays(self.y, covariates={"size": self.size, "effort": self.effort})
        found = minimize(lambda b: -self.loglik(b), self.truth, method="BFGS", jac="3-point", tol=1e-7)
        self.best = found.x

    def logits(self, b, block, shift):
        return b[2:5][block] + np.reshape(shift, (-1, 1)) + b[5] * self.size[:, None] + b[6] * self.effort

    def seen(self, b, shift):
        return 1 - expit(-self.logits(b, 0 * self.block, shift)).prod(axis=1)

    def joint(self, b):
        """The right side of equation 5, as (classes, units)."""
        return np.array(
            [
                expit(sign * b[0])
                * expit((2 * self.y - 1) * self.logits(b, self.block, sign * b[1])).prod(axis=1)
                / self.seen(b, sign * b[1])
                for sign in (-1, 1)
            ]
        )

    def loglik(self, b):
        return np.log(self.joint(b).sum(axis=0)).sum()

    def population(self, b, estimator):
        low, high = self.joint(b) / self.joint(b).sum(axis=0)
        if estimator == "mixture":
            return (low / self.seen(b, -b[1]) + high / self.seen(b, b[1])).sum()
        return (1 / self.seen(b, (high - low) * b[1])).sum()  # equation 7

    def covariance(self, b, h=1e-3):
        steps = h * np.eye(len(b))
        signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
        hessian = [
            [sum(s * t * self.loglik(b + s * u + t * v) for s, t in signs) / (4 * h * h) for u in steps]
            for v in steps
        ]
        return np.linalg.inv(-np.array(hessian))


@pytest.fixture(scope="module")
def written():
    return Written()


MHOTB = lf.Logit(2, main=markov(1, ever=True), support="sum", covariates="size + effort")


@pytest.mark.parametrize("estimator", ["mixture", "empirical-bayes"])
@pytest.mark.parametrize("method", ["newton", "em"])
def test_with_covariates_it_is_the_maximum_of_his_formula(written, method, estimator):
    fit = MHOTB.fit(written.data, "class-conditional", method, estimator=estimator, n_threads=1)
    b = fit.params[list(written.names)].to_numpy()
    assert fit.converged
    assert fit.params["class1.shift"] == pytest.approx(-fit.params["class2.shift"])
    assert fit.loglik == pytest.approx(written.loglik(written.best), abs=1e-6, rel=0)
    assert b == pytest.approx(written.best, abs=2e-4)
    assert fit.N == pytest.approx(written.population(b, estimator), rel=1e-9)
    assert fit.N == pytest.approx(written.population(written.best, estimator), rel=1e-5)
    joint = written.joint(b)
    np.testing.assert_allclose(fit.posterior(), (joint / joint.sum(axis=0)).T, atol=1e-9)
    errors = np.sqrt(np.diag(written.covariance(b)))
    assert fit.params_se[list(written.names)].to_numpy() == pytest.approx(errors, rel=1e-3)
    lower, upper = fit.confint()
    assert fit.interval_method == "lognormal"
    assert (lower - fit.n) * (upper - fit.n) == pytest.approx((fit.N - fit.n) ** 2)


def test_with_covariates_it_is_not_the_conditional_fit(written):
    assert abs(MHOTB.fit(written.data, "conditional").loglik - written.loglik(written.best)) > 0.01


def test_a_corner_at_either_class_is_the_same_model(written):
    summed = MHOTB.fit(written.data, "class-conditional", estimator="empirical-bayes")
    corner = MHOTB.replace(support="corner").fit(
        written.data, "class-conditional", estimator="empirical-bayes"
    )
    assert (corner.loglik, corner.N, corner.N_se) == pytest.approx(
        (summed.loglik, summed.N, summed.N_se), rel=1e-5
    )
    assert corner.params["class2.shift"] == pytest.approx(2 * summed.params["class2.shift"], rel=1e-5)
    # Equation 7 takes the posterior mean of logits, which no choice of origin changes.
    by_level = lf.Logit(2, main="same", behaviour=markov(1, ever=True), covariates="size + effort")
    other = by_level.fit(written.data, "class-conditional", estimator="empirical-bayes")
    assert other.N == pytest.approx(summed.N, rel=1e-6)


def name_of(past):
    return f"main.after{past}" if past else "main.first"


def three_ways(blocks, **options):
    """One model as blocks, as the matrix C, and as equations between the logits of the saturated model."""
    pairs = [pair for block in blocks for pair in pairwise(block)]
    unit = dict(zip(PASTS, np.eye(15), strict=True))
    return (
        lf.Logit(main=tied(blocks), **options),
        lf.Logit(main=tied(matrix=[unit[a] - unit[b] for a, b in pairs + pairs[:1]]), **options),
        lf.Logit(main=tied(), constraints=[f"{name_of(a)} = {name_of(b)}" for a, b in pairs], **options),
    )


def assert_same_fit(first, second):
    assert first.n_params == second.n_params
    assert first.loglik == pytest.approx(second.loglik, abs=1e-6, rel=0)
    assert (first.N, *first.confint()) == pytest.approx((second.N, *second.confint()), rel=1e-5)
    assert first.N_se == pytest.approx(second.N_se, rel=1e-3)


@pytest.fixture(scope="module")
def four_occasions():
    model = lf.Logit(2, main="same", behaviour="previous", covariates="x")
    covariates = {"x": [-1.0, 0.0, 1.0]}
    return model.simulate([0, -1.5, 1, 0.7, 0.5], [9000] * 3, lists=4, covariates=covariates, random_state=4)


@pytest.mark.parametrize("likelihood", ["unconditional", "conditional", "class-conditional"])
def test_constraints_match_ties_with_classes_and_a_covariate(four_occasions, likelihood):
    blocks = [[past for past in PASTS if past.endswith("1") == caught] for caught in (False, True)]
    options = {"classes": 2, "support": "sum", "covariates": "x"}
    built_in = lf.Logit(main=markov(1), **options).fit(four_occasions, likelihood)
    for model in three_ways(blocks, **options):
        fit = model.fit(four_occasions, likelihood)
        assert_same_fit(fit, built_in)
        table = fit.tidy().loc[["main.first", "main.after1", "x"], ["estimate", "se"]]
        wanted = built_in.tidy().loc[["main.after0", "main.after1", "x"], ["estimate", "se"]]
        np.testing.assert_allclose(table, wanted, rtol=1e-4)


@settings(max_examples=15)
@given(st.lists(st.integers(0, 3), min_size=15, max_size=15))
def test_constraints_match_any_ties(four_occasions, labels):
    # One chance of first capture keeps N identified.
    labels = [label * ("1" in past) for past, label in zip(PASTS, labels, strict=True)]
    blocks = [[past for past, k in zip(PASTS, labels, strict=True) if k == label] for label in set(labels)]
    first, *others = (model.fit(four_occasions) for model in three_ways(blocks))
    assert first.n_params == len(blocks)
    for other in others:
        assert_same_fit(first, other)


def test_first_differences_give_his_two_examples():
    differences = np.diff(np.eye(15), axis=0)
    assert_same_fit(
        lf.Logit(main=tied(matrix=differences)).fit(MENINGITIS), lf.Logit.named("M0").fit(MENINGITIS)
    )
    first_apart = lf.Logit(constraints="main.NDS = main.LIS = main.HIS")
    assert_same_fit(lf.Logit(main=tied(matrix=differences[1:])).fit(MENINGITIS), first_apart.fit(MENINGITIS))


def test_constraints_match_the_built_in_equalities():
    lists = MENINGITIS.lists
    gaps = [f"class2.main.{name} - class1.main.{name}" for name in lists]
    assert_same_fit(
        lf.LogLinear(2, constraints=" = ".join(gaps)).fit(MENINGITIS),
        lf.LogLinear(2, main="rasch").fit(MENINGITIS),
    )
    zeros = {f"class2.main.{name}": 0 for name in lists}
    assert_same_fit(
        lf.LogLinear(2, fixed=zeros).fit(MENINGITIS), lf.LogLinear(2, zero_class=True).fit(MENINGITIS)
    )
    slopes = " = ".join(f"y{j}.weight" for j in range(1, 7))
    by_list = lf.Logit(covariates="weight", covariates_by="list", constraints=slopes)
    assert_same_fit(by_list.fit(MICE), lf.Logit(covariates="weight").fit(MICE))


def test_contradictory_constraints_are_quoted():
    model = lf.Logit(constraints=["main.y1 = main.y2", "main.y3 = 0"], fixed={"main.y1": 0, "main.y2": 1})
    with pytest.raises(lf.InputError, match=r"'main\.y1 = main\.y2'.*contradict") as caught:
        model.fit(MICE)
    assert "y3" not in str(caught.value)
