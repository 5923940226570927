// Items lie in segments of 8, 16, 32... that hang from a fixed spine, so growing moves nothing and
// a reader needs no lock. Writers take the list's latch, inside a read section so that they are
// never paused with it. A push stores before it raises the length, and a pop lowers the length
// first.
#include "actors/process.h"
#include "collectors/fields.h"
#include "collectors/frames.h"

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
    scy_array *spine = scy_new_array(self, type->fields->target, SEGMENTS, NULL);
    return scy_new(self, type, &(scy_list){.spine = spine});
}

// Acquire pairs with set_length.
size_t scy_list_length(const scy_list *list) {
    return __atomic_load_n(&list->length, __ATOMIC_ACQUIRE);
}

static void set_length(scy_list *list, size_t length) {
    __atomic_store_n(&list->length, length, __ATOMIC_RELEASE);
}

void *scy_list_get(scy_process *self, const scy_list *list, size_t index) {
    if (index >= scy_list_length(list)) return NULL;
    SCY_READ_SECTION(self);
    const position at = locate(index);
    const scy_array *segment = scy_peek(list->spine, items[at.segment]);
    return segment ? scy_get_item(self, segment, at.offset) : NULL;
}

// Sharing can take long, so the value is shared before the latch is taken.
static void begin_write(scy_process *self, scy_list *list, const void *value) {
    mutator *writer = &self->mutator;
    check_writable(writer, checked_object(list));
    if (value && is_shared(object_of(list)) && !is_shared(checked_object(value)) &&
        !is_moving(object_of(value))) {
        SCY_FRAME(self);
        frame_share(writer, object_of(value));
    }
    scy_read_begin(self);
    latch_take((latch *)&list->busy);
    writer->held_latch = (latch *)&list->busy;
}

static void end_write(scy_process *self) {
    latch_release(self->mutator.held_latch);
    self->mutator.held_latch = NULL;
    scy_read_end(self);
}

bool scy_list_set(scy_process *self, scy_list *list, size_t index, const void *value) {
    begin_write(self, list, value);
    const bool within = index < scy_list_length(list);
    if (within)
        scy_set_item(self, list->spine->items[locate(index).segment], locate(index).offset, value);
    end_write(self);
    return within;
}

size_t scy_list_push(scy_process *self, scy_list *list, const void *value) {
    begin_write(self, list, value);
    const size_t index = scy_list_length(list);
    const position at = locate(index);
    if (at.segment == SEGMENTS) mutator_fail(&self->mutator, SCY_TOO_LARGE, "a list is full");
    if (!list->spine->items[at.segment]) {
        SCY_FRAME(self);
        const scy_type *type = scy_type_of(list->spine)->fields->target;
        scy_set_item(self, list->spine, at.segment,
                     scy_new_array(self, type, size_of_segment(at.segment), NULL));
    }
    scy_set_item(self, list->spine->items[at.segment], at.offset, value);
    set_length(list, index + 1);
    end_write(self);
    return index;
}

// One empty segment is kept, so that going to and fro over a boundary allocates nothing.
void *scy_list_pop(scy_process *self, scy_list *list) {
    begin_write(self, list, NULL);
    const size_t length = scy_list_length(list);
    void *last = NULL;
    if (length) {
        const position at = locate(length - 1);
        last = scy_get_item(self, list->spine->items[at.segment], at.offset);
        set_length(list, length - 1);
        scy_set_item(self, list->spine->items[at.segment], at.offset, NULL);
        if (at.offset == 0 && at.segment + 1 < SEGMENTS)
            scy_set_item(self, list->spine, at.segment + 1, NULL);
    }
    end_write(self);
    return last;
}
