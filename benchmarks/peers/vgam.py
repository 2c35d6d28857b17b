"""VGAM's `posbernoulli.t` through Rscript: one class, a main effect for each list, and common slopes."""

import subprocess
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Answer(NamedTuple):
    N: float
    N_se: float
    loglik: float
    seconds: float  # in vglm alone


def _rscript(*arguments):
    return subprocess.run(
        ["Rscript", *map(str, arguments)], capture_output=True, text=True, check=True
    ).stdout


@cache
def version():
    """The versions of VGAM and R, or None if either is missing."""
    try:
        return _rscript("-e", 'cat(format(packageVersion("VGAM")), "on R", format(getRversion()))')
    except (FileNotFoundError, subprocess.CalledProcessError):
        return None


def fit(histories, x, folder):
    path = folder / "records.bin"
    np.vstack([histories.T, x.T]).tofile(path)
    return Answer(*map(float, _rscript(Path(__file__).with_suffix(".R"), path, histories.shape[1]).split()))
