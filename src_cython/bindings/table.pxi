# A model's coefficient table.

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from .inference cimport report_coefficients
from .support cimport CONTRADICTION, Arena, Status, release, take
from .table cimport Cell, IndexedTable, ModelSpec, PastColumn, PastSummary, Shifts, broken_constraint, level_of
from .table cimport map_to_users, nearest_theta, open_table, scale_coefficients, write_name

import numpy as np

from .records import CELL, ENTRY, LABEL, PAST_COLUMN, Contradiction

# Each in the order of its enum.
BLOCKS = ("weight", "shift", "main", "covariate", "interaction", "interaction_covariate", "behaviour", "spread")
SHIFTS = (None, "corner", "sum")
BY = (None, "class", "list", "both")


cdef void* keep(list kept, object array, object dtype, tuple shape) except NULL:
    kept.append(checked_array(array, dtype, shape, "a part of the model"))
    return cnp.PyArray_DATA(kept[len(kept) - 1])


cdef PastSummary read_summary(list kept, object summary, int n_lists) except *:
    cdef PastSummary own = PastSummary(0, NULL, NULL, NULL, NULL)
    if hasattr(summary, "following"):
        own.n_states = len(summary.values)
        own.values = <double*>keep(kept, summary.values, np.float64, (max(own.n_states, 1),))
        own.following = <int32_t*>keep(kept, summary.following, np.int32, (own.n_states, 2))
    else:
        own.weights = <double*>keep(kept, summary.weights, np.float64, (n_lists,))
        own.divisors = <double*>keep(kept, summary.divisors, np.float64, (n_lists,))
    return own


cdef ModelSpec read_options(object spec) except *:
    """All of a model but its arrays."""
    cdef ModelSpec own
    memset(&own, 0, sizeof(ModelSpec))
    own.n_lists, own.n_classes, own.n_columns = spec.n_lists, spec.n_classes, spec.n_columns
    own.zero_class, own.main_by_list, own.random_intercept = spec.zero_class, spec.main_by_list, spec.random_intercept
    own.shifts, own.covariates_by = <Shifts><int>SHIFTS.index(spec.shifts), BY.index(spec.covariates_by)
    own.interactions_by, own.behaviour_by = BY.index(spec.interactions_by), BY.index(spec.behaviour_by)
    return own


cdef class CoefficientTable:
    cdef IndexedTable indexed
    cdef list kept  # the arrays that the table borrows
    cdef Arena arena
    cdef readonly object spec
    cdef readonly int n_coefficients, n_free, n_nodes, nodes_per_class

    def __cinit__(self, spec, int n_nodes=0):
        cdef ModelSpec own = read_options(spec)
        cdef int number
        self.spec, self.kept = spec, []
        own.n_terms, own.n_interactions = len(spec.term_blocks), len(spec.interactions)
        own.n_summaries, own.n_past = len(spec.summaries), len(spec.past_columns)
        own.term_blocks = <int32_t*>keep(self.kept, [BLOCKS.index(b) for b in spec.term_blocks], np.int32, (-1,))
        own.cells = <Cell*>keep(self.kept, spec.cells, CELL, (own.n_terms * own.n_lists,))
        own.past = <PastColumn*>keep(self.kept, spec.past_columns, PAST_COLUMN, (own.n_past,))
        if spec.overlaps is not None:
            own.overlaps = <double*>keep(self.kept, spec.overlaps, np.float64, (own.n_terms, own.n_terms))
        if spec.term_levels is not None:
            own.term_levels = <int32_t*>keep(self.kept, spec.term_levels, np.int32, (own.n_terms,))
            own.n_levels, own.reference_code = max(spec.term_levels), spec.reference_code
        members = np.zeros((own.n_interactions, own.n_lists), np.uint8)
        for row, lists in zip(members, spec.interactions):
            row[list(lists)] = 1
        own.interactions = <uint8_t*>keep(self.kept, members, np.uint8, members.shape)
        cdef PastSummary* summaries = <PastSummary*>take(&self.arena, own.n_summaries, sizeof(PastSummary))
        if summaries == NULL:
            raise MemoryError
        for number in range(own.n_summaries):
            summaries[number] = read_summary(self.kept, spec.summaries[number], own.n_lists)
        own.summaries = summaries
        if spec.constraints is not None:
            own.n_constraints, own.constraint_width = spec.constraints.shape
            own.constraints = <double*>keep(self.kept, spec.constraints, np.float64, (-1, -1))
            own.constraint_values = <double*>keep(self.kept, spec.constraint_values, np.float64, (own.n_constraints,))
        if spec.ever_absent is not None:
            own.ever_absent = <uint8_t*>keep(self.kept, spec.ever_absent, np.uint8, (own.n_lists,))
        if spec.loss_rates is not None:
            own.loss_rates = <double*>keep(self.kept, spec.loss_rates, np.float64, (own.n_lists,))
        cdef Status status = open_table(&self.indexed, &own, n_nodes)
        if status == CONTRADICTION:
            involved = records_from(self.indexed.constraints.contradicts, self.indexed.constraints.count, np.bool_)
            raise Contradiction(*np.flatnonzero(involved).tolist())
        check_status(status)
        self.n_coefficients, self.n_free = self.indexed.n_coefficients, self.indexed.n_free
        self.n_nodes, self.nodes_per_class = self.indexed.n_nodes, self.indexed.nodes_per_class

    def __dealloc__(self):
        release(&self.indexed.arena)
        release(&self.arena)

    def __reduce__(self):
        return CoefficientTable, (self.spec, self.n_nodes)

    @property
    def labels(self):
        return records_from(self.indexed.labels, self.n_coefficients, LABEL)

    @property
    def levels(self):
        cdef cnp.ndarray levels = np.empty(self.n_coefficients, np.intc)
        cdef int number
        for number in range(self.n_coefficients):
            (<int*>cnp.PyArray_DATA(levels))[number] = level_of(&self.indexed, number)
        return levels

    @property
    def entries(self):
        return records_from(self.indexed.entries, self.indexed.n_entries, ENTRY)

    @property
    def class_offsets(self):
        return vector_from(self.indexed.model.class_offsets, self.indexed.model.n_classes)

    @property
    def basis(self):
        if self.indexed.basis == NULL:
            return np.eye(self.n_free), np.zeros(self.n_free)
        basis = matrix_from(self.indexed.basis, self.n_coefficients, self.n_free)
        return basis, vector_from(self.indexed.offset, self.n_coefficients)

    def name_patterns(self):
        cdef char[64] name
        cdef int number
        patterns = []
        for number in range(self.n_coefficients):
            write_name(self.indexed.labels + number, "{predictor}", "{term}", name, sizeof(name))
            patterns.append(name.decode())
        return patterns

    def map_to_users(self):
        cdef cnp.ndarray matrix = np.empty((self.n_coefficients, self.n_free))
        cdef cnp.ndarray origin = np.empty(self.n_coefficients), work = np.empty(self.n_coefficients)
        map_to_users(&self.indexed, doubles(matrix), doubles(origin), doubles(work))
        return matrix, origin

    def broken_constraint(self, values):
        cdef cnp.ndarray checked = checked_vector(values, self.n_coefficients, "values")
        cdef int number = broken_constraint(&self.indexed, doubles(checked))
        return None if number < 0 else number

    def theta_from(self, values):
        cdef cnp.ndarray b = checked_vector(values, self.n_coefficients, "values").copy(), theta = np.empty(self.n_free)
        scale_coefficients(&self.indexed, doubles(b))
        nearest_theta(&self.indexed, doubles(b), doubles(theta))
        return theta

    def report(self, solution):
        cdef Call call = Call()
        cdef int size = self.n_coefficients
        cdef cnp.ndarray values = np.empty(size), covariance = np.empty((size, size)), notes = np.empty(size, np.intc)
        read_solution(solution, self.n_free, &call.estimate)
        check_status(report_coefficients(
            &self.indexed, &call.estimate, doubles(values), doubles(covariance), <int*>cnp.PyArray_DATA(notes)
        ))
        return values, covariance, tuple([NOTES[note] for note in notes])
