"""Totals and pools of posteriors, against the exact posterior of one class."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from posteriors import one_class_masses
from scipy.signal import fftconvolve

import lccr_fast as lf
from lccr_fast.inference.histories import every_history

ONE_CLASS = lf.BayesianClasses(1)
SIZES = np.arange(4000)
TAILS = [0.025, 0.5, 0.975]

pytestmark = pytest.mark.filterwarnings("ignore:.*say little of their own spread")


def table(counts, lists="ABC"):
    return lf.CaptureData.from_arrays(every_history(len(lists))[1:], counts, lists=list(lists))


NORTH, SOUTH = table([50, 40, 8, 60, 12, 9, 2]), table([45, 52, 9, 41, 7, 10, 3])
EAST, WEST = table([30, 40, 9], "AB"), table([20, 25, 14, 22, 11, 12, 6])


def masses(data):
    """At each of SIZES."""
    allowed = (data.n <= SIZES) & (21 * data.n >= SIZES)
    return np.bincount(SIZES[allowed], one_class_masses(data, SIZES[allowed]), len(SIZES))


def summed(*tables):
    found = masses(tables[0])
    for data in tables[1:]:
        found = fftconvolve(found, masses(data))[: len(SIZES)].clip(0)
    return found


def deviation(values, chances):
    return np.sqrt(chances @ values**2 - (chances @ values) ** 2)


def assert_is_posterior(result, exact):
    """The exact chance below each of the three answers is right but for Monte Carlo error."""
    lower, upper = result.confint()
    chances = np.interp([lower, result.N, upper], SIZES + 0.5, exact.cumsum())
    assert np.all(np.abs(chances - TAILS) < [0.005, 0.015, 0.005]), chances
    assert result.N_se == pytest.approx(deviation(SIZES, exact), rel=0.03)


def fitted(data, ess=20_000):
    return ONE_CLASS.fit(data, ess=ess)


def test_a_total_is_the_convolution_though_its_strata_share_a_seed():
    twin = table(NORTH.counts + 1)
    strata = [fitted(NORTH), fitted(twin)]
    shortest = min(each.draws.shape[1] for each in strata)
    assert np.corrcoef([each.draws[:, :shortest].ravel() for each in strata])[0, 1] > 0.3
    assert_is_posterior(lf.total(strata), summed(NORTH, twin))


def test_a_total_ignores_the_lengths_order_and_nesting_of_its_strata():
    north, south, east = fitted(NORTH), fitted(SOUTH, 60_000), fitted(EAST, 30_000)
    total = lf.total([north, south, east])
    assert_is_posterior(total, summed(NORTH, SOUTH, EAST))
    for same in (lf.total([east, lf.total([south, north])]), pickle.loads(pickle.dumps(total))):
        assert (same.N, same.N_se, same.confint(0.9)) == (total.N, total.N_se, total.confint(0.9))
    alone = lf.total([east])
    assert (alone.N, alone.confint()) == (east.N, east.confint())
    assert alone.completeness().equals(east.completeness())
    assert total.table.loc[2, ["N", "lower", "upper"]].tolist() == [east.N, *east.confint()]


def test_a_lists_completeness_is_of_the_strata_that_have_it():
    shares = lf.total([fitted(NORTH), fitted(SOUTH), fitted(EAST)]).completeness()
    for name, exact in (("A", summed(NORTH, SOUTH, EAST)), ("C", summed(NORTH, SOUTH))):
        n, share, se, lower, upper = shares.loc[name]
        sizes = np.searchsorted(exact.cumsum(), TAILS)
        assert [upper, share, lower] == pytest.approx(n / sizes, rel=0.01)
        assert se == pytest.approx(deviation(n / SIZES.clip(1), exact), rel=0.03)
    assert shares.loc["C", "n"] == 72 + 64


def test_a_pool_weighs_its_replicates_equally_however_long_their_chains():
    tables = [NORTH, SOUTH, WEST]
    pooled = lf.pool([fitted(data, ess) for data, ess in zip(tables, (20_000, 20_000, 80_000), strict=True)])
    assert_is_posterior(pooled, np.mean([masses(data) for data in tables], axis=0))
    shares = np.concatenate([(data.counts @ data.histories)[0] / SIZES.clip(1) for data in tables])
    chances = np.concatenate([masses(data) for data in tables]) / 3
    n, share, se, lower, upper = pooled.completeness().loc["A"]
    assert [chances[shares <= x].sum() for x in (lower, share, upper)] == pytest.approx(TAILS, abs=0.01)
    assert (n, se) == pytest.approx(((83 + 61 + 51) / 3, deviation(shares, chances)), rel=0.02)


def test_a_pool_of_totals_is_the_mixture_of_their_convolutions():
    pairs = [(NORTH, EAST), (SOUTH, EAST), (SOUTH, WEST)]
    with pytest.warns(lf.FitWarning, match="3 replicates .* may be too narrow"):
        pooled = lf.pool([lf.total([fitted(data) for data in pair]) for pair in pairs])
    assert_is_posterior(pooled, np.mean([summed(*pair) for pair in pairs], axis=0))
    assert pickle.loads(pickle.dumps(pooled)).summary() == pooled.summary()
    assert "credible interval" in pooled.summary()
    assert "widened" not in pooled.summary()


def test_posteriors_beside_fits_give_an_approximate_interval_that_says_so():
    """On large tables both kinds of answer are normal, so the variances add."""
    north, south, west = (table(100 * data.counts) for data in (NORTH, SOUTH, WEST))
    members = [fitted(north), lf.LogLinear().fit(south), fitted(west)]
    total, se = lf.total(members), np.hypot.reduce([each.N_se for each in members])
    assert pytest.approx(sum(each.N for each in members), abs=0.05 * se) == total.N
    assert np.ptp(total.confint()) == pytest.approx(2 * 1.96 * se, rel=0.02)
    pooled = lf.pool([members[0], lf.LogLinear().fit(north)] * 10)
    assert pooled.confint() == pytest.approx(members[0].confint(), abs=0.1 * members[0].N_se)
    for result in (total, pooled):
        text = " ".join(result.summary().split())
        assert "approximate, and is neither" in text
        assert "posterior median" not in text
        assert result.completeness().loc["all", "upper"] == pytest.approx(result.n / result.confint()[0])


def test_flags_and_the_note_on_the_prior_pass_on(tmp_path):
    strata = {
        "<b>capped": lf.BayesianClasses(cap=2).fit(NORTH, ess=200, max_iter=20),
        "sound": fitted(SOUTH, 400),
    }
    total = lf.total(strata)
    pooled = lf.pool([total, total])
    assert total.flags == pooled.flags == strata["<b>capped"].flags >= {"at_cap", "not_converged"}
    assert "In 1 of 2 strata (<b>capped)" in total.explanations["at_cap"]
    assert total.table["flags"].str.endswith("at_cap").tolist() == [True, False]
    for result, share in ((total, "1 of 2"), (pooled, "2 of 4")):
        result.report(tmp_path / "page.html", hide_below=5, overwrite=True)
        page = (tmp_path / "page.html").read_text("utf-8")
        for text in (result.summary(), page):
            assert f"In {share} posteriors it rests on the prior" in text
            assert "credible interval" in text
            assert "profile" not in text
        assert "<b>capped" not in page
    assert "rests on the prior" not in lf.total([strata["sound"]]).summary()


def test_shared_units_and_different_lists_are_refused():
    north = fitted(NORTH, 100)
    with pytest.raises(lf.InputError, match="count those units twice"):
        lf.total([north, lf.LogLinear().fit(NORTH)])
    with pytest.raises(lf.InputError, match="replicates have the same lists"):
        lf.pool([north, fitted(EAST, 100)])


def regions():
    """Two have the same table, and in the third list C did not operate."""
    histories = np.vstack([NORTH.histories, NORTH.histories, np.pad(EAST.histories, [(0, 0), (0, 1)])])
    counts = np.concatenate([NORTH.counts, NORTH.counts, EAST.counts])
    region = np.repeat(["north", "twin", "east"], [7, 7, 3])
    absent = np.outer(region == "east", [False, False, True])
    return lf.CaptureData.from_arrays(histories, counts, {"region": region}, list("ABC"), absent=absent)


@pytest.mark.filterwarnings("ignore:left out .* did not operate")
def test_by_stratum_gives_each_its_own_lists_and_seed_wherever_it_runs(capsys):
    def total(**options):
        return lf.by_stratum(regions(), "region", ONE_CLASS, ess=20_000, **options)

    alone = total(n_threads=1, progress=True)
    assert "3/3 strata" in capsys.readouterr().err
    assert_is_posterior(alone, summed(NORTH, NORTH, EAST))
    assert alone.fits["east"].data.lists == ("A", "B")
    assert not np.array_equal(alone.fits["north"].draws[:, :100], alone.fits["twin"].draws[:, :100])
    with ThreadPoolExecutor(2) as executor:
        assert total(executor=executor).summary() == total(n_threads=2).summary() == alone.summary()
    assert total(random_state=1).N_se != alone.N_se


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (ONE_CLASS, {"likelihood": "conditional"}, "'likelihood', which is not a known option"),
        (ONE_CLASS, {"ess": 0}, "ess must be"),
        ([ONE_CLASS, "Mt"], {}, "BayesianClasses has no AIC"),
    ],
)
def test_by_stratum_refuses(model, options, words):
    with pytest.raises(lf.InputError, match=words):
        lf.by_stratum(lf.datasets.deermice(), "sex", model, **options)
