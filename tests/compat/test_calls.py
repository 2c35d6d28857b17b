"""Partial names, and both orders of arguments."""

import numpy as np
import pandas as pd
import pytest

import lccr_fast as lf
from lccr_fast.compat import LBRecap, LBRecap_all, LBRecap_custom_part, confint, estLCCR, simLCCR

MICE = lf.datasets.deermice().histories
COUNTED = np.column_stack(np.unique(MICE, axis=0, return_counts=True))
Y = [0, 9, 8, 3, 7, 2, 4, 5]


def test_the_start_of_a_name_will_do():
    short = simLCCR(2, 3, be=0, la=[-1, 1], N=50, ma="same", random_state=1)
    assert (short.Rc == simLCCR(2, 3, 0, [-1, 1], 50, main="same", random_state=1).Rc).all()
    est = estLCCR(Y, 1, la0=[0, 0, 0], se=True)
    assert est.seN == pytest.approx(estLCCR(Y, 1, se_out=True).seN)
    assert confint(object=est, lev=0.9).level == 0.9
    assert LBRecap(COUNTED, last=True, mod="Mc", markov=2).npar == 5


def test_a_name_that_is_ambiguous_unknown_or_given_twice_is_refused():
    with pytest.raises(lf.InputError, match="free_cov or free_biv or free_flag"):
        estLCCR(Y, 1, free="class")
    for twice_or_unknown in {"se": True, "se_out": False}, {"se": True, "se_o": False}, {"seed": 1}:
        with pytest.raises(TypeError, match="unexpected keyword"):
            estLCCR(Y, 1, **twice_or_unknown)


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(lf.FitWarning) as caught:
        estLCCR([0, 30, 20, 0], 1)
    assert caught[0].filename == __file__


def test_both_orders_for_a_partition():
    never, Mb = [["0" * k for k in range(6)]], LBRecap(MICE, mod="Mb")
    in_rs_order = LBRecap_custom_part(COUNTED, True, never, 3, 2, "complete")
    assert in_rs_order.N_range.tolist() == [38, 40, 42]
    for result in [
        in_rs_order,
        LBRecap_custom_part(MICE, np.False_, part=never),
        LBRecap_custom_part(MICE, never),
        LBRecap_custom_part(COUNTED, never, last_column_count=True, startadd=1),
        LBRecap_custom_part(data=MICE, partition=never),
    ]:
        assert (result.N_hat, result.CI, result.AIC) == (Mb.N_hat, Mb.CI, pytest.approx(Mb.AIC))
    with pytest.raises(lf.InputError, match="partition is needed"):
        LBRecap_custom_part(MICE, False)


def test_both_orders_for_all_models():
    table = LBRecap_all(MICE, which_mod="standard", sort="AIC")
    assert len(table) == 8 and table.AIC.is_monotonic_increasing
    for same in [
        LBRecap_all(COUNTED, True, 500, 1, "standard", "AIC"),
        LBRecap_all(MICE, "standard", "AIC"),
        LBRecap_all(COUNTED, "standard", sort="AIC", last_column_count=True),
    ]:
        pd.testing.assert_frame_equal(same, table)
