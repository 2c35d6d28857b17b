/* SplitMix64, the core's one source of random bits. The same steps serve one stream, or a stream in each lane. */
#ifndef LCCR_SPLIT_MIX_H
#define LCCR_SPLIT_MIX_H

#include <stdint.h>

#define DEFINE_SPLIT_MIX(name, Bits)                            \
    static inline Bits name(Bits *state) {                      \
        Bits bits = *state += 0x9E3779B97F4A7C15ULL;            \
        bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL;   \
        bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL;   \
        return bits ^ (bits >> 31);                             \
    }

DEFINE_SPLIT_MIX(lccr_split_mix, uint64_t)

#endif
