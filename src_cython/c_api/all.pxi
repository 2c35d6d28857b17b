# The C API, which lccr_fast/include/lccr_fast.h describes.

cimport lccr_fast.c_api as capi
from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport erfc  # no-cython-lint
from libc.stdio cimport snprintf  # no-cython-lint
from libc.string cimport strlen  # no-cython-lint

include "checks.pxi"
include "layout.pxi"
include "problem.pxi"
include "reporting.pxi"
include "calls.pxi"

cdef capi.lccr_api api_table = capi.lccr_api(
    capi.LCCR_API_VERSION, api_new_problem, api_n_coefficients, api_coefficient_name, api_evaluate, api_fit,
    api_summary, api_coefficients, api_interval, api_free_fit, api_free_problem,
)
C_API = PyCapsule_New(&api_table, "lccr_fast.api", NULL)
