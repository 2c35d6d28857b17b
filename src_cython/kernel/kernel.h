/* What the solver hands to the vector code, and what it gets back. */
#ifndef LCCR_KERNEL_H
#define LCCR_KERNEL_H

#include <stddef.h>
#include <stdint.h>

#include "threads.h"

#define WIDEST_VECTOR 8 /* doubles; every per-row array is padded to a multiple of it */
#define MAX_BLOCK_ROWS 128
#define PAIR_WIDTH 6 /* products of columns that pairs.h sums at once */
#define GAP_BATCH 256 /* records with gaps, or their completions, that are worked on together */

#define MIN_MISSED 1e-200 /* keeps φ above zero, so that a t exists for every m */
#define MIN_SEEN 1e-140   /* keeps the squared odds of being missed finite */
#define LEAST_CHANCE (-200.0) /* in logs, beside a record's likeliest completion: every count stays above zero */

#ifndef SEPARATE_ALLOCATIONS /* 1 gives each array its own, so that AddressSanitizer sees where it ends */
#define SEPARATE_ALLOCATIONS 0
#endif

/* Whether the AVX2 and AVX-512 kernels are built. On Windows that takes clang: gcc spills wide vectors to a stack
   that it has not aligned for them, and before version 19 clang-cl hides their intrinsics from a target pragma. */
#if defined(__x86_64__) && !defined(LCCR_SCALAR)
#if defined(_MSC_VER) ? __clang_major__ >= 19 : defined(__clang__) || (defined(__GNUC__) && !defined(_WIN32))
#define LCCR_X86 1
#endif
#endif

typedef struct {
    int coefficient;
    int column[2]; /* along the observed and the all-zero history; 0 is the constant 1 */
    double scale[2];
    int local;          /* the coefficient's place in its class's score */
    int opens_local;    /* no earlier entry of the class has that place */
    int closes_local;   /* nor any later one */
    int opens_mixed;    /* nothing closed earlier, in any class, has the coefficient */
} Entry;

/* Lists joined by interactions. Its terms are its lists, then its interactions. */
typedef struct {
    int n_lists, n_terms, first_term, first_pair;
    int n_absent; /* its lists that fail to operate somewhere */
} Group;

typedef struct Model {
    int n_lists, n_classes, n_predictors, n_coefficients, n_columns, n_groups;
    int n_pairs;                              /* pairs of terms within groups */
    int max_locals, max_terms, max_lists;  /* of one class, and of one group */
    int n_products;                           /* of columns, padded to PAIR_WIDTH; 0 unless pairs.h is in use */
    int block_rows;
    int runs_by_level;                        /* of a coded factor: a pass has other coefficients for each run of rows */
    Entry *entries;
    int *first_entry;       /* [class * (n_predictors + 1) + predictor + 1]; predictor -1 is the class weight */
    int *first_local;       /* [class] */
    int *n_weight_locals;   /* [class]: these come first */
    int *local_coefficient;
    char *two_paths;        /* [predictor]: it differs along the all-zero history */
    int *group_of;          /* [predictor], or -1 for an independent list */
    Group *groups;
    int *group_terms;       /* predictor numbers */
    uint32_t *term_mask;    /* [predictor]: its lists as bits of the group's cell number */
    int is_masked;          /* some list is absent somewhere, or units are lost on capture */
    int has_losses;
    char *ever_absent;      /* [list] */
    uint32_t *absent_mask;  /* [predictor]: as `term_mask`, for the cells of the group's lists that are ever absent */
    char *needs_operating;  /* [predictor]: it has a list that is never absent */
    double *class_offsets;
    struct Model *folded;   /* for nodes.h, or NULL: a class for all of its nodes, and "sd" as a last predictor */
    int n_nodes;            /* of each class of a folded model, and otherwise 0 */
    double *nodes, *node_weights;
} Model;

/* What a history holds for one list. An absent list did not operate in the unit's stratum. A unit is LOST at its last
   capture, which is CAUGHT | LOST, and is at no risk afterwards. */
enum { CAUGHT = 1, ABSENT = 2, LOST = 4 };

enum { FLOAT64, FLOAT32, UINT8 };

typedef struct {
    const char *data;
    ptrdiff_t stride;
    int type;
    double centre, inverse_spread;
} Column;

/* A *record* is a row of the user's data. One that has a gap in a covariate stands as its *completions*: a row for each
   value that it could have. The kernels take those for ordinary rows, and src_cython/gaps.pxd shares out their counts. */
typedef struct {
    int64_t n_records, n_complete; /* the complete records come first, and have a row each */
    const int64_t *first;          /* [record + 1], into the rows */
    const double *units;           /* [record] */
    int n_values, n_features;
    const int32_t *value_of;       /* [row] */
    const int32_t *cell_of;        /* [value]: free shares add up to 1 in each cell. NULL with features. */
    const float *features;         /* [feature][record], of a multinomial logit for the values */
} Gaps;

typedef struct {
    int64_t n_rows, pitch; /* pitch: the padded length of every per-row array */
    uint8_t *histories;    /* [list * pitch + row] */
    const double *counts;  /* NULL for one unit a row */
    Column *columns;
    const uint8_t *inside; /* NULL, or 1 for the rows of a sub-population, which has a t of its own */
    double n_units, min_count;
    const Gaps *gaps;      /* NULL for complete covariates */
} Rows;

enum {
    PASS_VALUE,     /* sum of count * log p(y); stores φ and 1 - φ, then goes on as PASS_SHARES */
    PASS_SHARES,    /* the sums that depend on t, from the stored φ */
    PASS_GRADIENT,
    PASS_HESSIAN,   /* with the gradient, and the derivative in θ of the number missed */
    PASS_COMPLETE,  /* gradient and Hessian of EM's complete-data likelihood */
    PASS_EMPIRICAL, /* minus the outer products of the conditional scores */
    PASS_EXPECTED,  /* the same, each row weighted by its probability given a capture */
    PASS_SCORES     /* no sums, but each row's gradient of log p(y) - log(1 - tφ) */
};

enum { REUSE_NOTHING, REUSE_DATA, REUSE_PROBABILITIES }; /* left in the scratch by a pass over one block */

/* Per-row results of PASS_VALUE. Any may be NULL. Rows run fastest, at the rows' pitch. */
typedef struct {
    double *log_p;
    double *prior, *posterior, *class_missed, *class_seen; /* [class] */
    double *capture, *first_capture;                       /* [class][list], along each path */
} Exports;

typedef struct {
    const Model *model;
    const Rows *rows;
    const double *coefficients;
    int mode, reuse;
    int with_value;                 /* a pass for derivatives does the work of PASS_VALUE too */
    int by_class;                   /* truncate inside each class: Farcomeni's likelihood */
    double t[2], one_minus_t[2];    /* outside and inside the sub-population */
    double *phi, *seen;             /* [row] */
    Exports exports;
    const double *seen_counts, *missed_counts; /* [class][row], for PASS_COMPLETE */
    double *scores;                 /* [coefficient * score_pitch + row - first_scored], for PASS_SCORES */
    int64_t score_pitch, first_scored;
    Interruption *interruption;
} Pass;

/* The sums of a pass: these scalars, then the gradient, the cross derivative with log t over all rows and
   over the sub-population, then a square matrix which, added to its transpose, is the Hessian. */
enum { SUM_LOG_REST, SUM_MISSED, SUM_VARIANCE, SUM_PHI, MAX_PHI, MAX_MINUS_SEEN, PART_SUMS };
enum { SUM_LOG_P = 2 * PART_SUMS, SCALAR_SUMS = 16 };

/* Maximisations on a small table, side by side. Each short array is by lane, and each long one [coefficient][lane]. */
typedef struct {
    const Model *model;
    const Rows *rows;
    double *pass_scratch, *scratch; /* that of the passes over these rows, and the lanes' own */
    double *theta, *trial, *step;
    double damping, least_damping;
    /* evaluate_lanes gives these at the trial. */
    double log_p[WIDEST_VECTOR], phi[WIDEST_VECTOR], seen[WIDEST_VECTOR];
    /* propose_in_lanes takes these: m at the trial, and its response to log φ. The next two are 1 or 0. */
    double missed[WIDEST_VECTOR], response[WIDEST_VECTOR];
    double accepted[WIDEST_VECTOR], observed[WIDEST_VECTOR], radius[WIDEST_VECTOR];
    /* It gives these of the step. */
    double gain[WIDEST_VECTOR], length[WIDEST_VECTOR], cut_short[WIDEST_VECTOR], last_damping[WIDEST_VECTOR];
} Lanes;

/* For shares.h. Each of the last five is arrays over the records, GAP_BATCH apart. */
typedef struct {
    int n_records, n_features, n_values;
    const float *features; /* [feature * pitch + record] */
    int64_t pitch;
    double *x, *shares, *posteriors, *units, *work;
} ShareBatch;

typedef struct {
    const char *name;
    size_t (*scratch_size)(const Model *model); /* in doubles; the scratch starts as zeros */
    void (*run)(const Pass *pass, int64_t first_row, int64_t end_row, double *scratch, double *sums);
    double (*dot)(const double *a, const double *b, int n);
    void (*exp)(double *values, int64_t padded_length);
    void (*log)(double *values, int64_t padded_length);
    /* Adds Σ weight a a' to a matrix that is still to be added to its transpose, but not among the `first` arrays. */
    void (*gram)(const double *arrays, int n_arrays, int first, int64_t pitch, const double *weight,
                 int64_t padded_length, double *half, Interruption *interruption);
    void (*form_shares)(const ShareBatch *batch, const double *coefficients);
    void (*add_share_derivatives)(const ShareBatch *batch, double *gradient, Interruption *interruption);
    int n_lanes;
    int (*is_small_table)(const Model *model, const Rows *rows);
    size_t (*lanes_scratch_size)(int n_coefficients);
    void (*evaluate_lanes)(Lanes *lanes);
    void (*propose_in_lanes)(Lanes *lanes);
} Kernel;

/* The kernels that this processor can run, narrowest first; NULL past the last. */
const Kernel *lccr_usable_kernel(int number);

#endif
