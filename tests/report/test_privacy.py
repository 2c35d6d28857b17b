"""What a report, a plot or a saved fit gives away."""

import html
import json
import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import lccr_fast as lf
from lccr_fast.report import plots
from lccr_fast.report.small_counts import ShownCounts

LISTS = ["hospital", "lab", "gp"]
HISTORIES = np.array([[int(bit) for bit in f"{k:03b}"] for k in range(1, 8)])
COUNTS = [131, 117, 23, 149, 37, 41, 2]


@pytest.fixture
def report(tmp_path, monkeypatch):
    """A report's words. Its pictures are not drawn, which is slow."""
    pytest.importorskip("matplotlib")
    monkeypatch.setattr(lf.report.canvas, "rendered", lambda figure, form: b"")

    def report(result, **options):
        result.report(tmp_path / "r.html", overwrite=True, **options)
        body = (tmp_path / "r.html").read_text("utf-8").partition("<body>")[2]
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())

    return report


@pytest.fixture(scope="module")
def people():
    frame = pd.DataFrame(HISTORIES.repeat(COUNTS, axis=0), columns=LISTS).sample(frac=1, random_state=0)
    frame["surname"] = [f"Person {k}" for k in range(500)]
    frame["town"] = ["St Kilda's [old]", *["Tiree"] * 3, *["Ayr", "Perth"] * 248]
    frame["ward"] = [907, *[1, 2] * 249, 1]
    frame["mass"] = [123.456, *np.linspace(50.25, 90, 499)]
    return frame.set_index("surname", drop=False)


def test_a_report_has_no_unused_column_and_no_units_value(report, people):
    model = lf.LogLinear(covariates="town + mass + C(ward)", fixed={"town[T.St Kilda's [old]]": 0})
    text = report(model.fit(lf.CaptureData(people, LISTS, counts=None)))
    for secret in ("surname", "Person", "Kilda", "123.4", "50.25", "907"):
        assert secret not in text
    for words in ("town[T.Tiree]", "town[T.rare level 1]", "C(ward)[T.2]", "1 other column", "gp 193"):
        assert words in text


def test_notes_quote_no_cell_and_no_label(report, people, tmp_path):
    frame = people.copy()
    frame.loc["Person 77", LISTS] = 0
    frame.loc["Person 78", "mass"] = np.nan
    with pytest.warns(lf.DataWarning):
        data = lf.CaptureData(frame, LISTS, counts=None).drop_missing("mass")
    fit = lf.LogLinear().fit(data)
    text = report(fit)
    assert "left out 1 unit with an all-zero history" in text and "left out 1 unit with no value" in text
    assert "Person" not in text and "mass" not in text
    assert report(fit, hide_below=5).count("left out fewer than 5 units") == 2

    rows = people.to_csv(index=False).replace("Ayr", "Müller")
    (tmp_path / "cases.csv").write_bytes(f"Contacts of Ann Example\n\n{rows}".encode("cp1252"))
    with pytest.warns(lf.DataWarning):
        text = report(lf.LogLinear().fit(lf.read(tmp_path / "cases.csv", lists=LISTS, counts=None)))
    assert "skipped row 1" in text and "Western European" in text and "cases.csv" in text
    assert not re.search("Ann|Müller|surname|town", text)


@pytest.mark.parametrize(("below", "pooled"), [(None, 4), (5, 252)])
def test_small_parts_are_pooled(report, people, below, pooled):
    fit = lf.LogLinear().fit(lf.CaptureData(people, LISTS, counts=None))
    text, parts = report(fit, by="town", hide_below=below), fit.population("town")
    assert f"Ayr 248 {parts.loc['Ayr', 'N']:.0f}" in text
    rest = parts.loc[[name not in text for name in parts.index], "N"].sum()
    assert f"small parts together {pooled} {rest:.0f}" in text
    assert "Kilda" not in text and "Tiree" not in text


def test_a_small_count_is_hidden_with_those_that_would_give_it_back(report):
    fit = lf.LogLinear().fit(lf.CaptureData.from_arrays(HISTORIES, COUNTS, lists=LISTS))
    assert re.search(r" 111 2 \d", report(fit))
    text = report(fit, hide_below=5)
    # 111 is pooled with 011, so only a total that has both or neither can be shown.
    assert "hospital hidden lab 183 gp 193 any list 500" in text
    assert " 110 41 " in text and not re.search(r" (111|011) \d|\b(229|101 seen|hospital lab \d)", text)
    assert "Chao's lower bound is left out" in text
    (ax,) = fit.plot_overlaps(hide_below=5).axes
    assert [label.get_text() for label in ax.texts] == ["149", "131", "117", "41", "37"]
    assert ax.get_yticklabels()[0].get_text() == "hospital (hidden)"
    assert "of 25 units in all" in ax.get_xlabel()
    assert len(fit.plot_residuals(hide_below=5).axes[0].containers[0]) == 5
    for below, message in ((501, "even the number"), (0, "whole number"), (400, "every history is hidden")):
        with pytest.raises(lf.InputError, match=message):
            plots.overlaps(fit.data, hide_below=below)
    assert "Empty" not in report(fit, hide_below=400)


@pytest.mark.parametrize("seed", range(40))
def test_no_small_count_is_a_linear_combination_of_those_shown(seed):
    random = np.random.default_rng(seed)
    histories = np.unique(random.random((25, random.integers(2, 7))) < 0.5, axis=0)
    histories = histories[histories.any(axis=1)]
    counts = random.geometric(random.choice([0.05, 0.3]), len(histories)) + 5 * (
        np.arange(len(histories)) == 0
    )
    data = lf.CaptureData.from_arrays(histories, counts)
    shown, lists = ShownCounts(data, 5), list(zip(data.lists, histories.T, strict=True))
    totals = {("captures", k): histories.sum(axis=1) == k for k in range(1, 7)}
    totals |= {("list", name): on for name, on in lists}
    totals |= {("pair", (a, b)): on & also for (a, on), (b, also) in combinations(lists, 2)}
    ordered, _, n_shown = shown.histories
    known = [np.ones(len(counts)), *((histories == one).all(axis=1) for one in ordered[:n_shown])]
    known += [inside for total, inside in totals.items() if shown.shows(*total)]
    rank = np.linalg.matrix_rank(known)
    for cells in (
        *np.eye(len(counts)),
        *totals.values(),
        *(~inside for inside in totals.values()),
        counts < 5,
    ):
        if 0 < counts @ cells < 5:
            assert np.linalg.matrix_rank([*known, cells]) > rank
    assert n_shown >= np.count_nonzero(counts >= 5) - 1


def test_a_selections_report_leads_with_the_average(report, people):
    data = lf.CaptureData(people, LISTS, counts=None)
    models = [lf.LogLinear(), lf.LogLinear(interactions=["lab:gp"]), lf.LogLinear(covariates="absent")]
    models.append(lf.LogLinear(covariates="I(town == 'Tiree')"))
    selection = lf.select(data, models)
    text, (lower, upper) = report(selection, hide_below=5), selection.confint()
    assert (
        re.search(r"N = .*?\)", text)[0]
        == f"N = {selection.N:.0f}, 95% interval {lower:.0f} – {upper:.0f} (model average)"
    )
    assert "ignores the search" in text and "could not be fitted, and so have no weight: 1" in text
    assert "hospital hidden" in text and not re.search("surname|Tiree|nan", text)


def test_saving_without_unused_columns(people, tmp_path):
    fit = lf.LogLinear(covariates="mass").fit(lf.CaptureData(people, LISTS, counts=None))
    recounted = lf.Problem(fit.model, fit.data).fit(weights=np.full(500, 1.5))
    for each in (fit, recounted):
        each.save(tmp_path / "fit.json", drop_unused=True, overwrite=True)
        assert not re.search("Person|surname|town|Ayr|ward", (tmp_path / "fit.json").read_text())
        again = lf.load(tmp_path / "fit.json")
        assert (again.N, again.confint(), list(again.data.covariates)) == (each.N, each.confint(), ["mass"])
    fit.save(tmp_path / "all.json")
    assert len(json.loads((tmp_path / "all.json").read_text())["data"]["covariates"]) == 4
