# A model as a table of (class, predictor, coefficient, column).
#
# There are three kinds of coefficient. Users see them on the covariates' own scale. The entries use b, which is
# for centred and scaled covariates. The solver moves θ, where b = basis θ + offset meets the constraints.

from libc.math cimport NAN, isnan
from libc.stdint cimport int32_t, uint8_t

from .kernel cimport ABSENT, CAUGHT, LOST, Model
from .linalg cimport Shape
from .support cimport Arena, Status


cdef enum Block:
    # The kinds of coefficient, in their order.
    WEIGHT, SHIFT, MAIN, COVARIATE, INTERACTION, INTERACTION_COVARIATE, BEHAVIOUR, SPREAD

cdef enum:
    CLASS_WEIGHT = -1  # the predictor number of a class's log-weight
    CONSTANT = -1  # the column number of the constant 1
    SHARED = -1  # in a label: no single class or predictor, or no term

cdef enum:
    # What a block's coefficients may differ by. For interactions, BY_LIST means by term.
    BY_CLASS = 1
    BY_LIST = 2

cdef enum Shifts:
    # Whether the classes share their main effects and differ by a shift, and what pins the shifts down.
    NO_SHIFTS, FIRST_IS_ZERO, SUM_TO_ZERO

cdef enum Centring:
    # Which shifts of a covariate the intercepts can absorb.
    UNCENTRED, COMMON_CENTRE, CENTRE_BY_LIST

cdef struct Cell:
    # A term on one list is scale × column, or zero_scale × zero_column along the all-zero history.
    int32_t column, zero_column  # CONSTANT, a data column, or (not along zeros) n_columns + a past column
    double scale, zero_scale  # with a scale of 0 the term is absent from this list
    double centre, spread  # that value is (the user's value - centre) / spread

cdef struct PastSummary:
    # An automaton if it has states, of which the empty past is 0. Otherwise Σ weights × y so far / divisor.
    int n_states
    const int32_t* following  # [state][caught]; -1 for a past that is not listed, which has no effect
    const double* values  # [state]
    const double* weights  # [list], as are the divisors
    const double* divisors

cdef struct PastColumn:
    # The summary's value before the occasion or, where lower < upper, whether lower < value <= upper.
    int32_t summary, occasion
    double lower, upper

cdef struct ModelSpec:
    # All that the core knows of a model. The arrays are borrowed, and must outlive every table made from it.
    int n_lists, n_classes, n_columns
    bint zero_class  # the last class has no capture coefficients
    bint main_by_list
    Shifts shifts
    int covariates_by, interactions_by, behaviour_by
    bint random_intercept
    int n_terms, n_interactions, n_summaries, n_past, n_constraints
    const int32_t* term_blocks  # [term]. MAIN terms are blocks of pasts, and stand in for the intercepts.
    const Cell* cells  # [term][list]
    # NULL, or [term][earlier term]. Where terms are nearly collinear, a term's column holds only what is left of it
    # after these multiples of the earlier terms' columns, on the users' scale. Its cells keep the whole term's centre.
    const double* overlaps
    # A factor with many levels is *coded*: the last data column holds each row's code, from 0 to n_levels, and a
    # term with a level acts only on the rows of that code. Code 0 is the base, which is best a level with many units.
    # If the users' reference is another level, it has `reference_code`, whose term bears the base's name and centre 1.
    int n_levels, reference_code
    const int32_t* term_levels  # [term], or 0 for a term that acts on every row
    const uint8_t* interactions  # [interaction][list]: 1 where the list takes part
    const PastSummary* summaries
    const PastColumn* past
    int constraint_width  # the number of coefficients, as the caller counts them
    const double* constraints  # [constraint][coefficient], on the users' scale
    const double* constraint_values
    const uint8_t* ever_absent  # NULL, or [list]: 1 if it fails to operate in some stratum
    const double* loss_rates  # NULL unless units are lost on capture; [list]: the share lost of those caught

cdef struct Label:
    # What a coefficient is.
    int32_t block, latent_class, predictor, term
    int32_t class_stride  # coefficients from this one to its like in the next class

cdef struct TableEntry:
    # Adds b[coefficient] × a cell to one predictor of one class.
    int32_t latent_class, predictor, coefficient, column, zero_column
    double scale, zero_scale

cdef struct Absorber:
    # An intercept's b holds this multiple of a slope, for the covariate's centre. So does an overlapping slope's.
    int intercept
    double centre

cdef struct Constraints:
    # Equation 0 is that of SUM_TO_ZERO, or empty. The spec's follow.
    int count
    double* equations  # [equation][coefficient, and then the value]
    char* contradicts  # [equation], after CONTRADICTION
    double* fixed  # [coefficient]: the value that they determine, or NaN

cdef struct IndexedTable:
    ModelSpec spec
    int n_coefficients, n_free, n_entries
    int n_nodes, nodes_per_class  # of the Gauss-Hermite rule (0 without one), and those of them that matter
    Label* labels  # [coefficient]
    TableEntry* entries  # whose classes are the model's classes times the nodes
    double* spreads  # [coefficient]
    int* first_absorber  # [coefficient]
    Absorber* absorbers
    Constraints constraints
    double* basis  # [b][θ], with orthonormal columns; NULL without constraints
    double* offset
    Model model  # the entries, indexed for the kernels; of a coded factor, those of one level
    Shape levels, free_levels  # of a matrix in b, and in θ; the second is square if a constraint involves a level
    int* local_of  # [coefficient]: its number in `model`; NULL unless a factor is coded
    double shrinkage  # the likelihood loses half of this times the sum of the levels' b²; 0 but in a search
    int* first_past  # [summary * n_lists + occasion], into past_order
    int* past_order
    Arena arena

cdef struct Symmetry:
    # A change of θ that leaves the distribution as it is.
    int* order  # the new class h is the old class order[h]
    bint negates_spread

cdef Status open_table(IndexedTable* table, const ModelSpec* spec, int n_nodes) noexcept nogil
cdef Centring capture_centring(const ModelSpec* spec) noexcept nogil
cdef void write_name(
    const Label* label, const char* predictor, const char* term, char* name, size_t size
) noexcept nogil

cdef void localise(const IndexedTable* table, const double* b, int code, double* local) noexcept nogil
cdef void expand_theta(const IndexedTable* table, const double* theta, double* b) noexcept nogil
cdef void project(const IndexedTable* table, const double* by_coefficient, double* by_theta) noexcept nogil
cdef void nearest_theta(const IndexedTable* table, double* b, double* theta) noexcept nogil
cdef void scale_coefficients(const IndexedTable* table, double* values) noexcept nogil
cdef void unscale_derivatives(const IndexedTable* table, double* derivatives) noexcept nogil
cdef void map_to_users(const IndexedTable* table, double* matrix, double* origin, double* work) noexcept nogil
cdef int broken_constraint(const IndexedTable* table, const double* values) noexcept nogil

cdef Status open_with_classes(IndexedTable* table, const IndexedTable* like, int n_classes) noexcept nogil
cdef void copy_classes(
    const IndexedTable* source, const double* b, int parent, const IndexedTable* target, double* out
) noexcept nogil

cdef bint is_symmetry(const IndexedTable* table, const Symmetry* symmetry, double* work) noexcept nogil
cdef void apply_symmetry(
    const IndexedTable* table, const Symmetry* symmetry, double* theta, bint is_direction, double* work
) noexcept nogil


cdef inline bint is_coded(const IndexedTable* table) noexcept nogil:
    return table.levels.n_levels > 0


cdef inline int level_of(const IndexedTable* table, int coefficient) noexcept nogil:
    """The code of the rows on which a coefficient acts, or 0 if it acts on all."""
    cdef int term = table.labels[coefficient].term
    return 0 if term == SHARED or not table.spec.n_levels else table.spec.term_levels[term]


cdef inline int kernel_columns(const IndexedTable* table) noexcept nogil:
    """No entry reads the codes, so the kernels are spared them unless past columns follow."""
    return table.model.n_columns - (table.spec.n_levels > 0 and table.spec.n_past == 0)


cdef inline uint8_t codes_allowed(const Model* model, int j) noexcept nogil:
    """The bits that this list's place in a history can have."""
    return CAUGHT | ABSENT * model.ever_absent[j] | LOST * model.has_losses


cdef inline double loss_rate(const IndexedTable* table, int j) noexcept nogil:
    return 0 if table.spec.loss_rates == NULL else table.spec.loss_rates[j]


cdef inline Shape shape_in_theta(const IndexedTable* table) noexcept nogil:
    return table.levels if table.basis == NULL else table.free_levels


cdef inline bint is_weight_intercept(const Label* label) noexcept nogil:
    return label.block == WEIGHT and label.term == SHARED


cdef inline double summary_value(const PastSummary* summary, double state, int occasion) noexcept nogil:
    """`state` is an automaton's state or the sum so far, and is 0 for the empty past."""
    if summary.n_states:
        return summary.values[<int>state] if state >= 0 else NAN
    return state / summary.divisors[occasion]


cdef inline double next_state(const PastSummary* summary, double state, int occasion, int caught) noexcept nogil:
    if summary.n_states:
        return summary.following[2 * <int>state + caught] if state >= 0 else -1
    return state + summary.weights[occasion] * caught


cdef inline double past_column_value(const PastColumn* column, double value) noexcept nogil:
    if column.lower < column.upper:
        return (column.lower < value) & (value <= column.upper)
    return 0 if isnan(value) else value
