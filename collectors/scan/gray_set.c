// The second half of a scan in one go, or of a trial. Whatever has a count left is held from
// outside, so it is restored with all that it reaches. The rest is garbage.
#include "collectors/scan/parts.h"

static void restore(gray_set *set, object *anchor, object **stack) {
    size_t depth = 0;
    const uint32_t plain = plain_tag(set);
    anchor->tag = plain | TAG_ANCHOR;
    stack[depth++] = anchor;
    while (depth) {
        const object *holder = stack[--depth];
        set->live_bytes += scanned_bytes(holder);
        FOR_EACH_TARGET_PACED (member, holder, set->mutator, &set->pace) {
            if (!is_scanned_edge(holder, member)) continue;
            member->count++;
            if (!(member->tag & TAG_GRAY)) continue;
            member->tag = plain;
            stack[depth++] = member;
        }
    }
}

static void finalize_gray(gray_set *set, object *const *found, size_t count) {
    mutator *self = set->mutator;
    finalizer_order order = {0};
    for (size_t i = 0; i < count; i++, pace_step(self, &set->pace, 1))
        if ((found[i]->tag & TAG_GRAY) && found[i]->kind->finalize)
            finalizer_order_add(&order, found[i]);
    sort_for_finalizing(self, &order, is_garbage);
    for (object *dead; (dead = finalizer_order_next(&order));) {
        finalize(self->station, self, dead);
        pace_step(self, &set->pace, STEPS_PER_FINALIZER);
    }
}

static void release_other_edges(gray_set *set, cascade *run, object *const *found, size_t count) {
    mutator *self = set->mutator;
    for (size_t i = 0; i < count; i++, pace_step(self, &set->pace, 1)) {
        const object *dead = found[i];
        if (!(dead->tag & TAG_GRAY)) continue;
        FOR_EACH_TARGET_PACED (member, dead, self, &set->pace) {
            run->station = self->station;
            if (!is_scanned_edge(dead, member)) release(run, member, BY_BELONGING);
        }
    }
}

static size_t free_gray(gray_set *set, object *const *found, size_t count) {
    mutator *self = set->mutator;
    cascade run = cascade_for(self);
    if (set->has_finalizers) finalize_gray(set, found, count);
    if (set->has_other_edges) release_other_edges(set, &run, found, count);
    size_t garbage = 0, bytes = 0;
    for (size_t i = 0; i < count; pace_step(self, &set->pace, i < count ? STEPS_PER_CLOCK : 0)) {
        station *at = self->station;
        const kind *usual = found[i]->kind;
        const size_class which = usual->size_class;
        const size_t size = usual->block_size;
        const bool is_simple = usual->is_simple;
        for (const size_t end = count - i < STEPS_PER_CLOCK ? count : i + STEPS_PER_CLOCK; i < end;
             i++) {
            if (!(found[i]->tag & TAG_GRAY)) continue;
            if (LIKELY(found[i]->kind == usual && is_simple)) {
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
        if (i % STEPS_PER_CLOCK == STEPS_PER_CLOCK - 1)
            pace_step(self, &set->pace, STEPS_PER_CLOCK);
    }
    const size_t freed = free_gray(set, found, count);
    list->population -= freed;
    self->suspects.oversized |= is_oversized(list->population, list->capacity);
    counter_add(&self->station->counters.scan_visits, count);
    return freed;
}
