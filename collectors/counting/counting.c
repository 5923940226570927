#include "collectors/counting/counting.h"

#include "collectors/counting/uncounted.h"
#include "collectors/state/slice.h"
#include "collectors/state/wakeups.h"
#include "collectors/tables/weak_index.h"
#include "runtime/os/float_state.h"

drop_result drop_shared_count(station *at, object *held) {
    uint32_t count = atomic_load_explicit(&held->shared_count, memory_order_relaxed);
    bool covers;
    do covers = (count & ~(uint32_t)COUNT_WEAK) == COUNT_READ + 1;
    while (!atomic_compare_exchange_weak(&held->shared_count, &count,
                                         count - (covers ? COUNT_READ : 1)));
    if (UNLIKELY(covers)) return DROP_COVERED;
    if (UNLIKELY(count == COUNT_WEAK + 1)) weak_clear(at, held);
    return (count & COUNTER_LIMIT) == 1 ? DROP_DIED : DROP_SURVIVED;
}

// A reader can flag it again meanwhile.
void release_cover(cascade *run, object *covered) {
    station *at = run->station;
    table *counts = is_tracked(covered) ? table_of(at, covered) : NULL;
    drop_result result = DROP_COVERED;
    while (result == DROP_COVERED && !cover_keep_last(at, covered))
        result =
            counts ? table_drop_root(at, counts, run->sweeping) : drop_shared_count(at, covered);
    if (result != DROP_DIED) return;
    if (counts)
        cascade_add_table(run, counts);
    else
        cascade_add(run, covered);
}

// Whoever runs it may be a bystander or a worker, so neither sees the other's floating-point state.
static void finalize_apart(object *dead) {
    const float_state own = float_state_exchange(FLOAT_STATE_DEFAULT);
    dead->kind->finalize(payload_of(dead));
    float_state_exchange(own);
}

// Running out of fuel sends any call that the finalizer makes to pacer_check, which refuses it.
void finalize(station *at, mutator *self, object *dead) {
    counter_add(&at->external_bytes,
                -atomic_load_explicit(external_bytes_of(dead), memory_order_relaxed));
    if (self) {
        self->finalizing = true;
        self->fuel = 0;
        self->held_bytes -= self->credit;
        self->credit = 0;
    }
    if (self && !is_shared(dead))
        dead->kind->finalize(payload_of(dead));
    else
        finalize_apart(dead);
    if (self) self->finalizing = false;
    // Release pairs with counters_sum: whoever sees it counted sees what the finalizer did.
    atomic_fetch_add_explicit(&at->counters.finalized, 1, memory_order_release);
}

void sort_for_finalizing(mutator *self, finalizer_order *order, dead_test *is_dead) {
    for (int64_t start = 0;; start = pace_check(self, start)) {
        size_t steps = 4 * STEPS_PER_CLOCK;
        if (finalizer_order_sort(order, is_dead, self, &steps)) return;
    }
}

static size_t spend(size_t budget, size_t steps) { return budget > steps ? budget - steps : 0; }

static void finalize_newest(cascade *run) {
    object *dead = finalizer_queue_pop(&run->finalizers);
    finalize(run->station, run->mutator, dead);
    if (is_tracked(dead))
        release_shared(run, dead);
    else
        run->current = dead;
}

// Takes the next dead object in hand, unless it has to be finalized first. Returns the steps taken.
static size_t take_next(cascade *run) {
    if (run->dead) {
        object *dead = run->dead;
        run->dead = dead->next_dead;
        if (dead->kind->finalize) {
            dead->tag = 0; // the link was there, and could pass for TAG_TRACKED
            finalizer_queue_push(&run->finalizers, dead);
            return 1;
        }
        run->current = dead;
    } else if (run->dead_tables.value) {
        table *dead = table_at(run->station->collector, run->dead_tables);
        run->dead_tables.value =
            (uint32_t)(atomic_load_explicit(&dead->word, memory_order_relaxed) / ONE_OUTER);
        run->current_table = dead;
        run->current = table_object(dead);
    } else {
        finalize_newest(run);
        return STEPS_PER_FINALIZER;
    }
    return 0;
}

// Releases the members of the object in hand, as far as the budget goes, and then frees it.
static size_t continue_current(cascade *run, size_t budget) {
    object *holder = run->current;
    const slots all = slots_of(holder);
    const size_t start = run->next_slot;
    const size_t end = all.count - start > budget ? start + budget : all.count;
    for (size_t i = start; i < end; i++) {
        object *member = slot_target(slot_at(all, i));
        if (!member) continue;
        if (run->current_table && is_inner_edge(holder, member))
            release_inner_edge(run, table_id_of(run->current_table), member);
        else
            release(run, member, BY_BELONGING);
    }
    run->next_slot = end < all.count ? end : 0;
    if (end < all.count) return 0;

    counters *totals = &run->station->counters;
    counter_add(run->sweeping && run->current_table ? &totals->freed_by_marker
                                                    : &totals->freed_by_counter,
                1);
    if (run->current_table) table_free(run->station, run->current_table);
    free_block(run->station, holder, run->frame);
    run->current = NULL;
    run->current_table = NULL;
    return spend(budget, end - start + 1);
}

// The common case, in a loop that keeps its state in registers: simple untracked structs of one
// kind, whose members mostly die with them. Those wait on a small stack, since writing their links
// would have to take their cache lines from every CPU that has read them.
static size_t free_plain_structs(cascade *run, size_t budget) {
    enum { ROOM = 32 }; // the depth of any balanced tree
    const kind *of = run->dead->kind;
    if (!of->is_simple) return budget;
    const size_t fields = of->field_count, offset = of->first_offset, most = budget / (fields + 1);
    const size_class which = of->size_class;
    const kind *acyclic = of->group == GROUP_NONE ? of : NULL;
    heap_cache *cache = &run->station->cache;
    size_t freed = 0, unshared = 0, depth = 0;
    trail walk = run->trail;
    object *waiting[ROOM];
    for (; freed < most; freed++) {
        object *holder = depth ? waiting[--depth] : NULL;
        if (!holder) {
            if (!(holder = run->dead) || holder->kind != of) break;
            run->dead = holder->next_dead;
        }
        prefetch_along(&walk, holder);
        for (const slot *place = (slot *)((char *)payload_of(holder) + offset),
                        *end = place + fields;
             place < end; place++) {
            object *member = own_slot_target(place);
            if (!member) continue;
            // Acquire, as in release_shared.
            if (LIKELY(member->kind == acyclic && depth < ROOM &&
                       atomic_load_explicit(&member->shared_count, memory_order_acquire) == 1)) {
                unshared += !is_shared(member);
                waiting[depth++] = member;
            } else {
                release(run, member, BY_BELONGING);
            }
        }
        note_freed_block(holder, of->block_size, of->type->name, run->frame);
        heap_free(cache, which, holder);
    }
    for (size_t i = 0; i < depth; i++) cascade_add(run, waiting[i]);
    run->trail = walk;
    if (unshared) run->mutator->held_bytes -= (int64_t)(unshared * of->block_size);
    counter_add(&run->station->counters.freed_by_counter, freed);
    return budget - freed * (fields + 1);
}

size_t cascade_run(cascade *run, size_t budget) {
    while (budget) {
        if (run->current) {
            budget = continue_current(run, budget);
            continue;
        }
        if (run->dead) budget = free_plain_structs(run, budget);
        if (!budget || cascade_is_done(run)) break;
        budget = spend(budget, take_next(run));
    }
    return budget;
}

void cascade_finish(cascade *run) {
    for (int64_t start = 0;; start = pace_check(run->mutator, start)) {
        run->station = run->mutator->station;
        cascade_run(run, 4 * STEPS_PER_CLOCK);
        if (cascade_is_done(run)) return;
    }
}

void release_now(mutator *self, object *held, hold by) {
    if (release_plain_data(self, held)) return;
    cascade run = cascade_for(self);
    release(&run, held, by);
    if (!cascade_is_done(&run)) cascade_finish(&run);
}

typedef struct waiting_cascade {
    mpsc_link link;
    cascade run;
} waiting_cascade;

void cascade_run_or_hand_on(cascade *run) {
    station *at = run->station;
    waiting_cascade *waiting = NULL;
    while (!waiting) {
        cascade_run(run, STEPS_PER_CLOCK);
        if (cascade_is_done(run)) return;
        if (!slice_is_over(at)) continue;
        waiting = heap_allocate(&at->cache, size_class_for(sizeof *waiting), sizeof *waiting);
    }
    waiting->run = *run;
    inbox_push(&at->collector->cascades, &waiting->link);
    atomic_fetch_add(&at->collector->handed_on, 1);
}

bool cascade_resume(station *at) {
    waiting_cascade *waiting = (waiting_cascade *)inbox_take(&at->collector->cascades, NULL, NULL);
    if (!waiting) return false;
    cascade run = waiting->run;
    heap_free(&at->cache, size_class_for(sizeof *waiting), waiting);
    run.station = at;
    cascade_run_or_hand_on(&run);
    return true;
}

void release_at(station *at, object *held) {
    cascade run = {.station = at};
    release_shared(&run, held);
    if (!cascade_is_done(&run)) {
        slice_begin(at);
        cascade_run_or_hand_on(&run);
        slice_end(at, "release");
    }
    background_alert(at->collector); // the station may be inactive, so nobody is looking at it
}
