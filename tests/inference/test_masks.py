"""Fits with absent lists and losses on capture."""

import pickle

import numpy as np
import oracle
import pandas as pd
import pytest
from registers import CASES, data_of, fit_of, frame_of, model_of

import lccr_fast as lf
from lccr_fast.behaviour import subjective
from lccr_fast.studies import Truth

ABSENT = ["absent_interacting_lists", "absent_lists_two_classes", "unsampled_occasions"]
LOSSES = "losses_on_capture"
MASKED = [*ABSENT, LOSSES]
SITES = {"site": ["north", "south"]}


def simulated(model, params, absent, N=4000):
    return model.simulate(params, N, lists=list("ABC"), covariates=SITES, absent=absent, random_state=1)


@pytest.mark.parametrize("method", ["newton", "em"])
@pytest.mark.parametrize("name", MASKED)
def test_the_references_agree(name, method):
    fit, case = fit_of(name, method=method), CASES[name]
    expected = [case[key] for key in ("N", "N_se", "lower", "upper")]
    assert [fit.N, fit.N_se, *fit.confint()] == pytest.approx(
        expected, rel=1e-5 if method == "newton" else 1e-3
    )
    assert fit.loglik == pytest.approx(case["loglik"], abs=2e-4)
    assert not fit.flags


@pytest.mark.parametrize("name", ABSENT)
def test_expected_information_is_the_mean_of_the_observed(name):
    """Data that is exactly as expected makes the two equal."""
    fit = fit_of(name, likelihood="conditional").simulate(10**12, random_state=0)
    observed, expected = (
        model_of(name).fit(fit, "conditional", method, information=kind)
        for method, kind in (("newton", "observed"), ("fisher", "expected"))
    )
    assert expected.N_se == pytest.approx(observed.N_se, rel=1e-3)


@pytest.mark.parametrize("options", [{"classes": 2, "main": "same"}, {"random_intercept": True}])
def test_an_absent_occasion_is_one_whose_logit_is_minus_forty(options):
    data = data_of("unsampled_occasions")
    plain = lf.CaptureData.from_arrays(data.histories, data.counts, {"off": data.absent * 1.0})
    model = lf.Logit(behaviour="previous", **options)
    fit, twin = model.fit(data), model.replace(covariates="off", fixed={"off": -40}).fit(plain)
    assert (fit.N, fit.loglik) == pytest.approx((twin.N, twin.loglik), rel=1e-5)


def test_a_loss_is_a_subjective_term_of_minus_forty():
    frame, data = frame_of(LOSSES), data_of(LOSSES)
    gone = frame[list(data.lists)].isna().to_numpy() * 1.0
    plain = lf.CaptureData.from_arrays(data.histories, data.counts, {"gone": gone})
    twin = lf.Logit(behaviour=subjective("gone", [0] * 5), fixed={"behaviour.gone": -40}).fit(plain)
    assert lf.Logit().fit(data).confint() == pytest.approx(twin.confint(), rel=1e-6)


@pytest.mark.parametrize("name", MASKED)
def test_a_huge_draw_returns_the_coefficients_and_fits(name):
    fit = fit_of(name)
    again = fit.model.fit(fit.simulate(10**9, random_state=0))
    assert again.N == pytest.approx(1e9, rel=1e-3)
    np.testing.assert_allclose(again.params, fit.params, atol=0.01)
    check = again.goodness_of_fit()
    assert check.p_value > 0.001
    for table in (check.by_history, check.by_captures, check.by_pair):
        assert table["residual"].abs().max() < 4.5


def test_the_deviance_counts_only_the_cells_that_can_occur():
    fit = fit_of("absent_interacting_lists", likelihood="conditional")
    design, theta = fit._estimate.design, fit._estimate.solution.theta
    p, phi = (np.exp(oracle.log_probabilities(design.table, design.rows, theta, unseen)) for unseen in (0, 1))
    counts, strata = design.rows.counts, design.strata
    expected = strata.counts[strata.of_row] * p / (1 - phi)
    check = fit.goodness_of_fit()
    assert check.deviance == pytest.approx(2 * counts @ np.log(counts / expected))
    assert check.df == (15 - 1) + 2 * (7 - 1) - 6
    assert sorted(fit.strata()["absent"]) == ["", "A", "C"]


def test_one_list_alone_is_flagged_and_with_its_own_intercept_unidentified():
    south = {"site": "south"}
    data = simulated(lf.LogLinear(), [-1, 0, 0.5], {"B": south, "C": south})
    fit = lf.LogLinear().fit(data)
    assert fit.flags == {"single_list"}
    assert "only one list operated (A)" in fit.explanations["single_list"]
    assert "unidentified" in lf.LogLinear(covariates="site").fit(data).flags
    with pytest.raises(lf.InputError, match="two lists in every stratum"):
        fit.chao()
    with pytest.raises(lf.InputError, match="only 'A' operated"):
        data.split("site")


def test_a_part_that_leaves_out_an_occasion_refuses_a_past_that_counts_occasions(tmp_path):
    model, where = lf.Logit(behaviour="previous"), {"covariates": {"site": ["a", "b"]}, "random_state": 0}
    data = model.simulate([-1] * 4 + [1], [2000, 2000], lists=4, absent={"y2": {"site": "b"}}, **where)
    with pytest.warns(lf.DataWarning, match="left out"):
        part = data.split("site")["b"]
    lf.Logit(behaviour="ever").fit(part).save(tmp_path / "fit.json")
    for each in (part, lf.load(tmp_path / "fit.json").data, pickle.loads(pickle.dumps(part))):
        with pytest.raises(lf.InputError, match=r"counts occasions.*\['y2'\]"):
            model.fit(each)


def test_an_effort_that_is_blank_where_its_list_was_absent_is_no_gap():
    data = data_of("absent_interacting_lists")
    effort = np.where(data.absent, np.nan, 1.0)
    data = lf.CaptureData.from_arrays(data.histories, covariates={"effort": effort}, absent=data.absent)
    with pytest.raises(lf.InputError, match="fill it in with any number"):
        lf.Logit(covariates="effort").fit(data, gaps="estimate")


def test_an_interaction_of_lists_that_never_ran_together_is_redundant():
    data = simulated(lf.LogLinear(), [-1, 0, 0.5], {"A": {"site": "south"}, "C": {"site": "north"}})
    assert lf.LogLinear(interactions=["A:C"]).fit(data).flags & {"redundant", "unidentified"}


def test_completeness_is_of_the_part_where_a_list_operated():
    fit = fit_of("absent_interacting_lists")
    part, found = fit.population(fit.data.absent[:, 2]).loc[False], fit.completeness()
    expected = found.loc["C", "n"] / part[["N", "upper", "lower"]]
    assert list(found.loc["C", ["completeness", "lower", "upper"]]) == pytest.approx(list(expected))
    assert found.loc["B", "completeness"] == pytest.approx(found.loc["B", "n"] / fit.N)
    for combined in (
        lf.pool([fit] * 20),
        lf.total([fit]),
        lf.select(fit.data, [fit.model], likelihood="unconditional"),
    ):
        columns = ["completeness", "lower", "upper"]
        pd.testing.assert_frame_equal(combined.completeness()[columns], found[columns], rtol=1e-3)


def test_completeness_leaves_out_the_units_already_lost():
    fit, frame = fit_of(LOSSES), frame_of(LOSSES)
    gone, seen = frame["n"][frame["y4"].isna()].sum(), frame["n"][frame["y4"] == 1].sum()
    assert fit.completeness().loc["y4", "lower"] == pytest.approx(seen / (fit.confint()[1] - gone))


def test_chao_adds_the_bounds_of_the_strata():
    data = data_of("absent_interacting_lists")
    with pytest.warns(lf.DataWarning, match="did not operate"):
        parts = [lf.LogLinear().fit(part).chao(corrected=True) for part in data.split("period").values()]
    whole = lf.LogLinear().fit(data).chao(corrected=True)
    assert (whole.N, whole.se**2) == pytest.approx((sum(p.N for p in parts), sum(p.se**2 for p in parts)))


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        (ABSENT[0], {"penalty": True}, "Chao's bound"),
        (LOSSES, {"information": "expected"}, "chance of a loss"),
        (LOSSES, {"method": "fisher"}, "chance of a loss"),
    ],
)
def test_what_has_no_sound_answer_is_refused(name, options, words):
    with pytest.raises(lf.InputError, match=words):
        fit_of(name, **options)


def test_losses_need_an_order():
    with pytest.raises(lf.InputError, match="no order"):
        lf.LogLinear().fit(data_of(LOSSES))
    with pytest.raises(lf.InputError, match="no order"):
        lf.LogLinear().simulate([0, 0], 10, lists=2, loss_rate=0.1)


@pytest.mark.parametrize("name", MASKED)
def test_everything_that_a_fit_offers_works(name, tmp_path):
    fit = fit_of(name)
    fit.save(tmp_path / "fit.json")
    for copy in (lf.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert copy.summary() == fit.summary()
        assert copy.data.to_frame().equals(fit.data.to_frame())
    fit.report(tmp_path / "report.html")
    assert ("N includes them" if name == LOSSES else "where no list did") in (
        tmp_path / "report.html"
    ).read_text()
    for kind in ("parametric", "nonparametric"):
        assert fit.bootstrap(kind, replicates=300, random_state=0).N_se == pytest.approx(fit.N_se, rel=0.25)
    assert fit.bootstrap_goodness_of_fit(replicates=99, random_state=0).statistic == pytest.approx(
        fit.goodness_of_fit().deviance
    )
    assert fit.kl_divergence(fit)["divergence"].max() < 1e-12
    assert fit.capture_probabilities()["estimate"].between(0.02, 0.98).all()
    lower, upper = lf.select(fit.data).confint()
    assert lower < fit.N < upper


@pytest.mark.parametrize(
    ("model", "params", "defect"),
    [
        (lf.LogLinear(interactions=["A:B"]), [-1, -1, 0, 0, 1], {"absent": {"B": {"site": "south"}}}),
        (lf.Logit(main="same"), [-1], {"loss_rate": 0.3, "absent": {"C": {"site": "north"}}}),
    ],
)
def test_a_study_covers(model, params, defect):
    truth = Truth(model, params, lists=list("ABCD"), covariates=SITES, **defect)
    coverage = lf.study(truth, N=5000, replicates=1000, random_state=0).summary()["coverage"].iloc[0]
    assert 0.93 < coverage < 0.97
