// A process's mailbox: envelopes in a lock-free FIFO, the senders that wait for room in it, and a
// place for the reply to its own request.
#ifndef SCYTHE_ACTORS_MESSAGES_MAILBOX_H
#define SCYTHE_ACTORS_MESSAGES_MAILBOX_H

#include "actors/messages/envelope.h"
#include "actors/scheduler/wait_queue.h"
#include "actors/state/process.h"

#include <scythe/processes.h>

// Of a closed mailbox: some sender took a place, and is still sharing its object.
static inline bool mailbox_has_places_out(const mailbox *box) {
    const uint32_t freed =
        atomic_load(&box->freed); // first, so that the difference is never too low
    return atomic_load(&box->reserved) != freed;
}

static inline void mailbox_open(mailbox *box, uint64_t generation, uint32_t limit) {
    atomic_store_explicit(&box->limit, limit, memory_order_relaxed);
    mpsc_open(&box->queue, generation);
}

// For inspection. A message is in `reserved`, or in `counted_in`, or is the one that has raised its
// record's `has_message`. The flag keeps an atomic off the path to an empty mailbox, and senders
// that race for it make this a little low until their messages are received.
uint32_t mailbox_depth(const struct process *record);

// Refuses further messages to the caller, and releases those that it has not received.
void mailbox_close(scy_process *self);

// Pushes an envelope and wakes its addressee. Returns false if that has ended.
bool mailbox_deliver(struct worker *from, struct process *target, scy_pid to, envelope *sent);

// What to tell a sender whose envelope was refused. A process closes its mailbox before it releases
// the rest, and must not seem to have ended until it has. Meanwhile a message counts as left
// unread.
static inline scy_status mailbox_status_when_closed(const process *target, scy_pid to) {
    return process_is(target, to) ? SCY_OK : SCY_NO_PROCESS;
}

// Takes a place for one message, if the mailbox has a limit. Returns false if it is full.
bool mailbox_try_reserve(mailbox *box, envelope *sent);
void mailbox_free_place(struct worker *from, mailbox *box);

// Shares an object, or a copy if it is moving, and gives the caller one count on that.
scy_status share_for_sending(scy_process *self, const void *payload, object **shared);

// As scy_send_message, but it doesn't end a killed caller.
scy_status mailbox_send(scy_process *self, scy_pid to, const scy_message *message, scy_pid from,
                        uint64_t request, scy_deadline deadline);

// Turns an envelope into a message. The caller has reserved an entry for its object.
void mailbox_unpack(scy_process *self, envelope *received, scy_message *message);

#endif
