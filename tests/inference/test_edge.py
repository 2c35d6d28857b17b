"""Intervals where nobody is estimated missed, and where a start or a short search could narrow them."""

import json
import math

import numpy as np
import pytest
from oracle import all_histories
from paths import ROOT
from scipy.optimize import brentq
from scipy.special import gammaln, xlogy
from simulated import small_problem

import lccr_fast as lf

CUT_OFF = 1.920729410347062
CASES = [json.loads(line) for line in (ROOT / "tests/reference/intervals.jsonl").read_text().splitlines()]
TWO_LISTS = lf.CaptureData.from_arrays([[1, 0], [0, 1], [1, 1]], [3, 4, 20])


def two_list_profiles(missed):
    """The unconditional profile of TWO_LISTS in closed form, and G, which lacks c(m)."""
    N, caught = 27 + missed, np.array([23, 24])
    lists = np.sum(xlogy(caught, caught / N) + xlogy(N - caught, 1 - caught / N))
    return gammaln(N + 1) - gammaln(missed + 1) + lists, xlogy(N, N) - xlogy(missed, missed) + lists


def test_the_edge_takes_its_upper_limit_from_g_and_the_papers_interval_stays():
    fit = lf.LogLinear().fit(TWO_LISTS)
    assert fit.N < 27.5
    tops = two_list_profiles(fit.N - 27)[0], two_list_profiles(3 * 4 / 20)[1]
    papers, of_g = (brentq(lambda m, k=k: two_list_profiles(m)[k] - tops[k] + CUT_OFF, 1, 50) for k in (0, 1))
    assert fit.confint() == pytest.approx((27, 27 + of_g), abs=1e-3)
    assert fit.confint(method="unconditional") == pytest.approx((27, 27 + papers), abs=1e-3)
    assert fit.profile(27 + of_g)["deviance"].item() == pytest.approx(2 * CUT_OFF, abs=1e-4)
    assert "conditional profile" in fit.summary() and "still hold" not in fit.summary()


def test_away_from_the_edge_the_interval_is_the_papers():
    fit = lf.LogLinear(2).fit(lf.datasets.meningitis())
    assert fit.confint(method="unconditional") == pytest.approx(fit.confint())
    with pytest.raises(lf.InputError, match="unconditional likelihood"):
        lf.LogLinear().fit(TWO_LISTS, "conditional").confint(method="unconditional")


def test_more_coefficients_than_cells_leave_no_upper_limit():
    fit = lf.LogLinear(3, interactions=["HSS:HIS", "NDS:LIS"]).fit(lf.datasets.meningitis())
    assert fit.confint() == (944, math.inf) and "unbounded" in fit.flags


def test_parts_of_a_fit_at_the_edge_follow_its_rule():
    data = lf.CaptureData.from_arrays(
        [[1, 0], [0, 1], [1, 1]] * 2, [1, 2, 10, 2, 2, 10], covariates={"g": [0] * 3 + [1] * 3}
    )
    parts, of_g = (
        lf.LogLinear().fit(data, kind).population("g") for kind in ("unconditional", "conditional")
    )
    assert parts["lower"].tolist() == [13, 14]
    assert parts["upper"].tolist() == pytest.approx(of_g["upper"].tolist(), abs=1e-3)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_each_witness_is_inside_the_interval(case):
    """Simulated and bundled tables, with a point that a separate implementation found within the cut-off."""
    lists = [f"L{j + 1}" for j in range(len(case["histories"][0]))]
    data = lf.CaptureData.from_arrays(case["histories"], case["counts"], lists=lists)
    fit, right = getattr(lf, case["model"])(**case["options"]).fit(data, n_threads=1), case["right"]
    lower, upper = fit.confint()
    assert fit.loglik >= right.get("loglik_at_least", -math.inf)
    assert lower <= right.get("lower_at_most", math.inf) and upper >= float(right.get("upper_at_least", 0))
    assert fit.flags >= set(right.get("flags_include", ()))


@pytest.mark.filterwarnings("ignore::lccr_fast.FitWarning")
@pytest.mark.parametrize("seed", range(12))
def test_a_start_never_narrows_the_interval(seed):
    model, data = small_problem(seed)
    fit = model.fit(data, n_threads=1)
    elsewhere = fit.params + np.random.default_rng(seed).normal(0, 1, len(fit.params))
    for start in fit.params, elsewhere:
        started = model.fit(data, start=start, n_threads=1)
        if started.loglik < fit.loglik + 1e-4:
            assert started.confint()[0] <= fit.confint()[0] * 1.001
            assert started.confint()[1] >= fit.confint()[1] * 0.999


def test_a_start_at_the_maximum_finds_the_branch_that_never_falls():
    counts = [27, 45, 12, 29, 8, 11, 3, 58, 29, 29, 12, 29, 7, 13, 3]
    data, model = lf.CaptureData.from_arrays(all_histories(4)[1:], counts), lf.LogLinear(2)
    assert model.fit(data, start=model.fit(data).params).confint()[1] == math.inf


def test_the_penalty_is_advised_only_where_it_is_allowed():
    removal = lf.CaptureData.from_arrays(np.eye(3, dtype=int), [20, 22, 21])
    assert "penalty" not in lf.Logit(main="same").fit(removal).explanations["unbounded"]
    assert "penalty=True" in lf.Logit(behaviour="ever").fit(lf.datasets.deermice()).explanations["unbounded"]


@pytest.mark.parametrize("options", [{"constraints": ["sd = main"]}, {"fixed": {"sd": -1}}])
def test_a_constraint_may_not_make_a_standard_deviation_negative(options):
    with pytest.raises(lf.InputError, match="'sd' negative"):
        lf.Logit(main="same", random_intercept=True, **options).fit(lf.datasets.prinia())


def test_a_study_refuses_a_negative_standard_deviation_or_else_the_replicates_that_have_one():
    truth = lf.Logit(main="same").fit(lf.datasets.prinia())
    model = lf.Logit(main="same", random_intercept=True)
    with pytest.raises(lf.InputError, match="'sd' negative"):
        lf.study(truth, models=model.replace(fixed={"sd": -1}), replicates=2, random_state=1)
    tied = lf.study(truth, models=model.replace(constraints=["sd = main"]), replicates=2, random_state=1)
    assert list(tied.replicates["failure"]) == ["refused"] * 2


def test_a_standard_deviation_and_its_lower_limit_are_not_negative():
    tied = lf.Logit(main="same", random_intercept=True, nodes=40, constraints=["sd = -0.2 * main"])
    assert tied.fit(lf.datasets.prinia()).params["sd"] > 0
    table = lf.Logit(main="same", random_intercept=True).fit(lf.datasets.deermice()).tidy(0.99999).loc["sd"]
    assert table["estimate"] < 4 * table["se"] and table["lower"] == 0
