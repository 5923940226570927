// A map's keys. Two words hold the whole of a short one, so comparing it follows no pointer.
#ifndef SCYTHE_COLLECTIONS_MAP_KEY_H
#define SCYTHE_COLLECTIONS_MAP_KEY_H

#include "collectors/state/mutator.h"
#include "runtime/base/siphash.h"

enum { LONGEST_SHORT_KEY = 15, KEY_LENGTH_SHIFT = 56, LONG_KEY_MARK = 0xFF };

// A short key is its bytes, then zeros, with its length in the last byte. A long key is its last
// eight bytes, then its length, with LONG_KEY_MARK in the last byte.
typedef struct key_words {
    uint64_t low, high;
} key_words;

typedef struct map_key {
    key_words words;
    const char *text;
    size_t length;
    uint32_t hash; // set by a search of an index
} map_key;

static inline bool is_long_key(key_words words) {
    return words.high >> KEY_LENGTH_SHIFT == LONG_KEY_MARK;
}

ALWAYS_INLINE uint64_t load_bytes(const char *from, size_t count) {
    uint64_t word = 0;
    memcpy(&word, from, count);
    return word;
}

// Loads overlap, so that each has a fixed size and none goes past the end.
ALWAYS_INLINE key_words pack_key(const char *text, size_t length) {
    const uint64_t mark = (uint64_t)length << KEY_LENGTH_SHIFT;
    if (length > LONGEST_SHORT_KEY)
        return (key_words){load_bytes(text + length - 8, 8),
                           (uint64_t)LONG_KEY_MARK << KEY_LENGTH_SHIFT | length};
    if (length >= 8)
        return (key_words){load_bytes(text, 8),
                           load_bytes(text + length - 8, 8) >> 8 >> 8 * (15 - length) | mark};
    if (length >= 4)
        return (key_words){
            load_bytes(text, 4) | load_bytes(text + length - 4, 4) << 8 * (length - 4), mark};
    if (length >= 2)
        return (key_words){
            load_bytes(text, 2) | load_bytes(text + length - 2, 2) << 8 * (length - 2), mark};
    return (key_words){length ? load_bytes(text, 1) : 0, mark};
}

ALWAYS_INLINE map_key key_for(const void *text, size_t length) {
    return (map_key){.words = pack_key(text, length), .text = text, .length = length};
}

// SipHash-1-3 under the runtime's secret. A short key is hashed as its two words.
ALWAYS_INLINE uint32_t hash_key(const mutator *self, const map_key *key) {
    const uint64_t *secret = self->station->collector->types.hash_secret;
    if (is_long_key(key->words)) return (uint32_t)siphash(1, 3, secret, key->text, key->length);
    return (uint32_t)siphash_of_two_words(1, 3, secret, key->words.low, key->words.high);
}

#endif
