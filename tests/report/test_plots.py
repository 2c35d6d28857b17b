"""What each picture shows, read back from its axes."""

import io
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import lccr_fast as lf
from lccr_fast.report import plots

Figure = pytest.importorskip("matplotlib.figure").Figure
pytestmark = pytest.mark.filterwarnings("error")

MENINGITIS = lf.datasets.meningitis()
KINDS = ["profile", "overlaps", "capture_probabilities", "residuals"]


@pytest.fixture(scope="module")
def fit():
    return lf.LogLinear(2).fit(MENINGITIS)


def row_names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_the_profile_meets_its_cut_off_at_the_published_limits(fit):
    (ax,) = fit.plot_profile().axes
    cut, curve, estimate = ax.lines
    assert cut.get_ydata()[0] == pytest.approx(3.8415, abs=1e-4)
    assert np.interp([1037.93, 1089.05, 1180.98], *curve.get_data()) == pytest.approx(
        [3.84, 0, 3.84], abs=0.01
    )
    assert estimate.get_xdata()[0] == fit.N


def test_an_unidentified_fit_has_no_point_and_no_error_bars():
    fit = lf.LogLinear(2).fit(
        lf.CaptureData(MENINGITIS.to_frame().query("HSS + NDS + HIS > 0"), ["HSS", "NDS", "HIS"])
    )
    (ax,) = fit.plot_profile().axes
    assert "not identified" in ax.get_title("left")
    assert not any(label.startswith("estimate") for label in ax.get_legend_handles_labels()[1])
    (ax,) = fit.plot_capture_probabilities().axes
    assert not any(len(segment) for bars in ax.collections for segment in bars.get_segments())


def test_overlaps_count_each_history():
    data = lf.CaptureData.from_arrays([[1, 0], [1, 1], [0, 1], [1, 0]], [2, 4, 1, 3], lists=["A", "B"])
    (ax,) = plots.overlaps(data, most=2).axes
    assert [text.get_text() for text in ax.texts] == ["5", "4"]
    assert row_names(ax) == ["A (9)", "B (5)"]
    assert (ax.collections[0].get_facecolors()[:, 0] < 0.5).tolist() == [True, False, True, True]
    assert ax.get_xlabel().startswith("Not shown: 1 ")


def test_capture_probabilities_are_the_inverse_logits(fit):
    (ax,) = fit.plot_capture_probabilities().axes
    logits, errors = (values.to_numpy()[1:].reshape(2, 4) for values in (fit.params, fit.params_se))
    for h in range(2):
        assert ax.lines[h].get_ydata() == pytest.approx(1 / (1 + np.exp(-logits[h])))
        limits = logits[h, :, None] + np.outer(errors[h], [-1.96, 1.96])
        bars = np.array(ax.collections[h].get_segments())[..., 1]
        assert bars == pytest.approx(1 / (1 + np.exp(-limits)), abs=1e-4)


def test_residuals_name_the_history_that_fits_worst(fit):
    (ax,) = fit.plot_residuals(most=1).axes
    assert row_names(ax) == ["NDS + LIS"]
    assert (
        ax.containers[0][0].get_width() == fit.goodness_of_fit().by_history.loc["0110", "deviance_residual"]
    )
    assert len(row_names(fit.plot_residuals(by="pair").axes[0])) == 6
    with pytest.raises(lf.InputError, match="by must be"):
        fit.plot_residuals(by="list")


def test_models_mark_open_limits_and_give_unidentified_ones_no_point():
    table = pd.DataFrame(
        [
            ("sound", 100, 90, 120, 0.7, ""),
            ("$open^$", math.inf, 95, math.inf, 0.2, "unbounded"),
            ("wild", 110, 91, 1e9, 0.1, ""),
            ("ridge", 105, 92, 130, 0, "unidentified"),
            ("broken", math.nan, math.nan, math.nan, 0, "failed"),
        ],
        columns=["model", "N", "lower", "upper", "weight", "flags"],
    )
    figure = plots.models(table)
    figure.savefig(io.BytesIO())
    rows = {dots.get_label(): dots.get_offsets()[:, 1].tolist() for dots in figure.axes[0].collections[1:]}
    assert rows == {"estimate": [0, 2], "no upper limit": [1], "limit off the scale": [2]}
    assert figure.axes[0].get_xlim()[1] < 200
    with pytest.raises(lf.InputError, match="columns"):
        plots.models(table[["model"]])


def test_coverage_has_wilsons_limits():
    cases = {"truth": "T", "model": ["$a^$", "b"], "likelihood": "conditional", "N": 500, "interval": "wald"}
    figure = plots.coverage(pd.DataFrame(cases | {"level": 0.9, "coverage": [0.5, 1], "replicates": 100}))
    figure.savefig(io.BytesIO())
    (ax,) = figure.axes
    assert row_names(ax) == ["$a^$, N = 500", "b, N = 500"]
    limits = np.array(ax.collections[0].get_segments())[..., 0]
    assert limits.ravel() == pytest.approx([0.4038, 0.5962, 0.9630, 1], abs=1e-4)
    assert ax.lines[1].get_xdata()[0] == 0.9


@pytest.mark.parametrize("kind", KINDS)
def test_awkward_cases_render_on_the_users_axes_or_their_own(kind):
    names = [r"$\nonsense^$", "a very long name " * 9, "_x\n"]
    apart = lf.CaptureData.from_arrays(np.eye(3), [20, 30, 5], lists=names)
    for fit in (lf.LogLinear().fit(apart), lf.Logit.named("Mb").fit(lf.datasets.prinia())):
        assert getattr(fit, f"plot_{kind}")()._repr_png_().startswith(b"\x89PNG")
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert getattr(fit, f"plot_{kind}")(left) is figure
    assert (left.has_data(), right.has_data()) == (True, False)


def test_no_global_state_is_touched():
    script = """
import sys, lccr_fast as lf, lccr_fast.report.plots
assert "matplotlib" not in sys.modules
import matplotlib
before = repr(matplotlib.rcParams.copy())
lf.LogLinear().fit(lf.datasets.meningitis()).plot_profile()._repr_png_()
assert "matplotlib.pyplot" not in sys.modules
assert repr(matplotlib.rcParams.copy()) == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_selections_plot_leads_with_the_average():
    selection = lf.select(MENINGITIS, [lf.LogLinear(2), lf.LogLinear(2, interactions=["NDS:LIS"])])
    (ax,) = selection.plot().axes
    assert row_names(ax)[0] == "Model average"
    assert ax.collections[0].get_segments()[0][:, 0] == pytest.approx(selection.confint())
    assert ax.lines[0].get_xdata()[0] == selection.N
    plots.models(selection.table, average=(math.inf, 1000, math.inf)).savefig(io.BytesIO())
    with pytest.raises(lf.InputError, match="average must be"):
        plots.models(selection.table, average=(1000, 1100, 1200))


def test_residuals_have_a_key_to_their_colours_and_to_numbered_lists():
    names = [f"the register of {kind}" for kind in ("$births^$", "deaths", "marriages", "wills")]
    data = lf.CaptureData.from_arrays(MENINGITIS.histories, MENINGITIS.counts, lists=names)
    figure = lf.LogLinear().fit(data).plot_residuals()
    figure.savefig(io.BytesIO())
    key = figure.axes[0].get_legend()
    assert [text.get_text() for text in key.get_texts()] == [
        "where most should lie",
        "within ±2",
        "beyond ±2",
    ]
    assert "list 2 + 3" in row_names(figure.axes[0])
    assert "2 = the register of deaths" in " ".join(key.get_title().get_text().split())
