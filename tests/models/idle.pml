// Workers that search, sleep and keep watch, while others run processes and may get stuck in them.
//
// Follows   In actors/scheduler/: idle_await_work, search, sleep_until, announce_sleep, take_watch,
//           block, leave_watch, begin_work, wake_one and rouse (idle.c); scheduler_enqueue,
//           scheduler_hand_off, scheduler_pick and scheduler_steal (scheduler.c). In lockfree/:
//           inbox_push and inbox_take (inbox.h); parker_sleep and parker_wake (parker.c).
// Checks    The workers never come to rest while a process is runnable. A search never comes back
//           empty past a process that is behind a stuck worker. With LIVENESS, under weak fairness:
//           every runnable process runs in the end, even one that is queued behind a stuck worker.
// Bounds    WORKERS (2 or 3) workers, of which all but one may get stuck for good. PROCESSES
//           processes become runnable, from outside or by a running process. With SIMPLE_FUTEX,
//           a sleeper just waits for its parker's state to change.
// Omits     Weak memory ordering, timers, the poller, chores, dismissal, and spare workers (so
//           there is no surplus, and nothing to shed). A worker's ring and deque are one counter.
//           idle_offer_work may be missed, so here it wakes a sleeper or not at will, which leaves
//           no use for `searching`. The time of lingering runs out at will.

#include "step.pml"

#ifndef WORKERS
#define WORKERS 2
#endif
#ifndef PROCESSES
#define PROCESSES 2
#endif

mtype = { AWAKE, SLEEPING, WOKEN };

byte sleeping;
bool watched, asleep[WORKERS];
mtype parker[WORKERS] = AWAKE;
bool in_futex[WORKERS];
bool next[WORKERS];
byte ready[WORKERS];
byte inbox_length, inbox_items;
bool taking;

byte unborn = PROCESSES, stuck;

// For the checks alone.
byte runnable;
bool is_stuck[WORKERS];
#define IS_STRANDING(w) (is_stuck[w] && (next[w] || ready[w]))
#define STRANDING (IS_STRANDING(0) | IS_STRANDING(1) << 1 | IS_STRANDING(WORKERS - 1) << 2)

#define OTHER ((me + i) % WORKERS)

inline parker_wake(w) {
    step();
    if
    :: parker[w] == SLEEPING ->
        parker[w] = WOKEN;
#if !defined(WITHOUT_FUTEX_WAKE) && !defined(SIMPLE_FUTEX)
        step(); in_futex[w] = false
#endif
    :: else -> parker[w] = WOKEN
    fi
}

// Only the watcher has a deadline.
inline parker_sleep() {
    step();
    if
#ifndef WITHOUT_PARKER_CAS
    :: parker[me] != AWAKE
#endif
    :: else ->
        parker[me] = SLEEPING;
#ifdef SIMPLE_FUTEX
        step(); watching || parker[me] != SLEEPING
    fi;
#else
        do
        :: step(); in_futex[me] = parker[me] == SLEEPING;
            step();
            if
            :: watching && in_futex[me] -> in_futex[me] = false; break
            :: !in_futex[me] && parker[me] != SLEEPING -> break
            :: !in_futex[me] && parker[me] == SLEEPING
            fi
        od
    fi;
    step();
#endif
    parker[me] = AWAKE
}

inline wake_one() {
    for (i : 0 .. WORKERS - 1) {
        step();
        if :: asleep[i] -> asleep[i] = false; parker_wake(i); break :: else fi
    };
    i = 0
}

inline inbox_push() {
    inbox_length++;
    step(); inbox_items++
}

inline inbox_take() {
    step();
    if
    :: inbox_length ->
        step();
        if
        :: !taking ->
            taking = true;
            step(); found = inbox_items > 0; inbox_items = inbox_items - found; taking = false;
            if :: found -> step(); inbox_length-- :: else fi
        :: else
        fi
    :: else
    fi
}

inline take_next(w) { found = next[w]; next[w] = false }
inline take_ready(w) { found = ready[w] > 0; ready[w] = ready[w] - found }

// Only this worker fills its own queues, so a look at an empty one is no step.
inline scheduler_pick() {
    if :: next[me] -> step(); take_next(me) :: else fi;
    if :: !found && ready[me] -> step(); take_ready(me) :: else fi;
    if :: !found -> inbox_take() :: else fi
}

inline scheduler_steal() {
    stranding = STRANDING;
    for (i : 1 .. WORKERS - 1) { if :: !found -> step(); take_ready(OTHER) :: else fi };
#ifndef WITHOUT_STEAL_NEXT
    for (i : 1 .. WORKERS - 1) { if :: !found -> step(); take_next(OTHER) :: else fi };
#endif
    assert(found || !(stranding & STRANDING));
    i = 0; stranding = 0
}

inline take_watch() {
    do
    :: step();
        if :: watched -> break :: else -> watched = true fi;
        step();
        if
        :: watching = true; break // another is awake, or the watch lingers
        :: sleeping == WORKERS
        fi;
        step(); watched = false;
#ifdef WITHOUT_SLEEPERS_RECHECK
        break
#else
        step();
        if :: sleeping == WORKERS -> break :: else fi
#endif
    od
}

inline sleep_until() {
    step(); sleeping++;
    step(); asleep[me] = true;
#ifndef WITHOUT_WATCHER
    take_watch();
#endif
    step();
    if
#ifndef WITHOUT_INBOX_CHECK
    :: inbox_length
#endif
    :: else -> parker_sleep()
    fi;
    if :: watching -> step(); watched = false; watching = false :: else fi;
    step(); sleeping--;
    step(); asleep[me] = false
}

inline begin_work() {
    step();
    if
#ifndef WITHOUT_RECRUITING
    :: sleeping -> step(); if :: !watched -> wake_one() :: else fi
#endif
    :: else
    fi
}

// The process may wake others, and then it waits or gets stuck.
inline give_turn() {
    runnable--; found = false;
    do
    :: step();
        if
        :: unborn && !next[me] -> unborn--; runnable++; next[me] = true
        :: unborn ->
            unborn--; runnable++;
            if :: inbox_length -> step(); inbox_push() :: else -> step(); ready[me]++ fi;
            if :: wake_one() :: skip fi
        :: stuck < WORKERS - 1 -> stuck++; is_stuck[me] = true; false
        :: break
        fi
    od
}

proctype worker(byte me) {
    byte i, stranding;
    bool found, watching;
    atomic {
        do
        :: scheduler_pick();
            if :: !found -> scheduler_steal() :: else fi;
            if
            :: found ->
                begin_work();
                do :: found -> give_turn(); scheduler_pick() :: else -> break od
            :: else -> sleep_until()
            fi
        od
    }
}

proctype external() {
    byte i;
    atomic {
        do
        :: unborn -> unborn--; runnable++; inbox_push(); wake_one(); step()
        :: break
        od
    }
}

init {
    byte w;
    atomic { for (w : 0 .. WORKERS - 1) { run worker(w) }; run external() };
#ifndef LIVENESS
    // The loop keeps sleeping for good from counting as a deadlock.
    do :: timeout -> assert(runnable == 0) od
#endif
}

#ifdef LIVENESS
ltl all_run { <> [] (runnable == 0) }
#endif
