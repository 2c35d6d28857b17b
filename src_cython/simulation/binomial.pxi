# Exact binomial draws for up to 2^53 trials, in a time that barely grows with their number.

from libc.math cimport exp, fabs, floor, log, log1p, sqrt
from libc.stdint cimport int64_t

from .constants cimport WIDEST_TIE
from .support cimport Random, normal, uniform


cdef enum:
    INVERSION_MEAN = 25  # below this mean, adding up the masses is quicker than two gamma draws


cdef double gamma_draw(Random* random, double shape) noexcept nogil:
    """Marsaglia and Tsang's method, for a shape of at least 1."""
    cdef double d = shape - 1 / 3.0, c = 1 / sqrt(9 * d), x, w
    while True:
        x = normal(random)
        w = c * x
        # x²/2 + d (1 - v + log v) for v = (1 + w)³, with the terms that cancel at a large d taken out.
        if w > -1 and log(uniform(random)) < d * (3 * (log1p(w) - w) + w * w * (1.5 - w)):
            return d * (1 + w) * (1 + w) * (1 + w)


cdef double binomial_by_inversion(Random* random, double trials, double chance) noexcept nogil:
    cdef double odds = chance / (1 - chance), none = exp(trials * log1p(-chance)), left, mass, k
    while True:  # again only if rounding left the masses short of the uniform
        left, mass, k = uniform(random), none, 0
        while mass > 0:
            if left <= mass:
                return k
            left, mass, k = left - mass, mass * odds * (trials - k) / (k + 1), k + 1


cdef inline double snapped(double value, double threshold, double tie) noexcept nogil:
    return threshold if fabs(value - threshold) <= min(tie * threshold, WIDEST_TIE) else value


cdef double binomial_draw(Random* random, double trials, double chance, double tie) noexcept nogil:
    """How many of `trials` uniforms fall below `chance`.

    The one of a given rank is a beta variate, and settles all those on one side of it. A rank at the mean
    leaves a problem whose mean is about the square root of this one's.

    Every route is exact, but each uses the random numbers in its own way. So a chance or a mean that is within
    the share `tie` of a fork takes the fork's own route, whatever its last digits.
    """
    cdef double mean = trials * chance, rank, below, middle
    if not (trials > 0 and chance > 0):
        return 0
    if chance >= 1:
        return trials
    if trials == 1:
        return uniform(random) < chance
    if snapped(chance, 0.5, tie) > 0.5:
        return trials - binomial_draw(random, trials, 1 - chance, tie)
    rank = floor(snapped(mean, floor(mean + 0.5), tie))
    if rank < INVERSION_MEAN:
        return binomial_by_inversion(random, trials, chance)
    below = gamma_draw(random, rank)
    middle = below / (below + gamma_draw(random, trials - rank + 1))
    if middle < chance:
        return rank + binomial_draw(random, trials - rank, (chance - middle) / (1 - middle), 0)
    return binomial_draw(random, rank - 1, chance / middle, 0)


cdef void share_of_rest(double* weights, int64_t size) noexcept nogil:
    """Make each weight a chance given that no earlier one was chosen: a multinomial as binomials."""
    cdef double rest = 0
    cdef int64_t i
    for i in range(size - 1, -1, -1):
        rest += weights[i]
        weights[i] = weights[i] / rest if rest > 0 else 0
