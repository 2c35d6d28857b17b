"""The reference fits of incomplete registers."""

import json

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
    return model_of(name).fit(data_of(name), **{"likelihood": CASES[name]["likelihood"]} | options)
