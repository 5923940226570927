// Copying a moving graph into ordinary objects. While that lasts, each original's unused counter
// holds its place in the list of those found, from 1, and its copy has that place in a new frame.
#include "collectors/counting/counting.h"
#include "collectors/frames/climb.h"
#include "collectors/frames/construct.h"
#include "collectors/frames/frames.h"
#include "collectors/moving/moving.h"
#include "collectors/state/arrays.h"
#include "collectors/state/slice.h"

#include <string.h>

static scy_status note(mutator *self, vector *found, object *original) {
    if (found->count == UINT32_MAX) return SCY_TOO_LARGE;
    if (!arrays_insist(self, found, 1)) return SCY_NO_MEMORY;
    vector_push(found, original);
    original->count = (uint32_t)found->count;
    return SCY_OK;
}

static scy_status find_all(mutator *self, vector *found, object *root) {
    pace work = {0};
    scy_status status = note(self, found, root);
    for (size_t next = 0; status == SCY_OK && next < found->count; next++)
        FOR_EACH_TARGET_PACED (member, (object *)found->items[next], self, &work)
            if (is_moving(member) && !member->count &&
                (status = note(self, found, member)) != SCY_OK)
                return status;
    return status;
}

static scy_status make_blank(mutator *self, const object *original) {
    const kind *of = original->kind;
    void *made = NULL;
    if (of->shape == SCY_SHAPE_STRUCT) return construct_struct(self, of->type, NULL, &made);
    return construct_sequence(self, of->type, of->shape,
                              ((const scy_bytes *)payload_of(original))->length, NULL, &made);
}

static void fill_all(mutator *self, const vector *found) {
    void *const *copies = self->entries.items + self->top->base;
    pace work = {0};
    self->top->mixed = true;
    for (size_t i = 0; i < found->count; i++) {
        memcpy(payload_of(copies[i]), payload_of(found->items[i]),
               object_size(copies[i]) - sizeof(object));
        const slots all = slots_of(copies[i]);
        for (size_t k = 0; k < all.count; k++, pace_step(self, &work, 1)) {
            object *member = slot_target(slot_at(all, k));
            if (!member) continue;
            if (is_moving(member)) member = copies[member->count - 1];
            *slot_at(all, k) = payload_of(member);
            retain(self, member);
        }
    }
}

static scy_status copy_all(mutator *self, const vector *found) {
    for (size_t i = 0; i < found->count; i++) {
        const scy_status status = make_blank(self, found->items[i]);
        if (status != SCY_OK) return status;
    }
    fill_all(self, found);
    const bool done = arrays_insist(self, &self->entries, 1) &&
                      climb_to_private(self, self->entries.items[self->top->base]);
    return done ? SCY_OK : SCY_NO_MEMORY;
}

scy_status space_copy_out(mutator *self, object *root, object **copy) {
    if (mutator_is_lent(self, root)) return SCY_BORROWED;
    self->unfinished++;
    if (self->top == self->last_frame && !frames_try_grow(self)) {
        self->unfinished--;
        return SCY_NO_MEMORY;
    }
    frame_begin(self, "scy_copy_out");
    vector found = {0};
    scy_status status = find_all(self, &found, root);
    if (status == SCY_OK) status = copy_all(self, &found);
    for (size_t i = 0; i < found.count; i++) ((object *)found.items[i])->count = 0;
    vector_destroy(&found);
    self->unfinished--;
    if (status == SCY_OK) frame_return(self, *copy = self->entries.items[self->top->base]);
    frame_end(self);
    return status;
}
