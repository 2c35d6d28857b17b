# The sampler's vector code. kernel/chains.h has the model, and explains each field.

from libc.stdint cimport int64_t, uint16_t, uint64_t

from .kernel cimport WIDEST_VECTOR, Interruption


cdef extern from "kernel/chains.h" nogil:
    enum: BLOCK_HISTORIES

    ctypedef struct Histories:
        int64_t n_histories
        double* counts
        uint16_t* lists
        uint16_t* members

    ctypedef struct Chains:
        int n_lists, n_classes
        double shape, rate, mean_steps
        Histories histories
        Interruption* interruption
        double* scratch
        uint64_t schedule
        uint64_t[WIDEST_VECTOR] streams
        double* classes
        double[WIDEST_VECTOR] alpha, step_size, ceiling, unseen, acceptance

    ctypedef struct ChainKernel:
        int n_lanes
        size_t (*scratch_size)(int n_lists, int n_classes) noexcept nogil
        void (*sweep)(Chains* chains) noexcept nogil
        void (*log_density)(Chains* chains, const double* position, double* value, double* gradient) noexcept nogil
