// A hash map from descriptors to their kinds, which only grows.
//
// One thread at a time adds. Readers take no lock: a kind is complete before it is published, and
// an outgrown table stays readable until the map is destroyed. All zeros is empty.
#ifndef SCYTHE_RUNTIME_OBJECTS_KIND_MAP_H
#define SCYTHE_RUNTIME_OBJECTS_KIND_MAP_H

#include "lockfree/annotate.h"
#include "runtime/objects/kind.h"

#include <stdatomic.h>

typedef struct kind_table {
    struct kind_table *outgrown;
    size_t mask;
    _Atomic(kind *) kinds[];
} kind_table;

typedef struct kind_map {
    _Atomic(kind_table *) table;
    size_t count;
} kind_map;

static inline size_t kind_hash(const scy_type *type) {
    const uint64_t golden_ratio = 0x9E3779B97F4A7C15U;
    return ADDRESS_FOR_HASHING(type) * golden_ratio >> 40;
}

// The acquires pair with the stores in kind_map.c.
static inline kind *kind_map_find(const kind_map *map, const scy_type *type) {
    kind_table *table = atomic_load_explicit(&map->table, memory_order_acquire);
    if (!table) return NULL;
    for (size_t i = kind_hash(type);; i++) {
        kind *found = atomic_load_explicit(&table->kinds[i & table->mask], memory_order_acquire);
        if (!found || found->type == type) return found;
    }
}

// Makes room for `extra` more kinds. Returns false if out of memory.
bool kind_map_reserve(kind_map *map, size_t extra);
void kind_map_add(kind_map *map, kind *added);

// The kinds themselves are left alone.
void kind_map_destroy(kind_map *map);

#endif
