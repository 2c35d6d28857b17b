# The sampler for Python: checks of arrays, and calls.

from libc.stdint cimport int64_t, uint8_t, uint64_t

from .chains cimport Chains
from .constants cimport MAX_CLASSES, MAX_LISTS, MAX_UNITS
from .support cimport NO_MEMORY, OK, Arena, Status, chain_kernel, release

import numpy as np

CHAINS, WARM_UP = N_CHAINS, WARM_UP_SWEEPS
PLACES = {"missed": AT_MISSED, "alpha": AT_ALPHA, "classes": AT_CLASSES}


cdef class Sampler:
    cdef Target target
    cdef Arena arena

    def __cinit__(self, histories, counts, int n_classes, double shape, double rate, double max_missed):
        cdef cnp.ndarray rows = checked_array(histories, np.uint8, (-1, -1), "histories")
        cdef cnp.ndarray units = checked_vector(counts, len(rows), "counts")
        if not (0 < rows.shape[1] <= MAX_LISTS and 0 < n_classes <= MAX_CLASSES and len(rows) and np.all(units > 0)):
            raise ValueError("the sampler needs some lists and classes, and units for every history")
        if not (0 < shape < np.inf and 0 < rate < np.inf and 0 <= max_missed <= MAX_UNITS):
            raise ValueError("the prior must be proper")
        self.target.n_lists, self.target.n_classes = rows.shape[1], n_classes
        self.target.shape, self.target.rate, self.target.max_missed = shape, rate, max_missed
        cdef Status status
        with nogil:
            status = index_histories(&self.target, &self.arena, <uint8_t*>rows.data, <double*>units.data, rows.shape[0])
        check_status(status)

    def __dealloc__(self):
        release(&self.arena)

    @property
    def sweep_cost(self):
        cdef const Target* target = &self.target
        return mean_steps(target.n_units) * target.n_classes * (target.n_captures + 8 * (1 + target.n_lists))

    cdef int run(self, const Run* run, int n_threads) except -1:
        cdef InterruptibleCall call = InterruptibleCall()
        cdef Status status
        call.interruption.done, call.done[<int>STAGE_PARTS] = call.done, run.first_sweep * N_CHAINS
        with nogil:
            status = run_chains(&self.target, run, n_threads, &call.interruption)
        return call.check(status)

    def warm_up(self, uint64_t seed, int n_threads):
        cdef cnp.ndarray states = np.empty((N_CHAINS, state_size(&self.target)))
        cdef Run run = Run(seed, 0, WARM_UP_SWEEPS, doubles(states), NULL, NULL, NULL)
        self.run(&run, n_threads)
        return states

    def advance(self, states, uint64_t seed, int64_t n_done, is_kept, int n_threads):
        cdef int size = state_size(&self.target)
        cdef cnp.ndarray moved = checked_array(states, np.float64, (N_CHAINS, size), "states").copy()
        cdef cnp.ndarray wanted = checked_array(is_kept, np.bool_, (-1,), "is_kept")
        cdef cnp.ndarray missed = np.empty((N_CHAINS, len(wanted)))
        cdef cnp.ndarray kept = np.empty((np.count_nonzero(wanted), N_CHAINS, size))
        cdef Run run = Run(
            seed, WARM_UP_SWEEPS + max(n_done, 0), len(wanted), doubles(moved), doubles(missed),
            <uint8_t*>wanted.data, doubles(kept),
        )
        self.run(&run, n_threads)
        return moved, missed, kept

    def log_density(self, position, double alpha):
        cdef tuple shape = (1 + self.target.n_lists, self.target.n_classes)
        cdef int n_lanes = chain_kernel.n_lanes, lane
        cdef cnp.ndarray in_lanes = np.repeat(checked_array(position, np.float64, shape, "position"), n_lanes)
        cdef cnp.ndarray value = np.empty(n_lanes), gradient = np.empty((*shape, n_lanes))
        cdef InterruptibleCall call = InterruptibleCall()
        cdef Arena arena = Arena(NULL, NULL, 0, False)
        cdef Chains chains
        open_chains(&chains, &self.target, &arena, &call.interruption)
        cdef Status status = NO_MEMORY if arena.failed else OK
        for lane in range(n_lanes):
            chains.alpha[lane] = alpha
        if status == OK:
            chain_kernel.log_density(&chains, doubles(in_lanes), doubles(value), doubles(gradient))
        release(&arena)
        call.check(status)
        return value[0], gradient[:, :, 0]
