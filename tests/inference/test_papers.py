"""The models of the LCCR paper, Forcina and Bartolucci, Thandrayen and Wang, and LBRecap."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, gammaln, softmax
from search_audit import CUT_OFF
from written_out import maximum

import lccr_fast as lf
from lccr_fast.behaviour import crossed, lag, markov, partition
from lccr_fast.results import estimate_of

MICE = lf.datasets.deermice()
CELLS = np.array(list(product((0, 1), repeat=4)))


def with_pairs(*pairs):
    return np.column_stack([CELLS, *(CELLS[:, a - 1] * CELLS[:, b - 1] for a, b in pairs)])


def assert_recovers(fit, truth, size):
    errors = (fit.params[list(truth)] - pd.Series(truth)) / fit.params_se[list(truth)]
    assert fit.converged and errors.notna().all()
    assert np.abs([*errors, (fit.N - size) / fit.N_se]).max() < 4


# The published coefficients are Bartolucci and Forcina's (R Journal, 2025). The data here is simulated.
MENINGITIS_WEIGHTS = [-3.396401, 1.196301, 3.881855]
MENINGITIS_MAIN = [[-3.976714, -1.889688, -7.636210, -0.509910], [-1.702659, -0.643443, -0.104901, 1.278296]]
MENINGITIS_YEAR = [[0.476735, 0.098516, -1.384929, 0.174082], [0.319570, 0.028156, -0.168807, 0.091289]]
MENINGITIS_PAIRS = [2.829705, 1.517904]


def test_meningitis_with_covariates_from_the_published_coefficients():
    strata = pd.DataFrame(product((0, 1), (0, 1), range(-2, 3)), columns=["Age", "Aez", "Year"])
    # The paper gives only the margins of the cases seen, so the covariates are taken as independent.
    seen = np.einsum("a,b,c->abc", [785, 159], [516, 428], [175, 175, 179, 191, 224]).ravel() / 944**2
    second = expit(np.column_stack([np.ones(20), strata.Age, strata.Aez]) @ MENINGITIS_WEIGHTS)
    p = 0
    for weight, main, slopes in zip([1 - second, second], MENINGITIS_MAIN, MENINGITIS_YEAR, strict=True):
        terms = np.column_stack([main + np.outer(strata.Year, slopes), np.tile(MENINGITIS_PAIRS, (20, 1))])
        p = p + weight[:, None] * softmax(terms @ with_pairs((1, 2), (2, 4)).T, axis=1)
    sizes = np.round(1000 * seen / (1 - p[:, 0]))

    lists = ["HSS", "NDS", "LIS", "HIS"]
    model = lf.LogLinear(
        2,
        membership="Age + Aez",
        covariates="Year",
        covariates_by="both",
        interactions=["HSS:NDS", "NDS:HIS"],
    )
    published = np.concatenate([MENINGITIS_WEIGHTS, *MENINGITIS_MAIN, *MENINGITIS_YEAR, MENINGITIS_PAIRS])
    truth = dict(zip(model.coefficient_names(lists, strata), published, strict=True))
    data = model.simulate(truth, sizes, lists=lists, covariates=strata, random_state=1)
    fit = model.fit(data)
    assert fit.n_params == 21
    assert_recovers(fit, truth, sizes.sum())
    # A thousand copies of the study have about the paper's totals by list, and about its estimate.
    assert data.counts @ data.histories / 1000 == pytest.approx([355, 644, 178, 826], rel=0.02)
    assert fit.N / 1000 == pytest.approx(1358.6, rel=0.03)


# Thandrayen and Wang's Table 3: lists 1 to 4, then lists 1 × 3. The data here is simulated.
DIABETES = {
    "diet": [-0.086, -2.535, -2.579, -11.244, -0.088],
    "agents": [0.260, -1.963, -0.943, -4.942, 1.095],
}


def test_diabetes_from_the_published_coefficients():
    logits = np.array([*DIABETES.values(), np.zeros(5)])
    missed = 0.978 * softmax(logits @ with_pairs((1, 3)).T, axis=1)[:, 0] + 0.022 / 16
    sizes = np.array([205, 1514, 328]) / (1 - missed)
    # So the paper's model has no intercepts: with insulin, every history is equally likely in both classes.
    assert sizes.sum() == pytest.approx(2619.75, abs=1)

    model = lf.LogLinear(
        2,
        zero_class=True,
        covariates="diet + agents",
        covariates_by="list",
        interactions=["y1:y3"],
        interaction_covariates="diet + agents",
        fixed=dict.fromkeys([*(f"class1.main.y{j}" for j in range(1, 5)), "y1:y3"], 0),
    )
    truth = {"class2.membership": np.log(0.022 / 0.978)} | {
        f"{term}.{treatment}": value
        for treatment, values in DIABETES.items()
        for term, value in zip(["y1", "y2", "y3", "y4", "y1:y3"], values, strict=True)
    }
    sizes, strata = np.round(1000 * sizes), {"diet": [1, 0, 0], "agents": [0, 1, 0]}
    data = model.simulate(truth, sizes, lists=4, covariates=strata, random_state=1)
    fit = model.fit(data, "conditional", information="empirical")
    assert fit.n_params == 11
    assert fit.params["y4.diet"] < -8
    del truth["y4.diet"]  # the paper has no standard error for it either
    assert_recovers(fit, truth, sizes.sum())
    assert fit.N / 1000 == pytest.approx(2619.75, rel=0.005)


def test_thandrayen_and_wangs_estimate_and_variance():
    model = lf.LogLinear(
        2,
        zero_class=True,
        covariates="x",
        covariates_by="list",
        interactions=["y1:y3"],
        interaction_covariates="x",
    )
    truth = [np.log(4), 0.1, -0.5, -0.5, -0.5, -0.5, -0.1, -0.1, -0.1, -0.5, -0.5]
    population = {"x": np.random.default_rng(2).normal(size=6000)}
    data = model.simulate(truth, 6000, lists=4, covariates=population, random_state=2)
    x, cell = data.covariates["x"], data.histories @ [8, 4, 2, 1]

    def chances(b):
        """Of each unit's own history given that it was seen, and of its being seen."""
        first = softmax(
            (b[[1, 2, 3, 4, 9]] + np.outer(x, b[[5, 6, 7, 8, 10]])) @ with_pairs((1, 3)).T, axis=1
        )
        f = expit(-b[0]) * first + expit(b[0]) / 16
        return f[np.arange(len(x)), cell] / (1 - f[:, 0]), 1 - f[:, 0]

    def slopes(function, b):
        return np.array([function(b + step) - function(b - step) for step in 1e-5 * np.eye(11)]) / 2e-5

    fit = model.fit(data, "conditional", information="empirical", n_threads=1)
    b = fit.params.to_numpy()
    own, seen = chances(b)
    scores = slopes(lambda b: np.log(chances(b)[0]), b)
    covariance, K = np.linalg.inv(scores @ scores.T), slopes(lambda b: (1 / chances(b)[1]).sum(), b)
    assert fit.loglik == pytest.approx(np.log(own).sum(), abs=1e-7, rel=0)
    assert np.abs(scores.sum(axis=1)).max() < 1e-3
    assert fit.N == pytest.approx((1 / seen).sum(), rel=1e-9)
    assert fit.params_se.to_numpy() == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-5)
    assert fit.N_se**2 == pytest.approx(K @ covariance @ K + ((1 - seen) / seen**2).sum(), rel=1e-5)


def example_1(past):
    return sum(past) > 1, past[-1:] == (1,)


def recent(past):
    return [int(len(past) >= k and past[-k]) for k in (1, 2, 3)]


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ({"main": crossed("repeat", "previous")}, lambda past: np.eye(4)[np.dot(example_1(past), [2, 1])]),
        ({"main": partition(example_1)}, lambda past: np.eye(4)[np.dot(example_1(past), [2, 1])]),
        ({"main": "same", "behaviour": ["repeat", "previous"]}, lambda past: [1, *example_1(past)]),
        ({"main": markov(3)}, lambda past: np.eye(8)[np.dot(recent(past), [4, 2, 1])]),
        ({"main": "same", "behaviour": [lag(1), lag(2), lag(3)]}, lambda past: [1, *recent(past)]),
        ({"main": "same", "behaviour": lambda past: sum(past) ** 0.5}, lambda past: [1, sum(past) ** 0.5]),
    ],
)
def test_forcina_and_bartoluccis_pasts_with_classes_and_covariates(options, columns):
    """Their equation 2 is maximised directly, in the coefficients, N and the stratum weight τ."""
    source = lf.Logit(2, main="same", membership="g", covariates="g", behaviour=["previous", "repeat"])
    truth = [-0.5, 0.8, -1.6, 0.4, 0.3, 0.5, -0.3]
    data = source.simulate(truth, [1500, 1000], lists=6, covariates={"g": [0, 1]}, random_state=6)
    y = np.vstack([np.zeros((2, 6), int), data.histories])
    g, n = np.concatenate([[0, 1], data.covariates["g"]]).astype(int), data.n
    design = np.array([[columns(tuple(row[:j])) for j in range(6)] for row in y.tolist()], float)

    def loglik(b):
        missed, tau = np.exp(b[0]), expit([-b[1], b[1]])
        logits, second = design @ b[6:] + b[5] * g[:, None], expit(b[2] + b[3] * g)
        low, high = (expit((2 * y - 1) * (logits + shift)).prod(axis=1) for shift in (0, b[4]))
        p = ((1 - second) * low + second * high) * tau[g]
        orders = gammaln(n + missed + 1) - gammaln(missed + 1)
        return orders + missed * np.log(p[:2].sum()) + data.counts @ np.log(p[2:])

    best, value = maximum(loglik, [6, 0, -0.5, 0.8, 2, 0.3, -1, *np.zeros(design.shape[2] - 1)])
    counts = np.bincount(g[2:], data.counts)
    model = lf.Logit(2, support="corner", membership="g", covariates="g", **options)
    for method in ("newton", "fisher"):
        fit = model.fit(data, method=method, n_threads=1)
        assert fit.n_params == len(best) - 2
        assert fit.loglik + counts @ np.log(counts) == pytest.approx(value, abs=1e-6, rel=0)
        assert fit.N == pytest.approx(n + np.exp(best[0]), rel=1e-5)
        assert fit.strata()["tau"][1] == pytest.approx(expit(best[1]), rel=1e-5)


def test_the_deer_mice():
    plain = lf.Logit(2, main="same")
    by_sex = plain.replace(membership="sex")
    first, second, final = (m.fit(MICE) for m in (plain, by_sex, by_sex.replace(behaviour="ever")))
    assert second.capture_probabilities()["estimate"].tolist() == pytest.approx(
        [0.36] * 6 + [0.83] * 6, abs=0.006
    )
    chances = final.capture_probabilities()["estimate"].xs("y6", level="list")
    assert chances.tolist() == pytest.approx([0.26, 0.74, 0.45, 0.86], abs=0.006)

    # The paper's likelihood ratio (7.8) and upper limit (60) are not those of the maximum, so SciPy judges.
    y = np.vstack([np.zeros((2, 6), int), MICE.histories])
    sex, before = np.r_[0, 1, MICE.covariates["sex"]].astype(int), np.cumsum(y, axis=1) > y

    def loglik(log_missed, logit_tau, weight, low, high, by_sex=0, after_capture=0):
        share, missed = expit(weight + by_sex * sex), np.exp(log_missed)
        shy, bold = (
            expit((2 * y - 1) * (main + after_capture * before)).prod(axis=1) for main in (low, high)
        )
        p = ((1 - share) * shy + share * bold) * expit((2 * sex - 1) * logit_tau)
        return gammaln(39 + missed) - gammaln(1 + missed) + missed * np.log(p[:2].sum()) + np.log(p[2:]).sum()

    start = [1, 0, 0, -1, 1, 0, 0]
    (_, without), (_, with_sex), (best, top) = (maximum(lambda b: loglik(*b), start[:k]) for k in (5, 6, 7))
    assert second.lr_test(first).statistic == pytest.approx(2 * (with_sex - without), abs=1e-3)
    lower, upper = final.confint()
    assert (final.N, lower) == pytest.approx((38 + np.exp(best[0]), 38), abs=1e-3)
    at_upper = maximum(lambda b: loglik(np.log(upper - 38), *b), start[1:])[1]
    assert at_upper == pytest.approx(top - CUT_OFF, abs=2e-5)


def test_random_intercept_against_a_fine_grid():
    y, u = MICE.histories.astype(int), np.linspace(-9, 9, 721)[:, None, None]
    y = np.vstack([np.zeros(6, int), y])
    before, weights = np.cumsum(y, axis=1) > y, softmax(-(u.ravel() ** 2) / 2)

    def loglik(b):
        p = weights @ expit((2 * y - 1) * (b[1] + b[2] * before + b[3] * u)).prod(axis=2)
        return gammaln(39 + b[0]) - gammaln(1 + b[0]) + b[0] * np.log(p[0]) + np.log(p[1:]).sum()

    best, value = maximum(loglik, [10, -1, 0.5, 1])
    fit = lf.Logit.named("Mbh", heterogeneity="normal").fit(MICE)
    assert fit.loglik + 38 * np.log(38) == pytest.approx(value, abs=1e-6, rel=0)
    assert [fit.N - 38, *fit.params] == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("behaviour", [None, "ever", "memory"])
def test_doubling_the_nodes_leaves_the_lizards_alone(shared, behaviour):
    data = lf.read(shared / "data/outside/lizard.csv")
    model = lf.Logit(main="same", behaviour=behaviour, random_intercept=True)
    fit = model.fit(data, n_threads=1)
    doubled = model.replace(nodes=2 * estimate_of(fit).design.nodes).fit(data, n_threads=1)
    assert fit.converged
    assert (fit.N, *fit.confint()) == pytest.approx((doubled.N, *doubled.confint()), rel=1e-3)
    assert model.replace(nodes=40).fit(data).confint()[1] != pytest.approx(fit.confint()[1], rel=0.01)
