"""The Gibbs sampler that R's LCMCR uses, in plain C. It stands in for it, with none of its code."""

import ctypes
import os
import subprocess
import sysconfig
from functools import cache
from pathlib import Path

import numpy as np

CHAINS, BURN_IN = 4, 10_000


@cache
def compiled(folder):
    """The sampler's function, or None without a compiler."""
    library = Path(folder, "gibbs.so")
    includes = [f"-I{path}" for path in (np.get_include(), sysconfig.get_path("include"))]
    variates = [f"-L{Path(np.random.__file__).parent / 'lib'}", "-lnpyrandom", "-lm"]
    command = [os.environ.get("CC", "cc"), "-O3", "-shared", "-fPIC", Path(__file__).with_suffix(".c")]
    try:
        subprocess.run([*command, *includes, *variates, "-o", library], check=True)
    except FileNotFoundError:
        return None
    function = ctypes.CDLL(str(library)).run_gibbs
    pointer, whole, real = ctypes.c_void_p, ctypes.c_int, ctypes.c_double
    function.argtypes = [*[pointer] * 3, *[whole] * 3, real, real, ctypes.c_int64, pointer]
    return function


def draws(function, histories, counts, model, iterations):
    """N by chain and iteration, after the burn-in."""
    histories, counts = np.ascontiguousarray(histories, np.uint8), counts.astype(np.int64)
    table = histories.ctypes.data, counts.ctypes.data, *histories.shape
    missed = np.empty((CHAINS, BURN_IN + iterations), np.int64)
    for seed, chain in enumerate(missed):
        random = np.random.SFC64(seed)
        prior = model.classes, *model.concentration
        function(random.ctypes.bit_generator, *table, *prior, len(chain), chain.ctypes.data)
    return counts.sum() + missed[:, BURN_IN:]
