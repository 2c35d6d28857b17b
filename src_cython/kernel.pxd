# The vector code in kernel/, whose headers explain each field.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t


cdef extern from "kernel/kernel.h" nogil:
    ctypedef struct Interruption:
        int stopped
        int64_t* done

    ctypedef void (*Job)(void* context, int64_t job, int worker) noexcept nogil

    const double MIN_SEEN, LEAST_CHANCE

    enum:
        STAGE_STARTS
        STAGE_POINTS
        STAGE_PARTS
        N_STAGES
        SEPARATE_ALLOCATIONS
        WIDEST_VECTOR
        MAX_BLOCK_ROWS
        PAIR_WIDTH
        GAP_BATCH
        CAUGHT
        ABSENT
        LOST
        FLOAT64
        FLOAT32
        UINT8
        PASS_VALUE
        PASS_SHARES
        PASS_GRADIENT
        PASS_HESSIAN
        PASS_COMPLETE
        PASS_EMPIRICAL
        PASS_EXPECTED
        PASS_SCORES
        REUSE_NOTHING
        REUSE_DATA
        REUSE_PROBABILITIES
        SUM_LOG_REST
        SUM_MISSED
        SUM_VARIANCE
        SUM_PHI
        MAX_PHI
        MAX_MINUS_SEEN
        PART_SUMS
        SUM_LOG_P
        SCALAR_SUMS

    ctypedef struct Entry:
        int coefficient
        int column[2]
        double scale[2]
        int local, opens_local, closes_local, opens_mixed

    ctypedef struct Group:
        int n_lists, n_terms, first_term, first_pair, n_absent

    ctypedef struct Model:
        int n_lists, n_classes, n_predictors, n_coefficients, n_columns, n_groups, n_pairs
        int max_locals, max_terms, max_lists, n_products, block_rows, runs_by_level
        Entry* entries
        int* first_entry
        int* first_local
        int* n_weight_locals
        int* local_coefficient
        char* two_paths
        int* group_of
        Group* groups
        int* group_terms
        uint32_t* term_mask
        int is_masked, has_losses
        char* ever_absent
        uint32_t* absent_mask
        char* needs_operating
        double* class_offsets
        Model* folded
        int n_nodes
        double* nodes
        double* node_weights

    ctypedef struct Column:
        const char* data
        ptrdiff_t stride
        int type
        double centre, inverse_spread

    ctypedef struct Gaps:
        int64_t n_records, n_complete
        const int64_t* first
        const double* units
        int n_values, n_features
        const int32_t* value_of
        const int32_t* cell_of
        const float* features

    ctypedef struct Rows:
        int64_t n_rows, pitch
        uint8_t* histories
        const double* counts
        Column* columns
        const uint8_t* inside
        double n_units, min_count
        const Gaps* gaps

    ctypedef struct Exports:
        double* log_p
        double* prior
        double* posterior
        double* class_missed
        double* class_seen
        double* capture
        double* first_capture

    ctypedef struct Pass:
        const Model* model
        const Rows* rows
        const double* coefficients
        int mode, reuse, with_value, by_class
        double t[2]
        double one_minus_t[2]
        double* phi
        double* seen
        Exports exports
        const double* seen_counts
        const double* missed_counts
        double* scores
        int64_t score_pitch, first_scored
        Interruption* interruption

    ctypedef struct Lanes:
        const Model* model
        const Rows* rows
        double* pass_scratch
        double* scratch
        double* theta
        double* trial
        double* step
        double damping, least_damping
        double[WIDEST_VECTOR] log_p, phi, seen, missed, response, accepted, observed, radius
        double[WIDEST_VECTOR] gain, length, cut_short, last_damping

    ctypedef struct ShareBatch:
        int n_records, n_features, n_values
        const float* features
        int64_t pitch
        double* x
        double* shares
        double* posteriors
        double* units
        double* work

    ctypedef struct Kernel:
        const char* name
        size_t (*scratch_size)(const Model* model) noexcept nogil
        void (*run)(const Pass*, int64_t first, int64_t end, double* scratch, double* sums) noexcept nogil
        double (*dot)(const double* a, const double* b, int n) noexcept nogil
        void (*exp)(double* values, int64_t padded_length) noexcept nogil
        void (*log)(double* values, int64_t padded_length) noexcept nogil
        void (*gram)(
            const double* arrays, int n_arrays, int first, int64_t pitch, const double* weight, int64_t padded_length,
            double* half, Interruption* interruption,
        ) noexcept nogil
        void (*form_shares)(const ShareBatch* batch, const double* coefficients) noexcept nogil
        void (*add_share_derivatives)(const ShareBatch*, double* gradient, Interruption* interruption) noexcept nogil
        int n_lanes
        int (*is_small_table)(const Model* model, const Rows* rows) noexcept nogil
        size_t (*lanes_scratch_size)(int n_coefficients) noexcept nogil
        void (*evaluate_lanes)(Lanes* lanes) noexcept nogil
        void (*propose_in_lanes)(Lanes* lanes) noexcept nogil
