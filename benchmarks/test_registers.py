"""A million records with an absent list or a covariate with gaps, against as many complete ones."""

import pytest

from . import simulated
from .calls import register_call
from .table import slower
from .timing import Timed, race

# By name: the defect, the interactions, whether the other covariates are continuous, the row's words and its target.
CASES = {
    "absent": ("absent", (), True, "a list absent for half of them", 1.5),
    "absent-interacting": ("absent", [("y4", "y5")], True, "the same list in an interaction", 1.5),
    "gaps": ("gaps", (), True, "a covariate of three levels missing for a third", 5),
    "gaps-in-cells": ("gaps", (), False, "the same beside covariates of five values each", 5),
}


@pytest.mark.parametrize("case", CASES)
def test_time_with_a_defect(benchmark, report, inputs, case):
    defect, interactions, continuous, words, target = CASES[case]
    *records, population = simulated.register(inputs.scaled(1_000_000), defect, continuous)
    *complete, _ = simulated.register(inputs.scaled(1_000_000), None, continuous)
    ours = Timed(register_call, interactions, *records, gaps="estimate")
    plain = Timed(register_call, interactions, *complete)
    race(benchmark, ours, plain)
    assert ours.answer.converged and abs(ours.answer.N - population) < 4 * ours.answer.N_se
    work = f"{ours.answer.n:,} records, {words}"
    report(slower(work, ours.seconds, "complete", plain.seconds, at_most=target), headline=True)
