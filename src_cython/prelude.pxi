# What the parts of the core take from C, CPython and NumPy.

cimport numpy as cnp  # no-cython-lint
from cpython.exc cimport PyErr_CheckSignals  # no-cython-lint
from libc.math cimport INFINITY, M_PI, NAN, copysign, cos, exp, expm1, fabs, floor  # no-cython-lint
from libc.math cimport isfinite, isnan, ldexp, log, log1p, sqrt  # no-cython-lint
from libc.stddef cimport ptrdiff_t  # no-cython-lint
from libc.stdint cimport SIZE_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t, uintptr_t  # no-cython-lint
from libc.stdlib cimport calloc, free  # no-cython-lint
from libc.string cimport memcmp, memcpy, memmove, memset  # no-cython-lint

import os  # no-cython-lint
from collections import namedtuple  # no-cython-lint

import numpy as np  # no-cython-lint

cnp.import_array()
