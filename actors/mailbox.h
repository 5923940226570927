// A process's mailbox: envelopes in a lock-free FIFO, and the senders that wait for room in it.
#ifndef SCYTHE_ACTORS_MAILBOX_H
#define SCYTHE_ACTORS_MAILBOX_H

#include "actors/wait_queue.h"
#include "lockfree/mpsc.h"

#include <scythe/processes.h>

typedef struct mailbox {
    mpsc queue;
    _Atomic uint32_t limit; // zero for none
    _Atomic uint32_t
        reserved; // places taken under a limit; carries over to the record's next process
    wait_queue senders;
} mailbox;

static inline void mailbox_open(mailbox *box, uint64_t generation, uint32_t limit) {
    atomic_store_explicit(&box->limit, limit, memory_order_relaxed);
    mpsc_open(&box->queue, generation);
}

// Refuses further messages to the caller, and releases those that it has not received.
void mailbox_close(scy_process *self);

#endif
