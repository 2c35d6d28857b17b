"""Totals of strata, pools of replicates, and completeness, against joint fits and brute force."""

import math
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from old_libraries import needs_their_libraries
from paths import REFERENCE
from pytest import approx
from scipy import special, stats

import lccr_fast as lf
from lccr_fast import LogLinear
from lccr_fast.inference.sizes import Size
from lccr_fast.many_fits import combining

MENINGITIS, UK = lf.datasets.meningitis(), lf.datasets.uk_trafficking()
CUT_OFF = stats.chi2.ppf(0.95, 1)


def regions(seed, n_regions, N=3000):
    rng = np.random.default_rng(seed)
    region = rng.integers(n_regions, size=N)
    histories = rng.random((N, 4)) < special.expit(rng.normal(-0.8, 0.3, (n_regions, 4)))[region]
    seen = histories.any(axis=1)
    covariates = {"region": region[seen], "sex": rng.choice(["f", "m"], seen.sum())}
    return lf.CaptureData.from_arrays(histories[seen], covariates=covariates)


def two_lists(*counts):
    return LogLinear().fit(lf.CaptureData.from_arrays([[1, 0], [0, 1], [1, 1]], counts))


def replicates(count):
    truth = LogLinear().fit(MENINGITIS)
    return [LogLinear().fit(truth.simulate(random_state=seed)) for seed in range(count)]


def deviance(fit, N):
    return max(2 * (fit.loglik - fit.model.fit(fit.data, fit.likelihood, N=N).loglik), 0)


def distances(result, limits):
    return np.subtract(limits, result.N)


def test_completeness_is_each_lists_count_over_N():
    fit = LogLinear(2).fit(MENINGITIS)
    table, (lower, upper) = fit.completeness(0.9), fit.confint(0.9)
    seen = np.array([355, 644, 178, 826, 944])
    assert list(table.index) == [*MENINGITIS.lists, "all"] and list(table["n"]) == list(seen)
    expected = np.transpose([seen / fit.N, seen * fit.N_se / fit.N**2, seen / upper, seen / lower])
    assert table[["completeness", "se", "lower", "upper"]].to_numpy() == approx(expected)
    assert "HIS         826         75.8%  69.9% – 79.6%" in fit.summary()


def test_completeness_without_an_upper_limit_starts_at_zero():
    table = two_lists(30, 20, 0).completeness()
    assert (table[["completeness", "lower"]] == 0).all(axis=None) and (table["upper"] > 0).all()


def test_completeness_of_an_average_and_of_a_list_called_all():
    data = lf.CaptureData.from_arrays(MENINGITIS.histories, MENINGITIS.counts, lists=["all", "b", "c", "d"])
    choice = lf.select(data, [LogLinear(2), LogLinear(2, interactions=["b:c"])])
    table = choice.completeness()
    assert list(table.loc["all_", ["completeness", "upper"]]) == [944 / choice.N, 944 / choice.confint()[0]]
    assert table.loc["all", "n"] == 355 and "all lists" in choice.summary()


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), n_regions=st.integers(2, 12), level=st.sampled_from([0.5, 0.95, 0.999]))
def test_a_total_of_conditional_fits_is_the_joint_fit(seed, n_regions, level):
    data = regions(seed, n_regions)
    total = lf.by_stratum(data, "region", LogLinear(), likelihood="conditional")
    joint = LogLinear(covariates="C(region)", covariates_by="list").fit(data, "conditional")
    assert (total.n, total.N, total.N_se) == approx((joint.n, joint.N, joint.N_se), rel=1e-6)
    assert distances(total, total.confint(level)) == approx(distances(joint, joint.confint(level)), rel=1e-3)
    assert total.completeness(level).to_numpy() == approx(joint.completeness(level).to_numpy(), rel=1e-4)


@pytest.mark.parametrize("counts", [(30, 20, 1), (60, 50, 3)])  # far from concave
def test_a_totals_limits_are_the_extreme_sums_within_the_cut_off(counts):
    fits = [two_lists(*counts), two_lists(300, 200, 9)]
    levels = stats.chi2.cdf(CUT_OFF * np.sin(np.linspace(1e-4, math.pi / 2 - 1e-4, 300)) ** 2, 1)
    sums = np.add(list(map(fits[0].confint, levels)), list(map(fits[1].confint, levels[::-1])))
    total = lf.total(fits)
    assert distances(total, total.confint()) == approx(distances(total, [sums.min(), sums.max()]), rel=1e-3)


@pytest.mark.parametrize("fit", [LogLinear(2).fit(UK), two_lists(30, 20, 0), LogLinear(3).fit(MENINGITIS)])
def test_one_stratum_or_identical_replicates_give_the_fit_back(fit):
    for result in (lf.total([fit]), lf.pool([fit] * 20)):
        assert (result.N, result.N_se, *result.confint(0.9)) == approx((fit.N, fit.N_se, *fit.confint(0.9)))
        assert result.completeness().to_numpy() == approx(fit.completeness().to_numpy())
        assert result.flags == fit.flags


def test_a_known_stratum_adds_its_size_and_an_unbounded_one_opens_the_total():
    fit, known, endless = two_lists(300, 200, 90), LogLinear().fit(MENINGITIS, N=1200), two_lists(30, 20, 0)
    assert lf.total([fit, known]).confint() == approx(np.add(fit.confint(), 1200))
    total = lf.total({"town": fit, "hills": endless})
    lower, upper = total.confint()
    assert fit.confint()[0] + endless.confint()[0] < lower < fit.N + endless.confint()[0]
    assert total.N == upper == math.inf and "1 of 2 strata (hills)" in total.explanations["unbounded"]
    assert "N has no finite estimate" in total.summary()


def test_a_list_of_some_strata_is_set_against_their_population():
    first, second = two_lists(300, 200, 90), LogLinear().fit(regions(0, 1))
    table = lf.total([first, second]).completeness()
    assert list(table.loc["y4"]) == approx(list(second.completeness().loc["y4"]))
    seen = first.completeness()["n"]["y1"] + second.completeness()["n"]["y1"]
    assert table.loc["y1", "completeness"] == approx(seen / (first.N + second.N))


def test_strata_that_share_units_are_refused():
    data = regions(1, 3)
    region, fit = data.covariates["region"], LogLinear().fit
    for first, second in [
        (data, data),
        (data, data.subset(region == 0)),
        (data.subset(region < 2), data.subset(region > 0)),
    ]:
        with pytest.raises(lf.InputError, match=r"fits\['a'\] and fits\['c'\] .* twice"):
            lf.total({"a": fit(first), "b": fit(UK), "c": fit(second)})
    assert lf.total([fit(data.subset(region == 0)), fit(regions(2, 1)), fit(regions(3, 1))]).n > data.n
    twins = [lf.CaptureData.from_arrays(UK.histories, UK.counts, {"year": [year] * 18}) for year in (1, 2)]
    assert lf.total(map(fit, twins)).N == approx(2 * fit(UK).N)


def check_by_brute_force(answers, fits, scales, level):
    """The median and the limits of N over its scale must have the mean tail areas Φ(0), Φ(−z) and Φ(z)."""
    N, count = np.array([fit.N for fit in fits]), len(fits)
    within, between = np.mean([(fit.N_se / fit.N) ** 2 for fit in fits]), np.var(np.log(N / scales), ddof=1)
    variance = within + (1 + 1 / count) * between
    t = stats.t.ppf(0.5 + level / 2, (count - 1) * (variance / (variance - within)) ** 2)
    z = t * math.sqrt(variance / (within + (1 - 1 / count) * between))

    def area(ratio):
        pairs = zip(fits, ratio * scales, strict=True)
        roots = [np.sign(N - fit.N) * deviance(fit, N) ** 0.5 if N >= fit.n else -np.inf for fit, N in pairs]
        return special.ndtr(roots).mean()

    assert special.ndtri(list(map(area, answers))) == approx([0, -z, z], abs=1e-3)


@pytest.mark.filterwarnings("ignore:.* replicates say little")
@pytest.mark.parametrize(("count", "level"), [(4, 0.95), (20, 0.95), (20, 0.8)])
def test_a_pool_solves_the_equation_of_the_mean_tail_area(count, level):
    fits = replicates(count)
    pooled = lf.pool(fits)
    check_by_brute_force([pooled.N, *pooled.confint(level)], fits, np.ones(count), level)
    seen = np.array([fit.completeness()["n"]["LIS"] for fit in fits])
    shares = pooled.completeness(level).loc["LIS", ["completeness", "upper", "lower"]]
    check_by_brute_force(1 / shares, fits, seen, level)


def test_a_pool_keeps_its_unbounded_fits():
    bounded = [two_lists(30, 20, 4 + k % 3) for k in range(39)]
    few, many = (lf.pool(bounded + [two_lists(30, 20, 0)] * count) for count in (1, 5))
    assert lf.pool(bounded).confint()[1] < few.confint()[1] < many.confint()[1] == math.inf
    assert few.N_se == math.inf > many.N and "1 of 40 replicates (39)" in few.explanations["unbounded"]


def test_totals_are_pooled_and_not_the_other_way_round():
    data_sets = [regions(seed, 3) for seed in range(20)]
    joint = LogLinear(covariates="C(region)", covariates_by="list")
    pooled = lf.pool(
        [lf.by_stratum(data, "region", LogLinear(), likelihood="conditional") for data in data_sets]
    )
    expected = lf.pool([joint.fit(data, "conditional") for data in data_sets])
    assert (pooled.N, *pooled.confint()) == approx((expected.N, *expected.confint()), rel=1e-4)
    assert pooled.completeness().to_numpy() == approx(expected.completeness().to_numpy(), rel=1e-3)
    with pytest.raises(lf.InputError, match="then pool the totals"):
        lf.total([pooled, expected])


def test_few_replicates_give_a_warning_and_a_note():
    with pytest.warns(lf.FitWarning, match="pool 20 or more"):
        pooled = lf.pool(replicates(2))
    assert "2 replicates say little" in pooled.summary()
    assert pooled.confint(0.999)[0] < pooled.confint()[0] + 1e-9 < pooled.N < pooled.confint()[1] < math.inf


def test_each_stratum_can_have_its_own_search():
    data, models = regions(4, 2), [LogLinear(), LogLinear(interactions=["y1:y2"])]
    total = lf.by_stratum(data, ["region", "sex"], models, criterion="bic")
    own = lf.select(data.split(["region", "sex"])[1, "m"], models, criterion="bic")
    assert total.table.index.names == ["region", "sex"]
    assert list(total.table.loc[(1, "m"), ["N", "lower", "upper"]]) == [own.N, *own.confint()]
    assert lf.total([own]).confint() == approx(own.confint())
    margins = total.table[["lower", "upper"]].sub(total.table["N"], axis=0)
    assert np.abs(distances(total, total.confint())) == approx(np.hypot.reduce(margins.to_numpy()), rel=0.1)


def test_threads_executors_and_pickles_give_the_same_bits():
    data, model = regions(5, 4), LogLinear(2, main="rasch")
    alone = lf.by_stratum(data, "region", model, n_threads=1)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        others = [lf.by_stratum(data, "region", model, executor=executor)]
    for other in [
        *others,
        lf.by_stratum(data, "region", model, n_threads=3),
        pickle.loads(pickle.dumps(alone)),
    ]:
        assert other.confint() == alone.confint() and other.table.equals(alone.table)


@needs_their_libraries
def test_stored_totals_and_pools_open():
    stored = pickle.loads((REFERENCE / "combined_v1.pickle").read_bytes())
    for result, numbers in stored:
        assert (result.N, result.N_se, *result.confint()) == approx(numbers, rel=1e-5)
    assert list(stored[0][0].table.index) == [(0, "f"), (0, "m"), (1, "f"), (1, "m")]


def test_split_gives_every_unit_to_one_part_and_names_the_empty_ones():
    frame = pd.DataFrame({"A": [1, 0, 1, 1], "B": [0, 1, 1, 1], "count": [3, 2, 0, 4], "site": list("xyzx")})
    with pytest.warns(lf.DataWarning, match=r"1 part in which no unit was seen: \['z'\]"):
        parts = lf.CaptureData(frame, ["A", "B"]).split("site")
    assert {
        site: (part.n, list(part.source_rows(range(len(part.histories))))) for site, part in parts.items()
    } == {
        "x": (7, [0, 3]),
        "y": (2, [1]),
    }


def test_a_report_joins_small_strata_and_quotes_none_of_them(tmp_path):
    fits = {"<city>": two_lists(300, 200, 90), "hamlet": two_lists(2, 1, 0), "village": two_lists(9, 8, 7)}
    lf.total(fits).report(tmp_path / "all.html")
    lf.total(fits).report(tmp_path / "sent.html", hide_below=5)
    whole, sent = ((tmp_path / name).read_text("utf-8") for name in ("all.html", "sent.html"))
    assert (
        "hamlet" in whole and ">y1<" in whole and "&lt;city&gt;" in sent and "small strata together" in sent
    )
    assert not any(word in sent for word in ("hamlet", "village", ">y1<"))
    assert "Counts below 5 are hidden" in sent and "are hidden" not in whole
    with pytest.raises(lf.InputError, match="seen in a replicate"):
        lf.pool([fits["<city>"]] * 19 + [fits["hamlet"]]).report(tmp_path / "pool.html", hide_below=5)


def test_labels_of_rows_are_taken_as_they_were_meant():
    frame = pd.DataFrame({"A": [1, 0, 1], "B": [0, 1, 1], "u": list("xyx"), "v": list("xxx"), "w": [1, 1, 1]})
    data = lf.CaptureData(frame, ["A", "B"])
    assert list(data.split(["u", "v", "w"])) == [("x", "x", 1), ("y", "x", 1)]
    assert list(data.split([1, "1", 1])) == [1, "1"] and list(data.split(frame["u"])) == ["x", "y"]
    assert list(data.split([(1, "a"), (1, "b"), (1, "a")])) == [(1, "a"), (1, "b")]
    assert list(data.split(pd.Categorical(["low", "high", "low"], ["low", "high"]))) == ["low", "high"]
    for by, words in [
        (["a", math.nan, "b"], "no value in row 1"),
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), "no value in row 1"),
        (frame["u"][[1, 0, 2]], "in another order"),
        (["u", np.arange(3)], "each of the 3 rows"),
        ([[1], [2], [3]], "each of the 3 rows"),
    ]:
        with pytest.raises(lf.InputError, match=words):
            data.split(by)


def test_a_series_keeps_its_labels_and_generators_serve_every_stratum():
    fits = [two_lists(30, 20, 9), two_lists(40, 10, 9)]
    assert list(lf.total(pd.Series(fits, ["a", "b"])).fits) == ["a", "b"]
    with pytest.raises(lf.InputError, match="the label 'a' twice"):
        lf.total(pd.Series(fits, ["a", "a"]))
    data = regions(0, 2)
    given = lf.by_stratum(data, "region", iter([LogLinear()]))
    assert lf.by_stratum(data, "region", classes=iter([1]), main="free", interactions=None).N == given.N


def test_small_strata_may_agree_by_chance_and_the_order_of_lists_hides_nothing(monkeypatch):
    small, frame = two_lists(3, 2, 1), regions(1, 1).to_frame()
    assert lf.total([small, two_lists(3, 2, 1)]).n == 12
    turned = [lf.CaptureData(frame, lists) for lists in (["y1", "y2", "y3", "y4"], ["y4", "y3", "y2", "y1"])]
    for most_rows in (1, 2, 3, 6):  # as if a large stratum made the rows be sampled
        monkeypatch.setattr("lccr_fast.data.parts._COMPARED_ROWS", most_rows)
        assert lf.total([two_lists(30, 20, 25), two_lists(30, 21, 25)]).n == 151
        with pytest.raises(lf.InputError, match="twice"):
            lf.total([small, small])
    monkeypatch.undo()
    with pytest.raises(lf.InputError, match="twice"):
        lf.total(map(LogLinear().fit, turned))


def test_an_open_total_does_not_look_for_where_it_opens():
    asked = set()

    def limits(r):
        asked.add(r)
        return 900 * math.exp(-r / 9), 900 * math.exp(r / 9) if r < 1.7 else math.inf

    total = combining.summed([Size(100, 900, 100, limits, {})], 1)
    assert total.limits(2) == approx(limits(2)) and len(asked) <= 4


def test_replicates_that_lie_far_apart_are_flagged():
    apart = [two_lists(30_000, 20_000, 9000 + 200 * k) for k in range(40)]
    assert "may be too narrow" in lf.pool(apart[:20]).explanations["few_replicates"]
    assert not any("few_replicates" in lf.pool(fits).flags for fits in (apart, replicates(20)))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lf.total([]), "fits is empty"),
        (lambda: lf.total(two_lists(3, 2, 1)), "fits must be a sequence"),
        (lambda: lf.total([UK]), r"fits\[0\] must be a Fit"),
        (lambda: lf.pool([two_lists(3, 2, 1)]), "at least two"),
        (lambda: lf.pool([two_lists(3, 2, 1), LogLinear().fit(UK)]), "the same lists"),
        (lambda: lf.total([two_lists(3, 2, 1)]).confint(95), "level must be between"),
        (lambda: lf.by_stratum(regions(0, 2), "regoin"), "'regoin' is not a covariate"),
        (lambda: lf.by_stratum(regions(0, 2), "region", LogLinear(), classes=2), "'classes'"),
        (lambda: lf.by_stratum(regions(0, 2), "region", LogLinear(), N=5000), "'N'"),
        (lambda: lf.by_stratum(regions(0, 2), "sex", {"f": "M0", "m": "Mt"}), "an entry for each stratum"),
        (lambda: lf.by_stratum(regions(0, 2), "region", executor="dask"), "executor must be"),
        (
            lambda: lf.by_stratum(regions(0, 2), "region", LogLinear(covariates="region")),
            r"2 of the 2 parts of the data cannot be fitted: \['0', '1'\]. In '0': .*'region' is constant",
        ),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(lf.InputError, match=words):
        call()


def test_a_total_names_its_models_and_what_was_left_out(tmp_path):
    with pytest.warns(lf.DataWarning):
        data = lf.CaptureData.from_arrays([[1, 0], [0, 1], [1, 1], [0, 0]], [90, 80, 70, 3])
    total = lf.total([LogLinear(main="same").fit(data), lf.select(MENINGITIS, [LogLinear(2)])])
    total.report(tmp_path / "sent.html", hide_below=5)
    summary, sent = total.summary(), (tmp_path / "sent.html").read_text("utf-8")
    for words in ("LogLinear(main=", "average of a search", "conditional, unconditional"):
        assert words in summary and words in sent
    assert "left out 3 units" in summary and "left out fewer than 5 units" in sent
