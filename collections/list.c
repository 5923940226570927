// A short list's items lie in one array, which is replaced by a larger one when it is full. That of
// 64 items becomes the first segment of a spine, and each later segment doubles the room. So a long
// list grows without moving anything.
//
// A reader takes no lock. A push stores before it raises the length, and a pop lowers the length
// first. An array that has been replaced never changes again, so a reader that is still in it gets
// what was true at the replacement.
#include "collections/storage.h"
#include "runtime/base/report.h"

#include <scythe.h>

SCY_LIST_TYPE(scy_list_type, scy_any_type);

enum {
    FIRST_ROOM = 4, // fills a block of 64 bytes
    GROWTH = 4,     // so that a short list is copied at most twice
    FLAT_BITS = 6,
    MOST_FLAT = 1 << FLAT_BITS,
    SEGMENTS = 29, // fill a block of 256 bytes, and have room for 2^34 items
};

typedef struct __attribute__((may_alias)) list_head {
    void *storage; // NULL, the items, or a spine
    atomic_size_t length;
    latch writing;
    bool is_made; // by scy_new_list
} list_head;

_Static_assert(sizeof(list_head) == sizeof(scy_list), "descriptors have the size in them");

typedef struct position {
    size_t segment, offset;
} position;

static position locate(size_t index) {
    if (index < MOST_FLAT) return (position){0, index};
    const size_t bits = (size_t)(63 - __builtin_clzll(index));
    return (position){bits - FLAT_BITS + 1, index - ((size_t)1 << bits)};
}

ALWAYS_INLINE list_head *head_of(const scy_list *list) {
    if (UNLIKELY(!list || checked_object(list)->kind->collection != COLLECTION_LIST ||
                 !((const list_head *)list)->is_made))
        misuse("a list must come from scy_new_list");
    return (list_head *)list;
}

scy_list *scy_new_list(scy_process *self, const scy_type *type) {
    list_head *made =
        new_head(self, type, COLLECTION_LIST, "scy_new_list takes a type from SCY_LIST_TYPE");
    made->is_made = true;
    return (scy_list *)made;
}

// Acquire pairs with set_length.
static size_t length_of(const list_head *list) {
    return atomic_load_explicit(&list->length, memory_order_acquire);
}

static void set_length(list_head *list, size_t length) {
    atomic_store_explicit(&list->length, length, memory_order_release);
}

size_t scy_list_length(const scy_list *list) { return length_of((const list_head *)list); }

// Returns the array that has room for that position, or NULL.
ALWAYS_INLINE object *array_at(const list_head *list, position at) {
    const scy_array *storage = peek(&list->storage);
    if (!storage) return NULL;
    if (has_role(list, storage, STORAGE_PLAIN))
        return at.segment == 0 && at.offset < storage->length ? object_of(storage) : NULL;
    return at.segment < SEGMENTS ? slot_target(&storage->items[at.segment]) : NULL;
}

// The second look at the length hides an item whose push is still under way.
void *scy_list_get(scy_process *process, const scy_list *from, size_t index) {
    mutator *self = &process->mutator;
    const list_head *list = head_of(from);
    const position at = locate(index);
    const bool shared = begin_read(self, list);
    const object *array = index < length_of(list) ? array_at(list, at) : NULL;
    void *item = array ? item_get(self, array, at.offset) : NULL;
    const bool within = index < length_of(list);
    end_read(self, shared);
    return within ? item : NULL;
}

bool scy_list_set(scy_process *process, scy_list *in, size_t index, const void *value) {
    mutator *self = &process->mutator;
    list_head *list = head_of(in);
    const position at = locate(index);
    const bool shared = prepare_write(self, list, value);
    begin_write(self, &list->writing, shared);
    const bool within = index < length_of(list);
    if (within) item_set(self, array_at(list, at), at.offset, value);
    end_write(self, shared);
    return within;
}

static void grow_flat(mutator *self, list_head *list) {
    scy_array *old = peek(&list->storage);
    scy_array *larger =
        new_storage(self, list, STORAGE_PLAIN, old ? GROWTH * old->length : FIRST_ROOM);
    if (old) hand_over(self, old, larger);
    attach(self, list, 0, larger);
}

static void add_spine(mutator *self, list_head *list) {
    scy_array *spine = new_storage(self, list, STORAGE_ROOT, SEGMENTS);
    item_set(self, object_of(spine), 0, peek(&list->storage));
    attach(self, list, 0, spine);
}

// A segment can be large, so it is made and shared with no latch held. A spine is never replaced.
static void add_segment(mutator *self, list_head *list, size_t segment) {
    if (segment == SEGMENTS) mutator_fail(self, SCY_TOO_LARGE, "a list is full");
    scy_array *fresh = new_storage(self, list, STORAGE_PLAIN, (size_t)MOST_FLAT / 2 << segment);
    item_compare_and_set(self, object_of(peek(&list->storage)), segment, NULL, fresh);
    unlist(self, fresh);
}

// Returns the array for the next item, or NULL if that takes a new segment.
static object *room_at(mutator *self, list_head *list, position at) {
    object *array = array_at(list, at);
    if (LIKELY(array)) return array;
    if (at.segment == 0)
        grow_flat(self, list);
    else if (has_role(list, peek(&list->storage), STORAGE_PLAIN))
        add_spine(self, list);
    return array_at(list, at);
}

static bool may_outgrow_flat(size_t length) {
    return length <= MOST_FLAT && (length & (length - 1)) == 0;
}

size_t scy_list_push(scy_process *process, scy_list *onto, const void *value) {
    mutator *self = &process->mutator;
    list_head *list = head_of(onto);
    const bool shared = prepare_write(self, list, value);
    if (shared && may_outgrow_flat(length_of(list))) collect_if_at_limit(self);
    for (;;) {
        begin_write(self, &list->writing, shared);
        const size_t index = length_of(list);
        const position at = locate(index);
        object *array = room_at(self, list, at);
        if (array) {
            item_set(self, array, at.offset, value);
            set_length(list, index + 1);
        }
        end_write(self, shared);
        if (array) return index;
        add_segment(self, list, at.segment);
    }
}

// One empty segment is kept, so that going to and fro over a boundary allocates nothing.
static void *take_last(mutator *self, list_head *list, size_t index) {
    const position at = locate(index);
    object *array = array_at(list, at);
    void *last = item_get(self, array, at.offset);
    set_length(list, index);
    item_set(self, array, at.offset, NULL);
    const scy_array *storage = peek(&list->storage);
    if (at.offset == 0 && at.segment + 1 < SEGMENTS && has_role(list, storage, STORAGE_ROOT))
        item_set(self, object_of(storage), at.segment + 1, NULL);
    return last;
}

void *scy_list_pop(scy_process *process, scy_list *from) {
    mutator *self = &process->mutator;
    list_head *list = head_of(from);
    const bool shared = prepare_write(self, list, NULL);
    mutator_reserve_entry(self);
    begin_write(self, &list->writing, shared);
    const size_t length = length_of(list);
    void *last = length ? take_last(self, list, length - 1) : NULL;
    end_write(self, shared);
    return last;
}
