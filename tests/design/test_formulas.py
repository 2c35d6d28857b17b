"""Each kind of expression that the manual allows gives the columns that it should."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import lccr_fast as lf
from lccr_fast.design.formula_evaluation import FormulaEvaluator
from lccr_fast.design.formula_parsing import parse

X = np.array([1.0, 2, 3, 4, 5, 9])
COVARIATES = {"x": X, "born": pd.Categorical(list("abcabc")), "died": pd.Categorical(list("bbddbd"))}
COVARIATES |= {
    "onset": pd.Categorical([f"{day}/01/1970" for day in (2, 3, 4, 5, 6, 20)]),
    "seen on": pd.Categorical(["1970-02-01"] * 5 + ["1970-02-01 12:00:00"]),
    "doubt": pd.Categorical(["01/02/2024", "01/03/2024"] * 3),
}
ONSET = np.array([1, 2, 3, 4, 5, 19])


def columns(text):
    evaluator = FormulaEvaluator(parse(text, "covariates"), 3, COVARIATES, {})
    return np.array([covariate.values for covariate in evaluator.evaluate(COVARIATES, len(X))])


EXPECTED = {
    "np.where(x > 3, 'heavy', 'light')": [X <= 3],
    "I(np.where(x > 3, 'heavy', 0))": [X > 3],
    "np.where(x > 4, 'a', np.where(x > 2, 'b', 'c'))": [(X > 2) & (X <= 4), X <= 2],
    "np.where(x > 4, born, 'a')": [X == 5, X == 9],
    "np.where(x > 4, x, 0)": [X * (X > 4)],
    "I(born == died)": [(X == 2) | (X == 5)],
    "I(center(x) > center(x).median())": [X > 3.5],
    "I(scale(x).abs())": [abs(X - 4) / X.std(ddof=1)],
    "I(np.digitize(x, [2.5, 4.5]).isin([1]))": [(X == 3) | (X == 4)],
    "I(np.digitize(x, [2.5]).astype('category'))": [X > 2.5],
    "I(x - np.mean(x))": [X - 4],
    "I(x > np.quantile(x, 0.5))": [X > 3.5],
    "days(onset)": [ONSET],
    "I(days(`seen on`) - days(onset))": [31 + (X == 9) / 2 - ONSET],
    "np.isclose(x, 3)": [X == 3],
    "cr(x, knots=[4])": CubicSpline([1, 4, 9], np.eye(3), bc_type="natural")(X).T[1:],
}


@pytest.mark.parametrize("text", EXPECTED)
def test_columns(text):
    np.testing.assert_allclose(columns(text), np.array(EXPECTED[text], float), atol=1e-12)


@pytest.mark.parametrize("spline", ["cr", "cs", "cc"])
def test_a_cubic_spline_fits_as_its_centred_form_does_and_can_be_saved(spline, tmp_path):
    mice = lf.datasets.deermice()
    free, centred = (
        lf.Logit(main="same", covariates=f"{spline}(weight, {options})").fit(mice)
        for options in ("df=3", "df=2, constraints='center'")
    )
    assert (free.N, free.n_params) == (pytest.approx(centred.N, rel=1e-6), 3)
    free.save(tmp_path / "fit.json")
    assert lf.load(tmp_path / "fit.json").N == pytest.approx(free.N)


@pytest.mark.parametrize(("text", "advice"), [("center(x).abs()", "inside I"), ("I(1 < x < 5)", "with &")])
def test_near_misses_are_told_what_to_write(text, advice):
    with pytest.raises(lf.InputError, match=advice):
        columns(text)


@pytest.mark.filterwarnings("error")
def test_dates_as_covariates():
    with pytest.warns(lf.DataWarning, match=r"6 dates in 'onset'.*days\(onset\)"):
        assert len(columns("onset")) == 5
    assert len(columns("C(onset)")) == 5
    for name, fault in (("doubt", "two ways"), ("born", "is a date"), ("x", "is a date")):
        with pytest.raises(lf.InputError, match=fault):
            columns(f"days({name})")


def test_a_spline_whose_first_column_is_held_keeps_that_column():
    mice, model = lf.datasets.deermice(), lf.Logit(main="same", covariates="cr(weight, df=3)")
    held, plain = model.replace(fixed={"cr(weight, df=3)[1]": 0}).fit(mice), model.fit(mice)
    assert held.params.drop("cr(weight, df=3)[1]").tolist() == pytest.approx(plain.params.tolist(), abs=1e-6)
