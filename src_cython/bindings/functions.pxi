# The core's rules that need no table, and its limits.

from libc.stdint cimport int64_t

from .constants cimport EDGE, FEW_LISTS, FIRST_NODES, MAX_CLASSES, MAX_COEFFICIENTS, MAX_ENUMERATED_CELLS
from .constants cimport MAX_ENUMERATED_LISTS, MAX_INTERACTING_LISTS, MAX_LISTS, MAX_NODES, MAX_STARTS, MAX_STEPS
from .constants cimport MAX_THREADS, MAX_UNITS
from .inference cimport Limits, horizon, lognormal_limits, lognormal_spread, normal_quantile, standard_error
from .kernel cimport WIDEST_VECTOR
from .likelihood cimport stands_for_infinity
from .scaling cimport Grid, choose_scale, size_of_summary, size_of_values, value_at
from .support cimport EXTREME_COVARIATE, FAR_COVARIATE, Status, describe, kernel, round_up
from .table cimport Centring, ModelSpec, PastSummary, capture_centring, next_state, summary_value

import numpy as np

from ..errors import InputError

CENTRINGS = (None, "common", "list")  # in the order of the enum
EDGE_MISSED = EDGE
LIMITS = {
    "lists": MAX_LISTS, "interacting lists": MAX_INTERACTING_LISTS, "classes": MAX_CLASSES, "nodes": MAX_NODES,
    "coefficients": MAX_COEFFICIENTS, "units": int(MAX_UNITS), "enumerated lists": MAX_ENUMERATED_LISTS,
    "enumerated cells": MAX_ENUMERATED_CELLS, "starts": MAX_STARTS, "threads": MAX_THREADS,
    "steps": MAX_STEPS, "first nodes": FIRST_NODES, "few lists": FEW_LISTS,
}


def centring_of(spec):
    cdef ModelSpec own = read_options(spec)
    return CENTRINGS[<int>capture_centring(&own)]


def covariate_scale(values, centring, bint slopes_by_list, str name):
    cdef Grid grid = grid_of(values)
    cdef double[MAX_LISTS] centres, spreads
    if grid.n_rows == 0 or grid.n_lists == 0:
        raise ValueError("there are no values")
    cdef Status status = choose_scale(&grid, <Centring><int>CENTRINGS.index(centring), slopes_by_list, centres, spreads)
    if status in (EXTREME_COVARIATE, FAR_COVARIATE):
        raise InputError(f"{name!r} {describe(status).decode()}")
    check_status(status)
    return [(centres[j], spreads[j]) for j in range(grid.n_lists)]


def sizes_of_values(values, unseen, bint by_list):
    cdef Grid grid = grid_of(values)
    cdef cnp.ndarray extra_row = checked_vector(unseen, grid.n_lists, "unseen"), sizes = np.empty(grid.n_lists)
    size_of_values(&grid, doubles(extra_row), by_list, doubles(sizes))
    return sizes.tolist()


def sizes_of_summary(summary, histories, bint is_built_in, bint by_list):
    cdef Grid grid = grid_of(histories)
    cdef list kept = []
    cdef PastSummary own = read_summary(kept, summary, grid.n_lists)
    cdef cnp.ndarray sizes = np.empty(grid.n_lists)
    size_of_summary(&own, &grid, is_built_in, by_list, doubles(sizes))
    return sizes.tolist()


def summary_along(summary, histories):
    cdef Grid grid = grid_of(histories)
    cdef list kept = []
    cdef PastSummary own = read_summary(kept, summary, grid.n_lists)
    cdef cnp.ndarray values = np.empty((grid.n_rows, grid.n_lists))
    cdef double state
    cdef int64_t row
    cdef int j
    for row in range(grid.n_rows):
        state = 0
        for j in range(grid.n_lists):
            doubles(values)[row * grid.n_lists + j] = summary_value(&own, state, j)
            state = next_state(&own, state, j, value_at(&grid, row, j) != 0)
    return values


def standard_errors(solution, gradients):
    cdef Call call = Call()
    cdef int size = len(solution.theta)
    cdef cnp.ndarray errors = np.empty(np.shape(gradients)[:np.ndim(gradients) - 1])
    cdef cnp.ndarray rows = checked_array(gradients, np.float64, (*np.shape(errors), size), "gradients")
    cdef Py_ssize_t i
    read_solution(solution, size, &call.estimate)
    for i in range(errors.size):
        doubles(errors)[i] = standard_error(&call.estimate, doubles(rows) + i * size)
    return errors


def two_sided_z(double level):
    return normal_quantile(level)


def farthest_missed(double n):
    return horizon(n)


def lognormal(missed, se, double z):
    cdef cnp.ndarray means = checked_vector(missed, -1, "missed"), errors = checked_vector(se, len(means), "se")
    cdef cnp.ndarray table = np.empty((len(means), 3))
    cdef double* row = doubles(table)
    cdef Limits limits
    cdef Py_ssize_t i
    for i in range(len(means)):
        lognormal_limits(doubles(means)[i], doubles(errors)[i], z, &limits)
        row[0], row[1], row[2] = limits.lower, limits.upper, lognormal_spread(doubles(means)[i], doubles(errors)[i])
        row += 3
    return table.T


def are_infinite(missed, n):
    return np.vectorize(lambda one, seen: stands_for_infinity(one, seen), [bool])(missed, n)


def vector_function(name, values):
    cdef cnp.ndarray padded = np.ones(round_up(len(values), WIDEST_VECTOR))
    padded[:len(values)] = values
    (kernel.exp if name == "exp" else kernel.log)(doubles(padded), len(padded))
    return padded[:len(values)]
