"""simLCCR against the probabilities that it reports, and through estLCCR and back."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import chi2

import lccr_fast as lf
from lccr_fast.compat import estLCCR, freq_data, simLCCR

MODELS = [
    ({"model": "loglin", "biv": [[1, 3]], "main": "Rasch"}, [1.8, -1.2, -0.8, -1, -0.6, 0.4, 0.7]),
    ({"model": "logit", "flag": "sum", "main": "same", "free_cov": "class"}, [-1.3, 0.8, 0.5, -0.3, 0.4]),
]


@pytest.mark.parametrize(("options", "lambda_"), MODELS)
def test_strata_follow_their_probabilities_and_give_back_the_coefficients(options, lambda_):
    rng, sizes, beta = np.random.default_rng(3), np.array([3e4, 5e4, 2e4, 4e4]), [-0.3, 0.9]
    W, X = pd.DataFrame({"age": [-1.0, 0, 1, 2]}), rng.normal(size=(4, 1, 4))
    sim = simLCCR(2, 4, beta, lambda_, sizes, Wc=W, Xc=X, random_state=1, **options)
    assert sim.Yc.sum(axis=1).tolist() == sizes.tolist()
    assert not sim.Y[:, 0].any() and (sim.Y[:, 1:] == sim.Yc[:, 1:]).all()
    assert sim.R is sim.Rc is sim.U is None
    assert sim.Piv[:, 1] == pytest.approx(expit(-0.3 + 0.9 * W["age"].to_numpy()))
    expected = sizes[:, None] * np.einsum("srh,sh->sr", sim.Q, sim.Piv)
    assert 0.001 < chi2.sf(((sim.Yc - expected) ** 2 / expected).sum(), 60) < 0.999

    est = estLCCR(sim.Y, 2, W=sim.W, X=sim.X, se_out=True, **options)
    assert est.beta.index[1] == "class2.age"
    errors = [*(est.beta - beta) / est.sebeta, *(est.lambda_ - lambda_) / est.selambda]
    assert np.abs([*errors, (est.N - sizes.sum()) / est.seN]).max() < 4


def test_individuals_keep_their_covariates_and_classes():
    w, x = np.random.default_rng(0).normal(size=(2, 20_000))
    sim = simLCCR(2, 3, [0, 1.5], [-2, 1, 0.8], 2e4, "logit", w, x, main="same", random_state=2)
    seen = sim.Rc.any(axis=1)
    np.testing.assert_array_equal(sim.R, sim.Rc[seen])
    np.testing.assert_array_equal(sim.U, sim.Uc[seen])
    np.testing.assert_array_equal(sim.Yc, freq_data(sim.Rc))
    np.testing.assert_array_equal(sim.Y, freq_data(sim.R))
    np.testing.assert_array_equal([sim.W, sim.X], [w[seen], x[seen]])
    assert sim.Q.shape == (20_000, 8, 2)
    chance = expit(np.where(sim.Uc == 1, -2, 1) + 0.8 * x)[:, None]
    for residuals, covariate in [((sim.Uc == 2) - expit(1.5 * w), w), ((sim.Rc - chance).sum(axis=1), x)]:
        for score in (residuals, residuals * covariate, residuals * (np.arange(20_000) < 10_000)):
            assert abs(score.sum()) < 4 * np.linalg.norm(score)


def test_strata_with_nobody_seen_stay_only_in_the_complete_table():
    sim = simLCCR(1, 3, None, [0, 1], [50, 0, 7, 60], Xc=[1, 2, -40, 3], main="same", random_state=1)
    assert sim.Yc.sum(axis=1).tolist() == [50, 0, 7, 60] and sim.X.tolist() == [1, 3]
    np.testing.assert_array_equal(sim.Y[:, 1:], sim.Yc[[0, 3], 1:])


def test_seeds_and_many_occasions():
    def draw(seed):
        return simLCCR(1, 40, None, [-3], 300, "logit", main="same", random_state=seed)

    assert (draw(1).Rc == draw(1).Rc).all() and (draw(1).Rc != draw(2).Rc).any()
    assert (draw(None).Rc != draw(None).Rc).any()
    assert draw(1).Rc.mean() == pytest.approx(expit(-3), abs=0.008)
    with pytest.raises(lf.LimitError, match="limit of 20"):
        draw(1).Y  # noqa: B018


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"N": 10.5}, "N"),
        ({"N": 0}, "N must be"),
        ({"N": [5, -1]}, r"N\[1\]"),
        ({"N": 1e12}, "cells in Rc"),
        ({"Xc": [1, 2]}, "Xc has 2 rows"),
        ({"beta": []}, "beta must be a vector of 1"),
        ({"lambda_": [0, np.nan]}, r"lambda_\[1\]"),
        ({"J": 1}, "J must be"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(lf.InputError, match=message):
        simLCCR(**{"H": 2, "J": 3, "beta": 0, "lambda_": [-1, 1], "N": 50, "main": "same"} | changes)
