# The chance of a capture on one list given the history so far, for one stratum at a time.
# The kernels give whole histories' probabilities. These are for walking the tree of all histories.

from libc.stdint cimport int64_t, uint32_t, uint8_t

from .kernel cimport Interruption, Rows
from .support cimport Arena
from .table cimport IndexedTable


cdef struct Conditionals:
    const IndexedTable* table
    const double* b
    const double* coefficients  # those of `table.model`: b itself, or else `local`
    double* local  # with a coded factor, at the stratum's level
    Interruption* interruption
    int64_t stratum  # goes up at each `enter_stratum`
    double* x  # the constant, the data columns and the past columns
    uint8_t* absent  # [list]: it does not operate in the stratum
    double* class_weights  # in proportion, with the largest at 1
    double* states  # [list][summary]: of each summary of the past, before that list
    uint32_t* group_bits  # [group]: the captures so far on its lists
    double* trees  # [class][first_node[group] + list's bit + earlier bits]: the chance of a capture
    size_t* first_node
    int64_t* tree_stratum  # [class]
    double* cells

cdef void open_conditionals(
    Conditionals* walk, Arena* arena, const IndexedTable* table, const double* coefficients, Interruption* interruption
) noexcept nogil
cdef void enter_stratum(Conditionals* walk, const Rows* rows, int64_t row) noexcept nogil
cdef void recall_past(Conditionals* walk, int j) noexcept nogil
cdef double capture_chance(Conditionals* walk, int h, int j) noexcept nogil
cdef void extend_history(Conditionals* walk, int j, int caught) noexcept nogil
