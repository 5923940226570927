// Waiting for descriptors, on epoll. It is set up at a runtime's first use of one.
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

struct descriptor {
    _Alignas(CACHE_LINE) _Atomic uint32_t users; // see io/descriptors.c
    int number;
    latch arming; // guards `armed`
    uint32_t armed;
    wait_queue waiters;
};

struct poller {
    int epoll, interrupter;
    _Alignas(CACHE_LINE) atomic_size_t waiters;
    _Alignas(CACHE_LINE) latch polling; // guards the next three
    bool coarse;                        // the kernel takes time-outs only in milliseconds
    int event_count;
    struct epoll_event events[MOST_EVENTS];
    _Atomic(descriptor *) groups[DESCRIPTOR_GROUPS];
};

static inline poller *poller_of(const scheduler *sched) {
    // Acquire pairs with the CAS in poller_find.
    return atomic_load_explicit(&sched->poller, memory_order_acquire);
}

void poller_destroy(poller *self);

// Makes the poller if there is none yet. After SCY_IO_ERROR, scy_errno says why.
scy_status poller_find(scy_process *self, poller **found);

// Returns the descriptors from `index * DESCRIPTORS_PER_GROUP` on, or NULL if out of memory.
descriptor *poller_find_group(poller *self, int index);

// Has the next of these epoll `events` wake all the descriptor's waiters.
scy_status poller_arm(scy_process *self, const poller *own, descriptor *it, uint32_t events);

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
