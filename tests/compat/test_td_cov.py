"""Z in td_cov_formula, against logistic regressions whose columns are written out."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, gammaln

import lccr_fast as lf
from lccr_fast.compat import LBRecap, quant_binary

MICE = np.array(lf.datasets.deermice().histories)
X = np.array([0.0, 1, 0, 2, 1, 2])
ROWS = np.vstack([MICE, np.zeros(6, int)])
Z = np.array([[quant_binary(row[:j]) for j in range(6)] for row in ROWS])
OCCASIONS = list(np.eye(6))


def regression(columns, N):
    """The log-likelihood at N and the coefficients, by Newton's method."""
    design = np.column_stack([np.broadcast_to(column, Z.shape).ravel() for column in columns]).astype(float)
    weights, caught, beta = np.repeat([1] * 38 + [N - 38], 6), ROWS.ravel(), np.zeros(len(columns))
    for _ in range(25):
        p = expit(design @ beta)
        beta += np.linalg.solve(design.T * weights * p * (1 - p) @ design, weights * (caught - p) @ design)
    return gammaln(N + 1) - gammaln(N - 37) - gammaln(39) + weights @ np.log(np.where(caught, p, 1 - p)), beta


@pytest.mark.parametrize(
    ("formula", "arguments", "columns"),
    [
        ("Z*X1", {}, [1, Z, X, Z * X]),
        ("Z*X1", {"td_cov": X + 2000}, [1, Z, X, Z * X]),
        ("+ Z:X1", {}, [1, Z, Z * X]),
        ("Z", {"td_cov": None}, [1, Z]),
        ("I(Z^2)", {"td_cov": None}, [1, Z, Z**2]),
        ("Z:factor(X1)", {}, [1, Z, Z * (X == 1), Z * (X == 2)]),
        ("Z:X1", {"td_cov": list("ababab")}, [1, Z, Z * [0, 1, 0, 1, 0, 1]]),
        ("Z + X1", {"mod": "M0"}, [1, Z, X]),
        ("Z*X1", {"mod": "Mt"}, [*OCCASIONS, Z, Z * X]),
        ("Z*X1", {"mod": "Mb"}, [1, Z > 0, X, (Z > 0) * X]),
        ("factor(Z):X1", {"mod": "Mc", "markov_ord": 1}, [1, Z > 0.5, X, (Z > 0.5) * X]),
        # Nobody has been caught before the first occasion, so that cell has no coefficient.
        ("Z*X1", {"mod": "Mb", "td_cov": np.eye(6)[0]}, [1, Z > 0, OCCASIONS[0]]),
        (
            "Z:X1",
            {
                "mod": "Msubjective",
                "meaningful_mat_subjective": Z[:-1] + 1,
                "meaningful_mat_new_value_subjective": [1] * 6,
            },
            [1, Z, (Z + 1) * X],
        ),
    ],
)
def test_terms_in_z(formula, arguments, columns):
    result = LBRecap(MICE, **{"td_cov": X} | arguments, td_cov_formula=formula, neval=12, output="complete")
    curve = np.array([regression(columns, N)[0] for N in range(38, 50)])
    np.testing.assert_allclose(result.log_lik, curve, atol=1e-6, rtol=0)
    assert (result.npar, result.N_hat) == (len(columns) + 1, 38 + curve.argmax())


def test_probabilities_leave_the_formulas_terms_out_and_counts_change_nothing():
    counted = np.column_stack(np.unique(MICE, axis=0, return_counts=True))
    result = LBRecap(counted, True, td_cov=X, td_cov_formula="Z*X1", output="complete")
    a, b, *_ = beta = regression([1, Z, X, Z * X], result.N_hat)[1]
    assert result.beta_hat.iloc[[0, 2, 1, 3]].tolist() == pytest.approx(beta, abs=1e-5)
    assert result.pH_hat.tolist() == pytest.approx(expit(a + b * np.unique(Z)), abs=1e-5)


def test_rs_own_result(shared):
    data = pd.read_csv(shared / "data/outside/greatcopper.csv")
    result = LBRecap(data, td_cov=[0, 1, 0, 2, 1, 3, 0, 1], td_cov_formula="Z*X1")
    assert (result.N_hat, result.CI[0], result.AIC) == (170, 86, pytest.approx(325.4389, abs=1e-3))


@pytest.mark.parametrize(
    ("formula", "mod", "message"),
    [
        ("Z*X2", "M0", "X2"),
        ("log(Z)", "M0", "finite"),
        ("X1 - Z", "linear.logistic", "cannot take Z out"),
        ("I(Z^2)", "Mb", "Z"),
    ],
)
def test_bad_formulas(formula, mod, message):
    with pytest.raises(lf.InputError, match=message):
        LBRecap(MICE, mod=mod, td_cov=X, td_cov_formula=formula)
