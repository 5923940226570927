// SipHash-c-d (Aumasson and Bernstein), a keyed hash that resists chosen collisions. This is for a
// little-endian machine.
#ifndef SCYTHE_RUNTIME_BASE_SIPHASH_H
#define SCYTHE_RUNTIME_BASE_SIPHASH_H

#include "lockfree/annotate.h"

#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef struct sip_state {
    uint64_t v0, v1, v2, v3;
} sip_state;

ALWAYS_INLINE uint64_t rotate_left(uint64_t word, unsigned bits) {
    return word << bits | word >> (64 - bits);
}

ALWAYS_INLINE void sip_mix(uint64_t *a, uint64_t *b, unsigned bits) {
    *a += *b;
    *b = rotate_left(*b, bits) ^ *a;
}

ALWAYS_INLINE void sip_rounds(sip_state *it, unsigned count) {
#pragma GCC unroll 4
    for (unsigned i = 0; i < count; i++) {
        sip_mix(&it->v0, &it->v1, 13);
        sip_mix(&it->v2, &it->v3, 16);
        it->v0 = rotate_left(it->v0, 32);
        sip_mix(&it->v2, &it->v1, 17);
        sip_mix(&it->v0, &it->v3, 21);
        it->v2 = rotate_left(it->v2, 32);
    }
}

ALWAYS_INLINE sip_state sip_begin(const uint64_t key[2]) {
    return (sip_state){key[0] ^ 0x736F6D6570736575U, key[1] ^ 0x646F72616E646F6DU,
                       key[0] ^ 0x6C7967656E657261U, key[1] ^ 0x7465646279746573U};
}

ALWAYS_INLINE void sip_absorb(sip_state *it, unsigned c, uint64_t word) {
    it->v3 ^= word;
    sip_rounds(it, c);
    it->v0 ^= word;
}

ALWAYS_INLINE uint64_t sip_end(sip_state *it, unsigned d) {
    it->v2 ^= 0xFF;
    sip_rounds(it, d);
    return it->v0 ^ it->v1 ^ it->v2 ^ it->v3;
}

static inline uint64_t siphash(unsigned c, unsigned d, const uint64_t key[2], const void *data,
                               size_t length) {
    sip_state it = sip_begin(key);
    for (size_t at = 0; at <= length; at += sizeof(uint64_t)) {
        uint64_t word = (uint64_t)length << 56;
        if (length - at >= sizeof word)
            memcpy(&word, (const char *)data + at, sizeof word);
        else if (length > at)
            memcpy(&word, (const char *)data + at, length - at);
        sip_absorb(&it, c, word);
    }
    return sip_end(&it, d);
}

// For a message that has been padded already, with its length in the last byte.
ALWAYS_INLINE uint64_t siphash_of_two_words(unsigned c, unsigned d, const uint64_t key[2],
                                            uint64_t first, uint64_t second) {
    sip_state it = sip_begin(key);
    sip_absorb(&it, c, first);
    sip_absorb(&it, c, second);
    return sip_end(&it, d);
}

#endif
