// An intrusive hash table, in which any number of entries may have the same key. The caller locks
// it. All zeros is empty.
//
// Entries with one key form a circle, and only the oldest is on its bucket's chain, so they cost
// other keys nothing. Buckets are split and merged one at a time (Litwin's linear hashing), so no
// call rehashes the whole table. Adding cannot fail, which libck's tables don't offer: with no
// memory for another bucket, chains are longer until there is.
#ifndef SCYTHE_RUNTIME_BASE_HASH_TABLE_H
#define SCYTHE_RUNTIME_BASE_HASH_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct hash_entry {
    struct hash_entry *chain;
    struct hash_entry *older, *newer; // the circle; NULL while it is in no table
    uint64_t hash;
} hash_entry;

typedef struct hash_table {
    hash_entry *first_bucket, **more_buckets;
    size_t more_count, more_capacity;
    size_t key_count;
} hash_table;

typedef struct hash_key {
    uint64_t hash; // its low bits choose the bucket
    const void *value;
    bool (*is_key_of)(const void *value, const hash_entry *entry);
} hash_key;

// Returns the oldest entry with that key, whose `older` is the newest; or NULL.
hash_entry *hash_table_find(const hash_table *table, hash_key key);

void hash_table_add(hash_table *table, hash_key key, hash_entry *added);
void hash_table_remove(hash_table *table, hash_entry *removed);

static inline bool hash_entry_is_added(const hash_entry *entry) { return entry->newer; }

// For tests: the most keys that one search can meet.
size_t hash_table_longest_chain(const hash_table *table);

void hash_table_destroy(hash_table *table);

// For a key that users cannot choose. This is the last step of SplitMix64.
static inline uint64_t hash_of_number(uint64_t number) {
    number = (number ^ number >> 30) * 0xBF58476D1CE4E5B9U;
    number = (number ^ number >> 27) * 0x94D049BB133111EBU;
    return number ^ number >> 31;
}

#endif
