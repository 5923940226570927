#include "collectors/frames/frames.h"

#include "collectors/counting/counting.h"
#include "collectors/frames/climb.h"
#include "collectors/frames/sharing.h"
#include "collectors/state/arrays.h"
#include "collectors/state/safepoint.h"
#include "collectors/state/slice.h"
#include "collectors/state/space.h"
#include "runtime/base/report.h"
#include "runtime/os/os.h"

#include <string.h>

bool frames_try_grow(mutator *self) {
    const size_t count = (size_t)(self->last_frame - self->frames) + 1;
    if (count == TAG_INDEX_LIMIT)
        misuse("more than %d frames are open (in frame %s)", TAG_INDEX_LIMIT - 1, self->top->name);
    const size_t capacity = 2 * count < TAG_INDEX_LIMIT ? 2 * count : TAG_INDEX_LIMIT;
    const bool first = self->frames == self->first_frames;
    frame *frames = arrays_resize_frames(self, first ? NULL : self->frames, capacity);
    if (!frames) return false;
    if (first) memcpy(frames, self->first_frames, sizeof self->first_frames);
    self->frames = frames;
    self->top = &frames[count - 1];
    self->last_frame = &frames[capacity - 1];
    return true;
}

static bool is_owned_here(const void *self, const object *holder, const object *member) {
    (void)holder;
    return member->tag == ((const mutator *)self)->owner_tag;
}

// Releases the frame's other entries, and leaves it with those that it owns.
static void gather_owned(mutator *self, cascade *run, finalizer_order *order) {
    size_t kept = self->top->base;
    pace work = {0};
    for (size_t i = kept; i < self->entries.count; i++, pace_step(self, &work, 1)) {
        object *listed = self->entries.items[i];
        if (listed->tag != self->owner_tag) {
            run->station = self->station;
            release(run, listed, BY_LISTING);
            continue;
        }
        self->entries.items[kept++] = listed;
        if (listed->kind->finalize) finalizer_order_add(order, listed);
    }
    self->entries.count = kept;
}

// Collected objects that die with the frame take their turns among the owned ones, by age.
static SLOW_PATH void finalize_owned(mutator *self, cascade *run) {
    finalizer_order order = {0};
    uncounted_count_all(self);
    gather_owned(self, run, &order);
    sort_for_finalizing(self, &order, is_owned_here);
    pace work = {0};
    for (object *dead; (dead = finalizer_order_next(&order));) {
        run->oldest_due = birth_of(dead);
        cascade_finish(run);
        self->held_bytes -= (int64_t)(object_weight(dead) - object_size(dead));
        finalize(self->station, self, dead);
        pace_step(self, &work, STEPS_PER_FINALIZER);
    }
    run->oldest_due = 0;
}

// Members that the same frame owns are about to go too, whatever their counts.
static void release_members_of_owned(mutator *self, cascade *run) {
    const uint32_t owned = self->owner_tag;
    pace work = {0};
    for (size_t i = self->entries.count; i-- > self->top->base; pace_step(self, &work, 1)) {
        const object *holder = self->entries.items[i];
        if (is_uncounted(holder) || holder->tag != owned) continue;
        FOR_EACH_TARGET_PACED (member, holder, self, &work) {
            run->station = self->station;
            if (member->tag != owned) release(run, member, BY_BELONGING);
        }
    }
}

// Frees the newest entries down to `first`, for as long as they are small structs of one kind that
// the frame owns. Returns how many entries are left.
ALWAYS_INLINE size_t free_owned_run(mutator *self, size_t first, size_t count) {
    void *const *entries = self->entries.items;
    if (is_uncounted(entries[count - 1])) return count;
    const kind *of = ((const object *)entries[count - 1])->kind;
    if (!self->layout || !of->is_simple) return count;
    magazine *stock = &self->station->cache.magazines[of->size_class];
    void **top = stock->top;
    const size_t room = (size_t)(stock->ceiling - top),
                 last = count - first > room ? count - room : first, start = count;
    for (const uint32_t owned = self->owner_tag; count > last; count--) {
        object *listed = entries[count - 1];
        if (is_uncounted(listed) || listed->tag != owned || listed->kind != of) break;
        *top++ = listed;
    }
    stock->top = top;
    self->held_bytes -= (int64_t)((start - count) * of->block_size);
    counter_add(&self->station->counters.freed_by_frame, start - count);
    return count;
}

// Frees or releases the entries from `first` up.
static void clear_entries(mutator *self, cascade *run, size_t first) {
    const uint32_t owned = self->owner_tag;
    station *at = run->station = self->station;
    for (size_t count = self->entries.count; count > first;) {
        if (is_uncounted(self->entries.items[count - 1])) {
            count = uncounted_end_run(self, first, count);
            continue;
        }
        object *listed = self->entries.items[--count];
        if (listed->tag != owned) {
            release(run, listed, BY_LISTING);
            count = frame_release_survivors(self, first, count);
            continue;
        }
        self->held_bytes -= (int64_t)object_size(listed);
        free_block(at, listed, run->frame);
        counter_add(&at->counters.freed_by_frame, 1);
        if (count > first) count = free_owned_run(self, first, count);
    }
    self->entries.count = first;
}

// Leaves the frame with its other entries.
static void end_uncounted_entries(mutator *self) {
    void **entries = self->entries.items;
    const size_t first = self->top->base, end = self->entries.count;
    size_t kept = end;
    for (size_t count = end; count > first;) {
        count = uncounted_end_run(self, first, count);
        while (count > first && !is_uncounted(entries[count - 1]))
            entries[--kept] = entries[--count];
    }
    memmove(entries + first, entries + kept, (end - kept) * sizeof *entries);
    self->entries.count = first + end - kept;
}

enum { ENTRIES_PER_CLOCK = 8 * STEPS_PER_CLOCK }; // an entry is far cheaper than a step

// A pause would count the uncounted entries, which takes far longer than ending them.
static SLOW_PATH void clear_most_entries(mutator *self, cascade *run) {
    const size_t count = self->entries.count;
    if (count - self->top->base <= 2 * FAR_HAZARDS && self->first_uncounted)
        end_uncounted_entries(self);
    for (int64_t start = 0; self->entries.count - self->top->base > ENTRIES_PER_CLOCK;
         start = pace_check(self, start))
        clear_entries(self, run, self->entries.count - ENTRIES_PER_CLOCK);
}

void frame_end_slowly(mutator *self) {
    cascade run = cascade_for(self);
    if (self->space) space_end_frame(self);
    if (UNLIKELY(self->top->has_finalizers)) finalize_owned(self, &run);
    if (self->top->mixed) release_members_of_owned(self, &run);
    if (self->entries.count - self->top->base > ENTRIES_PER_CLOCK) clear_most_entries(self, &run);
    clear_entries(self, &run, self->top->base);
    frame_pop(self);
    if (!cascade_is_done(&run)) cascade_finish(&run);
    pacer_poll(self);
}

void frame_out_of_order(const mutator *self, uint32_t depth, uint32_t serial) {
    if (depth >= 1 && depth < mutator_depth(self) && self->frames[depth].serial == serial)
        misuse("frames ended out of order: %s was ended while %s was open inside it",
               self->frames[depth].name, self->top->name);
    misuse("frames ended out of order: a frame was ended twice (in frame %s)", self->top->name);
}

// Returns false for a moving object, which is never listed.
ALWAYS_INLINE bool is_listable(mutator *self, const object *it) {
    if (UNLIKELY(mutator_is_lent(self, it))) mutator_fail(self, SCY_BORROWED, type_name(it));
    return !is_moving(it);
}

void frame_share(mutator *self, object *shared) {
    mutator_reserve_entry(self);
    const scy_status status = share_object(self, shared);
    if (status != SCY_OK) mutator_fail(self, status, type_name(shared));
    mutator_list(self, shared);
}

// Counts the object, unless it is shared and can do without.
ALWAYS_INLINE void *entry_for(mutator *self, object *listed, size_t index) {
    if (!is_shared(listed)) {
        retain_unshared(self, listed);
        return listed;
    }
    light_enter(self->station->reader);
    void *entry = uncounted_confirm(self->station, entry_for_shared(self, listed, index), listed);
    light_leave(self->station->reader);
    return entry;
}

void frame_keep(mutator *self, object *kept) {
    if (kept->tag == self->owner_tag) return; // an object is in the owned listing once
    if (!is_listable(self, kept)) return;
    mutator_reserve_entry(self);
    mutator_list(self, entry_for(self, kept, self->entries.count));
}

void frame_return_slowly(mutator *self, object *returned) {
    if (mutator_depth(self) == 1)
        misuse("scy_return needs a frame to return from, and process %s has opened none",
               self->top->name);
    if (returned->tag == self->owner_tag - tag_for_owner(1) || !is_listable(self, returned)) return;
    mutator_reserve_entry(self);
    if (returned->tag == self->owner_tag && !climb_to_private(self, returned))
        mutator_fail(self, SCY_NO_MEMORY, NULL);
    frame_list_outside(self, entry_for(self, returned, self->top->base));
}

// Returns the index of the newest entry for an object in a frame, or SIZE_MAX.
static size_t find_entry(const mutator *self, const frame *in, const object *sought) {
    for (size_t i = in == self->top ? self->entries.count : in[1].base; i > in->base; i--)
        if (object_of_entry(self->entries.items[i - 1]) == sought) return i - 1;
    return SIZE_MAX;
}

void frame_drop(mutator *self, object *dropped) {
    const size_t index = find_entry(self, self->top, dropped);
    if (index == SIZE_MAX)
        misuse("scy_drop was given an object that frame %s does not list", self->top->name);
    if (dropped->tag == self->owner_tag && !climb_to_private(self, dropped))
        mutator_fail(self, SCY_NO_MEMORY, NULL);
    const void *entry = self->entries.items[index];
    void *moved = self->entries.items[--self->entries.count];
    self->entries.items[index] = moved;
    if (is_uncounted(moved)) uncounted_note_entry(self, index);
    if (!is_uncounted(entry) || uncounted_end(self->station, entry))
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

static const mutator *owner_of(const mutator *self, const object *unshared) {
    while (mutator_is_lent(self, unshared)) self = self->lender;
    return self;
}

static scy_object_info describe(const mutator *self, const object *subject) {
    if (is_moving(subject)) return (scy_object_info){.state = SCY_MOVING};
    if (is_owned(subject) && mutator_is_lent(self, subject))
        return (scy_object_info){.state = SCY_OWNED, .counter = subject->count};
    if (is_owned(subject))
        return (scy_object_info){.state = SCY_OWNED,
                                 .owner = tag_index(subject),
                                 .owner_name = self->frames[tag_index(subject)].name,
                                 .counter = subject->count};
    if (!is_shared(subject))
        return (scy_object_info){.state = SCY_PRIVATE,
                                 .counter =
                                     *counter_of(&owner_of(self, subject)->suspects, subject)};
    if (!is_tracked(subject))
        return (scy_object_info){.state = SCY_SHARED,
                                 .counter = atomic_load(&subject->shared_count) & COUNTER_LIMIT};
    const table *counts = table_of(self->station, subject);
    const uint64_t word = atomic_load(&counts->word);
    return (scy_object_info){.state = SCY_SHARED,
                             .counter = (size_t)outer_of(word) + inner_of(word),
                             .referrers = inner_of(word),
                             .traceable =
                                 referrers_mode_of(&counts->referrers) == REFERRERS_RECORDING};
}

scy_object_info frame_inspect(const mutator *self, const object *subject) {
    scy_object_info info = describe(self, subject);
    info.frozen = subject->tag & TAG_FROZEN;
    info.lent = mutator_is_lent(self, subject);
    return info;
}
