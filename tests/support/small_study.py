"""The study of tests/reference/checkpoint_v1.npz, for the tests of checkpoints and workers."""

import numpy as np
import pandas as pd

import lccr_fast as lf
from lccr_fast.studies import Truth

MODEL = lf.Logit(main="same", behaviour="ever", covariates="x")
TRUTH = Truth(MODEL, [-1, 0.5, 0.4], lists=4, covariates={"x": [0.0, 1.0, 2.0]})


def study(**options):
    return lf.study(**{"truth": TRUTH, "N": [100, 300], "replicates": 40} | options)


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.replicates, other.replicates, check_exact=True)


def n_saved(path):
    with np.load(path, allow_pickle=False) as archive:
        return sum(len(archive[name]) for name in archive if name.startswith("replicates"))
