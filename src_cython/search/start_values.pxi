# Starting values. The scatters are in logits, and were chosen by tests/support/search_audit.py.

from libc.math cimport exp, log, sqrt
from libc.stdint cimport uint64_t

from .constants cimport FAR
from .kernel cimport ABSENT
from .rows cimport count_on_list
from .solver cimport Solver
from .support cimport Random, normal, random_stream, uniform
from .table cimport MAIN, SHARED, SHIFT, SPREAD, IndexedTable, Label, expand_theta, is_weight_intercept, level_of
from .table cimport nearest_theta


cdef void open_start_values(StartValues* starts, Solver* solver, uint64_t seed) noexcept nogil:
    """Take the logits of independent lists without classes, where 1 - n / N = Π (1 - n_j / N)."""
    cdef int n_lists = solver.table.spec.n_lists, j, _
    cdef double* caught = starts.logits + 1
    cdef double n = solver.rows.n_units, low = n, high = 50 * n, N = n, missed, covered
    starts.table, starts.seed = solver.table, seed
    starts.coefficients = solver.evaluator.coefficients  # which every climb sets afresh
    for j in range(n_lists):
        caught[j] = count_on_list(solver.rows, j)
    for _ in range(12):  # bisection, to a thousandth of N
        N, missed = sqrt(low * high), 1
        for j in range(n_lists):
            missed *= 1 - caught[j] / N
        low, high = (N, high) if N * (1 - missed) < n else (low, N)
    starts.logits[0] = 0
    for j in range(n_lists):
        covered = N * (1 - count_on_list(solver.rows, j, ABSENT) / n) if solver.table.model.ever_absent[j] else N
        caught[j] = log((caught[j] + 0.5) / (covered - caught[j] + 0.5))
        starts.logits[0] += caught[j] / n_lists


cdef double class_shift(const StartValues* starts, uint64_t number, int latent_class, double scatter) noexcept nogil:
    cdef int n_classes = starts.table.spec.n_classes
    cdef Random random = random_stream(starts.seed ^ <uint64_t>(latent_class + 1) << 40, number)
    if n_classes == 1 or latent_class == SHARED:
        return 0
    if number == 0:
        return (latent_class + 1 - 0.5 * n_classes) * min(1, 8.0 / n_classes)
    return scatter * normal(&random)


cdef void scatter_start(const StartValues* starts, uint64_t number, double* b) noexcept nogil:
    """Start 0 is LCCR's: the one-class logits plus h - H/2. The others are scattered about those logits.

    Narrow starts find the broad maxima, and wide ones those with a small or extreme class.
    """
    cdef const IndexedTable* table = starts.table
    cdef double[3] scatters = [2, 1, 3.5]
    # Over many lists small differences add up, and a wide start would leave a class empty.
    cdef double scatter = scatters[number % 3] * min(1, sqrt(7.0 / table.spec.n_lists)), noise
    cdef Random random = random_stream(starts.seed, number)
    cdef const Label* label
    cdef int i
    for i in range(table.n_coefficients):
        label = table.labels + i
        noise = scatter * normal(&random) if number else 0
        if label.block == MAIN:
            b[i] = starts.logits[label.predictor + 1] + class_shift(starts, number, label.latent_class, scatter)
            b[i] += noise if label.latent_class != SHARED and label.predictor != SHARED else 0.2 * noise
        elif label.block == SHIFT:
            b[i] = class_shift(starts, number, label.latent_class, scatter) - class_shift(starts, number, 0, scatter)
        elif is_weight_intercept(label):
            b[i] = noise
        elif label.block == SPREAD:
            b[i] = exp(0.3 * noise)
        elif table.shrinkage and level_of(table, i):  # so that a class is the same class in every level
            b[i] = 0
        else:
            b[i] = (0.15 if label.latent_class == SHARED else 0.5) * noise


cdef void vary_start(const StartValues* starts, uint64_t number, double* b) noexcept nogil:
    """The best point so far, with one class made anew as a small and extreme one: each class in turn, each way."""
    cdef const IndexedTable* table = starts.table
    cdef Random random = random_stream(~starts.seed, number)
    cdef int turn = <int>(number // 2 % (2 * table.spec.n_classes)), chosen = turn // 2, i
    cdef double shift = (1 + 3 * uniform(&random)) * (1 if turn % 2 else -1), drop = 2.5 + 3.5 * uniform(&random)
    cdef const Label* label
    for i in range(table.n_coefficients):
        label = table.labels + i
        if is_weight_intercept(label) and chosen == 0:  # the first class is the reference
            b[i] = max(b[i], 0) + drop
        elif label.block == SHIFT and chosen == 0:
            b[i] -= 2 * shift
        elif label.block == MAIN and chosen == 0 and label.latent_class == SHARED:
            b[i] += 2 * shift
        elif label.latent_class == chosen:
            if is_weight_intercept(label):
                b[i] = -drop
            elif label.block == MAIN and label.predictor != SHARED:
                b[i] = 0.5 * shift + 3 * normal(&random)
            else:
                b[i] = 2 * shift if label.block in (SHIFT, MAIN) else normal(&random)
        b[i] = max(-FAR, min(b[i], FAR))


cdef void write_start(const StartValues* starts, uint64_t number, const double* best, double* theta) noexcept nogil:
    """Once there is a best θ, every other start is a variant of it."""
    if best != NULL and number % 2:
        expand_theta(starts.table, best, starts.coefficients)
        vary_start(starts, number, starts.coefficients)
    else:
        scatter_start(starts, number, starts.coefficients)
    nearest_theta(starts.table, starts.coefficients, theta)
