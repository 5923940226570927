// Waiting for descriptors, on epoll. It is set up at a runtime's first use of one.
//
// There is no thread for it. One sleeping worker sleeps in epoll instead of on its futex, and while
// none does, busy workers check it now and then. A descriptor is armed afresh for each wait, for
// one event. That costs a system call, but a descriptor that was closed with plain `close` and
// whose number has been reused can never leave its new waiters hanging.
#ifndef SCYTHE_ACTORS_SCHEDULER_POLLER_H
#define SCYTHE_ACTORS_SCHEDULER_POLLER_H

#include "actors/scheduler/worker.h"

typedef struct poller poller;
typedef struct descriptor descriptor;

void poller_destroy(poller *self);

// A call on a descriptor is between these two, which keeps scy_close from freeing its number.
scy_status descriptor_enter(scy_process *self, int number, descriptor **entered);
void descriptor_leave(const scy_process *self, descriptor *entered);
bool descriptor_is_closing(const descriptor *entered);

// Waits for one of the epoll `events`. As with process_wait, it may return for no reason.
scy_status descriptor_wait(scy_process *self, descriptor *entered, uint32_t events,
                           scy_deadline deadline);

// Wakes the waiters, and has the last call to leave close it.
void descriptor_close(scy_process *self, descriptor *entered);

bool poller_has_waiters(const scy_runtime *runtime);

// Wakes the processes whose descriptors are ready, unless another worker is seeing to that.
void poller_check(worker *self);

// Returns false at once if the worker should sleep on its parker instead. Otherwise it has slept,
// and must call poller_dispatch.
bool poller_sleep(worker *self, int64_t deadline);
void poller_dispatch(worker *self);

// Ends a poller_sleep.
void poller_interrupt(const scy_runtime *runtime);

#endif
