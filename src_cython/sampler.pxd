# The posterior of the Bayesian latent class model, by Markov chains. kernel/chains.h has the model.

from libc.stdint cimport int64_t, uint8_t, uint64_t

from .chains cimport Histories
from .kernel cimport Interruption
from .support cimport Arena, Status


cdef enum:
    N_CHAINS = 8  # they fill the widest vector
    WARM_UP_SWEEPS = 500
    MIN_MEAN_STEPS = 12  # with fewer, the other moves take most of a sweep
    MAX_MEAN_STEPS = 5000  # reached at a hundred million units; it bounds the time of a sweep

cdef extern from *:
    const double FIRST_SHIFT "0.3"  # the logistic scale of what sets the classes apart at the start, in logits
    const double MAX_FIRST_ODDS "20.0"  # their product over the lists must be finite
    const double FIRST_STEP_SIZE "0.5"
    const double MIN_STEP_SIZE "0.01"  # against the cap no step is small enough to be accepted as often as wanted
    const double WANTED_ACCEPTANCE "0.8"  # a little dearer than the usual 0.7, and a chain sticks less often

cdef enum:
    # The places in a chain's state. The classes follow: each log μ, and then their odds on each list in turn.
    AT_MISSED, AT_CEILING, AT_STEP_SIZE, AT_ALPHA, AT_CLASSES

cdef struct Target:
    # A posterior: the prior, and the data.
    int n_lists, n_classes
    double shape, rate  # of the prior of α
    double max_missed  # the cap on N, less n
    double n_units
    double* on_list  # the units that each list has seen
    int64_t n_captures  # in the distinct histories
    Histories histories

cdef struct Run:
    # Some sweeps of all the chains.
    uint64_t seed
    int64_t first_sweep, n_sweeps  # the random streams are numbered by the first; 0 is the warm-up, which starts afresh
    double* states  # [chain][place], in and out
    double* missed  # [chain][sweep]: the draws of N − n. NULL for the warm-up, as are the next two
    const uint8_t* is_kept  # [sweep]
    double* kept  # [kept sweep][chain][place]

cdef Status index_histories(
    Target* target, Arena* arena, const uint8_t* histories, const double* counts, int64_t n_histories
) noexcept nogil
cdef Status run_chains(const Target* target, const Run* run, int n_threads, Interruption* interruption) noexcept nogil


cdef inline int state_size(const Target* target) noexcept nogil:
    return <int>AT_CLASSES + (1 + target.n_lists) * target.n_classes
