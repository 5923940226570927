#include "actors/scheduler/scheduler.h"

#include "actors/scheduler/alarms.h"
#include "actors/scheduler/poller.h"
#include "collectors/pacing/pacer.h"
#include "collectors/state/wakeups.h"

enum {
    // One pick in so many goes to a queue out of order, so that two processes that keep waking each
    // other hold nobody up for a whole tick. More often would cost them their hot cache.
    FAIR_PICKS = 16,
    // One in so many looks beyond this worker, which reads others' cache lines and may call epoll.
    GATHER_PICKS = 128,
    // More than a depth-first walk of a binary tree leaves queued, so branches are piling up.
    MANY_SPAWNS = 64,
    // Old spawns that keep opening branches get a turn in each 64 rounds, or a quarter of a second.
    MOST_CAUTION = 6,
    // After a process in `next` has had to be stolen. Each costs a system call if it is in vain.
    EAGER_HAND_OFFS = 4,
    // Each is moved by itself, so this bounds how long the first one waits to run.
    MOST_STOLEN = 32,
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

static SLOW_PATH void offer_next(worker *from) {
    const uint8_t eagerness = atomic_load_explicit(&from->eagerness, memory_order_relaxed);
    atomic_store_explicit(&from->eagerness, eagerness ? eagerness - 1 : 0, memory_order_relaxed);
    idle_offer_work(from->scheduler);
}

// No other worker is woken for this, since the waker is likely to wait soon; unless wakers here
// have lately gone on computing. The first that does so is found by a tick.
void scheduler_hand_off(worker *from, process *woken) {
    if (is_external(from) || atomic_load_explicit(&from->next, memory_order_relaxed)) {
        scheduler_enqueue(from, woken);
        return;
    }
    // Only this worker fills `next`. Release pairs with take_next.
    atomic_store_explicit(&from->next, woken, memory_order_release);
    if (UNLIKELY(atomic_load_explicit(&from->eagerness, memory_order_relaxed)) &&
        atomic_load_explicit(&from->running, memory_order_relaxed))
        offer_next(from);
}

static process *take_next(worker *from) {
    if (!atomic_load_explicit(&from->next, memory_order_relaxed)) return NULL;
    return atomic_exchange_explicit(&from->next, NULL, memory_order_acquire);
}

void scheduler_collect_events(worker *self) {
    alarms_fire_due(self);
    poller_check(self);
}

static process *steal_spawn(worker *self, worker *victim) {
    const bool may_branch = deque_length(&self->spawned) < MANY_SPAWNS || self->favour.may_branch;
    process *oldest = may_branch ? deque_steal(&victim->spawned) : NULL;
    if (oldest) self->favour.may_branch = false;
    return oldest;
}

// Takes the oldest spawn, or about half of the ring.
static process *steal_queued(worker *self, worker *victim) {
    process *first = steal_spawn(self, victim), *more;
    if (first || !(first = ring_pop(victim->ready))) return first;
    const uint32_t half = ring_length(victim->ready) / 2;
    for (uint32_t i = 0; i < half && i < MOST_STOLEN && (more = ring_pop(victim->ready)); i++)
        scheduler_enqueue(self, more);
    return first;
}

static worker *worker_after(const worker *it) {
    return it + 1 < workers_end(it->scheduler) ? (worker *)it + 1 : it->scheduler->workers;
}

static bool has_queued(const worker *it) {
    return atomic_load_explicit(&it->next, memory_order_relaxed) || deque_length(&it->spawned) ||
           ring_length(it->ready);
}

// Its process has had its share of time, and has made no call since.
static bool is_held_up(const worker *it) { return station_least_fuel(it->station) != 0; }

// Returns the next worker, in rotation, that has processes behind a long turn, or more than `load`
// in its ring; or NULL.
static worker *find_needy_neighbour(const worker *self, uint32_t load) {
    worker *at = self->neighbour;
    do {
        at = worker_after(at);
        if (at != self && (ring_length(at->ready) > load || (is_held_up(at) && has_queued(at))))
            return at;
    } while (at != self->neighbour);
    return NULL;
}

// It takes one, to run at once. In this worker's ring, that would have to begin its wait again.
static SLOW_PATH process *relieve_neighbour(worker *self) {
    worker *needy = find_needy_neighbour(self, ring_length(self->ready));
    if (!needy) return NULL;
    self->neighbour = needy;
    process *found = is_held_up(needy) ? take_next(needy) : NULL;
    if (!found) found = ring_pop(needy->ready);
    return found ? found : steal_spawn(self, needy);
}

void scheduler_gather(worker *self) {
    scheduler_collect_events(self);
    if (!background_thread_count(self->scheduler->collector)) pacer_run_slice(self->station);
    stacks_trim(&self->scheduler->stacks);
    self->surplus = !idle_may_work(self);
}

bool scheduler_has_other_work(const worker *self) {
    return self->surplus || has_queued(self) || inbox_length(&self->scheduler->inbox) ||
           find_needy_neighbour(self, 1);
}

bool scheduler_has_work_elsewhere(const worker *self) {
    const scheduler *sched = self->scheduler;
    for (const worker *at = sched->workers, *end = workers_end(sched); at < end; at++)
        if (at != self && (deque_length(&at->spawned) || ring_length(at->ready))) return true;
    return inbox_length(&sched->inbox);
}

void scheduler_shed(worker *self) {
    for (process *it; (it = take_next(self)) || (it = ring_pop(self->ready)) ||
                      (it = deque_steal(&self->spawned));)
        push_to_inbox(self->scheduler, it);
}

static process *take_queued(worker *self) {
    process *oldest = UNLIKELY(self->relief == RELIEF_DUE) ? relieve_neighbour(self) : NULL;
    self->relief = oldest ? RELIEF_JUST_GIVEN : RELIEF_NOT_DUE;
    if (!oldest) oldest = ring_pop(self->ready);
    return oldest ? oldest : take_from_inbox(self);
}

static SLOW_PATH process *pick_out_of_order(worker *self) {
    if (self->picks % GATHER_PICKS == 0) scheduler_gather(self);
    return self->picks / FAIR_PICKS % 2 == 0 ? deque_pop(&self->spawned) : take_queued(self);
}

// An old spawn may start a new branch of a tree of spawns, and bury the current one with all its
// stacks. So while such branches stay open, old spawns get their turn more and more rarely.
static bool grant_old_spawns(worker *self) {
    favour *own = &self->favour;
    const size_t spawns = deque_length(&self->spawned);
    const bool is_open = spawns > own->spawns_left;
    if (own->rounds_to_wait && is_open) {
        own->rounds_to_wait--;
        return false;
    }
    if (is_open && own->caution < MOST_CAUTION) own->caution++;
    if (!is_open && own->caution) own->caution--;
    own->rounds_to_wait = (1U << own->caution) - 1;
    own->spawns_left = spawns;
    own->may_branch = true;
    return true;
}

// The next is taken only when all that the last one spawned has run.
static process *take_old_spawn(worker *self) {
    if (deque_length(&self->spawned) > self->favour.spawns_left) return NULL;
    process *oldest = deque_steal(&self->spawned);
    self->favour.spawns_left = deque_length(&self->spawned);
    if (!oldest) self->favour.now = FAVOUR_WOKEN;
    return oldest;
}

static SLOW_PATH process *pick_favoured(worker *self) {
    favour *own = &self->favour;
    own->is_owed = false;
    if (own->now == FAVOUR_OLD_SPAWNS) return take_old_spawn(self);
    process *found = own->now == FAVOUR_QUEUED ? take_queued(self) : deque_pop(&self->spawned);
    if (!found) own->now = FAVOUR_WOKEN;
    return found;
}

static void rotate_favour(worker *self) {
    favour *own = &self->favour;
    own->now = own->turn = (own->turn + 1) % FAVOURS;
    if (own->now == FAVOUR_OLD_SPAWNS && !grant_old_spawns(self)) own->now = FAVOUR_WOKEN;
    own->is_owed = own->now != FAVOUR_WOKEN;
}

// Returns a process that is to go before the favoured queue, or NULL. That is the one in `next`,
// which a timer may have just woken, but never twice in a row.
static SLOW_PATH process *heed_tick(worker *self) {
    atomic_store_explicit(&self->ticked, false, memory_order_relaxed);
    station_set_overdue(self->station, false);
    scheduler_gather(self);
    if (self->relief == RELIEF_NOT_DUE) self->relief = RELIEF_DUE;
    if (self->surplus || self->favour.is_owed) return NULL;
    rotate_favour(self);
    return take_next(self);
}

process *scheduler_pick(worker *self) {
    const bool ticked = atomic_load_explicit(&self->ticked, memory_order_relaxed);
    process *found = UNLIKELY(ticked) ? heed_tick(self) : NULL;
    if (UNLIKELY(found || self->surplus)) return found;
    if (UNLIKELY(++self->picks % FAIR_PICKS == 0)) found = pick_out_of_order(self);
    if (!found && self->favour.now != FAVOUR_WOKEN) found = pick_favoured(self);
    if (!found) found = take_next(self);
    if (!found) found = deque_pop(&self->spawned);
    return found ? found : take_queued(self);
}

bool scheduler_has_left_next(const worker *busy) {
    if (!atomic_load_explicit(&busy->next, memory_order_relaxed)) return false;
    const uint64_t turns = atomic_load_explicit(&busy->turns, memory_order_relaxed);
    for (const int64_t end = os_now() + HAND_OFF_GRACE; os_now() < end;) backoff_relax();
    return atomic_load_explicit(&busy->turns, memory_order_relaxed) == turns;
}

static process *steal_next(worker *victim) {
    process *found = scheduler_has_left_next(victim) ? take_next(victim) : NULL;
    if (found) atomic_store_explicit(&victim->eagerness, EAGER_HAND_OFFS, memory_order_relaxed);
    return found;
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
