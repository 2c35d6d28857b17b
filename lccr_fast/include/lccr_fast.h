/* The C API of lccr_fast: latent class capture-recapture estimates from plain arrays.
 *
 * Include Python.h first, and call lccr_import() once with the GIL held. No function in the table that it
 * returns needs the GIL, prints, or touches global state, and none keeps a pointer to the caller's memory.
 *
 * Every struct starts with its own size, and zero is the default of every other field:
 *
 *     lccr_model model = {.size = sizeof model, .classes = 2};
 *
 * Later releases only add fields, functions and constants after those here, so a compiled extension goes on working.
 */
#ifndef LCCR_FAST_H
#define LCCR_FAST_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define LCCR_API_VERSION 3
#define LCCR_TEXT_SIZE 256 /* bytes in the buffer for a message or a name, with the closing zero */

enum { /* statuses */
    LCCR_OK = 0,
    LCCR_BAD_ARGUMENT = 1, /* a null pointer, a struct's size, an option, or a coefficient that is not finite */
    LCCR_BAD_DATA = 2,
    LCCR_BAD_MODEL = 3,
    LCCR_BAD_START = 4, /* the likelihood cannot be computed there */
    LCCR_PAST_LIMIT = 5,
    LCCR_NO_MEMORY = 6,
    LCCR_INTERRUPTED = 7
};

enum { LCCR_MAIN_FREE = 0, LCCR_MAIN_SAME = 1, LCCR_MAIN_RASCH = 2 };
enum { LCCR_BY_NONE = 0, LCCR_BY_CLASS = 1, LCCR_BY_LIST = 2, LCCR_BY_BOTH = 3 };
enum { LCCR_EACH_TERM = 0, LCCR_EACH_CLASS_AND_TERM = 1, LCCR_ALL_TERMS = 2, LCCR_EACH_CLASS = 3 };
enum { LCCR_EVER = 1, LCCR_PREVIOUS = 2, LCCR_COUNT = 4 };
enum { LCCR_UNCONDITIONAL = 0, LCCR_CONDITIONAL = 1, LCCR_CLASS_CONDITIONAL = 2 };
enum { LCCR_NEWTON = 0, LCCR_EM = 1, LCCR_FISHER = 2 };
enum { LCCR_OBSERVED = 0, LCCR_EXPECTED = 1, LCCR_EMPIRICAL = 2 };

enum { /* flags: reasons for care with an estimate. Later releases may set further bits. */
    LCCR_BOUNDARY = 1,      /* a coefficient is infinite, or N = n */
    LCCR_UNIDENTIFIED = 2,  /* other values of N fit as well */
    LCCR_UNBOUNDED = 4,     /* the estimate of N is infinite */
    LCCR_RIVAL_OPTIMUM = 8, /* another maximum, almost as high, has a clearly different N */
    LCCR_NOT_CONVERGED = 16,
    LCCR_REDUNDANT = 32,    /* N is determined, but some coefficients are not */
    LCCR_IDENTICAL_LISTS = 64,
    LCCR_POOR_FIT = 128,    /* the data reject the model */
    LCCR_SPARE_CLASS = 256, /* one class fewer fits as well */
    LCCR_SINGLE_LIST = 512  /* only one list operated in some stratum */
};

/* A model with its own copy of the data. It never changes, so any number of threads may use it at once. */
typedef struct lccr_problem lccr_problem;

/* An estimate. Threads may read it together, but `interval` needs it to itself. */
typedef struct lccr_fit lccr_fit;

/* Arrays are contiguous, with the last index running fastest. */
typedef struct {
    size_t size;
    int64_t n_rows;
    int32_t n_lists, n_membership, n_covariates, n_varying;
    const uint8_t *histories; /* [row][list], 0 or 1. A row of zeros must have a count of 0. */
    const double *counts;     /* [row], 0 or more and not always whole; NULL for one unit a row */
    const double *membership; /* [row][n_membership]: covariates of the class weights, without an intercept */
    const double *covariates; /* [row][n_covariates]: covariates of capture, without an intercept */
    const double *varying;    /* [row][n_varying][list]: covariates of capture that differ by list */
} lccr_data;

typedef struct {
    size_t size;
    int32_t classes;             /* 0 means 1 */
    int32_t main;                /* LCCR_MAIN_... */
    int32_t covariates_by;       /* LCCR_BY_..., for the slopes of `covariates` and `varying` */
    int32_t behaviour;           /* a sum of LCCR_EVER, LCCR_PREVIOUS and LCCR_COUNT; not with interactions */
    int32_t behaviour_by;        /* LCCR_BY_... */
    int32_t interactions_by;     /* which terms share a coefficient: LCCR_EACH_... or LCCR_ALL_TERMS */
    int64_t n_interactions;
    const uint8_t *interactions; /* [term][list]: 1 where the list takes part */
} lccr_model;

/* Further parts of a model, for `new_extended_problem`. Set the whole struct to zero first: it may grow. */
typedef struct {
    size_t size;
    int32_t random_intercept; /* 1 adds a normal effect of the unit, whose "sd" is the last coefficient */
    int32_t nodes;            /* of its Gauss-Hermite rule; 0 for as many as settle a fit, and 40 in `evaluate` */
    int32_t penalty;          /* 1 subtracts Liu, Li and Liu's penalty on N above Chao's bound */
    int32_t n_coefficients;   /* needed with `constraints` or `fixed`. A problem without them tells their names. */
    int64_t n_constraints;
    const double *constraints;       /* [constraint][coefficient]: the weights of a linear equation */
    const double *constraint_values; /* [constraint]: its right-hand side */
    const double *fixed;             /* NULL, or [coefficient]: the value at which to hold it, and NaN if it is free */
    /* From version 3. Neither goes with the penalty. */
    const uint8_t *absent;  /* NULL, or [row][list]: 1 where the list did not operate in the row's stratum */
    const uint8_t *removed; /* NULL, or [row]: 1 if lost at the last capture. The lists are then occasions in order. */
} lccr_extras;

/* Wherever options are taken, NULL gives all the defaults. */
typedef struct {
    size_t size;
    int32_t likelihood, method, information;
    int32_t n_init;       /* starts; 0 for as many as the maxima found call for */
    int32_t max_iter;     /* for each start; 0 for the method's default */
    int32_t n_threads;    /* 0 means 1. The results are the same to the bit for any number. */
    uint64_t seed;        /* of the starts */
    double N;             /* hold the population at this size; 0 to estimate it */
    const double *start;  /* [coefficient]: the only start, whose order of classes is kept */
    const double *counts; /* [row]: in place of the data's counts */
    /* Called about 20 times a second, only on the calling thread. Return nonzero to give up. */
    int (*interrupted)(void *context);
    void *context;
} lccr_options;

/* Set `size`; the library fills in the rest. */
typedef struct {
    size_t size;
    double n, N, N_se, loglik; /* N and N_se may be infinite, and a flag then says why */
    int32_t flags, iterations;
} lccr_summary;

/* Each function that returns an int returns a status, unless it says otherwise. `message` is NULL or a buffer
 * of LCCR_TEXT_SIZE bytes, which on failure gets a sentence that names the fault. */
typedef struct {
    int64_t version;

    /* *problem is NULL after a failure. `model` may be NULL: one class of independent lists. */
    int (*new_problem)(const lccr_model *model, const lccr_data *data, lccr_problem **problem, char *message);

    /* Returns the number itself, and 0 for NULL. */
    int (*n_coefficients)(const lccr_problem *problem);

    /* The name as in Python. Lists are y1, y2, ...; membership w1, ...; covariates x1, ...; varying v1, ... */
    int (*coefficient_name)(const lccr_problem *problem, int number, char *name);

    /* The log-likelihood, with the stratum shares and a free N at their best for these coefficients. Each
     * varies on its own, whatever the constraints. Any output may be NULL; `hessian` is [coefficient][coefficient].
     * Where it underflows, *loglik is -INFINITY and the rest NaN. */
    int (*evaluate)(
        const lccr_problem *problem, const lccr_options *options, const double *coefficients, double *loglik,
        double *N, double *gradient, double *hessian, char *message);

    /* *fit is NULL after a failure. A doubtful estimate is no failure: see the summary's flags. */
    int (*fit)(const lccr_problem *problem, const lccr_options *options, lccr_fit **fit, char *message);

    int (*summary)(const lccr_fit *fit, lccr_summary *summary);

    /* With the classes from hardest to easiest to catch. Either output may be NULL. The covariance is NaN in the
     * row and column of a coefficient that is infinite or undetermined, and 0 for one that is fixed. */
    int (*coefficients)(const lccr_fit *fit, double *values, double *covariance);

    /* The profile limits of N at a level such as 0.95; log-normal under the class-conditional likelihood. *upper
     * may be infinite. Of the options only n_threads, interrupted and context are read. The estimate never moves.
     * On large data or from a single start the profile may lead to a higher maximum. The limits then cover it, and
     * the summary gains LCCR_RIVAL_OPTIMUM: fit again with more starts. */
    int (*interval)(
        lccr_fit *fit, const lccr_options *options, double level, double *lower, double *upper, char *message);

    /* Both take NULL. A fit keeps its problem alive, so they may be freed in either order. */
    void (*free_fit)(lccr_fit *fit);
    void (*free_problem)(lccr_problem *problem);

    /* From version 2. As `new_problem`, which is this with `extras` NULL. */
    int (*new_extended_problem)(
        const lccr_model *model, const lccr_data *data, const lccr_extras *extras, lccr_problem **problem,
        char *message);
} lccr_api;

#ifdef Py_PYTHON_H
/* The table, which lasts as long as the process; or NULL with a Python exception set. Needs the GIL. */
static inline const lccr_api *lccr_import(void) {
    PyObject *module = PyImport_ImportModule("lccr_fast.embedding");
    PyObject *capsule = module ? PyObject_GetAttrString(module, "_C_API") : NULL;
    const lccr_api *api = capsule ? (const lccr_api *)PyCapsule_GetPointer(capsule, "lccr_fast.api") : NULL;
    Py_XDECREF(capsule);
    Py_XDECREF(module);
    if (api && api->version < LCCR_API_VERSION) {
        PyErr_Format(
            PyExc_ImportError, "this extension needs version %d of lccr_fast's C API, but %d is installed",
            LCCR_API_VERSION, (int)api->version);
        return NULL;
    }
    return api;
}
#endif

#ifdef __cplusplus
}
#endif

#endif
