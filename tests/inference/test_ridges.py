"""What moves along a ridge in N has no standard error, and what does not keeps its own."""

from itertools import product

import numpy as np
import pytest

import lccr_fast as lf

THREE = np.array(list(product([0, 1], repeat=3)))[1:]
COUNTS = [80, 60, 30, 90, 35, 28, 60]


@pytest.mark.parametrize("likelihood", ["unconditional", "conditional", "class-conditional"])
@pytest.mark.parametrize("empty_lists", [0, 1])
def test_two_classes_on_three_lists_have_no_standard_errors(likelihood, empty_lists):
    data = lf.CaptureData.from_arrays(np.pad(THREE, [(0, 0), (0, empty_lists)]), COUNTS)
    fit = lf.LogLinear(2).fit(data, likelihood)
    assert "unidentified" in fit.flags
    for table in fit.tidy(), fit.capture_probabilities(), fit.class_weights(), fit.class_weights(at={}):
        assert table["se"].isna().all()


def test_a_chance_of_one_has_no_standard_error_unless_the_model_fixes_it():
    fit = lf.LogLinear().fit(lf.CaptureData.from_arrays([[1, 0], [1, 1]], [60, 40]))
    assert fit.capture_probabilities()["se"].tolist() == pytest.approx(
        [np.nan, np.sqrt(0.4 * 0.6 / 100)], nan_ok=True
    )
    assert fit.class_weights()["se"].tolist() == [0]


def test_holding_n_leaves_no_ridge():
    fit = lf.LogLinear(2).fit(lf.CaptureData.from_arrays(THREE, COUNTS), N=800)
    assert (fit.capture_probabilities()["se"] > 0).all() and (fit.class_weights()["se"] > 0).all()


@pytest.mark.parametrize("likelihood", ["unconditional", "conditional"])
def test_a_slope_off_a_ridge_in_the_data_keeps_its_standard_error(likelihood):
    # Two lists that interact say nothing of N, and an empty third hides that from the model's rank. Yet the
    # odds of 11 against 01 or 10 are seen, so their ratio between groups is that of a 2 x 2 table.
    histories = np.tile([[0, 1, 0], [1, 0, 0], [1, 1, 0]], (2, 1))
    data = lf.CaptureData.from_arrays(
        histories, [50, 70, 30, 100, 140, 90], covariates={"g": [0] * 3 + [1] * 3}
    )
    fit = lf.LogLinear(interactions=["y1:y2"], interaction_covariates="g").fit(data, likelihood)
    assert "unidentified" in fit.flags
    errors = fit.params_se.dropna()
    assert errors.tolist() == pytest.approx([np.sqrt(1 / 120 + 1 / 30 + 1 / 240 + 1 / 90)], rel=0.02)
