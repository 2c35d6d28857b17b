"""A posterior as a file and as a pickle, from this release and from those before."""

import io
import json
import pickle

import numpy as np
import pytest
from old_libraries import needs_their_libraries
from paths import REFERENCE

import lccr_fast as lf
from lccr_fast.storage.json_files import checksum

POSTERIOR = lf.BayesianClasses(3, (1, 2), cap=None).fit(lf.datasets.deermice(), ess=400, random_state=2**63)
FIXTURE = REFERENCE / "saved_posterior_v1.json"


def assert_same(copy, posterior):
    assert type(copy) is lf.Posterior and copy.model == posterior.model
    assert np.array_equal(copy.draws, posterior.draws) and not copy.draws.flags.writeable
    assert (copy.rhat, copy.ess, copy.summary()) == (posterior.rhat, posterior.ess, posterior.summary())
    assert str(copy.predictive_check()) == str(posterior.predictive_check())


def test_a_file_and_a_pickle_give_it_back_whole(tmp_path):
    POSTERIOR.save(path := tmp_path / "posterior.json")
    assert_same(lf.load(path), POSTERIOR)
    assert_same(pickle.loads(pickle.dumps(POSTERIOR)), POSTERIOR)
    with pytest.raises(lf.InputError, match="already exists"):
        POSTERIOR.save(path)
    POSTERIOR.save(path, overwrite=True, drop_unused=True)
    assert not lf.load(path).data.covariates and lf.load(path).N == POSTERIOR.N


@needs_their_libraries
def test_the_first_versions_open():
    saved = lf.load(FIXTURE)
    pickled, sampler = pickle.loads((REFERENCE / "posterior_v1.pickle").read_bytes())
    assert_same(pickled, saved)
    assert saved.model == lf.BayesianClasses(2) and saved.draws.shape == (8, 10)
    assert (saved.n, saved.N, saved.flags) == (16, 22, {"not_converged"})
    assert sampler.Get_Trace("n0").tolist() == [22, 6, 3, 11, 19]
    assert np.median(lf.compat.lcmCR_PostSampl(sampler)) == pytest.approx(21, abs=1)


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"version": 2}, "upgrade"),
        ({"draws": [[1] * 10] * 8}, "between n and the cap"),
        ({"draws": [[20.5] * 10] * 8}, "whole numbers"),
        ({"draws": [20] * 10}, "by chain and sweep"),
        ({"model": {"classes": 3, "concentration": [1, 1], "cap": 21}}, "by chain, sweep, class and list"),
        ({"model": {"classes": 2}}, "damaged"),
        ({"parameters": {}}, "damaged"),
        ({"diagnostics": {"rhat": "good", "ess": 1}}, "damaged"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_a_damaged_file_is_refused(changes, words):
    record = json.loads(FIXTURE.read_text()) | changes
    with pytest.raises(lf.InputError, match=r"upgrade|changed since it was saved"):
        lf.load(io.StringIO(json.dumps(record)))
    with pytest.raises(lf.InputError, match=words):
        lf.load(io.StringIO(json.dumps(record | {"sha256": checksum(record)})))
