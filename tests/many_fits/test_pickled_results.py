"""The results of many fits pickle as versioned records, and load only when they are used."""

import io
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from paths import REFERENCE
from small_study import TRUTH, study

import lccr_fast as lf


@pytest.mark.filterwarnings("error::lccr_fast.FitWarning")
def test_pickles_name_no_private_class():
    named = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("lccr_fast"):
                named.add(name)
            return super().find_class(module, name)

    selection = lf.select(lf.datasets.deermice(), ["M0", "Mb"])
    for result in [
        TRUTH,
        selection,
        study(replicates=2),
        lf.bootstrap(selection, replicates=2),
        selection.best.bootstrap_goodness_of_fit(replicates=2),
        selection.best.check_coverage(0.5, replicates=2),
    ]:
        assert result.__getstate__()["version"] == (
            2 if type(result).__name__ in ("Study", "Selection", "Truth") else 1
        )
        assert str(Listing(io.BytesIO(pickle.dumps(result))).load()) == str(result)
    assert named <= {*lf.__all__, *lf.studies.__all__, "Estimate"}


@pytest.mark.skipif(int(pd.__version__.split(".")[0]) < 3, reason="pandas 3 pickled the tables inside")
@pytest.mark.parametrize(
    "name", ["Study.of_truth", "Study.of_fit", "CoverageCheck.one_class", "Selection.named"]
)
def test_the_first_release_s_results_go_on_saying_that_they_follow_the_old_rule(name):
    with zipfile.ZipFile(REFERENCE / "pickles_b0f56c3.zip") as archive:
        pickled = archive.read(f"{name}.pickle")
    for _ in range(2):
        with pytest.warns(
            lf.FitWarning, match="earlier release, so their limits and flags follow the old rule"
        ):
            result = pickle.loads(pickled)
        assert "follow the old rule" in str(result)
        pickled = pickle.dumps(result)


def modules_after(work):
    script = (
        "import sys, lccr_fast as lf; fit = lf.LogLinear(2).fit(lf.datasets.meningitis());"
        f"{work}; print(*sys.modules)"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(lf.__file__).parents[1])}
    return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split()


def test_a_plain_fit_loads_none_of_this():
    assert not [name for name in modules_after("fit.confint()") if name.startswith("lccr_fast.many_fits.")]


def test_a_plain_study_loads_neither_pandas_nor_scipy():
    loaded = modules_after("str(lf.study(fit, replicates=3)); fit.bootstrap(replicates=3).N_se")
    assert "lccr_fast.many_fits.monte_carlo" in loaded and not {"pandas", "scipy"} & set(loaded)
