"""The coefficient tables against R's LCCR, read through the contract in design/table.py alone."""

import numpy as np
import pytest
from oracle import log_probabilities
from reference_cases import cases, from_r

from lccr_fast.design import bind


@pytest.mark.parametrize("case", cases("lccr"))
def test_conditional_likelihood_and_size_at_the_maximum(case):
    design = bind(*from_r(case["args"]))
    maximum, rows = case["estLCCRcon"]["maximum"], design.rows
    assert design.n_free == case["estLCCRcon"]["np"]
    theta = design.layout.theta_from(maximum["theta"])
    seen = -np.expm1(log_probabilities(design.table, rows, theta, unseen=True))
    loglik = rows.counts @ (log_probabilities(design.table, rows, theta) - np.log(seen))
    assert loglik == pytest.approx(maximum["lk"], abs=1e-6, rel=0)
    assert rows.counts @ (1 / seen) == pytest.approx(maximum["N"], rel=1e-6)
