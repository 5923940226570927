// Workers that search, sleep and keep time, while others run processes and may get stuck in them;
// and the watchdog, which ticks while any is awake.
//
// Follows   In actors/scheduler/: idle_await_work, search, sleep_until, announce_sleep, keep_time,
//           block, begin_work, wake_one and rouse (idle.c); scheduler_enqueue, scheduler_hand_off,
//           scheduler_pick and scheduler_steal (scheduler.c); scheduler_tick (ticks.c);
//           watchdog_rouse (watchdog_signals.h). Also watch and rest (supervision/watchdog.c). In
//           lockfree/: inbox_push and inbox_take (inbox.h); parker_sleep and parker_wake (parker.c).
// Checks    The threads never come to rest while a process is runnable or a timer is due. A search
//           never comes back empty past a process that is behind a stuck worker. With LIVENESS,
//           under weak fairness: every runnable process runs in the end, even one that is queued
//           behind a stuck worker.
// Bounds    WORKERS (2 or 3) workers, of which all but one may get stuck for good. PROCESSES
//           processes become runnable: from outside or by a running process; or with TIMERS, the first
//           from outside and the rest by timers, of which there are 1 or 2. With SIMPLE_FUTEX, a
//           sleeper just waits for its parker's state to change, as the watchdog always does.
// Omits     Weak memory ordering, the poller, chores, dismissal, favours, relief, and spare workers (so there
//           is no surplus, and nothing to shed). A worker's ring and deque are one counter, and all
//           timer heaps are one. idle_offer_work may be missed, so here it wakes a sleeper or not at
//           will, which leaves no use for `searching`. A tick that would do nothing is left out.

#include "step.pml"

#ifndef WORKERS
#define WORKERS 2
#endif
#ifndef PROCESSES
#define PROCESSES 2
#endif

#if PROCESSES > 2
#define NEVER 3 // each timer may have a time of its own
#else
#define NEVER 2
#endif

mtype = { AWAKE, SLEEPING, WOKEN };

byte sleeping;
bool asleep[WORKERS];
byte keeps_time[WORKERS] = NEVER;
bool dormant, watchdog_woken;
byte now, timers[3]; // how many are set for each time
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

#define LAST (NEVER - 1)
#define EARLIEST (timers[1] -> 1 : (timers[LAST] -> LAST : NEVER))
#define ANY(test) (test(0) || test(1) || test(WORKERS - 1))
#define HAS_QUEUED(w) (next[w] || ready[w])
#define IS_ASLEEP(w) asleep[w]
#define KEEPS_EARLIEST(w) (keeps_time[w] <= EARLIEST)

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

inline parker_sleep() {
    step();
    if
#ifndef WITHOUT_PARKER_CAS
    :: parker[me] != AWAKE
#endif
    :: else ->
        parker[me] = SLEEPING;
#ifdef SIMPLE_FUTEX
        step(); due <= now || parker[me] != SLEEPING
    fi;
#else
        do
        :: step(); in_futex[me] = parker[me] == SLEEPING;
            step();
            if
            :: due <= now && in_futex[me] -> in_futex[me] = false; break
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

inline collect_events() {
#ifdef TIMERS
    step();
    if
    :: EARLIEST <= now ->
        due = EARLIEST; timers[due]--; due = 0; runnable++;
        if :: !next[me] -> next[me] = true :: else -> ready[me]++ fi
    :: else
    fi
#else
    skip
#endif
}

inline keep_time() {
    step(); due = EARLIEST;
    for (i : 0 .. WORKERS - 1) {
        if :: due != NEVER -> step(); due = (keeps_time[i] <= due -> NEVER : due) :: else fi
    };
    i = 0;
    if :: due != NEVER -> step(); keeps_time[me] = due :: else fi
}

inline sleep_until() {
    step(); sleeping++;
    step(); asleep[me] = true;
    due = NEVER;
#if defined(TIMERS) && !defined(WITHOUT_KEEPER)
    keep_time();
#endif
    step();
    if
#ifndef WITHOUT_INBOX_CHECK
    :: inbox_length
#endif
    :: else -> parker_sleep()
    fi;
#ifndef WITHOUT_GIVING_UP
    if :: due != NEVER -> step(); keeps_time[me] = NEVER :: else fi;
#endif
    due = 0;
    step(); sleeping--;
    step(); asleep[me] = false
}

inline begin_work() {
    step();
    if
#ifndef WITHOUT_ROUSING
    :: dormant -> step(); if :: dormant -> dormant = false; step(); watchdog_woken = true :: else fi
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
#ifdef TIMERS
        :: unborn -> unborn--; if :: timers[1]++ :: timers[LAST]++ fi
#else
        :: unborn && !next[me] -> unborn--; runnable++; next[me] = true
        :: unborn ->
            unborn--; runnable++;
            if :: inbox_length -> step(); inbox_push() :: else -> step(); ready[me]++ fi;
            if :: wake_one() :: skip fi
#endif
        :: stuck < WORKERS - 1 -> stuck++; is_stuck[me] = true; false
        :: break
        fi
    od
}

proctype worker(byte me) {
    byte i, stranding, due;
    bool found;
    atomic {
        do
        :: collect_events();
            scheduler_pick();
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

#ifdef WITHOUT_TIMER_TICK
#define HAS_UNKEPT_TIMER false
#else
#define HAS_UNKEPT_TIMER (EARLIEST <= now && !ANY(KEEPS_EARLIEST))
#endif

proctype watchdog() {
    byte i;
    atomic {
        do
#ifndef WITHOUT_TICKS
        :: sleeping < WORKERS && ANY(IS_ASLEEP) &&
           (ANY(HAS_QUEUED) || inbox_length || HAS_UNKEPT_TIMER) -> wake_one(); step()
#endif
        :: sleeping == WORKERS ->
            step(); dormant = true;
            step();
            if
#ifndef WITHOUT_SLEEPERS_RECHECK
            :: sleeping < WORKERS
#endif
            :: else -> step(); watchdog_woken; watchdog_woken = false
            fi;
            step(); dormant = false; step()
        od
    }
}

// It may stop, so a check at rest sees each time.
proctype clock() {
    do :: now < NEVER - 1 -> now++ :: break od
}

proctype external() {
    byte i;
    atomic {
#ifdef TIMERS
        unborn--; runnable++; inbox_push(); wake_one()
#else
        do
        :: unborn -> unborn--; runnable++; inbox_push(); wake_one(); step()
        :: break
        od
#endif
    }
}

init {
    byte w;
    atomic { for (w : 0 .. WORKERS - 1) { run worker(w) }; run external(); run watchdog() };
#ifdef TIMERS
    run clock();
#endif
#ifndef LIVENESS
    // The loop keeps sleeping for good from counting as a deadlock.
    do :: timeout -> assert(runnable == 0 && EARLIEST > now) od
#endif
}

#ifdef LIVENESS
ltl all_run { <> [] (runnable == 0) }
#endif
