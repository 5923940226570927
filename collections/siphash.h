// SipHash (Aumasson and Bernstein), a keyed hash that resists chosen collisions.
#ifndef SCYTHE_COLLECTIONS_SIPHASH_H
#define SCYTHE_COLLECTIONS_SIPHASH_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

static inline uint64_t rotate_left(uint64_t word, unsigned bits) {
    return word << bits | word >> (64 - bits);
}

static inline void sip_mix(uint64_t *a, uint64_t *b, unsigned bits) {
    *a += *b;
    *b = rotate_left(*b, bits) ^ *a;
}

static inline void sip_rounds(uint64_t v[4], unsigned count) {
    while (count--) {
        sip_mix(&v[0], &v[1], 13);
        sip_mix(&v[2], &v[3], 16);
        v[0] = rotate_left(v[0], 32);
        sip_mix(&v[2], &v[1], 17);
        sip_mix(&v[0], &v[3], 21);
        v[2] = rotate_left(v[2], 32);
    }
}

// SipHash-c-d, for a little-endian machine.
static inline uint64_t siphash(unsigned c, unsigned d, const uint64_t key[2], const void *data,
                               size_t length) {
    uint64_t v[4] = {key[0] ^ 0x736F6D6570736575U, key[1] ^ 0x646F72616E646F6DU,
                     key[0] ^ 0x6C7967656E657261U, key[1] ^ 0x7465646279746573U};
    for (size_t at = 0; at <= length; at += sizeof(uint64_t)) {
        uint64_t word = (uint64_t)length << 56;
        if (length - at >= sizeof word)
            memcpy(&word, (const char *)data + at, sizeof word);
        else if (length > at)
            memcpy(&word, (const char *)data + at, length - at);
        v[3] ^= word;
        sip_rounds(v, c);
        v[0] ^= word;
    }
    v[2] ^= 0xFF;
    sip_rounds(v, d);
    return v[0] ^ v[1] ^ v[2] ^ v[3];
}

#endif
