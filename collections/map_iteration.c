// Going through a map in the order of its entries' serials.
//
// A cursor holds no reference, so anything may have happened to the map between two steps. It has
// the serial that it has reached, and the numbers of two entries to go on from: the last that it
// visited, and the last that was still there a step later. A number counts only if its entry is
// live and has the same serial. Failing both, the step starts from the first entry.
#include "collections/map_layout.h"

#include <scythe.h>

// A live entry is not used again during this read section, so its record can be read.
static bool is_still_there(const scy_array *root, scy_map_place_ place) {
    const scy_array *blocks = peek(&root->items[ROOT_BLOCKS]);
    if (!place.number || place.number >> OFFSET_BITS >= blocks->length) return false;
    const entry it = entry_at(root, (entry_number)place.number);
    if (!it.block || offset_of(it) >= it.block->length || !value_of(it)) return false;
    return record_of(it)->serial == place.serial;
}

// Returns false if the entry has just been removed.
static bool read_key(mutator *self, entry it, scy_map_cursor *cursor) {
    const key_words words = record_of(it)->key;
    if (is_long_key(words)) {
        const scy_string *text =
            item_get(self, object_of(peek(&it.block->items[LONG_KEYS])), offset_of(it));
        if (!text) return false;
        cursor->key = text->text;
        cursor->length = text->length;
    } else {
        memcpy(cursor->text_, &words, LONGEST_SHORT_KEY);
        cursor->key = cursor->text_;
        cursor->length = words.high >> KEY_LENGTH_SHIFT;
    }
    cursor->integer = cursor->length == sizeof cursor->integer ? (int64_t)words.low : 0;
    return true;
}

typedef enum visit_result { PASSED_OVER, VISITED, PAST_THE_END } visit_result;

static visit_result visit(mutator *self, entry it, scy_map_cursor *cursor) {
    if (!value_of(it)) return PASSED_OVER;
    const uint64_t serial = record_of(it)->serial;
    if (serial >= cursor->end_) return PAST_THE_END;
    if (serial <= cursor->last_.serial || !read_key(self, it, cursor)) return PASSED_OVER;
    cursor->value = item_get(self, object_of(it.block), offset_of(it));
    if (!cursor->value) return PASSED_OVER;
    cursor->last_ = (scy_map_place_){.number = it.number, .serial = serial};
    return VISITED;
}

static bool step_in_small(mutator *self, scy_array *block, scy_map_cursor *cursor) {
    for (entry at = {block, 1}; block && at.number < block->length; at.number++)
        if (visit(self, at, cursor) == VISITED) return true;
    return false;
}

static _Atomic entry_number *link_to_follow(const scy_array *root, scy_map_cursor *cursor) {
    if (is_still_there(root, cursor->last_))
        cursor->kept_ = cursor->last_;
    else if (!is_still_there(root, cursor->kept_))
        return &state_of(root)->first;
    return &record_of(entry_at(root, (entry_number)cursor->kept_.number))->next;
}

// Acquire pairs with set_next in map_entries.c.
static bool step_in_large(mutator *self, const scy_array *root, scy_map_cursor *cursor) {
    for (_Atomic entry_number *link = link_to_follow(root, cursor);;) {
        const entry_number number = atomic_load_explicit(link, memory_order_acquire);
        if (number == NO_ENTRY) return false;
        const entry it = entry_at(root, number);
        const visit_result result = visit(self, it, cursor);
        if (result != PASSED_OVER) return result == VISITED;
        link = &record_of(it)->next;
    }
}

bool scy_map_next(scy_process *process, const scy_map *of, scy_map_cursor *cursor) {
    mutator *self = &process->mutator;
    const map_head *map = map_head_of(of);
    if (UNLIKELY(!cursor)) misuse("scy_map_next needs a cursor");
    if (!cursor->end_)
        cursor->end_ = atomic_load_explicit(&map->last_serial, memory_order_acquire) + 1;
    const bool shared = begin_read(self, map);
    scy_array *storage = peek(&map->storage);
    const bool found = is_large(map, storage) ? step_in_large(self, storage, cursor)
                                              : step_in_small(self, storage, cursor);
    end_read(self, shared);
    if (!found) *cursor = (scy_map_cursor){.end_ = 1};
    return found;
}

static bool push_next_key(scy_process *self, const scy_map *map, scy_map_cursor *cursor,
                          scy_list *keys) {
    SCY_FRAME(self);
    if (!scy_map_next(self, map, cursor)) return false;
    scy_list_push(self, keys, scy_new_string(self, cursor->key, cursor->length));
    return true;
}

scy_list *scy_map_keys(scy_process *self, const scy_map *map) {
    scy_list *keys = scy_new_list(self, &scy_list_type);
    scy_map_cursor cursor = {0};
    while (push_next_key(self, map, &cursor, keys)) {
    }
    return keys;
}
