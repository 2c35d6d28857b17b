"""Objects that each release pickled or saved, beside what it read from each. Never make them again."""

import io
import json
import math
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from paths import REFERENCE
from readings import readings

import lccr_fast as lf

ARCHIVES = {name: zipfile.ZipFile(REFERENCE / f"pickles_{name}.zip") for name in ("b0f56c3", "versioned")}


def stored(ending):
    return [
        (release, name.removesuffix(ending))
        for release, archive in ARCHIVES.items()
        for name in archive.namelist()
        if name.endswith(ending)
    ]


pytestmark = pytest.mark.filterwarnings("ignore:.*old rule:lccr_fast.FitWarning")
needs_their_libraries = pytest.mark.skipif(
    int(np.__version__.split(".")[0]) < 2 or int(pd.__version__.split(".")[0]) < 3,
    reason="the arrays inside were pickled by NumPy 2 and pandas 3",
)


def differences(now, then, place=""):
    """Later releases may add keys. Numbers that are worked out on demand vary with the instruction set."""
    if isinstance(then, dict) and isinstance(now, dict):
        return [found for key in then for found in differences(now.get(key), then[key], f"{place}/{key}")]
    if isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        pairs = enumerate(zip(now, then, strict=True))
        return [found for k, pair in pairs for found in differences(*pair, f"{place}/{k}")]
    if isinstance(then, float) and isinstance(now, int | float):
        same = math.isclose(now, then, rel_tol=1e-5, abs_tol=1e-7) or (math.isnan(now) and math.isnan(then))
    else:
        same = now == then
    return [] if same else [f"{place}: {now!r} was {then!r}"]


def changes(thing, release, name):
    then = json.loads(ARCHIVES[release].read(f"{name}.readings.json"))
    return differences(readings(thing, name.split(".")[0]), then)


@needs_their_libraries
@pytest.mark.parametrize(("release", "name"), stored(".pickle"))
def test_a_pickle_reads_as_it_did_and_pickles_again(release, name):
    thing = pickle.loads(ARCHIVES[release].read(f"{name}.pickle"))
    assert changes(thing, release, name) == []
    assert changes(pickle.loads(pickle.dumps(thing)), release, name) == []


@pytest.mark.parametrize(("release", "name"), stored(".saved.json"))
def test_a_saved_fit_reads_as_it_did(release, name):
    assert changes(lf.load(io.BytesIO(ARCHIVES[release].read(f"{name}.saved.json"))), release, name) == []
