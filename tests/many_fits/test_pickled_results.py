"""The results of many fits pickle as versioned records, and load only when they are used."""

import io
import os
import pickle
import subprocess
import sys
from pathlib import Path

from small_study import TRUTH, study

import lccr_fast as lf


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
        assert result.__getstate__()["version"] == 1
        assert str(Listing(io.BytesIO(pickle.dumps(result))).load()) == str(result)
    assert named <= {*lf.__all__, *lf.studies.__all__, "Estimate"}


def test_a_plain_fit_loads_none_of_this():
    script = (
        "import sys, lccr_fast as lf; lf.LogLinear().fit(lf.datasets.meningitis()).confint();"
        "assert not [name for name in sys.modules if name.startswith('lccr_fast.many_fits.')]"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(lf.__file__).parents[1])}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
