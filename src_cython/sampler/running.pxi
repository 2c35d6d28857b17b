# Starts, warms up and runs the chains. Those that share a vector are one job for a thread.

from libc.math cimport exp, log, pow, sqrt
from libc.stdint cimport int64_t, uint64_t

from .chains cimport Chains
from .kernel cimport STAGE_PARTS, Interruption
from .simulation cimport gamma_draw
from .support cimport INTERRUPTED, NO_MEMORY, OK, Arena, Random, Status, chain_kernel, count_done, is_interrupted
from .support cimport random_stream, release, run_jobs, take, take_doubles, uniform


cdef enum:
    # A run's random streams: two for each chain, and one that they share.
    VECTOR_STREAM = 0
    SCALAR_STREAM = N_CHAINS
    SCHEDULE_STREAM = 2 * N_CHAINS
    N_STREAMS = 2 * N_CHAINS + 1


cdef struct ChainGroup:
    const Target* target
    const Run* run
    int first_chain, n_lanes
    Chains chains
    Random[N_CHAINS] random  # by lane
    double[N_CHAINS] missed


cdef double mean_steps(double n_units) noexcept nogil:
    """A step is as short as the best known direction, about 1 / √n, and the ridge of N is long at any n."""
    return min(max(sqrt(n_units) / 2, <double>MIN_MEAN_STEPS), <double>MAX_MEAN_STEPS)


cdef void open_chains(Chains* chains, const Target* target, Arena* arena, Interruption* interruption) noexcept nogil:
    chains.n_lists, chains.n_classes = target.n_lists, target.n_classes
    chains.shape, chains.rate = target.shape, target.rate
    chains.histories, chains.interruption = target.histories, interruption
    chains.mean_steps = mean_steps(target.n_units)
    chains.scratch = take_doubles(arena, chain_kernel.scratch_size(target.n_lists, target.n_classes))
    chains.classes = take_doubles(arena, (state_size(target) - AT_CLASSES) * chain_kernel.n_lanes)


cdef void seed_group(ChainGroup* group) noexcept nogil:
    cdef uint64_t seed = group.run.seed, first = <uint64_t>group.run.first_sweep * N_STREAMS
    cdef int lane
    group.chains.schedule = random_stream(seed, first + SCHEDULE_STREAM).state
    for lane in range(group.n_lanes):
        group.chains.streams[lane] = random_stream(seed, first + VECTOR_STREAM + group.first_chain + lane).state
        group.random[lane] = random_stream(seed, first + SCALAR_STREAM + group.first_chain + lane)


cdef void read_states(ChainGroup* group, const double* states) noexcept nogil:
    cdef Chains* chains = &group.chains
    cdef int size = state_size(group.target), lane, i
    cdef const double* state
    for lane in range(group.n_lanes):
        state = states + (group.first_chain + lane) * size
        group.missed[lane], chains.ceiling[lane] = state[<int>AT_MISSED], state[<int>AT_CEILING]
        chains.step_size[lane], chains.alpha[lane] = state[<int>AT_STEP_SIZE], state[<int>AT_ALPHA]
        for i in range(size - AT_CLASSES):
            chains.classes[i * group.n_lanes + lane] = state[<int>AT_CLASSES + i]


cdef void write_states(const ChainGroup* group, double* states) noexcept nogil:
    cdef const Chains* chains = &group.chains
    cdef int size = state_size(group.target), lane, i
    cdef double* state
    for lane in range(group.n_lanes):
        state = states + (group.first_chain + lane) * size
        state[<int>AT_MISSED], state[<int>AT_CEILING] = group.missed[lane], chains.ceiling[lane]
        state[<int>AT_STEP_SIZE], state[<int>AT_ALPHA] = chains.step_size[lane], chains.alpha[lane]
        for i in range(size - AT_CLASSES):
            state[<int>AT_CLASSES + i] = chains.classes[i * group.n_lanes + lane]


cdef bint sweep(ChainGroup* group) noexcept nogil:
    """Move the classes, and draw the number missed. False if that was interrupted.

    The missed are the arrivals by time U of a Poisson process. They are within the cap if the first arrival
    past it comes after U. That time is drawn too, and is the ceiling on U in the next sweep.
    """
    cdef Chains* chains = &group.chains
    cdef double most = group.target.max_missed
    cdef int lane
    chain_kernel.sweep(chains)
    if is_interrupted(chains.interruption):
        return False
    for lane in range(group.n_lanes):
        group.missed[lane] = capped_poisson_draw(&group.random[lane], chains.unseen[lane], most)
        chains.ceiling[lane] = chains.unseen[lane] + gamma_draw(&group.random[lane], most - group.missed[lane] + 1)
        count_done(chains.interruption, STAGE_PARTS)
    return True


cdef double logistic_odds(Random* random, double scale) noexcept nogil:
    """The exponential of a logistic variate."""
    cdef double chance = uniform(random)
    return pow(chance / (1 - chance), scale)


cdef void start_chains(ChainGroup* group) noexcept nogil:
    """With every class in use, since a spare class dies far more easily than a missing one is born.

    The odds scatter about each list's own. Their scatter by list shrinks as the lists grow in number, or one
    class would fit so much better than the rest that it took every unit at once.
    """
    cdef const Target* target = group.target
    cdef Chains* chains = &group.chains
    cdef double mean = min(target.n_units, target.max_missed + 1) / target.n_classes, shift, odds
    cdef int lane, k, j
    for lane in range(group.n_lanes):
        chains.alpha[lane], chains.step_size[lane] = 1, FIRST_STEP_SIZE
        chains.ceiling[lane] = target.max_missed + 1
        for k in range(target.n_classes):
            chains.classes[k * group.n_lanes + lane] = log(-log(uniform(&group.random[lane])) * mean)
            shift = logistic_odds(&group.random[lane], FIRST_SHIFT)
            for j in range(target.n_lists):
                odds = min((target.on_list[j] + 1) / (target.n_units - target.on_list[j] + 1), MAX_FIRST_ODDS)
                odds *= shift * logistic_odds(&group.random[lane], 1 / sqrt(target.n_lists))
                chains.classes[((1 + j) * target.n_classes + k) * group.n_lanes + lane] = odds


cdef void warm_up(ChainGroup* group) noexcept nogil:
    """Each chain tunes its step size by Robbins and Monro's rule."""
    cdef Chains* chains = &group.chains
    cdef double gain
    cdef int number, lane
    start_chains(group)
    for number in range(group.run.n_sweeps):
        if not sweep(group):
            return
        gain = 2 / pow(10 + number, 0.6)
        for lane in range(group.n_lanes):
            chains.step_size[lane] *= exp(gain * (chains.acceptance[lane] - WANTED_ACCEPTANCE))
            chains.step_size[lane] = max(chains.step_size[lane], MIN_STEP_SIZE)


cdef void record_draws(ChainGroup* group) noexcept nogil:
    cdef const Run* run = group.run
    cdef double* kept = run.kept
    cdef int64_t number
    cdef int lane
    read_states(group, run.states)
    for number in range(run.n_sweeps):
        if not sweep(group):
            return
        for lane in range(group.n_lanes):
            run.missed[(group.first_chain + lane) * run.n_sweeps + number] = group.missed[lane]
        if run.is_kept[number]:
            write_states(group, kept)
            kept += N_CHAINS * state_size(group.target)


cdef void run_group(void* groups, int64_t number, int worker) noexcept nogil:
    cdef ChainGroup* group = (<ChainGroup**>groups)[number]
    seed_group(group)
    if group.run.first_sweep == 0:
        warm_up(group)
    else:
        record_draws(group)
    write_states(group, group.run.states)


cdef Status run_chains(const Target* target, const Run* run, int n_threads, Interruption* interruption) noexcept nogil:
    """Each draw counts as a part done. After an interruption the states are of no use."""
    cdef Arena arena = Arena(NULL, NULL, 0, False)
    cdef (ChainGroup*)[N_CHAINS] groups
    cdef int n_lanes = chain_kernel.n_lanes, number
    for number in range(N_CHAINS // n_lanes):
        groups[number] = <ChainGroup*>take(&arena, 1, sizeof(ChainGroup))
        if not arena.failed:
            groups[number].target, groups[number].run = target, run
            groups[number].first_chain, groups[number].n_lanes = number * n_lanes, n_lanes
            open_chains(&groups[number].chains, target, &arena, interruption)
    cdef bint failed = arena.failed
    if not failed:
        run_jobs(run_group, groups, N_CHAINS // n_lanes, n_threads, interruption)
    release(&arena)
    return NO_MEMORY if failed else INTERRUPTED if interruption.stopped else OK
