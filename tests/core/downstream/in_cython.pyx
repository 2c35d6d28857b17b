# cython: language_level=3
"""A Cython extension that passes every field of the C API through unchecked, and releases the GIL."""

cimport lccr_fast.c_api as c
from libc.stdint cimport uint8_t, uintptr_t
from libc.string cimport memset

import numpy as np

cdef const c.lccr_api* lccr = c.lccr_import()
version = lccr.version


class Refused(Exception):
    """Its arguments are the status and the message."""


cdef check(int status, const char* message):
    if status != c.LCCR_OK:
        raise Refused(status, message.decode())


cdef void* address(array) except? NULL:
    return NULL if array is None else <void*><uintptr_t>array.ctypes.data


def plain(array, dtype=float):
    return None if array is None else np.array(array, dtype, order="C")


cdef int stop_after(void* questions) noexcept nogil:
    (<int*>questions)[0] -= 1
    return (<int*>questions)[0] <= 0


cdef class Options:
    cdef c.lccr_options own
    cdef double later_field
    cdef int questions
    cdef tuple kept

    def __init__(
        self, likelihood=0, method=0, information=0, n_init=0, max_iter=0, n_threads=0, seed=0, N=0,
        start=None, counts=None, questions=0, extra_size=0, later_field=0,
    ):
        self.kept, self.questions, self.later_field = (plain(start), plain(counts)), questions, later_field
        self.own = c.lccr_options(
            sizeof(c.lccr_options) + <Py_ssize_t>extra_size, likelihood, method, information, n_init,
            max_iter, n_threads, seed, N, <double*>address(self.kept[0]), <double*>address(self.kept[1]),
            NULL, &self.questions,
        )
        if questions:
            self.own.interrupted = stop_after


cdef class Problem:
    cdef c.lccr_problem* handle

    def __init__(
        self, histories, counts=None, membership=None, covariates=None, varying=None, *, classes=0, main=0,
        covariates_by=0, behaviour=0, behaviour_by=0, interactions=None, interactions_by=0, random_intercept=0,
        nodes=0, penalty=0, constraints=None, constraint_values=None, fixed=None, absent=None, removed=None,
    ):
        cdef char[c.LCCR_TEXT_SIZE] message
        cdef int status
        histories, interactions = plain(histories, np.uint8), plain(interactions, np.uint8)
        counts, *arrays = map(plain, (counts, membership, covariates, varying))
        widths = [0 if array is None else array.shape[1] for array in arrays]
        cdef c.lccr_data data = c.lccr_data(
            sizeof(c.lccr_data), len(histories), histories.shape[1], widths[0], widths[1], widths[2],
            <uint8_t*>address(histories), <double*>address(counts), <double*>address(arrays[0]),
            <double*>address(arrays[1]), <double*>address(arrays[2]),
        )
        cdef c.lccr_model model = c.lccr_model(
            sizeof(c.lccr_model), classes, main, covariates_by, behaviour, behaviour_by, interactions_by,
            0 if interactions is None else len(interactions), <uint8_t*>address(interactions),
        )
        constraints, constraint_values, fixed = map(plain, (constraints, constraint_values, fixed))
        cdef c.lccr_extras extras
        memset(&extras, 0, sizeof(extras))
        extras.size, extras.penalty = sizeof(extras), penalty
        extras.random_intercept, extras.nodes = random_intercept, nodes
        absent, removed = plain(absent, np.uint8), plain(removed, np.uint8)
        extras.absent, extras.removed = <uint8_t*>address(absent), <uint8_t*>address(removed)
        if constraints is not None:
            extras.n_constraints, extras.n_coefficients = constraints.shape
            extras.constraints = <double*>address(constraints)
            extras.constraint_values = <double*>address(constraint_values)
        if fixed is not None:
            extras.n_coefficients, extras.fixed = len(fixed), <double*>address(fixed)
        with nogil:
            status = lccr.new_extended_problem(&model, &data, &extras, &self.handle, message)
        for array in (histories, interactions, counts, constraints, constraint_values, fixed, *arrays):
            if array is not None:
                array[...] = 7  # the problem must have its own copy
        check(status, message)

    def __dealloc__(self):
        lccr.free_problem(self.handle)

    @property
    def names(self):
        cdef char[c.LCCR_TEXT_SIZE] name
        names = []
        while lccr.coefficient_name(self.handle, len(names), name) == c.LCCR_OK:
            names.append(name.decode())
        return tuple(names)

    def evaluate(self, coefficients, **options):
        cdef Options given = Options(**options)
        cdef char[c.LCCR_TEXT_SIZE] message
        cdef double loglik, N
        cdef int status, size = lccr.n_coefficients(self.handle)
        cdef double[::1] at = plain(coefficients), gradient = np.empty(size)
        cdef double[:, ::1] hessian = np.empty((size, size))
        with nogil:
            status = lccr.evaluate(
                self.handle, &given.own, &at[0], &loglik, &N, &gradient[0], &hessian[0, 0], message
            )
        check(status, message)
        return loglik, N, gradient.base, hessian.base

    def fit(self, **options):
        cdef Options given = Options(**options)
        cdef char[c.LCCR_TEXT_SIZE] message
        cdef Fit fit = Fit()
        cdef int status
        with nogil:
            status = lccr.fit(self.handle, &given.own, &fit.handle, message)
        check(status, message)
        fit.size = lccr.n_coefficients(self.handle)
        return fit


cdef class Fit:
    cdef c.lccr_fit* handle
    cdef int size

    def __dealloc__(self):
        lccr.free_fit(self.handle)

    def summary(self):
        cdef c.lccr_summary summary
        summary.size = sizeof(summary)
        check(lccr.summary(self.handle, &summary), "")
        return summary

    def coefficients(self):
        values, covariance = np.empty(self.size), np.empty((self.size, self.size))
        check(lccr.coefficients(self.handle, <double*>address(values), <double*>address(covariance)), "")
        return values, covariance

    def interval(self, double level=0.95, **options):
        cdef Options given = Options(**options)
        cdef char[c.LCCR_TEXT_SIZE] message
        cdef double lower, upper
        cdef int status
        with nogil:
            status = lccr.interval(self.handle, &given.own, level, &lower, &upper, message)
        check(status, message)
        return lower, upper


def careless_calls(Problem problem, Fit fit):
    """The statuses for null pointers and for structs whose size was never set."""
    cdef c.lccr_problem* no_problem
    cdef c.lccr_fit* no_fit
    cdef c.lccr_data data
    cdef c.lccr_summary summary
    cdef double x = 0
    memset(&data, 0, sizeof(data))
    summary.size = 0
    statuses = [lccr.new_problem(NULL, &data, &no_problem, NULL)]
    data.size, data.n_rows, data.n_lists = sizeof(data), 3, 2
    lccr.free_fit(NULL)
    lccr.free_problem(NULL)
    return statuses + [
        lccr.new_problem(NULL, &data, &no_problem, NULL),
        lccr.new_problem(NULL, NULL, &no_problem, NULL),
        lccr.new_problem(NULL, &data, NULL, NULL),
        lccr.coefficient_name(problem.handle, 0, NULL),
        lccr.evaluate(NULL, NULL, &x, NULL, NULL, NULL, NULL, NULL),
        lccr.evaluate(problem.handle, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
        lccr.fit(NULL, NULL, &no_fit, NULL),
        lccr.fit(problem.handle, NULL, NULL, NULL),
        lccr.summary(NULL, &summary),
        lccr.summary(fit.handle, NULL),
        lccr.summary(fit.handle, &summary),
        lccr.coefficients(NULL, NULL, NULL),
        lccr.interval(NULL, NULL, 0.95, &x, &x, NULL),
        lccr.interval(fit.handle, NULL, 0.95, NULL, &x, NULL),
    ]
