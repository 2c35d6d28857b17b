"""A million records with an absent list or a covariate with gaps, against as many complete ones."""

import pytest

from .calls import register_call
from .our_side import REGISTERS, register_with
from .table import slower
from .timing import Timed, race

# The row's words and its target.
CASES = {
    "absent": ("a list absent for half of them", 1.5),
    "absent-interacting": ("the same list in an interaction", 1.5),
    "gaps": ("a covariate of three levels missing for a third", 5),
    "gaps-in-cells": ("the same beside covariates of five values each", 5),
}


@pytest.mark.parametrize("case", CASES)
def test_time_with_a_defect(benchmark, report, inputs, case):
    (words, target), population = CASES[case], inputs.register(case)[-1]
    ours = register_with(inputs, case)
    plain = Timed(register_call, REGISTERS[case][1], *inputs.register(case, is_complete=True)[:3])
    race(benchmark, ours, plain)
    assert ours.answer.converged and abs(ours.answer.N - population) < 4 * ours.answer.N_se
    work = f"{ours.answer.n:,} records, {words}"
    report(slower(work, ours.seconds, "complete", plain.seconds, at_most=target), headline=True)
