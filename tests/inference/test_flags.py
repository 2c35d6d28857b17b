"""Each flag on a case that should raise it, and degenerate data."""

import json
import math
import pickle
import re
import warnings

import numpy as np
import pytest
import written_out
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import gammaln, xlogy
from search_audit import CUT_OFF, audit
from simulated import table

import lccr_fast as lf
from lccr_fast.behaviour import tied

MENINGITIS = lf.datasets.meningitis()
THREE = {"h100": 60, "h010": 50, "h001": 70, "h110": 25, "h101": 30, "h011": 22, "h111": 35}
LIKELIHOODS = ["unconditional", "conditional", "class-conditional"]


def test_infinite_coefficients_are_named_and_leave_N_its_standard_error():
    fit = lf.LogLinear(2).fit(lf.datasets.uk_trafficking())
    infinite = fit.tidy().query("note == 'infinite'")
    assert fit.flags == {"boundary"}
    assert len(infinite) == fit.params_se.isna().sum() == 2
    assert all(name in fit.explanations["boundary"] for name in infinite.index)
    # The infinite coefficients stay where they are, and the curvature in the others gives the se.
    loglik = written_out.latent_classes(fit.data, fit.params.to_numpy(), fit.params_se.notna().to_numpy())
    point = [math.log(fit.N - fit.n), *fit.params[fit.params_se.notna()]]
    assert fit.N_se == pytest.approx(written_out.se_of_N(loglik, point), rel=1e-3)


def test_deer_mice_with_behaviour_are_on_the_boundary():
    fit = lf.Logit(2, main="same", membership="sex", behaviour="ever").fit(lf.datasets.deermice())
    assert fit.flags == {"boundary"}
    assert "class2.membership.sex" in fit.explanations["boundary"]


def test_nobody_missed_is_a_boundary():
    fit = lf.LogLinear().fit(table(h111=40, h110=3, h101=2, h011=3))
    assert (fit.N, fit.confint()[0], fit.flags) == (48, 48, {"boundary"})
    assert 0 < fit.N_se < 1


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize(
    ("model", "data"),
    [
        (lf.LogLinear(2), table(**THREE)),
        (lf.LogLinear(interactions=["y1:y2"]), table(h10=50, h01=40, h11=20)),
        (lf.Logit(main=tied([])), table(**THREE)),
        (lf.LogLinear(2), table(**{name + "0": count for name, count in THREE.items()})),
        (lf.LogLinear(), table(h10=20)),
    ],
    ids=["two classes, three lists", "two lists interacting", "every past", "an empty list", "one list left"],
)
def test_a_ridge_is_unidentified_and_the_interval_spans_it(model, data, likelihood):
    fit = model.fit(data, likelihood)
    lower, upper = fit.confint()
    assert "unidentified" in fit.flags
    assert fit.N_se == upper == math.inf
    top = model.fit(data, "conditional").loglik
    for N in (2 * data.n, 30 * data.n):
        assert model.fit(data, "conditional", N=N).loglik == pytest.approx(top, abs=1e-6)
        assert lower < N


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_spare_coefficients_that_leave_N_alone_are_only_redundant(likelihood):
    # Three classes on four binary items have one dimension fewer than coefficients (Goodman, 1974).
    flags = lf.LogLinear(3).fit(MENINGITIS, likelihood).flags
    assert "redundant" in flags
    assert "unidentified" not in flags


def two_list_profile(N, first, second, n):
    binomials = sum(xlogy(k, k / N) + xlogy(N - k, 1 - k / N) for k in (first, second))
    return gammaln(N + 1) - gammaln(N - n + 1) + binomials


def test_no_overlap_is_unbounded_with_the_closed_form_lower_limit():
    fit = lf.LogLinear().fit(table(h10=50, h01=40))
    top = 50 * math.log(50) + 40 * math.log(40) - 90
    lower = brentq(lambda N: two_list_profile(N, 50, 40, 90) - top + CUT_OFF, 91, 1e5)
    assert (fit.N, fit.N_se) == (math.inf, math.inf)
    assert fit.confint() == pytest.approx((lower, math.inf), rel=1e-6)
    assert "unbounded" in fit.flags


@pytest.mark.parametrize(
    ("name", "model"),
    [("hornedlizard", lf.Logit.named("Mb")), ("artificial_3", lf.LogLinear(interactions=["A:B"]))],
)
def test_real_likelihoods_that_rise_for_ever(shared, name, model):
    data = lf.read(shared / f"data/outside/{name}.csv")
    fit = model.fit(data)
    lower, upper = fit.confint()
    assert "unbounded" in fit.flags
    assert fit.N == upper == math.inf
    assert model.fit(data, N=lower).loglik == pytest.approx(fit.loglik - CUT_OFF, abs=1e-6)


def test_a_vast_but_finite_estimate_is_not_called_infinite():
    fit = lf.LogLinear().fit(table(h10=10**9, h01=10**9, h11=1), "conditional")
    assert fit.N == pytest.approx(1e18, rel=1e-4)
    assert fit.flags == set()


@pytest.fixture(scope="module")
def three_class_maxima():
    """(loglik, N) of the best maximum and its rival, as SciPy finds them from rough starts."""
    fits = (lf.LogLinear(3).fit(MENINGITIS, N=N) for N in (1235, 1500))
    loglik = written_out.latent_classes(MENINGITIS)
    found = [written_out.maximum(loglik, [math.log(fit.N - fit.n), *fit.params.round(1)]) for fit in fits]
    return [(value, MENINGITIS.n + math.exp(point[0])) for point, value in found]


@pytest.mark.parametrize("random_state", range(20))
def test_three_class_meningitis_finds_the_best_maximum_and_its_rival(three_class_maxima, random_state):
    (best, best_N), (_, rival_N) = three_class_maxima
    assert (round(best, 3), round(best_N, 1)) == (-2754.930, 1234.9)  # as Bartolucci and Forcina print them
    fit = lf.LogLinear(3).fit(MENINGITIS, random_state=random_state)
    lower, upper = fit.confint()
    assert fit.loglik == pytest.approx(best, abs=1e-6)
    assert "rival_optimum" in fit.flags
    assert fit.maxima["N"][1] == pytest.approx(rival_N, abs=0.05)
    assert f"{rival_N:,.0f}" in fit.explanations["rival_optimum"]
    assert lower < 1094 < rival_N < upper


@pytest.mark.parametrize("method", ["newton", "em", "fisher"])
def test_running_out_of_iterations_is_not_convergence(method):
    fit = lf.LogLinear(2).fit(MENINGITIS, method=method, n_init=1, max_iter=2)
    assert not fit.converged
    assert "not_converged" in fit.flags


def test_a_higher_maximum_on_the_profile_is_covered_and_leaves_the_fit_as_it_was(tmp_path):
    model = lf.LogLinear(3)
    fits = (model.fit(MENINGITIS, start=np.random.default_rng(seed).normal(0, 2, 14)) for seed in range(100))
    local, best = next(fit for fit in fits if round(fit.N) == 1094), model.fit(MENINGITIS)
    before = local.N, local.loglik, local.params.tolist(), len(local.maxima)
    with pytest.warns(lf.FitWarning, match="higher") as caught:
        lower, upper = local.confint()
    assert (local.N, local.loglik, local.params.tolist(), len(local.maxima)) == before
    assert lower < local.N < best.N < upper
    start = json.loads(re.search(r"start=(\[.*\])", str(caught[0].message))[1])
    assert model.fit(MENINGITIS, start=start).loglik > local.loglik + 0.3
    local.save(tmp_path / "fit.json")
    for copy in (local, lf.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(local))):
        assert "higher" in copy.explanations["rival_optimum"]


@pytest.mark.parametrize("n_init", [None, 2, 3])
@pytest.mark.parametrize("seed", range(8))
def test_a_search_of_small_data_looks_along_the_profile_before_it_returns(n_init, seed):
    fit = lf.LogLinear(3).fit(MENINGITIS, n_init=n_init, random_state=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert fit.confint()[0] < fit.N


def test_one_source_counted_twice_is_flagged():
    fit = lf.LogLinear().fit(table(h1100=50, h0010=40, h0001=30, h1110=20, h1101=10, h0011=12, h1111=7))
    assert fit.flags == {"identical_lists", "poor_fit"}
    assert "y1 and y2" in fit.explanations["identical_lists"]


def test_an_empty_list_changes_nothing():
    fit = lf.LogLinear().fit(table(**{name + "0": count for name, count in THREE.items()}))
    without = lf.LogLinear().fit(table(**THREE))
    assert (fit.N, fit.N_se, *fit.confint()) == pytest.approx((without.N, without.N_se, *without.confint()))
    assert fit.flags == without.flags | {"boundary"}


def test_a_separating_covariate_is_a_boundary():
    rng = np.random.default_rng(0)
    histories, x = rng.random((200, 4)) < 0.4, rng.normal(size=200)
    histories[:, 0] = x > 0
    seen = histories.any(axis=1)
    data = lf.CaptureData.from_arrays(histories[seen], covariates={"x": x[seen]})
    fit = lf.LogLinear(covariates="x", covariates_by="list").fit(data)
    assert fit.flags == {"boundary"}
    assert fit.confint()[0] < 200 < fit.confint()[1] < 250


@pytest.mark.parametrize("factor", [10**7, 9 * 10**12])
def test_huge_counts_scale_the_conditional_estimate(factor):
    small = lf.LogLinear(2).fit(MENINGITIS, "conditional")
    fit = lf.LogLinear(2).fit(lf.CaptureData.from_arrays(MENINGITIS.histories, MENINGITIS.counts * factor))
    assert (fit.N / factor, fit.N_se / factor**0.5) == pytest.approx((small.N, small.N_se), rel=1e-5)
    assert fit.confint() == pytest.approx(fit.confint(method="wald"), abs=0.01 * fit.N_se)
    assert fit.flags == {"poor_fit"}  # what was chance among 944 units is none among so many


def assert_sane(fit):
    lower, upper = fit.confint()
    assert fit.n <= lower <= fit.N <= upper
    assert fit.N_se >= 0
    assert math.isfinite(fit.loglik)
    assert ("unbounded" in fit.flags) == (upper == math.inf)
    assert fit.explanations.keys() == fit.flags
    assert np.isfinite(fit.params).all()


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("classes", [1, 2, 6])
@pytest.mark.parametrize(
    "counts",
    [{"h1100": 1}, {"h10": 1}, {"h1000": 5, "h0100": 7, "h0010": 3}, {"h1111": 30}, {"h11": 20}],
    ids=["one unit", "one capture", "nobody twice", "everybody always", "two identical lists"],
)
def test_degenerate_data_gets_a_flagged_answer(counts, classes, likelihood):
    fit = lf.LogLinear(classes).fit(table(**counts), likelihood)
    assert_sane(fit)
    assert fit.converged
    assert fit.flags


@settings(max_examples=150)
@given(
    counts=st.lists(st.sampled_from([0, 0, 0, 1, 2, 7, 1000, 2**32]), min_size=15, max_size=15).filter(any),
    model=st.sampled_from(
        [
            lf.LogLinear(),
            lf.LogLinear(2),
            lf.LogLinear(interactions=["y1:y2", "y2:y3"]),
            lf.Logit.named("Mtb"),
            lf.Logit.named("Mbh"),
        ]
    ),
    likelihood=st.sampled_from(LIKELIHOODS),
)
@pytest.mark.filterwarnings("ignore::lccr_fast.FitWarning")
def test_any_sparse_table_gets_a_sane_answer(counts, model, likelihood):
    assert_sane(model.fit(table(**{f"h{k + 1:04b}": count for k, count in enumerate(counts)}), likelihood))


@pytest.mark.parametrize("seed", range(6))
def test_the_default_search_matches_brute_force(seed):
    assert all(audit(seed).values())
