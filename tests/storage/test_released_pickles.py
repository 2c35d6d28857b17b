"""Objects that each release pickled or saved, beside what it read from each. Never make them again."""

import io
import json
import math
import pickle
import zipfile

import pytest
from old_libraries import needs_their_libraries
from paths import REFERENCE
from readings import readings

import lccr_fast as lf

ARCHIVES = {
    name: zipfile.ZipFile(REFERENCE / f"pickles_{name}.zip") for name in ("b0f56c3", "versioned", "registers")
}


def stored(ending):
    return [
        (release, name.removesuffix(ending))
        for release, archive in ARCHIVES.items()
        for name in archive.namelist()
        if name.endswith(ending)
    ]


pytestmark = pytest.mark.filterwarnings("ignore:.*old rule:lccr_fast.FitWarning")


def differences(now, then, place=""):
    """Later releases may add keys. Numbers that are worked out on demand vary with the instruction set."""
    if place.endswith("fit()/instruction_set"):  # a new fit's is this machine's
        return []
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


@needs_their_libraries
@pytest.mark.parametrize("release", ["b0f56c3", "d0b8917"])
def test_what_was_stored_with_a_column_for_each_of_many_levels(release, tmp_path):
    with zipfile.ZipFile(REFERENCE / "many_levels.zip") as archive:
        archive.extractall(tmp_path)
    then = json.loads((tmp_path / f"{release}.readings.json").read_bytes())
    pickled = pickle.loads((tmp_path / f"{release}.pickle").read_bytes())
    pickled.save(tmp_path / "again.json")
    loaded = [lf.load(tmp_path / name) for name in (f"{release}.saved.json", "again.json")]
    for fit in (pickled, pickle.loads(pickle.dumps(pickled)), *loaded):
        assert differences(readings(fit), then["fit"]) == []

    refitted = pickled.model.fit(pickled.data)
    assert differences(readings(refitted.simulate(random_state=1).to_frame()), then["drawn"]) == []
    resumed = lf.study(refitted, replicates=4, checkpoint=tmp_path / f"{release}.study.npz")
    assert list(resumed.replicates.n) == list(lf.study(refitted, replicates=4).replicates.n)
    for replicates, fit in enumerate((refitted, pickled, refitted), 4):  # each rewrites it in its own θ
        resumed = fit.bootstrap(replicates=replicates, checkpoint=tmp_path / f"{release}.bootstrap.npz")
        assert differences(readings(resumed.params.iloc[:3]), then["bootstrap"]) == []
