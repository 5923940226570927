// How a map is laid out. An *entry* is a value and a record, at one offset of a *block*. It is
// live while its value is not NULL.
//
//     small:   head -> block                     entries in the order added, searched one by one
//     large:   head -> root -> blocks -> block   entries never move, and are linked in that order
//                           -> pages  -> page    the index, from hashes to entries' numbers
//
// A block is an array of values, with the records behind them. Offset 0 is no entry: that slot has
// an array of the block's long keys as strings, if it has any.
#ifndef SCYTHE_COLLECTIONS_MAP_LAYOUT_H
#define SCYTHE_COLLECTIONS_MAP_LAYOUT_H

#include "collections/map_key.h"
#include "collections/storage.h"
#include "runtime/base/report.h"
#include "runtime/objects/collection_kinds.h"

#include <scythe/collections.h>

typedef struct __attribute__((may_alias)) map_head {
    void *storage; // NULL, a block or a root
    atomic_size_t count;
    _Atomic uint64_t last_serial;
    uint32_t last_offset; // that a small map has used
    latch writing;
    bool is_made; // by scy_new_map
} map_head;

// A block's index and an offset, or NO_ENTRY.
typedef uint32_t entry_number;
enum { NO_ENTRY, OFFSET_BITS = 8, LONG_KEYS = 0 };

// The entries of most blocks of a large map. They fill the largest small block of the heap.
enum { MOST_ROOM = 203 };

typedef struct entry_record {
    key_words key;
    uint64_t serial;           // from 1, and higher for each key that the map gains
    _Atomic entry_number next; // a removed entry keeps it
    entry_number previous;     // or the next in a list of unused entries
} entry_record;

enum { ROOT_BLOCKS, ROOT_PAGES, ROOT_SLOTS };

// Behind a root's slots. Readers look only at the atomic members.
typedef struct root_state {
    _Atomic uint32_t page_count;
    _Atomic entry_number first;
    entry_number last;
    uint32_t block_count;
    entry_number removed, waiting, free; // an unused entry goes through these lists in turn
    epoch_stamp stamp;                   // taken after those that wait were removed
} root_state;

_Static_assert(sizeof(map_head) == sizeof(scy_map), "descriptors have the size in them");
_Static_assert(sizeof(entry_record) == MAP_RECORD_BYTES && sizeof(root_state) <= MAP_ROOT_BYTES,
               "the kinds leave room for these");

typedef struct entry {
    scy_array *block; // NULL for none
    entry_number number;
} entry;

ALWAYS_INLINE map_head *map_head_of(const scy_map *map) {
    if (UNLIKELY(!map || checked_object(map)->kind->collection != COLLECTION_MAP ||
                 !((const map_head *)map)->is_made))
        misuse("a map must come from scy_new_map");
    return (map_head *)map;
}

ALWAYS_INLINE size_t count_of(const map_head *map) {
    return atomic_load_explicit(&map->count, memory_order_relaxed);
}

ALWAYS_INLINE bool is_large(const map_head *map, const scy_array *storage) {
    return storage && has_role(map, storage, STORAGE_ROOT);
}

ALWAYS_INLINE root_state *state_of(const scy_array *root) {
    return (root_state *)(root->items + ROOT_SLOTS);
}

ALWAYS_INLINE size_t offset_of(entry it) { return it.number % (1U << OFFSET_BITS); }

ALWAYS_INLINE entry_record *record_of(entry it) {
    return (entry_record *)(it.block->items + it.block->length) + offset_of(it);
}

ALWAYS_INLINE void *value_of(entry it) { return peek(&it.block->items[offset_of(it)]); }

// The address may lie outside the object.
ALWAYS_INLINE void prefetch_at(const void *base, size_t offset) {
    __builtin_prefetch((const char *)base + offset);
}

ALWAYS_INLINE void prefetch_entry(entry it) {
    prefetch_at(it.block->items, offset_of(it) * sizeof(slot));
    prefetch_at(it.block->items,
                (MOST_ROOM + 1) * sizeof(slot) + offset_of(it) * sizeof(entry_record));
}

// A block is in place before anything has the number of one of its entries.
ALWAYS_INLINE entry entry_at(const scy_array *root, entry_number number) {
    const scy_array *blocks = peek(&root->items[ROOT_BLOCKS]);
    return (entry){peek(&blocks->items[number >> OFFSET_BITS]), number};
}

// Returns NULL if the entry has been removed.
static inline const scy_string *long_key_of(entry it) {
    const scy_array *keys = peek(&it.block->items[LONG_KEYS]);
    return peek(&keys->items[offset_of(it)]);
}

ALWAYS_INLINE bool has_key(entry it, const map_key *key) {
    const key_words words = record_of(it)->key;
    if (words.low != key->words.low || words.high != key->words.high) return false;
    if (LIKELY(!is_long_key(words))) return true;
    const scy_string *text = long_key_of(it);
    return text && memcmp(text->text, key->text, key->length) == 0;
}

#endif
