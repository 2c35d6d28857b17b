"""The BBRecapture names against R's output and against likelihoods written out for whole N."""

import json
import math
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from paths import REFERENCE
from scipy.special import expit, gammaln, xlogy
from search_audit import CUT_OFF

import lccr_fast as lf
from lccr_fast.compat import LBRecap, LBRecap_all, LBRecap_custom_part, plot, summary

LINES = (REFERENCE / "lbrecap.jsonl").read_text().splitlines()
CASES = [json.loads(line) for line in LINES]
MICE = np.array(lf.datasets.deermice().histories)


def outside(shared, name):
    return pd.read_csv(shared / "data/outside" / name)


def z_of(past, kind, order=1):
    if kind == "markov":
        past = (0,) * (order - 1) + past
    integer = sum(int(r) << j for j, r in enumerate(past))
    if kind in ("standard", "markov"):
        return integer / max(2 ** len(past) - 1, 1)
    return {"integer": integer, "counts": sum(past) / max(len(past), 1), "counts.integer": sum(past)}[kind]


def along(histories, function):
    return np.array([[function(tuple(row[:j])) for j in range(len(row))] for row in histories.tolist()])


def log_choose(N, n):
    return gammaln(N + 1) - gammaln(N - n + 1) - gammaln(n + 1)


def block_profile(histories, block_of, N):
    """With a probability for each block of pasts, each is its captures over its trials."""
    blocks, unseen = along(histories, block_of), along(0 * histories[:1], block_of)
    total = log_choose(N, len(histories))
    for block in np.union1d(blocks, unseen):
        caught = histories[blocks == block].sum()
        trials = (blocks == block).sum() + (N - len(histories)) * (unseen == block).sum()
        share = caught / np.maximum(trials, 1)
        total += xlogy(caught, share) + xlogy(trials - caught, 1 - share)
    return total


def assert_summarises(result, N, curve):
    inside = N[curve >= curve.max() - CUT_OFF]
    assert (result.N_hat, result.CI) == (N[curve.argmax()], (inside[0], inside[-1]))
    assert result.AIC == pytest.approx(2 * result.npar - 2 * curve.max(), abs=1e-6)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"case{CASES.index(case) + 1}")
def test_reference_case(shared, case):
    data = outside(shared, case["data"])
    arguments = {name.replace(".", "_"): value for name, value in case["args"].items()}
    result = LBRecap(data, **arguments, output="complete")
    assert result.L_Failure is case["L.Failure"]
    if result.L_Failure:
        assert np.isnan([result.N_hat, result.AIC, *result.CI]).all()
        return
    right = case.get("converged", case)
    assert result.N_hat == right["N.hat"]
    tolerance = 1e-4 if "converged" in case else 1e-6
    assert result.log_lik.max() == pytest.approx(right["max.log.lik"], abs=tolerance, rel=0)
    if "converged" in case:
        assert result.npar == 4  # a, b, the spread and N, where R counts two
    else:
        assert result.AIC == pytest.approx(case["AIC"], abs=2e-6, rel=0)
    lower, upper = right["CI"]
    if lower == len(data) + 1 and result.log_lik[0] >= right["max.log.lik"] - CUT_OFF:
        lower -= 1  # R's fault, which test_interval_reaches_the_number_seen checks in closed form
    assert result.CI == (lower, upper)


def test_interval_reaches_the_number_seen(shared):
    mouse = outside(shared, "mouse.csv").to_numpy()
    N = np.arange(104, 300)
    assert_summarises(LBRecap(mouse, mod="Mb"), N, block_profile(mouse, any, N))
    result = LBRecap(mouse, mod="Mc", markov_ord=1)
    assert_summarises(result, N, block_profile(mouse, lambda past: sum(past[-1:]), N))
    assert result.CI[0] == 104


def test_all_models_on_greatcopper(shared):
    data = outside(shared, "greatcopper.csv")
    table = LBRecap_all(data)
    assert list(table.columns) == ["Model", "npar", "AIC", "Nhat", "Ninf", "Nsup"]
    assert list(table.Model[:8]) == ["M0", "Mb", "Mlogistic", "Mc1", "Mc2", "Mc1b", "Mc2b", "Mt"]
    assert list(table.Model[8:]) == ["Mlogistic.integer", "Mlogistic.counts", "Mlogistic.counts.integer"]
    assert list(table.npar) == [2, 3, 3, 3, 5, 4, 6, 9, 3, 3, 3]
    for row, number in zip(table.itertuples(), [0, 1, 3, 8, 10, 9, 11, 2, 5, 4, 6], strict=True):
        case = CASES[number]
        assert [row.Nhat, row.Ninf, row.Nsup] == [case["N.hat"], *case["CI"]]
        assert row.AIC == pytest.approx(case["AIC"], abs=2e-6)
    pd.testing.assert_frame_equal(LBRecap_all(data, "standard"), table[:8])
    assert list(LBRecap_all(data, sort="AIC").Model) == list(table.sort_values("AIC").Model)


def test_failed_models_sort_last(shared):
    table = LBRecap_all(outside(shared, "hornedlizard.csv"), sort="AIC")
    assert set(table.Model[-3:]) == set(table.Model[table.Nhat.isna()]) == {"Mb", "Mc1b", "Mc2b"}


def last(order):
    return lambda past: z_of(((0,) * order + past)[-order:], "integer")


PARTITIONS = [
    ({"mod": "M0"}, lambda past: 0),
    ({"mod": "Mt"}, len),
    ({"mod": "Mb", "mbc_function": "counts"}, any),
    ({"mod": "Mc", "markov_ord": 2}, last(2)),
    ({"mod": "Mc", "markov_ord": 3}, last(3)),
    ({"mod": "Mcb", "markov_ord": 2}, lambda past: last(2)(past) + any(past)),
    (
        {"mod": "Msubjective.cut", "z_cut": [0.5, 0.25], "mbc_function": "counts"},
        lambda past: int(np.searchsorted([0.25, 0.5], z_of(past, "counts"))),
    ),
]


@pytest.mark.parametrize(("arguments", "block_of"), PARTITIONS)
def test_partition_models_in_closed_form(arguments, block_of):
    result = LBRecap(MICE, **arguments, neval=200, output="complete")
    curve = block_profile(MICE, block_of, result.N_range)
    np.testing.assert_allclose(result.log_lik, curve, atol=1e-7, rtol=0)
    assert_summarises(result, np.arange(38, 238), curve)
    blocks, unseen = along(MICE, block_of), along(0 * MICE[:1], block_of)
    shares = [
        MICE[blocks == b].sum() / ((blocks == b).sum() + (result.N_hat - 38) * (unseen == b).sum())
        for b in np.unique(blocks)
    ]
    assert result.pH_hat.tolist() == pytest.approx(shares, abs=1e-5)

    pasts = [past for length in range(6) for past in product((0, 1), repeat=length)]
    partition = [["".join(map(str, p)) for p in pasts if block_of(p) == b] for b in np.unique(blocks)]
    custom = LBRecap_custom_part(MICE, partition=partition, output="complete")
    assert_summarises(custom, result.N_range, curve)
    assert custom.pH_hat.tolist() == pytest.approx(shares, abs=1e-5)


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from(PARTITIONS), st.integers(4, 7), st.floats(0.1, 0.7))
def test_random_small_studies_in_closed_form(seed, model, n_occasions, chance):
    histories = (np.random.default_rng(seed).random((40, n_occasions)) < chance).astype(int)
    histories = histories[histories.any(axis=1)]
    N = np.arange(len(histories), 20_000)
    curve = block_profile(histories, model[1], N)
    assume(curve[-1] < curve.max() - 2)
    assert_summarises(LBRecap(histories, **model[0]), N, curve)


@pytest.mark.parametrize("kind", ["standard", "markov", "counts", "integer", "counts.integer"])
def test_logistic_models_and_their_subjective_twins(kind):
    z = along(MICE, lambda past: z_of(past, kind, 3))
    result = LBRecap(MICE, mbc_function=kind, markov_ord=3, output="complete")
    np.testing.assert_allclose(result.z_matrix, z)
    (a, b), N = result.beta_hat, result.N_hat
    p = expit(a + b * z)
    loglik = log_choose(N, 38) + np.log(np.where(MICE, p, 1 - p)).sum() + 6 * (N - 38) * np.log(expit(-a))
    assert result.AIC == pytest.approx(6 - 2 * loglik, abs=1e-7)
    assert result.pH_hat.tolist() == pytest.approx(np.unique(p))
    # Adding 2 to z for everyone, the unseen included, only moves the intercept.
    twin = LBRecap(
        MICE, mod="Msubjective", meaningful_mat_subjective=z + 2, meaningful_mat_new_value_subjective=[2] * 6
    )
    assert (twin.N_hat, twin.CI, twin.AIC) == (N, result.CI, pytest.approx(result.AIC, abs=1e-7))


def test_three_forms_of_data():
    rows, counts = np.unique(MICE, axis=0, return_counts=True)
    table = np.zeros((2,) * 6)
    table[tuple(rows.T)] = counts
    table.flat[0] = np.nan
    counted = np.column_stack([rows, counts])
    subjective = {"mod": "Msubjective", "meaningful_mat_new_value_subjective": np.zeros(6)}
    z = along(rows, lambda past: z_of(past, "standard"))
    plain = LBRecap(MICE)
    for result in [
        LBRecap(pd.DataFrame(MICE)),
        LBRecap(counted, True),
        LBRecap(table),
        LBRecap(lf.datasets.deermice()),
        LBRecap(counted, True, meaningful_mat_subjective=z, **subjective),
        LBRecap(counted, True, meaningful_mat_subjective=z.repeat(counts, axis=0), **subjective),
    ]:
        assert (result.N_hat, result.CI, result.AIC) == (plain.N_hat, plain.CI, pytest.approx(plain.AIC))
    assert LBRecap(table, output="complete").z_matrix.shape == (38, 6)
    assert (
        LBRecap([[0, 31], [21, 10]], mod="Mt").N_hat
        == LBRecap([[0, 1, 31], [1, 0, 21], [1, 1, 10]], True, mod="Mt").N_hat
    )


def test_the_grid_shapes_the_curve_alone():
    plain = LBRecap(MICE, mod="Mb")
    coarse = LBRecap(MICE, mod="Mb", neval=3, startadd=10, by_incr=5, output="complete")
    assert coarse.N_range.tolist() == [48, 53, 58]
    assert coarse.log_lik == pytest.approx(block_profile(MICE, any, coarse.N_range), abs=1e-7)
    assert (coarse.N_hat, coarse.CI) == (plain.N_hat, plain.CI)
    assert not hasattr(plain, "log_lik")


@pytest.mark.parametrize(
    ("arguments", "name", "cuts"),
    [
        ({}, "mod.linear.logistic", None),
        ({"mod": "Mb"}, "mod.Mb", [-0.1, 0, 1]),
        ({"mod": "Mc", "markov_ord": 1.0}, "Mc1", [-0.1, 0.5, 1]),
        ({"mod": "Mcb", "markov_ord": 2}, "Mc2b", [-0.1, 0, 0.25, 0.5, 0.75, 1]),
        (
            {"mod": "Msubjective.cut", "z_cut": 2, "mbc_function": "integer"},
            "mod.Msubjective.cut",
            [-0.1, 2, 31],
        ),
    ],
)
def test_rs_names_and_cuts(arguments, name, cuts):
    result = LBRecap(MICE, **arguments, output="complete")
    assert (result.Model, np.array(result.vec_cut).tolist()) == (name, cuts)
    assert result.meaningful_mat_matrix is result.z_matrix


def test_a_size_between_the_rounded_cut_off_and_the_exact_one_is_inside():
    histories = np.repeat([[0, 1], [1, 0], [1, 1]], [40_000, 30_000, 300], axis=0)
    N = np.arange(3_000_000, 5_000_000)
    curve = log_choose(N, 70_300) + xlogy(70_600, 35_300 / N) + xlogy(2 * N - 70_600, 1 - 35_300 / N)
    inside, rounded = (N[curve >= curve.max() - drop][[0, -1]] for drop in (CUT_OFF, 1.92))
    assert LBRecap(histories, mod="M0").CI == pytest.approx(inside, abs=10)
    assert (abs(inside - rounded) > 50).all()


def test_formulas_in_rs_spelling():
    nights = np.column_stack([np.arange(6.0), [0, 1, 1, 0, 2, 2]])
    as_factor = LBRecap(MICE, mod="M0", td_cov=nights, td_cov_formula="+ as.factor(X1)")
    assert as_factor.AIC == pytest.approx(LBRecap(MICE, mod="Mt").AIC)
    squared = LBRecap(MICE, td_cov=pd.DataFrame(nights), td_cov_formula="I(X1^2) + sqrt(X2)")
    by_hand = {"a": nights[:, 0] ** 2, "b": nights[:, 1] ** 0.5}
    assert squared.AIC == pytest.approx(LBRecap(MICE, td_cov=by_hand, td_cov_formula="X1+X2").AIC)
    with pytest.warns(lf.DataWarning, match="td_cov has no effect"):
        LBRecap(MICE, td_cov=nights)


def test_likelihood_failure_and_an_open_interval():
    def first_caught(counts):
        return np.triu(np.ones((3, 3), int)).repeat(counts, axis=0)

    failed = LBRecap(first_caught([5, 10, 20]), mod="Mb", output="complete")
    assert failed.L_Failure and math.isnan(failed.N_hat) and failed.pH_hat is None
    assert (np.diff(failed.log_lik) > 0).all()
    assert "no estimate" in summary(failed)
    histories, N = first_caught([12, 10, 8]), np.arange(30, 5000)
    result, curve = LBRecap(histories, mod="Mb"), block_profile(histories, any, N)
    assert not result.L_Failure and curve[-1] > curve.max() - CUT_OFF
    assert (result.N_hat, result.CI[1]) == (N[curve.argmax()], math.inf)


def test_summary_and_plot():
    figure = pytest.importorskip("matplotlib.figure")
    result = LBRecap(MICE, mod="Mb", neval=40, output="complete")
    assert f"{result.AIC:.7g}" in summary(result)
    curve, cutoff, *_ = plot(result, ax=figure.Figure().subplots()).lines
    assert cutoff.get_ydata()[0] == pytest.approx(max(curve.get_ydata()) - CUT_OFF)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": 2 * MICE}, "not 0 or 1"),
        ({"data": MICE[0]}, "data must be a matrix"),
        ({"data": np.ones((2, 3, 2))}, "length 2 along each axis"),
        ({"data": [[1, 0, -1]], "last_column_count": True}, "whole number"),
        ({"mod": "Mh"}, "mod must be one of"),
        ({"mbc_function": "sum"}, "mbc_function"),
        ({"mod": "Mc"}, "markov_ord"),
        ({"mod": "Mc", "markov_ord": 40}, "past the limit"),
        ({"mod": "Msubjective.cut"}, "z_cut"),
        ({"mod": "Msubjective"}, "meaningful_mat_subjective"),
        ({"mod": "Msubjective", "meaningful_mat_subjective": MICE[1:]}, r"shape \(38, 6\)"),
        ({"mod": "Msubjective", "meaningful_mat_subjective": MICE}, "meaningful_mat_new_value_subjective"),
        ({"td_cov": [1, 2], "td_cov_formula": "X1"}, "each of the 6 occasions"),
        ({"td_cov": range(6), "td_cov_formula": "X2"}, "X2"),
        ({"td_cov_formula": "X1"}, "needs td_cov"),
        ({"neval": 0}, "neval"),
        ({"neval": 10**9}, "neval"),
        ({"output": "all"}, "output"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(lf.InputError, match=message):
        LBRecap(**{"data": MICE} | arguments)
