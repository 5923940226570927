// Reading and writing a map's keys. See map_layout.h for its parts.
//
// Every write takes effect at one store: that of the entry's value. An entry can be found before it
// gets its first value, and for a while after it has lost its last, and then its key is absent. So
// a writer that fails half way leaves the map whole.
//
// A shared map is used inside a read section, where no entry that has been found is given to
// another key (map_entries.c). Readers take no lock. Neither does a writer that replaces a value in
// a large map: it swaps one that is not NULL for another. All other writes hold the latch, so only
// its holder changes which entries are live.
//
// A small map's block never changes after it has been replaced. A reader that is still in it gets
// what was true at the replacement.
#include "collections/map_entries.h"
#include "collections/map_index.h"
#include "collectors/frames/frames.h"

#include <scythe.h>

SCY_MAP_TYPE(scy_map_type, scy_any_type);

scy_map *scy_new_map(scy_process *self, const scy_type *type) {
    map_head *made =
        new_head(self, type, COLLECTION_MAP, "scy_new_map takes a type from SCY_MAP_TYPE");
    made->is_made = true;
    return (scy_map *)made;
}

size_t scy_map_length(const scy_map *map) { return count_of((const map_head *)map); }

// The value comes first, because its store is what publishes the record.
ALWAYS_INLINE entry find_in_block(scy_array *block, const map_key *key) {
    for (entry at = {block, 1}; block && at.number < block->length; at.number++)
        if (value_of(at) && has_key(at, key)) return at;
    return (entry){0};
}

ALWAYS_INLINE entry find(const mutator *self, const map_head *map, scy_array *storage,
                         map_key *key) {
    if (!is_large(map, storage)) return find_in_block(storage, key);
    key->hash = hash_key(self, key);
    return index_find(storage, key);
}

void *scy_map_get(scy_process *process, const scy_map *from, const void *text, size_t length) {
    mutator *self = &process->mutator;
    const map_head *map = map_head_of(from);
    map_key key = key_for(text, length);
    const bool shared = begin_read(self, map);
    const entry found = find(self, map, peek(&map->storage), &key);
    void *value = found.block ? item_get(self, object_of(found.block), offset_of(found)) : NULL;
    end_read(self, shared);
    return value;
}

typedef struct map_write {
    map_key key;
    bool is_conditional;
    bool may_grow; // it has collected if that was needed, or it still can
    const void *expected, *value;
    scy_string *long_key; // listed, once it has been made
} map_write;

typedef enum outcome { REFUSED, WAS_ABSENT, WAS_PRESENT, NEEDS_LATCH, NEEDS_ROOM } outcome;

static outcome swap_value(mutator *self, entry found, const map_write *it) {
    for (;;) {
        const void *old = value_of(found);
        if (!old) return NEEDS_LATCH;
        if (it->is_conditional && it->expected != old) return REFUSED;
        if (item_compare_and_set(self, object_of(found.block), offset_of(found), old, it->value))
            return WAS_PRESENT;
    }
}

static outcome write_without_latch(mutator *self, const map_head *map, map_write *it) {
    section_begin(self);
    scy_array *storage = peek(&map->storage);
    const entry found = is_large(map, storage) ? find(self, map, storage, &it->key) : (entry){0};
    const outcome result = found.block ? swap_value(self, found, it) : NEEDS_LATCH;
    end_read(self, true);
    return result;
}

static void set_count(map_head *map, size_t count) {
    atomic_store_explicit(&map->count, count, memory_order_relaxed);
}

static void make_long_key(mutator *self, map_write *it) {
    if (it->long_key || !is_long_key(it->key.words)) return;
    it->long_key = construct_sequence_or_fail(self, &scy_string_type, SCY_SHAPE_BYTES,
                                              it->key.length, it->key.text);
}

// `found` is none, unless an earlier writer failed before it could store the value. That entry
// is removed, because it has that writer's place in the order.
ALWAYS_INLINE outcome write_absent(mutator *self, map_head *map, entry found, map_write *it) {
    if (it->is_conditional && it->expected) return REFUSED;
    if (!it->value) return WAS_ABSENT;
    if (!it->may_grow && !entries_have_room(map, it->key.hash)) return NEEDS_ROOM;
    make_long_key(self, it);
    if (UNLIKELY(found.block)) entries_remove(self, map, found, it->key.hash);
    const entry added = entries_add(self, map, &it->key, it->long_key);
    item_set(self, object_of(added.block), offset_of(added), it->value);
    set_count(map, count_of(map) + 1);
    return WAS_ABSENT;
}

ALWAYS_INLINE outcome write_present(mutator *self, map_head *map, entry found,
                                    const map_write *it) {
    object *block = object_of(found.block);
    if (!it->is_conditional)
        item_set(self, block, offset_of(found), it->value);
    else if (!item_compare_and_set(self, block, offset_of(found), it->expected, it->value))
        return REFUSED;
    if (it->value) return WAS_PRESENT;
    set_count(map, count_of(map) - 1);
    entries_remove(self, map, found, it->key.hash);
    return WAS_PRESENT;
}

ALWAYS_INLINE outcome write_in_turn(mutator *self, map_head *map, map_write *it, bool shared) {
    begin_write(self, &map->writing, shared);
    const entry found = find(self, map, peek(&map->storage), &it->key);
    const bool present = found.block && value_of(found);
    const outcome result =
        present ? write_present(self, map, found, it) : write_absent(self, map, found, it);
    end_write(self, shared);
    return result;
}

// What may be large is made before the latch is taken.
static outcome write_key(mutator *self, map_head *map, map_write *it) {
    const bool shared = prepare_write(self, map, it->value);
    if (shared && it->value) {
        const outcome result = write_without_latch(self, map, it);
        if (result != NEEDS_LATCH) return result;
        make_long_key(self, it);
    }
    it->may_grow = !shared;
    outcome result = NEEDS_ROOM;
    for (;;) {
        result = write_in_turn(self, map, it, shared);
        if (LIKELY(result != NEEDS_ROOM)) break;
        collect_if_at_limit(self);
        it->may_grow = true;
    }
    if (it->long_key) frame_drop(self, object_of(it->long_key));
    return result;
}

bool scy_map_set(scy_process *self, scy_map *map, const void *text, size_t length,
                 const void *value) {
    map_write it = {.key = key_for(text, length), .value = value};
    return write_key(&self->mutator, map_head_of(map), &it) == WAS_PRESENT;
}

bool scy_map_compare_and_set(scy_process *self, scy_map *map, const void *text, size_t length,
                             const void *expected, const void *desired) {
    map_write it = {.key = key_for(text, length),
                    .is_conditional = true,
                    .expected = expected,
                    .value = desired};
    return write_key(&self->mutator, map_head_of(map), &it) != REFUSED;
}

void *scy_map_get_integer(scy_process *self, const scy_map *map, int64_t key) {
    return scy_map_get(self, map, &key, sizeof key);
}

bool scy_map_set_integer(scy_process *self, scy_map *map, int64_t key, const void *value) {
    return scy_map_set(self, map, &key, sizeof key, value);
}
