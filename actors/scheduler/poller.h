// Waiting for descriptors, on epoll.
//
// Its own two descriptors are opened as the runtime starts, since later there may be none to spare.
// But no worker sleeps in it until the first wait, because a futex is quicker to wake.
//
// There is no thread for it. One sleeping worker sleeps in epoll instead of on its futex, and while
// none does, busy workers check it now and then. A descriptor is armed afresh for each wait, for
// one event. That costs a system call, but a descriptor that was closed with plain `close` and
// whose number has been reused can never leave its new waiters hanging.
#ifndef SCYTHE_ACTORS_SCHEDULER_POLLER_H
#define SCYTHE_ACTORS_SCHEDULER_POLLER_H

#include "actors/scheduler/scheduler.h"

#include <sys/epoll.h>

typedef struct poller poller;
typedef struct descriptor descriptor;

enum {
    DESCRIPTORS_PER_GROUP =
        1024,                  // the usual limit on open files, so most programs allocate one group
    DESCRIPTOR_GROUPS = 16384, // 16 times the descriptors that Linux allows by default (fs.nr_open)
    MOST_EVENTS = 128,         // shares out a system call's cost, and keeps one dispatch short
};

// Who waits for a descriptor. Each line is served in order: see io/turns.h.
typedef enum line {
    LINE_READERS,  // and acceptors
    LINE_WRITERS,  // and connectors
    LINE_READABLE, // these three are for scy_wait_io
    LINE_WRITABLE,
    LINE_EITHER,
    LINES,
} line;

struct descriptor {
    _Alignas(CACHE_LINE) _Atomic uint32_t users; // see io/descriptors.c
    int number;
    uint32_t armed;
    latch arming; // guards `armed`
    latch doors[LINE_WRITERS + 1];
    wait_queue lines[LINES];
};

struct poller {
    int epoll;              // -1 until it can be opened, like the next
    atomic_int interrupter; // an eventfd
    latch opening;          // guards those two until `in_use`
    atomic_bool in_use;
    atomic_int group_limit; // past the last group, so that the rest of the array is never touched
    _Alignas(CACHE_LINE) atomic_size_t waiters;
    _Alignas(CACHE_LINE) latch polling; // guards the next three
    bool coarse;                        // the kernel takes time-outs only in milliseconds
    int event_count;
    struct epoll_event events[MOST_EVENTS];
    _Atomic(descriptor *) groups[DESCRIPTOR_GROUPS];
};

static inline poller *poller_of(const scheduler *sched) { return sched->poller; }

// Returns NULL if out of memory. If descriptors have run out, the first wait tries again.
poller *poller_create(void);
void poller_destroy(poller *self);

// Returns the descriptors from `index * DESCRIPTORS_PER_GROUP` on, or NULL if out of memory.
descriptor *poller_find_group(poller *self, int index);

// Has the next of these epoll `events` rouse the first in each of the descriptor's lines. Returns 0
// or an error number.
int poller_arm(poller *self, descriptor *it, uint32_t events);

bool poller_has_waiters(const scheduler *sched);

// Whether some process waits for a descriptor, and no worker is in the poller.
bool poller_is_unattended(const scheduler *sched);

// Wakes the processes whose descriptors are ready, unless another worker is seeing to that.
void poller_check(worker *self);

// Returns false at once if the worker should sleep on its parker instead. Otherwise it has slept,
// and must call poller_dispatch.
bool poller_sleep(worker *self, int64_t deadline);
void poller_dispatch(worker *self);

// Ends a poller_sleep.
void poller_interrupt(const scheduler *sched);

#endif
