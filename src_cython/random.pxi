# Seeded random numbers (SplitMix64). A stream depends only on its seed and its number.

cdef struct Random:
    uint64_t state


cdef inline uint64_t random_bits(Random* random) noexcept nogil:
    random.state += 0x9E3779B97F4A7C15ULL
    cdef uint64_t bits = random.state
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return bits ^ (bits >> 31)


cdef inline Random random_stream(uint64_t seed, uint64_t number) noexcept nogil:
    cdef Random random
    random.state = seed
    random.state = random_bits(&random) ^ number
    random.state = random_bits(&random)
    return random


cdef inline double uniform(Random* random) noexcept nogil:
    """Strictly between 0 and 1."""
    return (<double>(random_bits(random) >> 12) + 0.5) / 4503599627370496.0


cdef inline double normal(Random* random) noexcept nogil:
    cdef double radius = sqrt(-2 * log(uniform(random)))
    return radius * cos(2 * M_PI * uniform(random))
