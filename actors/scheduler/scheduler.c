#include "actors/scheduler/scheduler.h"

#include "actors/scheduler/poller.h"
#include "actors/state/upcalls.h"
#include "collectors/pacing/pacer.h"
#include "collectors/state/wakeups.h"

enum {
    // One pick in so many goes to a queue out of order, so that two processes that keep waking each
    // other starve nobody. More often would cost them their hot cache.
    FAIR_PICKS = 16,
    // One in so many looks beyond this worker, which reads others' cache lines and may call epoll.
    GATHER_PICKS = 128,
    // One in so many takes the oldest spawn. It is rare, since each may open a branch of a tree of
    // spawns, whose stacks all take memory.
    OLDEST_SPAWN_PICKS = 4096,
    // More than a depth-first walk of a binary tree leaves queued, so branches are piling up.
    SPAWNS_PER_DOUBLING = 64,
    // Each is moved by itself, so this bounds how long the first one waits to run.
    MOST_STOLEN = 32,
    // From one heap at a time, so that a flood of timers lets processes run in between.
    MOST_EXPIRED = 256,
    // A process in `next` is left alone for so long: time enough for a waker that is about to wait,
    // which keeps a conversation on one CPU.
    HAND_OFF_GRACE = 3 * SCY_MICROSECOND,
};

static process *take_from_inbox(const worker *self) {
    mpsc_link *link = inbox_take(&self->scheduler->inbox, NULL, NULL);
    return link ? (process *)((char *)link - offsetof(process, link)) : NULL;
}

static void push_to_inbox(scheduler *sched, process *runnable) {
    // Acquire pairs with the CAS that parked it, which came after the link was last used.
    (void)atomic_load_explicit(&runnable->state, memory_order_acquire);
    inbox_push(&sched->inbox, &runnable->link);
}

static bool is_external(const worker *it) { return it == &it->scheduler->external; }

// While the inbox has processes, others queue behind them, which keeps the whole order FIFO.
// Not while it has a taker, though, which may have lost its CPU.
static void push_ready(worker *from, process *runnable) {
    if (is_external(from) || inbox_is_flowing(&from->scheduler->inbox) ||
        !ring_push(from->ready, runnable))
        push_to_inbox(from->scheduler, runnable);
}

void scheduler_enqueue(worker *from, process *runnable) {
    push_ready(from, runnable);
    if (is_external(from))
        idle_insist(from->scheduler);
    else
        idle_offer_work(from->scheduler);
}

// If it is the only process here, this worker is about to run it again.
void scheduler_requeue(worker *self, process *yielded) {
    push_ready(self, yielded);
    if (ring_length(self->ready) != 1 || atomic_load_explicit(&self->next, memory_order_relaxed))
        idle_offer_work(self->scheduler);
}

void scheduler_start(worker *from, process *spawned) {
    if (!is_external(from) && deque_push(&from->spawned, spawned))
        idle_offer_work(from->scheduler);
    else
        scheduler_enqueue(from, spawned);
}

// No other worker is woken for this: the waker is likely to wait soon. If not, see idle.h.
void scheduler_hand_off(worker *from, process *woken) {
    // Only this worker fills `next`. Release pairs with take_next.
    if (!is_external(from) && !atomic_load_explicit(&from->next, memory_order_relaxed))
        atomic_store_explicit(&from->next, woken, memory_order_release);
    else
        scheduler_enqueue(from, woken);
}

static process *take_next(worker *from) {
    if (!atomic_load_explicit(&from->next, memory_order_relaxed)) return NULL;
    return atomic_exchange_explicit(&from->next, NULL, memory_order_acquire);
}

// Returns false when there are no more to be had now.
static bool expire_one(worker *self, timer_heap *timers, int64_t now) {
    if (timer_earliest(timers) > now || !latch_try(&timers->lock)) return false;
    timer *due = timer_take_due(timers, now);
    process *sleeper = due ? due->sleeper : NULL;
    if (due && !sleeper) {
        message_timer_fire(self, timers, due, now);
        return true;
    }
    latch_release(&timers->lock);
    if (sleeper) scheduler_wake(self, sleeper);
    return sleeper;
}

void scheduler_collect_events(worker *self) {
    int64_t now = 0;
    for (worker *at = self->scheduler->workers, *end = workers_end(self->scheduler); at < end;
         at++) {
        if (timer_earliest(&at->timers) == NEVER) continue;
        if (!now) now = os_now();
        for (size_t expired = 0; expired < MOST_EXPIRED && expire_one(self, &at->timers, now);)
            expired++;
    }
    poller_check(self);
}

// An old spawn may start a new branch of a tree of spawns, and bury the current one. So the more
// spawns a busy worker has, the more rarely it takes one out of order.
static bool is_turn_of_old_spawn(const worker *self) {
    return self->picks % ((uint64_t)OLDEST_SPAWN_PICKS
                          << deque_length(&self->spawned) / SPAWNS_PER_DOUBLING) ==
           0;
}

// Takes the oldest spawn, or about half of the ring.
static process *steal_queued(worker *self, worker *victim) {
    const bool may_branch =
        deque_length(&self->spawned) < SPAWNS_PER_DOUBLING || is_turn_of_old_spawn(self);
    process *first = may_branch ? deque_steal(&victim->spawned) : NULL, *more;
    if (first || !(first = ring_pop(victim->ready))) return first;
    const uint32_t half = ring_length(victim->ready) / 2;
    for (uint32_t i = 0; i < half && i < MOST_STOLEN && (more = ring_pop(victim->ready)); i++)
        scheduler_enqueue(self, more);
    return first;
}

static worker *worker_after(const worker *it) {
    return it + 1 < workers_end(it->scheduler) ? (worker *)it + 1 : it->scheduler->workers;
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
    if ((neighbour = worker_after(neighbour)) == self) neighbour = worker_after(self);
    self->neighbour = neighbour;
    self->neighbour_turns = atomic_load_explicit(&neighbour->turns, memory_order_relaxed);
}

void scheduler_gather(worker *self) {
    scheduler_collect_events(self);
    relieve_neighbour(self);
    if (!background_thread_count(self->scheduler->collector)) pacer_run_slice(self->station);
    stacks_trim(&self->scheduler->stacks);
    self->surplus = !idle_may_work(self);
}

bool scheduler_has_other_work(const worker *self) {
    return self->surplus || atomic_load_explicit(&self->next, memory_order_relaxed) ||
           deque_length(&self->spawned) || ring_length(self->ready) ||
           inbox_length(&self->scheduler->inbox);
}

void scheduler_shed(worker *self) {
    for (process *it; (it = take_next(self)) || (it = ring_pop(self->ready)) ||
                      (it = deque_steal(&self->spawned));)
        push_to_inbox(self->scheduler, it);
}

static SLOW_PATH process *pick_fairly(worker *self) {
    if (self->picks % GATHER_PICKS == 0) scheduler_gather(self);
    if (is_turn_of_old_spawn(self)) return deque_steal(&self->spawned);
    if (self->picks / FAIR_PICKS % 2 == 0) return deque_pop(&self->spawned);
    process *oldest = ring_pop(self->ready);
    return oldest ? oldest : take_from_inbox(self);
}

process *scheduler_pick(worker *self) {
    if (UNLIKELY(self->surplus)) return NULL;
    process *found = ++self->picks % FAIR_PICKS ? NULL : pick_fairly(self);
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
    process *found = NULL;
    for (worker *victim = worker_after(self); victim != self && !found;
         victim = worker_after(victim))
        found = steal_queued(self, victim);
    for (worker *victim = worker_after(self); victim != self && !found;
         victim = worker_after(victim))
        found = steal_next(victim);
    if (found) counter_add(&self->station->counters.steals, 1);
    return found;
}
