#include "actors/scheduler.h"

#include "actors/idle.h"
#include "actors/runtime.h"
#include "collectors/pacer.h"

enum {
    FAIR_TURNS = 16,           // one turn in so many goes to a queue out of order
    OLDEST_SPAWN_TURNS = 4096, // rare, since it starts a new branch of a tree of spawns
    GATHER_TURNS = 128,
    MOST_STOLEN = 32,
    HAND_OFF_GRACE = 3 * SCY_MICROSECOND, // a process in `next` is left alone for so long
};

static process *process_in(void *member, size_t offset) {
    return member ? (process *)((char *)member - offset) : NULL;
}

static process *take_from_inbox(const worker *self) {
    return process_in(inbox_take(&self->runtime->inbox, NULL, NULL), offsetof(process, link));
}

static bool is_gate(const worker *it) { return it == it->runtime->gate; }

// While the inbox has processes, others queue behind them, which keeps the whole order FIFO.
static void push_ready(worker *from, process *runnable) {
    inbox *overflow = &from->runtime->inbox;
    if (!is_gate(from) && !inbox_hints_length(overflow) && ring_push(from->ready, runnable)) return;
    // Acquire pairs with the CAS that parked it, which came after the link was last used.
    (void)atomic_load_explicit(&runnable->state, memory_order_acquire);
    inbox_push(overflow, &runnable->link);
}

void scheduler_enqueue(worker *from, process *runnable) {
    push_ready(from, runnable);
    if (is_gate(from))
        idle_insist(from->runtime);
    else
        idle_offer_work(from->runtime);
}

// If it is the only process here, this worker is about to run it again.
void scheduler_requeue(worker *self, process *yielded) {
    push_ready(self, yielded);
    if (ring_length(self->ready) != 1 || atomic_load_explicit(&self->next, memory_order_relaxed))
        idle_offer_work(self->runtime);
}

void scheduler_start(worker *from, process *spawned) {
    if (!is_gate(from) && deque_push(&from->spawned, spawned))
        idle_offer_work(from->runtime);
    else
        scheduler_enqueue(from, spawned);
}

// No other worker is woken for this: the waker is likely to wait soon. If not, see idle.h.
void scheduler_hand_off(worker *from, process *woken) {
    // Only this worker fills `next`. Release pairs with take_next.
    if (!is_gate(from) && !atomic_load_explicit(&from->next, memory_order_relaxed))
        atomic_store_explicit(&from->next, woken, memory_order_release);
    else
        scheduler_enqueue(from, woken);
}

static process *take_next(worker *from) {
    if (!atomic_load_explicit(&from->next, memory_order_relaxed)) return NULL;
    return atomic_exchange_explicit(&from->next, NULL, memory_order_acquire);
}

void scheduler_expire_timers(worker *self) {
    const scy_runtime *runtime = self->runtime;
    int64_t now = 0;
    for (worker *at = runtime->workers; at < runtime->gate; at++) {
        if (timer_earliest(&at->timers) == NEVER) continue;
        if (!now) now = os_now();
        for (timer *due; (due = timer_take_due(&at->timers, now));) {
            process *sleeper = process_in(due, offsetof(process, timer));
            if (scheduler_notify(sleeper)) scheduler_enqueue(self, sleeper);
        }
    }
}

// Takes the oldest spawn, or about half of the ring.
static process *steal_queued(worker *self, worker *victim) {
    process *first = deque_steal(&victim->spawned), *more;
    if (first || !(first = ring_pop(victim->ready))) return first;
    const uint32_t half = ring_length(victim->ready) / 2;
    for (uint32_t i = 0; i < half && i < MOST_STOLEN && (more = ring_pop(victim->ready)); i++)
        scheduler_enqueue(self, more);
    return first;
}

// Takes processes from a worker that has begun no turn since the last look, a whole round ago.
static void relieve_neighbour(worker *self) {
    worker *neighbour = self->neighbour;
    if (neighbour != self &&
        atomic_load_explicit(&neighbour->turns, memory_order_relaxed) == self->neighbour_turns) {
        process *stranded = take_next(neighbour);
        if (stranded) push_ready(self, stranded);
        if ((stranded = steal_queued(self, neighbour))) push_ready(self, stranded);
    }
    do neighbour = neighbour + 1 < self->runtime->gate ? neighbour + 1 : self->runtime->workers;
    while (neighbour == self && self->runtime->options.workers > 1);
    self->neighbour = neighbour;
    self->neighbour_turns = atomic_load_explicit(&neighbour->turns, memory_order_relaxed);
}

void scheduler_gather(worker *self) {
    scheduler_expire_timers(self);
    relieve_neighbour(self);
    if (!self->runtime->options.collector_threads) pacer_run_slice(self->station);
}

static SLOW_PATH process *pick_fairly(worker *self, uint64_t turn) {
    if (turn % GATHER_TURNS == 0) scheduler_gather(self);
    if (turn % OLDEST_SPAWN_TURNS == 0) return deque_steal(&self->spawned);
    if (turn / FAIR_TURNS % 2 == 0) return deque_pop(&self->spawned);
    process *oldest = ring_pop(self->ready);
    return oldest ? oldest : take_from_inbox(self);
}

process *scheduler_pick(worker *self) {
    const uint64_t turn = atomic_load_explicit(&self->turns, memory_order_relaxed) + 1;
    atomic_store_explicit(&self->turns, turn, memory_order_relaxed);
    process *found = turn % FAIR_TURNS ? NULL : pick_fairly(self, turn);
    if (found || (found = take_next(self)) || (found = deque_pop(&self->spawned)) ||
        (found = ring_pop(self->ready)))
        return found;
    return take_from_inbox(self);
}

static process *steal_next(worker *victim) {
    if (!atomic_load_explicit(&victim->next, memory_order_relaxed)) return NULL;
    const uint64_t turns = atomic_load_explicit(&victim->turns, memory_order_relaxed);
    for (const int64_t end = os_now() + HAND_OFF_GRACE; os_now() < end;) backoff_relax();
    return atomic_load_explicit(&victim->turns, memory_order_relaxed) == turns ? take_next(victim)
                                                                               : NULL;
}

process *scheduler_steal(worker *self) {
    const size_t count = self->runtime->options.workers,
                 own = (size_t)(self - self->runtime->workers);
    process *found = NULL;
    for (size_t i = 1; i < count && !found; i++)
        found = steal_queued(self, &self->runtime->workers[(own + i) % count]);
    for (size_t i = 1; i < count && !found; i++)
        found = steal_next(&self->runtime->workers[(own + i) % count]);
    return found;
}
