"""The model and the posterior that users hold: arguments, flags, checks, text, pictures and pages."""

import re

import numpy as np
import pandas as pd
import posteriors
import pytest
from posteriors import table_of

import lccr_fast as lf

MENINGITIS, TINY = lf.datasets.meningitis(), table_of("tiny_two_classes")
POSTERIOR = lf.BayesianClasses().fit(MENINGITIS)


def test_the_numbers_are_those_of_the_draws():
    draws = POSTERIOR.draws
    assert (POSTERIOR.n, POSTERIOR.N, POSTERIOR.N_se) == (944, np.median(draws), draws.std(ddof=1))
    assert POSTERIOR.confint(0.8) == pytest.approx(np.quantile(draws, [0.1, 0.9]))
    assert POSTERIOR.data is MENINGITIS and POSTERIOR.model == lf.BayesianClasses(10, (0.25, 0.25), cap=21)
    with pytest.raises(ValueError):
        draws.flags.writeable = True
    POSTERIOR.flags.add("mine")
    assert POSTERIOR.flags == set() and POSTERIOR.explanations == {}


def test_completeness_is_laid_out_as_a_fits():
    table, of_fit = POSTERIOR.completeness(0.9), lf.LogLinear(2).fit(MENINGITIS).completeness(0.9)
    pd.testing.assert_frame_equal(table, of_fit, atol=0.01)
    shares = 944 / POSTERIOR.draws
    right = [944, np.median(shares), shares.std(), *np.quantile(shares, [0.05, 0.95])]
    assert table.loc["all"].tolist() == pytest.approx(right, rel=1e-3)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"classes": 0}, "classes must be"),
        ({"classes": 101}, "limit of 100"),
        ({"concentration": 0.25}, "concentration must be"),
        ({"concentration": (1, 2, 3)}, "shape and rate"),
        ({"concentration": (0, 1)}, "concentration must be between"),
        ({"concentration": (1, np.nan)}, "concentration must be"),
        ({"cap": 1}, "cap=None lifts it"),
        ({"cap": "none"}, "cap must be"),
        ({"covariates": "age"}, "through strata alone"),
        ({"membership": "age"}, "through strata alone"),
        ({"clases": 3}, "'clases'.*'classes'"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(lf.InputError, match=words):
        lf.BayesianClasses(**options)
    with pytest.raises(lf.InputError, match=words):
        lf.BayesianClasses().replace(**options)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"data": [[0, 1]]}, "must be a CaptureData"),
        ({"data": lf.CaptureData.from_arrays(np.eye(101))}, "101 lists.*limit of 100"),
        ({"ess": 0}, "ess must be"),
        ({"ess": np.inf}, "ess must be"),
        ({"max_iter": 7}, "max_iter must be"),
        ({"max_iter": 10**9}, "max_iter is past the limit"),
        ({"random_state": -1}, "random_state must be"),
        ({"n_threads": 0}, "n_threads must be"),
        ({"progress": "yes"}, "progress must be"),
        ({"covariates": "age"}, "through strata alone"),
        ({"likelihood": "conditional"}, "not a known option"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(lf.InputError, match=words):
        lf.BayesianClasses().fit(**{"data": TINY} | options)


@pytest.mark.parametrize("method", ["confint", "completeness", "summary", "predictive_check"])
def test_a_bad_level(method):
    with pytest.raises(lf.InputError, match="level must be between"):
        getattr(POSTERIOR, method)(95)


def test_absent_lists_and_losses_are_refused_and_strata_are_the_way():
    histories = [[1, 0, 0], [0, 1, 1], [1, 1, 0], [1, 0, np.nan], [1, 1, np.nan], [0, 1, np.nan]]
    columns, absent = {"year": [1, 1, 1, 2, 2, 2]}, np.isnan(histories)
    data, model = (
        lf.CaptureData.from_arrays(histories, [20] * 6, columns, absent=absent),
        lf.BayesianClasses(1),
    )
    with pytest.raises(lf.InputError, match=r"did not operate.*by_stratum"):
        model.fit(data)
    with pytest.warns(lf.DataWarning, match="did not operate"):
        assert [len(model.fit(part, ess=100).data.lists) for part in data.split("year").values()] == [3, 2]
    with pytest.raises(lf.InputError, match="lost on capture"):
        model.fit(lf.CaptureData.from_arrays(histories[:3], removed=[True, False, False]))


def test_the_advice_on_the_cap_works():
    capped = lf.BayesianClasses(1).fit(table_of("one_class_at_the_cap"))
    assert "cap=None" in capped.explanations["at_cap"] and capped.draws.max() <= 21 * 96
    lifted = capped.model.replace(cap=None).fit(capped.data)
    assert not lifted.flags and lifted.confint()[1] > 21 * 96 and "with no cap" in lifted.summary()
    assert lf.BayesianClasses(cap=np.inf).cap is None


def test_identical_lists_are_flagged():
    data = lf.CaptureData.from_arrays(MENINGITIS.histories[:, [0, 1, 2, 3, 1]], MENINGITIS.counts)
    assert "y2 and y5" in lf.BayesianClasses().fit(data, ess=100).explanations["identical_lists"]


@pytest.mark.parametrize(
    "classes, data, rests",
    [
        (10, MENINGITIS, True),
        (2, MENINGITIS, False),
        (1, MENINGITIS, False),
        (1, lf.CaptureData.from_arrays([[1, 0], [0, 1]], [40, 60]), True),
    ],
)
def test_the_summary_says_when_the_likelihood_alone_has_no_upper_limit(classes, data, rests):
    summary = lf.BayesianClasses(classes).fit(data, ess=400).summary()
    assert (
        ("rests on the prior" in summary) == rests == np.isinf(lf.LogLinear(classes).fit(data).confint()[1])
    )


def test_the_summary_has_the_estimate_the_diagnostics_and_the_unused_columns():
    posterior = lf.BayesianClasses().fit(lf.datasets.deermice())
    lower, upper = posterior.confint(0.9)
    summary = posterior.summary(0.9)
    assert (
        f"N = {posterior.N:.0f} (posterior median), 90% credible interval {lower:.0f} – {upper:.0f}"
        in summary
    )
    assert f"R-hat {posterior.rhat:.3f}, with {posterior.ess:.0f} effective" in summary
    assert re.search(r"Not used +sex", summary) and "credible interval" in posterior._repr_html_()


def test_the_predictive_tables_agree_with_each_other_and_with_the_likelihoods():
    check, of_fit = POSTERIOR.predictive_check(), lf.LogLinear(2).fit(MENINGITIS).goodness_of_fit()
    for name in ("by_history", "by_captures", "by_pair"):
        table, other = getattr(check, name).sort_index(), getattr(of_fit, name).sort_index()
        pd.testing.assert_series_equal(table["observed"], other["observed"])
        # The prior adds up to a unit to a cell; the rest is far less than its standard deviation.
        assert (np.abs(table["expected"] - other["expected"]) < 1 + 0.3 * np.sqrt(other["expected"])).all()
        assert table["observed"].between(table["lower"], table["upper"]).all()
    expected = check.by_history["expected"]
    assert expected.sum() == pytest.approx(944)
    by_captures = expected.groupby(expected.index.str.count("1")).sum()
    assert by_captures.tolist() == pytest.approx(check.by_captures["expected"].tolist())
    assert expected.filter(regex="^.1.1").sum() == pytest.approx(
        check.by_pair.loc[("NDS", "HIS"), "expected"]
    )
    assert check.p_value > 0.1 and str(check) == str(POSTERIOR.predictive_check())


@pytest.mark.parametrize("n_lists", [5, 14])
def test_the_check_tells_too_few_classes_from_enough(n_lists):
    chances = np.array([[0.1], [0.6]]).repeat(n_lists, axis=1)
    data = posteriors.simulated_records(500, [0.6, 0.4], chances, np.random.default_rng(0))
    one, enough = (lf.BayesianClasses(classes).fit(data, ess=400) for classes in (1, 4))
    assert one.flags == {"poor_fit"} and one.predictive_check().p_value == 0
    assert not enough.flags and (enough.predictive_check().by_history is None) == (n_lists > 10)


def test_two_of_many_lists_that_exclude_each_other_are_a_poor_fit():
    on = np.random.default_rng(0).random((3000, 12)) < 0.15
    assert not lf.BayesianClasses().fit(lf.CaptureData.from_arrays(on[on.any(axis=1)]), ess=400).flags
    on[:, 1] &= ~on[:, 0]
    one = lf.BayesianClasses(1).fit(lf.CaptureData.from_arrays(on[on.any(axis=1)]), ess=400)
    assert "allow more classes" in one.explanations["poor_fit"]


@pytest.mark.parametrize("data", [MENINGITIS, TINY, lf.CaptureData.from_arrays([[1] * 30], [9000])], ids=repr)
def test_the_plot_has_the_interval_and_every_chain(data):
    figures = pytest.importorskip("matplotlib.figure")
    posterior = lf.BayesianClasses().fit(data, ess=400)
    figure = posterior.plot(level=0.9)
    above, below = figure.axes
    assert above.get_xlim() == below.get_xlim() and len(below.lines) == 8
    assert "90% interval" in above.get_legend().get_texts()[0].get_text() and figure._repr_png_()
    own = figures.Figure()
    assert posterior.plot(own.subplots(2)) is own
    with pytest.raises(lf.InputError, match="pair"):
        posterior.plot(own.axes[0])


def test_the_report_keeps_users_text_as_text_and_hides_what_it_is_asked_to(tmp_path):
    pytest.importorskip("matplotlib")
    lists, columns = ["<b>$a$", "b", "c", "d"], {"patient": np.arange(15)}
    data = lf.CaptureData.from_arrays(MENINGITIS.histories, MENINGITIS.counts, columns, lists)
    posterior, path = lf.BayesianClasses().fit(data, ess=400), tmp_path / "report.html"
    posterior.report(path, title="<script>")
    page = path.read_text("utf-8")
    assert page.count("<img") == 2 and "rests on the prior" in page and re.search(r"^0110 +1 ", page, re.M)
    assert "&lt;b&gt;$a$" in page and not re.search(r"<script>|<b>\$|patient", page)
    with pytest.raises(lf.InputError, match="already exists"):
        posterior.report(path)
    posterior.report(path, hide_below=10, overwrite=True)
    counts = re.findall(r"^[01]{4} +(\d+) ", path.read_text("utf-8"), re.M)
    assert counts and min(map(int, counts)) >= 10
