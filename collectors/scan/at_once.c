// The scan of one group in one go. Gray all that the suspects reach by inner edges, taking those
// edges off the counts. Whatever has a count left is held from outside, so restore it and all that
// it reaches. The rest is garbage.
//
// It pauses with counts taken off and objects gray. Only its own process could see those, and that
// runs nothing but finalizers until the scan is over.
#include "collectors/scan/parts.h"

enum { PREFETCHED_SUSPECTS = 2 }; // each takes 17 lines, and a CPU has few misses under way

// Of a private object with no flags.
static uint32_t plain_tag(const gray_set *state) {
    return TAG_COLLECTED | (state->mutator->owner_tag & TAG_LEVEL);
}

// Returns true if the member has turned gray, and is yet to be visited.
ALWAYS_INLINE bool uncount(object *member) {
    const uint32_t tag = member->tag;
    member->count--;
    member->tag = tag | TAG_GRAY;
    return !(tag & (TAG_GRAY | TAG_SUSPECT));
}

// Puts back the edges of the objects that have been visited, and makes suspects of all that are
// gray.
static SLOW_PATH void give_up(gray_set *state, suspect_list *list, size_t depth, size_t count) {
    object *const *found = (object **)list->records;
    suspects *all = &state->mutator->suspects;
    for (size_t i = 0; i < count; i++) {
        FOR_EACH_TARGET (member, found[i])
            if (is_scanned_edge(found[i], member)) member->count++;
        list->items[depth + i] = found[i];
    }
    all->count += depth + count - list->count;
    list->count = depth + count;
    for (size_t i = 0; i < list->count; i++) {
        list->items[i]->tag = plain_tag(state);
        suspects_place(list, i, list->items[i]);
    }
}

// Grows the suspects into all that they reach, and returns how many that is, or 0 if too many.
// Going depth first keeps neighbours together, so the blocks of a dead cycle are also reused
// together.
static size_t mark_gray(gray_set *state, suspect_list *list, size_t slots_left) {
    object **stack = list->items, **found = (object **)list->records;
    size_t depth = list->count, count = 0;
    const uint32_t gray = plain_tag(state) | TAG_GRAY;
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
        const size_t slot_count = LIKELY(of == usual) ? fields : slots_of(holder).count;
        if (UNLIKELY(slot_count > slots_left)) {
            give_up(state, list, depth + 1, count - 1);
            return 0;
        }
        slots_left -= slot_count;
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

static void restore(gray_set *state, object *anchor, object **stack) {
    size_t depth = 0;
    const uint32_t plain = plain_tag(state);
    anchor->tag = plain | TAG_ANCHOR;
    stack[depth++] = anchor;
    while (depth) {
        const object *holder = stack[--depth];
        state->live_bytes += scanned_bytes(holder);
        FOR_EACH_TARGET_PACED (member, holder, state->mutator, &state->pace) {
            if (!is_scanned_edge(holder, member)) continue;
            member->count++;
            if (!(member->tag & TAG_GRAY)) continue;
            member->tag = plain;
            stack[depth++] = member;
        }
    }
}

static void finalize_gray(gray_set *state, object *const *found, size_t count) {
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

static void release_other_edges(gray_set *state, cascade *run, object *const *found, size_t count) {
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

static size_t free_gray(gray_set *state, object *const *found, size_t count) {
    mutator *self = state->mutator;
    cascade run = cascade_for(self);
    if (state->has_finalizers) finalize_gray(state, found, count);
    if (state->has_other_edges) release_other_edges(state, &run, found, count);
    size_t garbage = 0, bytes = 0;
    for (size_t i = 0; i < count; pace_step(self, &state->pace, i < count ? STEPS_PER_CLOCK : 0)) {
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

size_t scan_judge(gray_set *set, suspect_list *list, object **stack) {
    mutator *self = set->mutator;
    object *const *found = set->found;
    const size_t count = set->count;
    for (size_t i = 0; i < count; i++) {
        if (UNLIKELY(found[i]->count) && (found[i]->tag & TAG_GRAY)) restore(set, found[i], stack);
        if (i % STEPS_PER_CLOCK == STEPS_PER_CLOCK - 1) pace_step(self, &set->pace, STEPS_PER_CLOCK);
    }
    const size_t freed = free_gray(set, found, count);
    list->population -= freed;
    self->suspects.oversized |= is_oversized(list->population, list->capacity);
    counter_add(&self->station->counters.scan_visits, count);
    return freed;
}

bool scan_at_once(mutator *self, group_id group, size_t most_slots, size_t *live_bytes) {
    suspect_list *list = &self->suspects.lists[group];
    if (list->count > most_slots) return false;
    gray_set set = {.mutator = self, .found = (object **)list->records};
    for (; list->postponed; pace_step(self, &set.pace, 1))
        suspects_resume(list, list->items[list->postponed - 1]);
    set.count = mark_gray(&set, list, most_slots);
    if (!set.count) return false;
    self->suspects.count -= list->count;
    list->count = 0;
    scan_judge(&set, list, list->items);
    *live_bytes += set.live_bytes;
    return true;
}
