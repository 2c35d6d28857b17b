"""Fits of the first release keep their limits, and say so where today's rules would widen them."""

import json
import pickle
import warnings
import zipfile

import pytest
from old_libraries import needs_their_libraries
from paths import REFERENCE

import lccr_fast as lf

FIRST = zipfile.ZipFile(REFERENCE / "outdated_b0f56c3.zip")


def opened(name, kind):
    with FIRST.open(f"{name}.{kind}") as file:
        return lf.load(file) if kind == "json" else pickle.load(file)


@pytest.mark.parametrize("kind", ["json", pytest.param("pickle", marks=needs_their_libraries)])
@pytest.mark.parametrize(
    ("name", "reason"), [("edge", "half the time"), ("ridge", "identify"), ("start", "start")]
)
def test_old_limits_stay_and_the_user_is_told(name, reason, kind, tmp_path):
    stored = json.loads(FIRST.read(f"{name}.json"))["results"]
    with pytest.warns(lf.FitWarning, match=f"old rule.*{reason}"):
        fit = opened(name, kind)
        fit.save(tmp_path / "again.json")
    with pytest.warns(lf.FitWarning, match="old rule"):
        again = lf.load(tmp_path / "again.json")
    for one in fit, again:
        assert one.confint() == pytest.approx((stored["lower"], stored["upper"]), rel=1e-12)
        assert one.flags == set(stored["flags"]) and "Old limits" in one.summary()
    assert fit.model.fit(fit.data).confint()[1] > 1.1 * stored["upper"]


def test_limits_that_still_hold_bring_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert "Old limits" not in lf.load(REFERENCE / "saved_fit_v1.json").summary()
