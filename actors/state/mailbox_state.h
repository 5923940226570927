// The part of a process's record that is its mailbox. messages/mailbox.h has the operations.
#ifndef SCYTHE_ACTORS_STATE_MAILBOX_STATE_H
#define SCYTHE_ACTORS_STATE_MAILBOX_STATE_H

#include "actors/state/waiters.h"
#include "lockfree/mpsc.h"

// Senders write the part before `queue.oldest`, and the receiver the rest unless it is parked. The
// counts of places carry over to the record's next process.
typedef struct mailbox {
    _Atomic uint32_t limit;             // zero for none
    _Atomic uint32_t reserved;          // places ever taken under a limit
    _Atomic uint32_t unclaimed_as_seen; // an old value of `freed`, less the waiting senders
    _Atomic uint32_t counted_in;        // other messages: see mailbox_depth
    mpsc queue;
    _Atomic uint32_t freed;
    _Atomic uint32_t counted_out;
    wait_queue senders;
    _Atomic uintptr_t reply; // zero, an odd request number that is awaited, or the reply's envelope
} mailbox;

#endif
