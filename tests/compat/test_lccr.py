"""The LCCR names against R's output, the true maxima, and the formulae of the package's paper."""

import json
import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import written_out
from paths import REFERENCE
from scipy.special import gammaln, softmax
from search_audit import CUT_OFF

import lccr_fast as lf
from lccr_fast.compat import (
    aggr_data,
    confint,
    design_matrix_logit,
    design_matrix_loglin,
    estLCCR,
    estLCCRcon,
    freq_data,
    matrix_logit,
    plot,
    sq,
    summary,
)

CASES = [json.loads(line) for line in (REFERENCE / "lccr.jsonl").read_text().splitlines()]
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: f"case{CASES.index(case) + 1}")


def table_of(data):
    return aggr_data(freq_data(data.histories, data.counts)).Ya


@pytest.fixture(scope="module")
def meningitis():
    return table_of(lf.datasets.meningitis())


def coefficients(est):
    return pd.concat([est.beta, est.lambda_]) if len(est.beta) else est.lambda_


def swapped(values):
    """The same two-class model with its classes exchanged, from R's names alone."""
    other = {}
    for name, value in values.items():
        twin = re.sub(r"^class([12])\.", lambda match: f"class{3 - int(match[1])}.", name)
        if name == "class2" or twin not in values:  # a Rasch shift or a class weight
            other[name] = -value
        elif re.fullmatch(r"main\d", name):
            other[name] = value + values["class2"]
        else:
            other[name] = values[twin]
    return pd.Series(other)


@each_case
@pytest.mark.parametrize("function", [estLCCR, estLCCRcon])
def test_reference_case_from_default_starts(case, function):
    r = case[function.__name__]
    best = r["maximum"]
    est = function(**case["args"], se_out=True, n_threads=1)
    assert list(est.beta.index) == list(est.sebeta.index) == list(r.get("beta") or [])
    assert list(est.lambda_.index) == list(est.selambda.index) == list(r["lambda"])
    assert est.np == r["np"]
    assert est.lk >= r["lk"] - 1e-8
    assert est.lk == pytest.approx(best["lk"], abs=1e-6, rel=0)
    gain = 2 * (best["lk"] - r["lk"])
    for name in {"AIC", "BIC", "dev"} & r.keys():
        assert getattr(est, name) == pytest.approx(r[name] - gain, abs=3e-6, rel=0)
    assert est.N == pytest.approx(best["N"], rel=1e-5)
    assert est.seN == pytest.approx(best["seN"], rel=1e-3)
    assert est.fit.N_se == pytest.approx(best.get("seN_total", best["seN"]), rel=1e-3)
    assert confint(est).conf == pytest.approx(best["conf"], rel=1e-5)

    values = coefficients(est)
    if est.H == 2 and np.abs(values - best["theta"]).max() > np.abs(swapped(values) - best["theta"]).max():
        # The reference has the classes the other way round, and a start keeps its order.
        start = swapped(values).to_numpy()
        beta0, lambda0 = np.split(start, [len(est.beta)])
        est = function(**case["args"], beta0=beta0, lambda0=lambda0, se_out=True, n_threads=1)
        assert coefficients(est).to_numpy() == pytest.approx(start, abs=1e-5)
    assert coefficients(est).to_numpy() == pytest.approx(best["theta"], abs=2e-5)
    assert [*est.sebeta, *est.selambda] == pytest.approx(best["se"], rel=1e-3)


@each_case
def test_arrays_follow_the_papers_formulae(case):
    args, best = case["args"], case["estLCCR"]["maximum"]
    n_beta = len(case["estLCCR"].get("beta") or [])
    est = estLCCR(**args, beta0=best["theta"][:n_beta], lambda0=best["theta"][n_beta:], n_threads=1)
    Y, H = np.array(args["Y"], float), args["H"]
    linear = np.einsum("rkhs,k->srh", est.M, est.lambda_)
    options = {name: value for name, value in args.items() if name not in ("Y", "W", "model")}
    if args["model"] == "loglin":
        made, Q = design_matrix_loglin(5, **options), softmax(linear, axis=1)
    else:
        made = design_matrix_logit(5, **options)
        Q = np.exp(made.A @ linear - made.B @ np.logaddexp(0, linear))
    np.testing.assert_array_equal(made.M, est.M)
    assert made.par_list == list(est.lambda_.index)
    np.testing.assert_allclose(est.Q, Q, rtol=1e-9)

    W = np.column_stack([np.ones(5), args.get("W") or np.empty((5, 0))])
    logits = np.column_stack([np.zeros(5), W @ est.beta.to_numpy().reshape(H - 1, W.shape[1]).T])
    np.testing.assert_allclose(est.Piv, softmax(logits, axis=1), rtol=1e-9)
    P = np.einsum("srh,sh->sr", Q, est.Piv)
    np.testing.assert_allclose(est.phiv, P[:, 0], rtol=1e-9)

    counts, missed, phi = Y.sum(1), est.N - Y.sum(), est.tauv @ P[:, 0]
    np.testing.assert_allclose(est.tauv, (counts + missed * P[:, 0] * est.tauv / phi) / est.N, rtol=1e-8)
    parts = [
        gammaln(est.N + 1) - gammaln(missed + 1),
        missed * np.log(phi),
        (Y * np.log(P)).sum(),
        counts @ np.log(est.tauv),
    ]
    assert [est.lk1, est.lk2, est.lk3, est.lk4] == pytest.approx(parts, abs=1e-5, rel=0)
    assert sum(parts) == pytest.approx(best["lk"], abs=1e-6, rel=0)


def test_the_papers_uk_example():
    uk = lf.datasets.uk_trafficking()
    Y = freq_data(uk.histories, uk.counts)
    Ya = aggr_data(Y).Ya
    assert Ya[0, :9].tolist() == [0, 316, 695, 8, 995, 11, 76, 0, 463]
    one = estLCCR(Ya, H=1, se_out=True)
    assert (one.lk, one.AIC, one.BIC) == pytest.approx((14278.46, -28546.93, -28517.34), abs=0.006)
    # The paper's EM stops short, at N = 13,435.07, so SciPy gives the maxima.
    two = estLCCR(Y, 2, se_out=True)
    loglik = written_out.latent_classes(uk)
    best, _ = written_out.maximum(loglik, [9, *[-3] * 5])
    assert one.N == pytest.approx(uk.n + np.exp(best[0]), rel=1e-6)
    assert one.seN == pytest.approx(written_out.se_of_N(loglik, best), rel=1e-5)
    best, top = written_out.maximum(loglik, [10, *coefficients(two).round()])
    assert two.N == pytest.approx(uk.n + np.exp(best[0]), rel=1e-5)
    start = best[1:].clip(-5, 3)  # off the edge, where the gradient vanishes
    for end in confint(two).conf:
        held = written_out.maximum(lambda b, end=end: loglik([np.log(end - uk.n), *b]), start)[1]
        assert held == pytest.approx(top - CUT_OFF, abs=1e-5)
    assert two.selambda.isna().sum() == 2


def test_the_papers_meningitis_example_from_individual_rows(capsys):
    data = lf.datasets.meningitis()
    Y = freq_data(data.histories.repeat(data.counts.astype(int), axis=0))
    fits = [estLCCR(Y, H=H, se_out=True) for H in (1, 2, 3)]
    assert capsys.readouterr().out == ""
    assert [est.lk for est in fits] == pytest.approx([-2948.504, -2759.193, -2754.930], abs=6e-4)
    assert [est.BIC for est in fits] == pytest.approx([5924.409, 5580.037, 5605.762], abs=2e-3)
    assert fits[1].be["class2.int"] == pytest.approx(-0.3655, abs=1e-3)
    assert estLCCR(Y, H=2, init_rand=True, random_state=5).lk == pytest.approx(fits[1].lk, abs=1e-7)
    text = summary(fits[1])
    assert capsys.readouterr().out == text + "\n"
    parts = f"{fits[1].N:.7g}", "class2.int", "class2.main4", "p-value", "-2759.193"
    assert all(part in text for part in parts)
    ci = confint(fits[1])
    assert (fits[1].N, *ci.conf) == pytest.approx((1089.005, 1038.005, 1181.005), abs=0.1)  # the paper's
    assert f"{ci.conf[1]:.7g}" in summary(ci)


def test_curve_is_the_profile_and_parm_leaves_the_limits_alone(meningitis):
    est = estLCCR(meningitis, 2)
    plain, shaped = confint(est), confint(est, {"step": 7, "mult": 2})
    assert plain.conf.tolist() == shaped.conf.tolist() == confint(est, 0.5).conf.tolist()
    assert (plain.Nh, plain.lkh, plain.level, plain.err, plain.devv) == (est.N, est.lk, 0.95, False, None)
    assert [plain.lk1, plain.lk2] == pytest.approx([est.lk - CUT_OFF] * 2, abs=1e-5, rel=0)
    assert plain.devh is plain.dev1 is plain.dev2 is None
    assert np.diff(plain.Nv) == pytest.approx(plain.step)
    assert np.diff(shaped.Nv) == pytest.approx(7)
    assert shaped.lkv.max() == pytest.approx(est.lk, abs=1e-7)
    drops = est.lk - shaped.lkv
    assert min(drops[0], drops[-1]) > 3.8415 > max(drops[1], drops[-2])
    assert confint(est, {"max": 1.02}).Nv.max() <= 1.02 * est.N
    for N, lk in [(shaped.Nv[2], shaped.lkv[2]), *((end, est.lk - 1.920729) for end in plain.conf)]:
        assert estLCCR(meningitis, 2, N=N).lk == pytest.approx(lk, abs=1e-5, rel=0)
    narrow = confint(est, level=0.5).conf
    assert plain.conf[0] < narrow[0] < est.N < narrow[1] < plain.conf[1]


def test_conditional_curve_is_a_deviance(meningitis):
    est = estLCCRcon(meningitis, 2)
    ci = confint(est, {"step": 0.5})
    assert ci.devv.min() == pytest.approx(est.dev, abs=1e-6)
    assert np.interp(ci.conf, ci.Nv, ci.devv) == pytest.approx(est.dev + 3.841459, abs=1e-3)
    assert est.seN is est.lk1 is None
    assert (ci.devh, ci.step) == (est.dev, 0.5)
    assert [ci.dev1, ci.dev2] == pytest.approx([est.dev + 3.841459] * 2, abs=1e-4)


def test_conditional_likelihood_with_the_size_held(meningitis):
    est, counts = estLCCRcon(meningitis, 1, N=1100), meningitis[0, 1:]
    assert est.lk == pytest.approx(-2042.9731, abs=0.01)  # R's
    fitted = est.Q[0, 1:, 0] / (1 - est.phiv[0])
    assert est.lk == pytest.approx(counts @ np.log(fitted), abs=1e-8)
    assert (est.N, est.AIC, est.BIC) == pytest.approx((1100, 8 - 2 * est.lk, 4 * np.log(944) - 2 * est.lk))
    assert est.dev == pytest.approx(2 * counts @ np.log(counts / 944 / fitted))


@pytest.mark.parametrize("function", [estLCCR, estLCCRcon])
def test_plot_draws_the_curve_and_its_cutoff(meningitis, function):
    figure = pytest.importorskip("matplotlib.figure")
    ci = confint(function(meningitis, 2))
    curve, cutoff, *marks = plot(ci, ax=figure.Figure().subplots()).lines
    assert np.interp(ci.conf, *curve.get_data()) == pytest.approx(cutoff.get_ydata()[0], abs=0.01)
    assert [mark.get_xdata()[0] for mark in marks] == [ci.Nh, *ci.conf]


def test_a_start_alone_keeps_its_order_and_its_local_maximum(meningitis):
    est = estLCCR(meningitis, 2)
    other = estLCCR(meningitis, 2, lambda0=swapped(coefficients(est))[1:].round(1))
    assert coefficients(other).to_numpy() == pytest.approx(swapped(coefficients(est)).to_numpy(), abs=1e-4)
    assert estLCCR(meningitis, 2, beta0=0.1).lk == pytest.approx(est.lk, abs=1e-7)
    r = CASES[14]["estLCCR"]
    local = estLCCR(**CASES[14]["args"], beta0=r["beta"], lambda0=dict(reversed(r["lambda"].items())))
    assert local.lk == pytest.approx(r["lk"], abs=0.01)


def test_forms_and_names_of_covariates():
    args = CASES[1]["args"]
    w, x = np.ravel(args["W"]), np.ravel(args["X"])
    plain = estLCCR(**args)
    for W, X, names in [
        (w, x, ("W1", "X1")),
        (pd.DataFrame({"Age group": w}), pd.Series(x, name="Year"), ("Age group", "Year")),
        ({"a": w}, {"a": np.tile(x[:, None], 5)}, ("a", "a")),
    ]:
        est = estLCCR(**args | {"W": W, "X": X, "H": 2.0, "biv": np.array(args["biv"], float)})
        assert (est.beta.index[1], est.lambda_.index[2]) == (f"class2.{names[0]}", names[1])
        assert est.N == pytest.approx(plain.N, rel=1e-7)


def test_an_empty_stratum_changes_nothing():
    args = CASES[1]["args"]
    padded = {name: np.insert(args[name], 2, 0, axis=0) for name in "YWX"}
    plain, est = estLCCR(**args), estLCCR(**args | padded)
    assert est.lk == pytest.approx(plain.lk, abs=1e-7)
    assert est.tauv == pytest.approx(np.insert(plain.tauv, 2, 0), rel=1e-6)


def test_nobody_missed():
    est = estLCCR([0, 1, 1, 50], 1)
    assert (est.N, est.tauv.tolist(), est.lk2) == (52, [1], 0)
    assert est.lk3 == pytest.approx(102 * math.log(51 / 52) + 2 * math.log(1 / 52))
    ci = confint(est)
    assert ci.conf[0] == ci.Nv[0] == 52
    assert ci.lk1 == pytest.approx(est.lk)


def test_unsound_fits_warn(meningitis):
    with pytest.warns(lf.FitWarning):
        est = estLCCR([0, 30, 20, 0], 1, se_out=True)
    ci = confint(est)
    assert est.N == est.seN == ci.conf[1] == math.inf and ci.err and math.isnan(ci.lk2)
    assert (np.diff(ci.lkv) > 0).all()
    with pytest.warns(lf.FitWarning, match="equally well"):
        estLCCR([0, 30, 20, 10], 1, biv=[1, 2])
    with pytest.warns(lf.FitWarning):
        assert not estLCCR(meningitis, 2, control={"maxit": 1, "reltol": 1e-8}).fit.converged


def test_what_has_no_effect_is_said(meningitis):
    with pytest.warns(lf.DataWarning, match="flag has no effect"):
        estLCCR(meningitis, 1, flag="prev")
    with pytest.warns(lf.DataWarning, match="7 units with an all-zero"):
        est = estLCCR(meningitis + 7 * (np.arange(16) == 0), 1)
    assert est.lk == estLCCR(meningitis, 1).lk


def test_results_survive_pickling():
    est = estLCCR(**CASES[1]["args"])
    again = pickle.loads(pickle.dumps(est))
    np.testing.assert_array_equal(again.Q, est.Q)
    assert confint(again).conf == pytest.approx(confint(est).conf)


def test_tables():
    assert sq(2).tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert (sq(3, 2).tolist(), sq(3, t=0).tolist()) == ([[0, 1, 1], [1, 0, 1], [1, 1, 0]], [[0, 0, 0]])
    np.testing.assert_array_equal(freq_data(sq(9)), np.eye(512))
    Y = freq_data([[1, 0], [0, 1], [1, 1], [1, 0]], [2, 3, 4, 5])
    agg = aggr_data(Y, W=pd.DataFrame({"a": [9, 1, 9, 9]}), X=[5, 5, 5, 0])
    assert agg.Ya.tolist() == [[0, 0, 2, 4], [0, 3, 0, 0], [0, 0, 5, 0]]
    assert (agg.Wa["a"].tolist(), agg.Xa.tolist()) == ([9, 1, 9], [5, 5, 0])
    by_list = np.array([[[1, 2]], [[2, 1]], [[1, 2]], [[1, 2]]])
    assert aggr_data(Y, X=by_list).Xa.tolist() == by_list[:2].tolist()


def test_small_matrices_written_out():
    A, B = matrix_logit(2)
    assert A.tolist() == [[0, 0, 0], [0, 1, 0], [1, 0, 0], [1, 0, 1]]
    assert B.tolist() == [[1, 1, 0], [1, 1, 0], [1, 0, 1], [1, 0, 1]]
    M = design_matrix_logit(3, main="same", flag="sum").M
    assert M[:, :, 0, 0].T.tolist() == [[1] * 7, [0, 0, 1, 0, 1, 1, 2]]
    assert design_matrix_logit(2).Main.tolist() == [[1, 0], [0, 1], [0, 1]]
    assert design_matrix_loglin(3).Main.tolist() == sq(3).tolist()
    assert design_matrix_loglin(3, 2, X=np.tile([[[0]], [[1]]], 3)).M.shape == (8, 7, 2, 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Y": np.ones((5, 31))}, r"2\^J columns"),
        ({"Y": np.zeros((5, 32))}, "Y has no units"),
        ({"Y": -np.eye(5, 32, 3)}, r"Y\[0, 3\] is -1"),
        ({"Y": np.eye(5, 32, 3) / 2}, r"Y\[0, 3\] is 0.5"),
        ({"Y": [["a"] * 32] * 5}, "not a number"),
        ({"H": 0}, "H must be"),
        ({"H": 1.5}, "H must be"),
        ({"model": "probit"}, "model must be one of"),
        ({"main": "free"}, "main must be one of 'LC'"),
        ({"free_cov": "int"}, "free_cov"),
        ({"W": [1, 2, 3]}, "W has 3 rows"),
        ({"W": np.ones((5, 1, 5))}, "W must be"),
        ({"X": [1, 2, np.nan, 4, 5]}, r"X\[2\] is missing"),
        ({"X": np.ones((5, 1, 4))}, "X must be"),
        ({"X": np.ones(5)}, "'X1' is constant"),
        ({"biv": [[0, 1]]}, "from 1 to 5"),
        ({"biv": [[1, 2], [2, 1]]}, "come once"),
        ({"N": 3}, "N must be at least"),
        ({"beta0": [0]}, "beta0 must be a vector of 2"),
        ({"lambda0": {"main": 1}}, "lambda0 names 'main'"),
        ({"control": {"maxiter": 5}}, "control names 'maxiter'"),
        ({"se_out": "yes"}, "se_out"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(lf.InputError, match=message):
        estLCCR(**CASES[1]["args"] | changes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda Y: sq(3, 4), "t must be"),
        (lambda Y: sq(21), "limit of 20"),
        (lambda Y: freq_data(np.ones((2, 21))), "limit of 20"),
        (lambda Y: matrix_logit(16), "cells in A"),
        (lambda Y: design_matrix_loglin(40), "limit of 20"),
        (lambda Y: freq_data([[1, 2]]), "not 0 or 1"),
        (lambda Y: freq_data([[1, 0]], [1, 2]), "count must have"),
        (lambda Y: confint(estLCCR(Y, 1, N=2000)), "N fixed"),
        (lambda Y: confint(estLCCR(Y, 1), {"step": 0}), "step"),
        (lambda Y: confint(estLCCR(Y, 1), {"step": 1e-12}).Nv, "points on the curve"),
        (lambda Y: confint(estLCCR(Y, 1), level=95), "level"),
        (lambda Y: confint(Y), "est must be"),
        (lambda Y: summary(Y), "x must be"),
        (lambda Y: plot(estLCCR(Y, 1)), "ci must be"),
    ],
)
def test_other_refusals(meningitis, call, message):
    with pytest.raises(lf.InputError, match=message):
        call(meningitis)
