"""Default fits against R's LCCR, VGAM and the papers."""

import numpy as np
import pytest
from em_steps import em_trace
from reference_cases import cases, from_r
from scipy.stats import chi2
from simulated import workload

import lccr_fast as lf
from lccr_fast.design import bind
from lccr_fast.results import estimate_of

LCCR = [pytest.param(case, id=str(number)) for number, case in enumerate(cases("lccr"), 1)]
KINDS = {"estLCCR": "unconditional", "estLCCRcon": "conditional"}


@pytest.mark.parametrize("function", KINDS)
@pytest.mark.parametrize("case", LCCR)
def test_lccr_maximum(case, function):
    model, data = from_r(case["args"])
    fit, maximum = model.fit(data, KINDS[function]), case[function]["maximum"]
    seen = np.sum(case["args"]["Y"], axis=1)
    grouping_term = seen @ np.log(seen) if function == "estLCCR" else 0
    assert fit.loglik + grouping_term == pytest.approx(maximum["lk"], abs=1e-6, rel=0)
    assert (fit.N, *fit.confint()) == pytest.approx((maximum["N"], *maximum["conf"]), rel=1e-5)
    assert fit.N_se == pytest.approx(maximum.get("seN_total", maximum["seN"]), rel=1e-3)
    theirs, df = case["estLCCRcon"], np.size(case["args"]["Y"]) - 2 * len(seen) - fit.n_params
    assert fit.flags <= ({"poor_fit"} if chi2.sf(theirs["dev"], df) < 0.004 else set())
    in_their_order = model.fit(data, KINDS[function], start=maximum["theta"])
    np.testing.assert_allclose(in_their_order.params, maximum["theta"], atol=1e-5)
    np.testing.assert_allclose(in_their_order.params_se, maximum["se"], rtol=1e-3)


@pytest.mark.parametrize("method", ["em", "fisher"])
@pytest.mark.parametrize("case", LCCR)
def test_every_method_reaches_the_same_maximum(case, method):
    model, data = from_r(case["args"])
    newton, other = model.fit(data, n_init=4), model.fit(data, method=method, n_init=4)
    assert other.converged
    assert other.loglik == pytest.approx(newton.loglik, abs=1e-6, rel=0)
    assert other.N == pytest.approx(newton.N, rel=1e-5)


@pytest.mark.parametrize("case", LCCR)
def test_no_em_step_lowers_the_likelihood(case):
    model, data = from_r(case["args"])
    estimate = estimate_of(model.fit(data, n_init=1))
    start = np.random.default_rng(0).normal(0, 1.5, bind(model, data).n_free)
    for kind in ("unconditional", "conditional", "class-conditional"):
        trace, _ = em_trace(estimate.engine, estimate.settings._replace(likelihood=kind), start, 60)
        assert np.diff(trace).min() > -1e-14 * abs(trace[-1])
        assert trace[-1] > trace[0]


@pytest.mark.parametrize("case", cases("vgam"))
def test_vgam(case):
    data, words = getattr(lf.datasets, case["data"].removesuffix(".csv"))(), case["model"]
    model = lf.Logit(
        main="free" if "intercept by occasion" in words else "same",
        covariates=" + ".join(case["covariates"]),
        covariates_by="list" if "slopes by occasion" in words else None,
        behaviour="ever" if "earlier capture" in words else None,
    )
    fit = model.fit(data, "conditional", information="expected")
    assert fit.n_params == case["n_coefficients"]
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-6, rel=0)
    assert fit.N == pytest.approx(case["N"], rel=1e-5)
    assert fit.N_se == pytest.approx(case["se"], rel=1e-3)


MICE = lf.Logit(2, main="same")
MICE_BY_SEX = MICE.replace(membership="sex")


@pytest.mark.parametrize(
    ("data", "model", "kind", "figures"),
    [
        ("meningitis", lf.LogLinear(), "unconditional", "-2948.504397 968.0989 5.7048 957.993 980.370"),
        ("meningitis", lf.LogLinear(2), "unconditional", "-2759.192963 1089.0538 32.593 1037.927 1180.981"),
        ("meningitis", lf.LogLinear(2), "conditional", "-1816.195707 1092.2723 33.513 1040.017 1188.794"),
        ("meningitis", lf.LogLinear(3), "unconditional", "-2754.930317 1234.89"),
        ("uk_trafficking", lf.LogLinear(), "unconditional", "-7446.255626 13437.92 806.53 11985.12 15165.90"),
        ("uk_trafficking", lf.LogLinear(2), "unconditional", "-7399.999048 25501.1 4828 18092.1 43968.8"),
        ("deermice", MICE, "unconditional", "-184.611759 40.5193 2.934 38.000 61.105"),
        ("deermice", MICE_BY_SEX, "unconditional", "-180.967241 39.3316 1.875 38.000 47.730"),
        (
            "deermice",
            MICE_BY_SEX.replace(behaviour="ever"),
            "unconditional",
            "-178.766328 42.6798 4.446 38.000 69.506",
        ),
        ("workload", None, "unconditional", "-4028.2226 1300.44 88.58 1182.0 1659.4"),
    ],
)
def test_the_papers_data_to_the_digits_given(each_instruction_set, data, model, kind, figures):
    model, data = workload(1250) if model is None else (model, getattr(lf.datasets, data)())
    fit = model.fit(data, kind)
    for ours, theirs in zip((fit.loglik, fit.N, fit.N_se, *fit.confint()), figures.split(), strict=False):
        assert f"{ours:.{len(theirs.partition('.')[2])}f}" == theirs


def test_deer_mice_capture_probabilities():
    mice = lf.datasets.deermice()
    plain = MICE_BY_SEX.fit(mice).capture_probabilities()["estimate"]
    assert plain.xs("y2", level="list").round(2).tolist() == [0.36, 0.83]
    rising = MICE_BY_SEX.replace(behaviour="ever").fit(mice).capture_probabilities()["estimate"]
    assert rising.xs("y2", level="list").round(2).tolist() == [0.26, 0.74, 0.45, 0.86]


def test_expected_information_keeps_the_cross_term_with_N():
    fit = lf.LogLinear(2).fit(lf.datasets.meningitis(), information="expected")
    assert round(fit.N_se) == 32  # it is 13 without


@pytest.mark.parametrize(
    ("options", "penalty", "figures"),
    [
        ({"main": "same"}, False, (49.350, 47, 54.52)),
        ({"main": "same"}, True, (49.350, 47, 54.52)),
        ({"main": "same", "behaviour": "ever"}, False, (65.41, 49.86, 225.84)),
        ({"main": "same", "behaviour": "ever"}, True, (65.37, 49.86, 164.51)),
        ({"behaviour": "ever"}, True, (107.26, 51.19, 294.61)),
    ],
)
def test_black_bears(bears, options, penalty, figures):
    fit = lf.Logit(covariates="sex", **options).fit(bears, penalty=penalty)
    assert (fit.N, *fit.confint()) == pytest.approx(figures, abs=0.005)


def test_black_bears_without_an_upper_limit(bears):
    fit = lf.Logit(covariates="sex", behaviour="ever").fit(bears)
    assert fit.N == pytest.approx(450, abs=25)
    assert fit.confint() == pytest.approx((51.9, np.inf), abs=0.05)
    assert "unbounded" in fit.flags


@pytest.fixture
def bears(shared):
    path = shared / "data/outside/blackbear.csv"
    names = path.read_text().splitlines()[0].replace('"', "").split(",")
    return lf.read(path, lists=[name for name in names if name != "sex"])
