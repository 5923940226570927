#include "collectors/frames.h"

#include "collectors/climb.h"
#include "collectors/counting.h"
#include "collectors/pacer.h"
#include "runtime/os.h"
#include "runtime/report.h"

#include <string.h>

void frames_grow(mutator *self) {
    const size_t count = (size_t)(self->last_frame - self->frames) + 1;
    if (count == TAG_INDEX_LIMIT)
        misuse("more than %d frames are open (in frame %s)", TAG_INDEX_LIMIT - 1, self->top->name);
    const size_t capacity = 2 * count < TAG_INDEX_LIMIT ? 2 * count : TAG_INDEX_LIMIT;
    const bool first = self->frames == self->first_frames;
    frame *frames = os_reallocate(first ? NULL : self->frames, capacity * sizeof *frames);
    if (!frames) mutator_fail(self, SCY_NO_MEMORY, NULL);
    if (first) memcpy(frames, self->first_frames, sizeof self->first_frames);
    self->frames = frames;
    self->top = &frames[count - 1];
    self->last_frame = &frames[capacity - 1];
}

// Members that the same frame owns are about to go too, whatever their counts.
static void release_outside_members(const mutator *self, cascade *run) {
    const uint32_t owned = self->owner_tag;
    for (size_t i = self->top->base; i < self->entries.count; i++) {
        const object *holder = self->entries.items[i];
        if (holder->tag != owned) continue;
        FOR_EACH_TARGET (member, holder)
            if (member->tag != owned) release(run, member, BY_BELONGING);
    }
}

void frame_end(mutator *self) {
    cascade run = cascade_for(self);
    if (self->top->mixed) release_outside_members(self, &run);

    const uint32_t owned = self->owner_tag;
    void **const first = self->entries.items + self->top->base;
    size_t freed = 0;
    for (void **entry = self->entries.items + self->entries.count; entry != first;) {
        object *listed = *--entry;
        if (listed->tag == owned) {
            free_block(run.station, listed);
            freed++;
        } else {
            release(&run, listed, BY_LISTING);
        }
    }
    counter_add(&run.station->counters.freed_by_frame, freed);
    self->entries.count = self->top->base;
    self->top--;
    self->owner_tag -= tag_for_owner(1);
    if (!cascade_is_done(&run)) cascade_finish(self, &run);
    pacer_poll(self);
}

void frame_out_of_order(const mutator *self, uint32_t depth, uint32_t serial) {
    if (depth >= 1 && depth < mutator_depth(self) && self->frames[depth].serial == serial)
        misuse("frames ended out of order: %s was ended while %s was open inside it",
               self->frames[depth].name, self->top->name);
    misuse("frames ended out of order: a frame was ended twice (in frame %s)", self->top->name);
}

void frame_keep(mutator *self, object *kept) {
    if (kept->tag == self->owner_tag) return; // an object is in the owned listing once
    mutator_reserve_entry(self);
    retain(self->station, kept);
    mutator_list(self, kept);
}

void frame_return(mutator *self, object *returned) {
    if (mutator_depth(self) == 1)
        misuse("scy_return needs a frame to return from, and %s is its process's first",
               self->top->name);
    if (returned->tag == self->owner_tag - tag_for_owner(1)) return;
    mutator_reserve_entry(self);
    if (returned->tag == self->owner_tag && !climb_to_private(self, returned))
        mutator_fail(self, SCY_NO_MEMORY, NULL);
    retain(self->station, returned);
    // The current frame's first entry moves to its end, and the enclosing frame takes that place.
    void **first = &self->entries.items[self->top->base++];
    mutator_list(self, returned);
    self->entries.items[self->entries.count - 1] = *first;
    *first = returned;
}

// Returns the index of the newest entry for an object in a frame, or SIZE_MAX.
static size_t find_entry(const mutator *self, const frame *in, const object *sought) {
    for (size_t i = in == self->top ? self->entries.count : in[1].base; i > in->base; i--)
        if (self->entries.items[i - 1] == sought) return i - 1;
    return SIZE_MAX;
}

void frame_drop(mutator *self, object *dropped) {
    const size_t index = find_entry(self, self->top, dropped);
    if (index == SIZE_MAX)
        misuse("scy_drop was given an object that frame %s does not list", self->top->name);
    if (dropped->tag == self->owner_tag && !climb_to_private(self, dropped))
        mutator_fail(self, SCY_NO_MEMORY, NULL);
    self->entries.items[index] = self->entries.items[--self->entries.count];
    release_now(self, dropped, BY_LISTING);
    pacer_poll(self);
}

scy_listing frame_listing_of(const mutator *self, size_t depth, const object *sought) {
    if (depth < 1 || depth > mutator_depth(self) ||
        find_entry(self, &self->frames[depth], sought) == SIZE_MAX)
        return SCY_LISTED_NOWHERE;
    if (!is_owned(sought)) return SCY_LISTED_COLLECTED;
    return tag_index(sought) == depth ? SCY_LISTED_OWNED : SCY_LISTED_BORROWED;
}

scy_object_info frame_inspect(const mutator *self, const object *subject) {
    if (is_owned(subject))
        return (scy_object_info){.state = SCY_OWNED,
                                 .owner = tag_index(subject),
                                 .owner_name = self->frames[tag_index(subject)].name,
                                 .counter = subject->count};
    if (!is_shared(subject))
        return (scy_object_info){.state = SCY_PRIVATE, .counter = subject->count};
    if (!is_tracked(subject))
        return (scy_object_info){.state = SCY_SHARED,
                                 .counter = atomic_load(&subject->shared_count)};
    const table *counts = table_of(self->station, subject);
    const uint64_t word = atomic_load(&counts->word);
    return (scy_object_info){.state = SCY_SHARED,
                             .counter = (size_t)outer_of(word) + inner_of(word),
                             .referrers = inner_of(word),
                             .traceable =
                                 referrers_mode_of(&counts->referrers) == REFERRERS_RECORDING};
}
