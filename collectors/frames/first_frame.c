#include "collectors/frames/first_frame.h"

#include "collectors/counting/counting.h"
#include "collectors/counting/uncounted.h"
#include "collectors/state/slice.h"

void first_frame_list(mutator *self, object *counted) {
    void **entries = self->entries.items;
    size_t hole = self->entries.count++;
    for (frame *above = self->top; above > self->frames + 1; above--) {
        if (above->base < hole) entries[hole] = entries[above->base];
        hole = above->base++;
    }
    entries[hole] = counted;
}

static size_t end_of(const mutator *self, const frame *in) {
    return in == self->top ? self->entries.count : in[1].base;
}

void first_frame_drop(mutator *self, object *listed) {
    uncounted_count_all(self);
    void **entries = self->entries.items;
    frame *const first = self->frames + 1;
    size_t hole = end_of(self, first) - 1;
    while (entries[hole] != listed) hole--;
    for (frame *in = first; in <= self->top; in++) {
        const size_t last = end_of(self, in) - 1;
        entries[hole] = entries[last];
        hole = last;
        if (in > first) in->base--;
    }
    self->entries.count--;
    release_now(self, listed, BY_LISTING);
}

void first_frame_keep_only(mutator *self, object *kept) {
    const size_t left = kept ? 1 : 0;
    pace work = {0};
    uncounted_count_all(self);
    while (self->entries.count > left) {
        void **entries = self->entries.items;
        object *extra = entries[--self->entries.count];
        if (extra == kept) {
            extra = entries[0];
            entries[0] = kept;
        }
        release_now(self, extra, BY_LISTING);
        pace_step(self, &work, 1);
    }
}
