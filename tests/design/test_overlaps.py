"""Nearly collinear terms are fitted in an orthogonal basis, and reported as they were written."""

import pickle

import numpy as np
import pytest
from scipy.special import expit, log_expit

import lccr_fast as lf

RAW, TIDY = "year + I(year**2) + I(year**3)", "poly(year, 3)"


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    year, shift = rng.integers(2005, 2021, 4000), rng.choice([-1, 1], 4000)
    histories = rng.random((4000, 4)) < expit(np.sin(year / 3) / 2 + shift - 0.5)[:, None]
    seen = histories.any(axis=1)
    visit = year[seen, None] + rng.integers(3, size=(seen.sum(), 4))
    return lf.CaptureData.from_arrays(histories[seen], covariates={"year": year[seen], "visit": visit})


@pytest.mark.parametrize(
    ("options", "formulas"),
    [
        ({}, ["covariates"]),
        ({"covariates_by": "list"}, ["covariates"]),
        ({"classes": 2, "main": "rasch", "covariates_by": "class"}, ["covariates"]),
        ({"classes": 2, "main": "rasch"}, ["covariates", "membership"]),
        ({"interactions": ["y1:y2"]}, ["interaction_covariates"]),
    ],
)
def test_raw_powers_are_the_model_of_orthogonal_ones(data, options, formulas):
    raw, tidy = (lf.LogLinear(**options, **dict.fromkeys(formulas, text)).fit(data) for text in (RAW, TIDY))
    assert (raw.N, raw.N_se, *raw.confint()) == pytest.approx((tidy.N, tidy.N_se, *tidy.confint()), rel=1e-5)
    assert raw.flags == tidy.flags
    # The last coefficient is a highest power's, which is the same in either basis but for its unit.
    assert raw.tidy()["z"].iloc[-1] == pytest.approx(tidy.tidy()["z"].iloc[-1], rel=1e-4)
    again = raw.model.fit(data, start=raw.params, n_init=1)
    assert again.loglik == pytest.approx(raw.loglik, abs=1e-6) and again.n_iter <= 1


@pytest.mark.parametrize("name", ["year", "visit"])
def test_the_coefficients_are_those_of_the_raw_powers(data, name):
    fit = lf.LogLinear(covariates=RAW.replace("year", name)).fit(data, "conditional")
    x, b = np.reshape(data.covariates[name], (data.n, -1)).astype(float), fit.params.to_numpy()
    logits = b[:4] + b[4] * x + b[5] * x**2 + b[6] * x**3
    assert np.sum(1 / -np.expm1(log_expit(-logits).sum(axis=1))) == pytest.approx(fit.N, rel=1e-6)


def test_such_a_fit_is_stored_and_predicts(data, tmp_path):
    raw, tidy = (lf.LogLinear(covariates=text).fit(data) for text in (RAW, TIDY))
    raw.save(tmp_path / "fit.json")
    at = {"year": [2006, 2019]}
    for fit in raw, lf.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(raw)):
        found, wanted = (one.capture_probabilities(at).select_dtypes(float).to_numpy() for one in (fit, tidy))
        assert found == pytest.approx(wanted, rel=1e-5)


def test_an_exact_sum_is_still_refused(data):
    with pytest.raises(lf.InputError, match="is collinear with"):
        lf.LogLinear(covariates=RAW + " + I(year**2 + 3 * year)").fit(data)
