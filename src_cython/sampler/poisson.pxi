# Exact Poisson draws, in a time that does not grow with the mean.

from libc.math cimport INFINITY, M_PI, exp, fabs, floor, log, log1p, sqrt

from .support cimport Random, uniform


cdef enum:
    LEAST_REJECTION_MEAN = 10  # Hörmann's hat holds from here on
    LEAST_STIRLING = 16  # from here on, three terms of Stirling's series give 1e-12


cdef double log_poisson_mass(double count, double mean) noexcept nogil:
    """The terms that cancel at a large mean are taken out."""
    cdef double factorial = 1
    cdef int factor
    if count < LEAST_STIRLING:
        for factor in range(2, <int>count + 1):
            factorial *= factor
        return count * log(mean) - mean - log(factorial)
    cdef double remainder = (1 / 12.0 - (1 / 360.0 - 1 / (1260 * count * count)) / (count * count)) / count
    return count * log1p((mean - count) / count) - (mean - count) - 0.5 * log(2 * M_PI * count) - remainder


cdef double poisson_draw(Random* random, double mean) noexcept nogil:
    """By counting arrivals if they are few, or else by Hörmann's transformed rejection (PTRS)."""
    cdef double count = 0, left, u, v, edge
    if mean < LEAST_REJECTION_MEAN:
        left = exp(mean) * uniform(random)
        while left > 1:
            count, left = count + 1, left * uniform(random)
        return count
    cdef double b = 0.931 + 2.53 * sqrt(mean), a = 0.02483 * b - 0.059
    while True:
        u, v = uniform(random) - 0.5, uniform(random)
        edge = 0.5 - fabs(u)
        count = floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        v *= (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
        if count >= 0 and log(v) <= log_poisson_mass(count, mean):
            return count


cdef double capped_poisson_draw(Random* random, double mean, double most) noexcept nogil:
    """Given that it is at most `most`, a whole number.

    Where plain draws would seldom be, the shortfall is drawn under a geometric hat: going down from `most`,
    each mass is at most most / mean times the one before.
    """
    cdef double count, shortfall
    if not (most > 0 and 0 < mean < INFINITY):
        return 0
    while mean <= most + sqrt(most):
        count = poisson_draw(random, mean)
        if count <= most:
            return count
    cdef double log_fall = log(most / mean), log_top = log_poisson_mass(most, mean)
    while True:
        shortfall = floor(log(uniform(random)) / log_fall)
        count = most - shortfall
        if count >= 0 and log(uniform(random)) <= log_poisson_mass(count, mean) - log_top - shortfall * log_fall:
            return count
