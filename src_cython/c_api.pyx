"""The C API, which lccr_fast/include/lccr_fast.h describes: checks of arguments, and calls."""

cimport lccr_fast.c_api as capi
from cpython.pycapsule cimport PyCapsule_New

include "c_api/checks.pxi"
include "c_api/masks.pxi"
include "c_api/problem.pxi"
include "c_api/calls.pxi"

cdef capi.lccr_api api_table = capi.lccr_api(
    capi.LCCR_API_VERSION, api_new_problem, api_n_coefficients, api_coefficient_name, api_evaluate, api_fit,
    api_summary, api_coefficients, api_interval, api_free_fit, api_free_problem, api_new_extended_problem,
)
C_API = PyCapsule_New(&api_table, "lccr_fast.api", NULL)
