// For one group: gray all that the suspects reach by inner edges, taking those edges off the
// counts. Whatever has a count left is held from outside, so restore it and all that it reaches.
// The rest is garbage. Edges to other groups are never followed, only released, and the groups that
// they lead to come later in the same pass.
//
// A scan pauses with counts taken off and objects gray. Only its own process could see those, and
// that runs nothing but finalizers until the scan is over.
#include "collectors/scan/scan.h"

#include "collectors/counting/counting.h"
#include "collectors/state/slice.h"

enum { PREFETCHED_SUSPECTS = 2 }; // each takes 17 lines, and a CPU has few misses under way

typedef struct scan {
    mutator *mutator;
    pace pace;
    uint32_t plain_tag;   // of a private object with no flags
    size_t live_bytes;    // visited in vain
    bool has_finalizers;  // some object that the suspects of this group reach
    bool has_other_edges; // the same, for an edge that is not scanned
} scan;

static bool is_scanned_edge(const object *holder, const object *member) {
    return !is_shared(member) &&
           (member->kind == holder->kind || member->kind->group == holder->kind->group);
}

// Returns true if the member has turned gray, and is yet to be visited.
ALWAYS_INLINE bool uncount(object *member) {
    const uint32_t tag = member->tag;
    member->count--;
    member->tag = tag | TAG_GRAY;
    return !(tag & (TAG_GRAY | TAG_SUSPECT));
}

// Grows the suspects into all that they reach, and returns how many that is. Going depth first
// keeps neighbours together, so the blocks of a dead cycle are also reused together.
static size_t mark_gray(scan *state, suspect_list *list) {
    object **stack = list->items, **found = list->items + list->capacity;
    size_t depth = list->count, count = 0;
    const uint32_t gray = state->plain_tag | TAG_GRAY;
    state->has_finalizers = state->has_other_edges = false;
    pace work = state->pace;
    for (size_t i = 0; i < depth && i < PREFETCHED_SUSPECTS; i++)
        prefetch_around(stack[depth - 1 - i]);
    const kind *usual = NULL; // the last simple kind, so that the walk need not wait to read it
    size_t offset = 0, fields = 0;
    for (size_t suspects_left = depth; depth;) {
        object *holder = found[count++] = stack[--depth];
        if (depth < suspects_left && (suspects_left = depth) >= PREFETCHED_SUSPECTS)
            prefetch_around(stack[depth - PREFETCHED_SUSPECTS]);
        holder->tag = gray;
        const kind *of = holder->kind;
        if (UNLIKELY(of != usual) && of->is_simple) {
            usual = of;
            offset = of->first_offset;
            fields = of->field_count;
        }
        if (LIKELY(of == usual)) {
            for (const slot *place = (slot *)((char *)payload_of(holder) + offset),
                            *end = place + fields;
                 place < end; place++) {
                object *member = own_slot_target(place);
                if (!member) continue;
                if (UNLIKELY(!is_scanned_edge(holder, member)))
                    state->has_other_edges = true;
                else if (uncount(member))
                    stack[depth++] = member;
            }
            pace_step(state->mutator, &work, 2);
            continue;
        }
        if (of->finalize) state->has_finalizers = true;
        FOR_EACH_TARGET_PACED (member, holder, state->mutator, &work) {
            if (!is_scanned_edge(holder, member))
                state->has_other_edges = true;
            else if (uncount(member))
                stack[depth++] = member;
        }
    }
    state->pace = work;
    return count;
}

static void restore(scan *state, object *anchor, object **stack) {
    size_t depth = 0;
    anchor->tag = state->plain_tag | TAG_ANCHOR;
    stack[depth++] = anchor;
    while (depth) {
        const object *holder = stack[--depth];
        state->live_bytes += sizeof(object) + slots_of(holder).count * sizeof(slot);
        FOR_EACH_TARGET_PACED (member, holder, state->mutator, &state->pace) {
            if (!is_scanned_edge(holder, member)) continue;
            member->count++;
            if (!(member->tag & TAG_GRAY)) continue;
            member->tag = state->plain_tag;
            stack[depth++] = member;
        }
    }
}

static bool is_garbage(const void *unused, const object *holder, const object *member) {
    (void)unused;
    return is_scanned_edge(holder, member) && (member->tag & TAG_GRAY);
}

static void finalize_gray(scan *state, object *const *found, size_t count) {
    mutator *self = state->mutator;
    finalizer_order order = {0};
    for (size_t i = 0; i < count; i++, pace_step(self, &state->pace, 1))
        if ((found[i]->tag & TAG_GRAY) && found[i]->kind->finalize)
            finalizer_order_add(&order, found[i]);
    sort_for_finalizing(self, &order, is_garbage);
    for (object *dead; (dead = finalizer_order_next(&order));) {
        finalize(self->station, self, dead);
        pace_step(self, &state->pace, STEPS_PER_FINALIZER);
    }
}

static void release_other_edges(scan *state, cascade *run, object *const *found, size_t count) {
    mutator *self = state->mutator;
    for (size_t i = 0; i < count; i++, pace_step(self, &state->pace, 1)) {
        const object *dead = found[i];
        if (!(dead->tag & TAG_GRAY)) continue;
        FOR_EACH_TARGET_PACED (member, dead, self, &state->pace) {
            run->station = self->station;
            if (!is_scanned_edge(dead, member)) release(run, member, BY_BELONGING);
        }
    }
}

static size_t free_gray(scan *state, object *const *found, size_t count) {
    mutator *self = state->mutator;
    cascade run = cascade_for(self);
    if (state->has_finalizers) finalize_gray(state, found, count);
    if (state->has_other_edges) release_other_edges(state, &run, found, count);
    size_t garbage = 0, bytes = 0;
    for (size_t i = 0; i < count; pace_step(self, &state->pace, STEPS_PER_CLOCK)) {
        station *at = self->station;
        const kind *usual = found[i]->kind;
        const size_class which = usual->size_class;
        const size_t size = usual->block_size;
        if (!usual->is_simple) usual = NULL;
        for (const size_t end = count - i < STEPS_PER_CLOCK ? count : i + STEPS_PER_CLOCK; i < end;
             i++) {
            if (!(found[i]->tag & TAG_GRAY)) continue;
            if (LIKELY(found[i]->kind == usual)) {
                bytes += size;
                note_freed_block(found[i], size, type_name(found[i]), NULL);
                heap_free(&at->cache, which, found[i]);
            } else {
                bytes += object_weight(found[i]);
                free_block(at, found[i], NULL);
            }
            garbage++;
        }
    }
    self->held_bytes -= (int64_t)bytes;
    counter_add(&self->station->counters.freed_by_scan, garbage);
    cascade_finish(&run);
    return garbage;
}

static void scan_group(scan *state, suspect_list *list) {
    if (!list->count) return;
    const size_t count = mark_gray(state, list);
    state->mutator->suspects.count -= list->count;
    list->count = 0;
    object **found = list->items + list->capacity;
    for (size_t i = 0; i < count; i++) {
        if (UNLIKELY(found[i]->count) && (found[i]->tag & TAG_GRAY))
            restore(state, found[i], list->items);
        if (i % STEPS_PER_CLOCK == 0) pace_step(state->mutator, &state->pace, STEPS_PER_CLOCK);
    }
    list->population -= free_gray(state, found, count);
    state->mutator->suspects.oversized |= is_oversized(list->population, list->capacity);
    counter_add(&state->mutator->station->counters.scan_visits, count);
}

void scan_private_cycles(mutator *self) {
    enum { ALLOWANCE_PER_LIVE_BYTE = 4 }; // so that live objects are a fifth of all visits
    suspects *all = &self->suspects;
    if (!all->count) return;
    scan state = {.mutator = self, .plain_tag = TAG_COLLECTED | (self->owner_tag & TAG_LEVEL)};
    scan_group(&state, &all->lists[GROUP_OPEN]);
    for (group_id group = all->list_count - 1; all->count; group--)
        scan_group(&state, &all->lists[group]);
    all->debt = 0;
    all->shared_seen = counter_read(&self->station->collector->shared_bytes);
    all->allowance = ALLOWANCE_PER_LIVE_BYTE * state.live_bytes;
}
