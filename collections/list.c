// Items lie in segments of 8, 16, 32... that hang from a fixed spine, so growing moves nothing and
// a reader needs no lock. Writers of a shared list take its latch, inside a read section so that
// they are never paused with it. A push stores before it raises the length, and a pop lowers the
// length first.
#include "collections/writing.h"
#include "runtime/base/report.h"

#include <scythe.h>

SCY_LIST_TYPE(scy_list_type, scy_any_type);

enum { FIRST_SEGMENT_BITS = 3, SEGMENTS = 30 };

_Static_assert(sizeof(latch) == sizeof(bool), "`busy` is a latch");

typedef struct position {
    size_t segment, offset;
} position;

static size_t size_of_segment(size_t segment) {
    return (size_t)1 << (segment + FIRST_SEGMENT_BITS);
}

static position locate(size_t index) {
    const size_t shifted = index + size_of_segment(0);
    const size_t segment = (size_t)(63 - __builtin_clzll(shifted)) - FIRST_SEGMENT_BITS;
    return (position){segment, shifted - size_of_segment(segment)};
}

scy_list *scy_new_list(scy_process *self, const scy_type *type) {
    if (!type || type->size != sizeof(scy_list) || type->field_count != 1 || !type->fields)
        mutator_fail(&self->mutator, SCY_INVALID_TYPE,
                     "scy_new_list takes a type from SCY_LIST_TYPE");
    SCY_FRAME(self);
    scy_array *spine = scy_new_array(self, type->fields->target, SEGMENTS, NULL);
    scy_list *made = scy_new(self, type, &(scy_list){.spine = spine});
    return scy_return(self, made);
}

// Acquire pairs with set_length.
size_t scy_list_length(const scy_list *list) {
    return __atomic_load_n(&list->length, __ATOMIC_ACQUIRE);
}

static void set_length(scy_list *list, size_t length) {
    __atomic_store_n(&list->length, length, __ATOMIC_RELEASE);
}

// The second look at the length hides an item whose push is still under way.
void *scy_list_get(scy_process *self, const scy_list *list, size_t index) {
    SCY_READ_SECTION(self);
    if (index >= scy_list_length(list)) return NULL;
    const position at = locate(index);
    const scy_array *segment = scy_peek(list->spine, items[at.segment]);
    void *item = segment ? scy_get_item(self, segment, at.offset) : NULL;
    return index < scy_list_length(list) ? item : NULL;
}

static void begin_write(scy_process *self, scy_list *list, const void *value) {
    if (UNLIKELY(!list || !list->spine)) misuse("a list must come from scy_new_list");
    if (!prepare_write(self, list, value)) return;
    scy_read_begin(self);
    latch_take((latch *)&list->busy);
    self->mutator.held_latch = (latch *)&list->busy;
}

static void end_write(scy_process *self) {
    if (!self->mutator.held_latch) return;
    latch_release(self->mutator.held_latch);
    self->mutator.held_latch = NULL;
    scy_read_end(self);
}

bool scy_list_set(scy_process *self, scy_list *list, size_t index, const void *value) {
    begin_write(self, list, value);
    const bool within = index < scy_list_length(list);
    if (within)
        scy_set_item(self, scy_peek(list->spine, items[locate(index).segment]),
                     locate(index).offset, value);
    end_write(self);
    return within;
}

// A segment can be large, so it is made and shared with no latch held.
static void add_segment(scy_process *self, scy_list *list, size_t index) {
    if (index == SEGMENTS) mutator_fail(&self->mutator, SCY_TOO_LARGE, "a list is full");
    SCY_FRAME(self);
    scy_array *segment =
        scy_new_array(self, scy_type_of(list->spine)->fields->target, size_of_segment(index), NULL);
    scy_compare_and_set_item(self, list->spine, index, NULL, segment);
}

size_t scy_list_push(scy_process *self, scy_list *list, const void *value) {
    for (;;) {
        begin_write(self, list, value);
        const size_t index = scy_list_length(list);
        const position at = locate(index);
        scy_array *segment =
            at.segment < SEGMENTS ? scy_peek(list->spine, items[at.segment]) : NULL;
        if (segment) {
            scy_set_item(self, segment, at.offset, value);
            set_length(list, index + 1);
        }
        end_write(self);
        if (segment) return index;
        add_segment(self, list, at.segment);
    }
}

// One empty segment is kept, so that going to and fro over a boundary allocates nothing.
void *scy_list_pop(scy_process *self, scy_list *list) {
    begin_write(self, list, NULL);
    const size_t length = scy_list_length(list);
    void *last = NULL;
    if (length) {
        const position at = locate(length - 1);
        last = scy_get_item(self, scy_peek(list->spine, items[at.segment]), at.offset);
        set_length(list, length - 1);
        scy_set_item(self, scy_peek(list->spine, items[at.segment]), at.offset, NULL);
        if (at.offset == 0 && at.segment + 1 < SEGMENTS)
            scy_set_item(self, list->spine, at.segment + 1, NULL);
    }
    end_write(self);
    return last;
}
