"""The reference fits of incomplete registers, and simulated ones."""

import json

import numpy as np
import pandas as pd
from paths import REFERENCE

import lccr_fast as lf

CASES = {
    case["name"]: case for case in map(json.loads, (REFERENCE / "registers.jsonl").read_text().splitlines())
}


def frame_of(name):
    return pd.DataFrame(CASES[name]["rows"])


def data_of(name):
    frame = frame_of(name)
    option = {"removed": "removed"} if "removed" in frame else {"blank_is_absent": True}
    return lf.CaptureData(frame, CASES[name]["lists"], "n", **option)


def model_of(name):
    return getattr(lf, CASES[name]["model"])(**CASES[name]["options"])


def fit_of(name, **options):
    return model_of(name).fit(
        data_of(name), **{"likelihood": CASES[name]["likelihood"], "gaps": "estimate"} | options
    )


def with_gaps(seed, N=3000, n_lists=4, continuous=False, recording=2, classes=1):
    """A simulated frame in which `age` and `weight` are known for those on the first lists."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1.5, 1.5, N) if continuous else rng.integers(-1, 2, N) * 1.0
    age = (0.7 * x + rng.logistic(size=(2, N)) > 0).sum(axis=0)
    weight = np.round(rng.normal(size=N) + 0.3 * x, 1)
    shift = 0.3 * x + 0.6 * (age - 1) + 2 * (rng.random(N) < 0.35) * (classes - 1)
    on = rng.logistic(size=(N, n_lists)) < shift[:, None] + np.linspace(-1.4, -0.8, n_lists)
    frame = pd.DataFrame(on * 1, columns=list("ABCDEFG"[:n_lists]))
    frame = frame.assign(x=x, age=pd.Categorical.from_codes(age, ["a", "b", "c"]), weight=weight)
    frame = frame.assign(true_age=frame["age"], region=rng.choice(["north", "south"], N))
    frame.loc[~on[:, :recording].any(axis=1), ["age", "weight"]] = np.nan
    return frame[on.any(axis=1)].reset_index(drop=True)


def data_with_gaps(seed, n_lists=4, **options):
    return lf.CaptureData(with_gaps(seed, n_lists=n_lists, **options), list("ABCDEFG"[:n_lists]), None)
