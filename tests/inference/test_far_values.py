"""A code for "unknown" among a covariate's values."""

import numpy as np
import pytest
from scipy.special import expit

import lccr_fast as lf

MODEL = lf.Logit(main="same", covariates="weight")


def animals(seed):
    rng = np.random.default_rng(seed)
    weight = rng.normal(20, 5, 80).round(1)
    histories = rng.random((80, 4)) < expit(0.2 * (weight[:, None] - 20) - 1)
    return histories[histories.any(axis=1)], weight[histories.any(axis=1)]


def data(histories, weight):
    return lf.CaptureData.from_arrays(histories, covariates={"weight": weight})


@pytest.mark.parametrize("options", [{}, {"start": [0, 0]}, {"method": "fisher"}])
@pytest.mark.parametrize("code", [99_999, 99_999_999, 999_999_999])
@pytest.mark.parametrize("seed", range(5))
def test_a_unit_that_is_sure_to_be_caught_adds_exactly_one(seed, code, options):
    histories, weight = animals(seed)
    without = MODEL.fit(data(histories[1:], weight[1:]), "conditional")
    histories[0], weight[0] = True, code
    with pytest.warns(lf.DataWarning, match=f"{code} of 'weight'"):
        fit = MODEL.fit(data(histories, weight), "conditional", **options)
    assert (fit.N, fit.N_se) == pytest.approx((without.N + 1, without.N_se), rel=1e-4)
    assert fit.converged and str(code) in fit.summary()


@pytest.mark.parametrize("code", [999, -999])
def test_a_code_is_named_even_where_many_units_have_it(code):
    histories, weight = animals(0)
    weight[:10] = code
    with pytest.warns(lf.DataWarning, match=f"unknown.*the {code} of 'weight'"):
        MODEL.fit(data(histories, weight))


@pytest.mark.parametrize("codes", [(-999, 999), (999, 1999), (999, 99_999)])
def test_several_codes_do_not_hide_each_other(codes):
    histories, weight = animals(0)
    weight[:2] = codes
    with pytest.warns(lf.DataWarning, match="the {} and {} of".format(*codes)):
        MODEL.fit(data(histories, weight))


@pytest.mark.filterwarnings("error")
def test_indicators_categories_and_skewed_values_are_no_codes():
    histories, weight = animals(0)
    levels = np.resize([1, 2, 2, 1, 99], len(weight))
    skewed = np.exp((weight - 20) / 4)
    for formula, values in ("weight", 999 * (weight > 25)), ("C(weight)", levels), ("weight", skewed):
        assert "Far value" not in MODEL.replace(covariates=formula).fit(data(histories, values)).summary()


@pytest.mark.filterwarnings("ignore::lccr_fast.DataWarning")
def test_a_report_names_the_covariate_but_not_the_value(tmp_path):
    histories, weight = animals(0)
    histories[0], weight[0] = True, 987_654
    MODEL.fit(data(histories, weight)).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Far value" in page and "987654" not in page and "987,654" not in page
