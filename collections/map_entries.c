// A small map only appends to its block, and copies the live entries to a new one when that is
// full. A large map uses a removed entry again: at once if it is unshared, and otherwise after a
// grace period. So an entry that has been found in a read section keeps its key until that ends.
#include "collections/map_entries.h"

#include "collections/map_index.h"

enum {
    FIRST_ROOM = 4,  // most records of a document fit
    SMALL_ROOM = 16, // comparing that many keys costs about as much as hashing one
    MOST_BLOCKS = 1 << (32 - OFFSET_BITS),
};

static scy_array *new_block(mutator *self, const map_head *map, size_t room) {
    return new_storage(self, map, STORAGE_ENTRIES, room + 1);
}

static void set_long_key(mutator *self, const map_head *map, entry it, const scy_string *text) {
    if (!peek(&it.block->items[LONG_KEYS]))
        attach(self, it.block, LONG_KEYS, new_storage(self, map, STORAGE_PLAIN, it.block->length));
    item_set(self, object_of(peek(&it.block->items[LONG_KEYS])), offset_of(it), text);
}

static void write_record(map_head *map, entry it, const map_key *key) {
    const uint64_t serial = atomic_load_explicit(&map->last_serial, memory_order_relaxed) + 1;
    atomic_store_explicit(&map->last_serial, serial,
                          memory_order_release); // pairs with scy_map_next
    record_of(it)->key = key->words;
    record_of(it)->serial = serial;
}

static void copy_entry(mutator *self, const map_head *map, entry from, entry to) {
    record_of(to)->key = record_of(from)->key;
    record_of(to)->serial = record_of(from)->serial;
    if (is_long_key(record_of(from)->key)) set_long_key(self, map, to, long_key_of(from));
    hand_over_item(self, from.block, offset_of(from), to.block, offset_of(to));
}

// A copy leaves a quarter of its block unused, so that copies are a few writes apart.
static bool fits(size_t count, size_t room) { return count < room / 4 * 3; }

static void replace_block(mutator *self, map_head *map, scy_array *old) {
    size_t room = FIRST_ROOM;
    while (!fits(count_of(map), room)) room *= 2;
    scy_array *fresh = new_block(self, map, room);
    entry_number last = 0;
    for (entry at = {old, 1}; old && at.number < old->length; at.number++)
        if (value_of(at)) copy_entry(self, map, at, (entry){fresh, ++last});
    attach(self, map, 0, fresh);
    map->last_offset = last;
}

// Release pairs with the load in map_iteration.c.
static void set_next(const scy_array *root, entry_number of, entry_number next) {
    _Atomic entry_number *link = of ? &record_of(entry_at(root, of))->next : &state_of(root)->first;
    atomic_store_explicit(link, next, memory_order_release);
}

static void link_last(scy_array *root, entry it) {
    root_state *state = state_of(root);
    record_of(it)->previous = state->last;
    atomic_store_explicit(&record_of(it)->next, NO_ENTRY, memory_order_relaxed);
    set_next(root, state->last, it.number);
    state->last = it.number;
}

static void unlink_entry(scy_array *root, entry it) {
    const entry_number previous = record_of(it)->previous;
    const entry_number next = atomic_load_explicit(&record_of(it)->next, memory_order_relaxed);
    set_next(root, previous, next);
    if (next)
        record_of(entry_at(root, next))->previous = previous;
    else
        state_of(root)->last = previous;
}

static void push_unused(entry_number *list, entry it) {
    record_of(it)->previous = *list;
    *list = it.number;
}

static void retire(const map_head *map, scy_array *root, entry it) {
    root_state *state = state_of(root);
    push_unused(is_shared(object_of(map)) ? &state->removed : &state->free, it);
}

static uint32_t hash_entry(const mutator *self, entry it) {
    const key_words words = record_of(it)->key;
    if (!is_long_key(words)) return hash_key(self, &(map_key){.words = words});
    const map_key key = key_for(long_key_of(it)->text, long_key_of(it)->length);
    return hash_key(self, &key);
}

// The full block of a small map becomes the first of a large one.
static void add_root(mutator *self, map_head *map, scy_array *block) {
    scy_array *root = new_storage(self, map, STORAGE_ROOT, ROOT_SLOTS);
    *state_of(root) = (root_state){.block_count = 1};
    item_set(self, object_of(reserve_slot(self, map, root, ROOT_BLOCKS, 0)), 0, block);
    index_create(self, map, root, SMALL_ROOM);
    for (entry at = {block, 1}; at.number < block->length; at.number++) {
        if (value_of(at)) {
            link_last(root, at);
            index_add(root, hash_entry(self, at), at.number);
        } else {
            retire(map, root, at);
        }
    }
    attach(self, map, 0, root);
}

static void add_block(mutator *self, const map_head *map, scy_array *root) {
    root_state *state = state_of(root);
    const uint32_t index = state->block_count;
    if (index == MOST_BLOCKS) mutator_fail(self, SCY_TOO_LARGE, "a map is full");
    const size_t wanted = count_of(map) > SMALL_ROOM ? count_of(map) : SMALL_ROOM;
    const uint32_t room = wanted < MOST_ROOM ? (uint32_t)wanted : MOST_ROOM;
    scy_array *blocks = reserve_slot(self, map, root, ROOT_BLOCKS, index);
    scy_array *block = new_block(self, map, room);
    attach(self, blocks, index, block);
    state->block_count++;
    for (uint32_t offset = room; offset > 0; offset--)
        push_unused(&state->free, (entry){block, index << OFFSET_BITS | offset});
}

// For when no entry is free. The release of the removed values is what moves the epoch on.
static void reclaim(mutator *self, root_state *state) {
    if (state->waiting && !epoch_has_passed(self->station->reader, state->stamp)) return;
    state->free = state->waiting;
    state->waiting = state->removed;
    state->removed = NO_ENTRY;
    if (state->waiting) state->stamp = epoch_take_stamp(self->station->reader);
}

static entry add_to_large(mutator *self, map_head *map, const map_key *key,
                          const scy_string *text) {
    scy_array *root = peek(&map->storage);
    root_state *state = state_of(root);
    index_reserve(self, map, root, key->hash);
    if (!state->free) reclaim(self, state);
    if (!state->free) add_block(self, map, root);
    const entry added = entry_at(root, state->free);
    if (text) set_long_key(self, map, added, text);
    state->free = record_of(added)->previous;
    write_record(map, added, key);
    link_last(root, added);
    index_add(root, key->hash, added.number);
    return added;
}

static entry add_to_small(mutator *self, map_head *map, const map_key *key,
                          const scy_string *text) {
    const entry added = {peek(&map->storage), map->last_offset + 1};
    if (text) set_long_key(self, map, added, text);
    write_record(map, added, key);
    map->last_offset++;
    return added;
}

static bool small_has_room(const map_head *map, const scy_array *block) {
    return block && map->last_offset + 1 < block->length;
}

bool entries_have_room(const map_head *map, uint32_t hash) {
    const scy_array *storage = peek(&map->storage);
    if (!is_large(map, storage)) return small_has_room(map, storage);
    return state_of(storage)->free && index_has_room(map, storage, hash);
}

entry entries_add(mutator *self, map_head *map, map_key *key, const scy_string *text) {
    scy_array *storage = peek(&map->storage);
    if (is_large(map, storage)) return add_to_large(self, map, key, text);
    if (small_has_room(map, storage)) return add_to_small(self, map, key, text);
    if (!storage || fits(count_of(map), SMALL_ROOM)) {
        replace_block(self, map, storage);
        return add_to_small(self, map, key, text);
    }
    add_root(self, map, storage);
    key->hash = hash_key(self, key);
    return add_to_large(self, map, key, text);
}

void entries_remove(mutator *self, map_head *map, entry gone, uint32_t hash) {
    scy_array *storage = peek(&map->storage);
    const bool large = is_large(map, storage);
    if (large) {
        index_remove(storage, hash, gone.number);
        unlink_entry(storage, gone);
        retire(map, storage, gone);
    }
    if (is_long_key(record_of(gone)->key)) set_long_key(self, map, gone, NULL);
    if (large && count_of(map) == 0) field_set(self, object_of(map), 0, NULL);
}
