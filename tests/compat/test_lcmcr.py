"""`lcmCR`, `lcmCR_PostSampl` and the sampler between them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from posteriors import CASES, table_of

import lccr_fast as lf
from lccr_fast.bayes.diagnostics import diagnose
from lccr_fast.compat import lcmCR, lcmCR_PostSampl

pytestmark = pytest.mark.filterwarnings("error::lccr_fast.FitWarning")

TINY = table_of("tiny_two_classes")
RECORDS = TINY.histories.repeat(TINY.counts.astype(int), axis=0)
TABLE = pd.DataFrame(TINY.histories, columns=list("abc")).assign(Freq=TINY.counts)


def test_a_script_with_millions_of_iterations_gets_the_reference_after_thousands():
    case, sampler = CASES["meningitis"], lcmCR(lf.datasets.meningitis(), K=10, seed=1, thin=100)
    N = lcmCR_PostSampl(sampler, burnin=1e6, samples=1e4, thinning=500)
    assert N.shape == (10_000,) and sampler._chains.n_sweeps < 20_000
    for level, right in case["quantiles"].items():
        assert np.quantile(N, float(level)) == pytest.approx(right, abs=case["tolerance"][level])
    assert diagnose(N.reshape(-1, 8).T).ess > 0.75 * len(N)


def test_every_form_of_the_captures_gives_the_same_draws():
    words = pd.DataFrame(np.where(RECORDS, "yes", "no")).astype("category")
    samplers = [
        lcmCR(RECORDS, seed=3),
        lcmCR(RECORDS.astype(bool).tolist(), seed=3),
        lcmCR(pd.DataFrame(RECORDS.astype(str)), seed=3),
        lcmCR(words, False, "yes", "no", seed=3),
        lcmCR(1 - RECORDS, in_list_label=0, not_in_list_label=1, seed=3),
        lcmCR(TABLE, tabular=True, seed=3),
        lcmCR(TABLE.astype({"a": str, "b": "category"}).to_dict("list"), tabular=True, seed=3),
        lcmCR(TABLE.to_numpy(), tabular=True, seed=3),
    ]
    with pytest.warns(lf.DataWarning):
        samplers.append(lcmCR(np.vstack([RECORDS, [0, 0, 0]]), seed=3))
    assert len({lcmCR_PostSampl(sampler, samples=203).tobytes() for sampler in samplers}) == 1


@pytest.mark.parametrize(
    "arguments, words",
    [
        ({"captures": TABLE.rename(columns={"Freq": "n"})}, "'n', row 0.*tabular=True"),
        ({"captures": TABLE.assign(Freq=2.5), "tabular": True}, "2.5"),
        ({"captures": TABLE.iloc[:, :3], "tabular": True}, "must be 'Freq'"),
        ({"captures": [[1, 0], [np.nan, 1]]}, "row 1"),
        ({"captures": [1, 0]}, "frame or matrix"),
        ({"captures": {"a": [1, 0], "b": [1]}}, "captures"),
        ({"in_list_label": "0"}, "in_list_label"),
        ({"K": 0}, "K must be"),
        ({"a_alpha": 0}, "a_alpha must be"),
        ({"seed": "clock"}, "seed must be"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(lf.InputError, match=words):
        lcmCR(**{"captures": RECORDS} | arguments)


def test_a_second_call_goes_on_and_so_does_a_pickle():
    sampler = lcmCR(RECORDS, seed=-5)
    first, copy = lcmCR_PostSampl(sampler), pickle.loads(pickle.dumps(sampler))
    second = lcmCR_PostSampl(sampler)
    assert not np.array_equal(first, second) and np.array_equal(second, lcmCR_PostSampl(copy))
    assert np.array_equal(sampler.Get_Trace("n0") + sampler.n, second)
    lcmCR_PostSampl(sampler, clear_buffer=True)
    assert sampler.Get_Trace("n0").shape == (0,)


def test_samplers_made_at_one_moment_differ():
    first, second = lcmCR(RECORDS), lcmCR(RECORDS)
    assert first.Get_Param("alpha") != second.Get_Param("alpha")


def test_the_traces_are_of_the_same_draws():
    sampler = lcmCR(lf.datasets.meningitis(), K=6, seed=0)
    names = "n0", "alpha", "nuK", "log_lambdaJK2", "prob_zero", "countK", "count0K", "k_star"
    for name in names:
        sampler.Set_Trace(name)
    N = lcmCR_PostSampl(sampler, samples=300)
    n0, alpha, weights, logs, missed, counts, unseen, used = map(sampler.Get_Trace, names)
    assert logs.shape == (300, 4, 6, 2) and alpha.shape == (300,) and np.allclose(np.exp(logs).sum(axis=3), 1)
    assert np.allclose((weights * np.exp(logs[..., 0].sum(axis=1))).sum(axis=1), missed)
    assert np.array_equal(counts.sum(axis=1), N) and np.array_equal(unseen.sum(axis=1), n0)
    assert np.array_equal(used, (counts > 0).sum(axis=1)) and used.min() >= 2
    assert np.abs(counts / N[:, None] - weights).max() < 0.08 and np.abs(n0 / N - missed).max() < 0.06
    assert sampler.Get_Param("countK").sum() == sampler.n + sampler.Get_Param("n0")


def test_a_draw_of_the_class_counts_stays_as_it_was_first_read():
    sampler = lcmCR(lf.datasets.meningitis(), seed=0, thinning=1)
    sampler.Set_Trace("countK")
    sampler.Update(10)
    early = sampler.Get_Trace("countK")
    sampler.Update(1)
    assert np.array_equal(sampler.Get_Trace("countK"), [*early, sampler.Get_Param("countK")])


def test_booleans_have_the_labels_that_r_gives_them():
    labels = {"in_list_label": "TRUE", "not_in_list_label": "FALSE"}
    flags, numbers = lcmCR(TINY.histories == 1, seed=0, **labels), lcmCR(TINY.histories, seed=0)
    assert flags.Get_Param("alpha") == numbers.Get_Param("alpha")


def test_counts_that_are_all_one_are_not_taken_for_a_list():
    with pytest.raises(lf.InputError, match="tabular=True"):
        lcmCR({"A": [1, 0, 1], "B": [0, 1, 1], "Freq": [1, 1, 1]})


def test_update_thins_into_a_buffer_that_keeps_the_latest():
    sampler = lcmCR(RECORDS, seed=0, buffer_size=12, thinning=5)
    sampler.Update(100)
    with pytest.raises(lf.InputError, match="Set_Trace"):
        sampler.Get_Trace("alpha")
    with pytest.raises(lf.InputError, match="not a parameter"):
        sampler.Set_Trace("beta")
    sampler.Set_Trace("alpha")
    sampler.Update(43)
    early = sampler.Get_Trace("alpha")
    sampler.Update(27)
    late = sampler.Get_Trace("alpha")
    assert (len(early), len(late)) == (8, 12) and np.array_equal(late[:6], early[2:])
    assert late[-1] == sampler.Get_Param("alpha")


def test_a_script_is_warned_of_a_short_run_and_of_the_cap():
    with pytest.warns(lf.FitWarning) as caught:  # one of so few draws may also be near the cap
        assert len(lcmCR_PostSampl(lcmCR(lf.datasets.uk_trafficking(), seed=0), samples=20, thinning=1)) == 20
    assert "not converged" in str(caught[0].message)
    with pytest.warns(lf.FitWarning, match="cap"):
        lcmCR_PostSampl(lcmCR(table_of("one_class_at_the_cap"), K=1, seed=0))
    with pytest.raises(lf.InputError, match="what lcmCR returned"):
        lcmCR_PostSampl(RECORDS)
