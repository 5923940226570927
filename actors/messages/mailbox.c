// A sender checks that the record still holds the process that it means, and then pushes. If that
// process ends in between, the mailbox refuses the push. Should its 16-bit check wrap around, the
// record's new process drops the envelope, which names its addressee.
#include "actors/messages/mailbox.h"

#include "actors/messages/hand_over.h"
#include "actors/messages/message_timers.h"
#include "actors/scheduler/scheduler.h"
#include "actors/waiting/wait.h"
#include "collectors/frames/frames.h"
#include "collectors/frames/sharing.h"
#include "collectors/moving/moving.h"
#include "collectors/state/safepoint.h"
#include "collectors/state/slice.h"

#include <scythe/messages.h>

// Each waiting sender has a claim on a place, so a newcomer gets one only if there is room for them
// too. `freed` is read first and `reserved` last, and a waiter takes its place before it leaves the
// queue, so the places in use never seem too few.
static bool try_reserve(mailbox *box, uint32_t limit) {
    uint32_t unclaimed = atomic_load(&box->unclaimed_as_seen),
             reserved = atomic_load(&box->reserved);
    for (;;) {
        if (reserved - unclaimed < limit) {
            if (atomic_compare_exchange_weak(&box->reserved, &reserved, reserved + 1)) return true;
            continue;
        }
        const uint32_t freed = atomic_load(&box->freed);
        const uint32_t newer = freed - wait_queue_length(&box->senders);
        if (newer == unclaimed) return false;
        unclaimed = newer;
        atomic_store_explicit(&box->unclaimed_as_seen, unclaimed, memory_order_release);
        reserved = atomic_load(&box->reserved);
    }
}

// For the first of the waiting senders. Whoever frees a place after it has failed will rouse it.
// The places that a closing mailbox frees are not for them: they wait to hear of its process's end.
static bool try_reserve_in_turn(mailbox *box) {
    const uint32_t limit = atomic_load_explicit(&box->limit, memory_order_relaxed);
    for (;;) {
        const uint32_t freed = atomic_load(&box->freed);
        uint32_t reserved = atomic_load(&box->reserved);
        if (reserved - freed >= limit || !mpsc_is_open(&box->queue)) return false;
        if (atomic_compare_exchange_weak(&box->reserved, &reserved, reserved + 1)) return true;
    }
}

static bool has_room(const mailbox *box) {
    const uint32_t freed = atomic_load(&box->freed);
    return atomic_load(&box->reserved) - freed <
           atomic_load_explicit(&box->limit, memory_order_relaxed);
}

bool mailbox_try_reserve(mailbox *box, envelope *sent) {
    const uint32_t limit = atomic_load_explicit(&box->limit, memory_order_relaxed);
    if (!limit) return true;
    sent->reserved = try_reserve(box, limit);
    return sent->reserved;
}

// Only the first sender is roused, and it rouses the next if there is room. Waking one for each
// free place would spread them over the workers, to fight for the mailbox's cache line.
void mailbox_free_place(worker *from, mailbox *box) {
    atomic_fetch_add(&box->freed, 1);
    wait_queue_rouse(&box->senders, from);
}

// Takes an envelope that has left the queue off the mailbox's counts.
ALWAYS_INLINE void count_out(scy_process *self, mailbox *box, const envelope *used) {
    if (used->reserved) mailbox_free_place(self->worker, box);
    if (used->flagged)
        atomic_store_explicit(&self->record->has_message, false, memory_order_relaxed);
    if (used->counted)
        atomic_store_explicit(&box->counted_out,
                              atomic_load_explicit(&box->counted_out, memory_order_relaxed) + 1,
                              memory_order_relaxed);
    if (UNLIKELY(used->periodic))
        message_timer_note_received(self->scheduler->collector, used->enclosed->ticket);
}

// Its place is given back first, since the rest can take long.
static SLOW_PATH void discard(scy_process *self, mailbox *box, envelope *unread) {
    count_out(self, box, unread);
    envelope_destroy(&self->mutator, unread);
}

void mailbox_close(scy_process *self) {
    enum { DISCARD_STEPS = 4 }; // it frees an envelope and may wake a sender, besides the release
    mailbox *box = &self->record->mailbox;
    pace work = {0};
    for (mpsc_link *left = mpsc_close(&box->queue), *next; left;
         left = next, pace_step(&self->mutator, &work, DISCARD_STEPS)) {
        next = left->next;
        discard(self, box, (envelope *)left);
    }
}

uint32_t mailbox_depth(const process *record) {
    const mailbox *box = &record->mailbox;
    const uint32_t gone = atomic_load(&box->freed) + atomic_load(&box->counted_out);
    const int32_t depth =
        (int32_t)(atomic_load(&box->reserved) + atomic_load(&box->counted_in) - gone);
    return (depth > 0 ? (uint32_t)depth : 0) + atomic_load(&record->has_message);
}

// More messages than this don't fit in the nearest cache.
enum { BACKLOG = 1024 };

static SLOW_PATH void review_backlog(process *target) {
    const bool is_long = mailbox_depth(target) >= BACKLOG;
    if (is_long != !!(process_flags(target) & PROCESS_HAS_BACKLOG))
        atomic_fetch_xor_explicit(&target->flags, PROCESS_HAS_BACKLOG, memory_order_relaxed);
}

ALWAYS_INLINE void count_in(process *target, envelope *sent) {
    if (sent->reserved) return;
    if (atomic_load_explicit(&target->has_message, memory_order_relaxed)) {
        sent->counted = true;
        const uint32_t earlier_ones =
            atomic_fetch_add_explicit(&target->mailbox.counted_in, 1, memory_order_relaxed);
        if (UNLIKELY(earlier_ones % BACKLOG == BACKLOG - 1)) review_backlog(target);
    } else {
        sent->flagged = true;
        atomic_store_explicit(&target->has_message, true, memory_order_relaxed);
    }
}

static SLOW_PATH void uncount(process *target, envelope *refused) {
    if (refused->counted)
        atomic_fetch_sub_explicit(&target->mailbox.counted_in, 1, memory_order_relaxed);
    if (refused->flagged) atomic_store_explicit(&target->has_message, false, memory_order_relaxed);
    refused->counted = refused->flagged = false;
}

// A parked receiver is claimed first. It cannot run until it is queued, so if its mailbox is still
// vacant then, a plain store delivers the message.
ALWAYS_INLINE bool deliver(worker *from, process *target, scy_pid to, envelope *sent) {
    mpsc *queue = &target->mailbox.queue;
    const uint64_t tenancy = to.value >> RECORD_NUMBER_BITS;
    envelope_address(sent, to);
    count_in(target, sent);
    const bool claimed =
        scheduler_is_parked(target) && mpsc_is_vacant(queue, tenancy) && scheduler_claim(target);
    mpsc_result result = MPSC_FIRST;
    if (claimed && LIKELY(mpsc_is_vacant(queue, tenancy)))
        mpsc_place(queue, &sent->link);
    else
        result = mpsc_push(queue, tenancy, &sent->link);
    if (claimed || (result == MPSC_FIRST && scheduler_notify(target)))
        scheduler_hand_off(from, target);
    if (UNLIKELY(result == MPSC_CLOSED)) uncount(target, sent);
    return result != MPSC_CLOSED;
}

bool mailbox_deliver(worker *from, process *target, scy_pid to, envelope *sent) {
    return deliver(from, target, to, sent);
}

// The caller has things of its own to undo, so it must not be killed in here.
static SLOW_PATH scy_status share_copy(mutator *self, object *moving, object **shared) {
    self->unfinished++;
    scy_status status = space_copy_out(self, moving, shared);
    if (status == SCY_OK) {
        status = share_object(self, *shared);
        frame_drop(self, *shared);
    }
    self->unfinished--;
    return status;
}

scy_status share_for_sending(scy_process *self, const void *payload, object **shared) {
    object *original = checked_object(payload), *result = original;
    const scy_status status = is_moving(original) ? share_copy(&self->mutator, original, &result)
                                                  : share_object(&self->mutator, original);
    if (status == SCY_OK) *shared = result;
    return status;
}

static SLOW_PATH scy_status await_place(scy_process *self, process *target, scy_pid to,
                                        envelope *sent, scy_deadline deadline) {
    mailbox *box = &target->mailbox;
    if (deadline.nanoseconds <= 0 && process_is(target, to))
        return process_is_cancelled(self) ? SCY_CANCELLED : SCY_TIMED_OUT;
    waiter entry;
    wait_queue_enter(&box->senders, &entry, self->record);
    scy_status status = SCY_OK;
    while (status == SCY_OK && !sent->reserved) {
        if (!process_is(target, to))
            status = SCY_NO_PROCESS;
        else if (wait_queue_take_turn(&box->senders, &entry) && try_reserve_in_turn(box))
            sent->reserved = true;
        else
            status = process_wait(self, deadline, WAIT_ROOM, to.value);
    }
    wait_queue_leave(&box->senders, &entry);
    if (has_room(box)) wait_queue_rouse(&box->senders, self->worker);
    return status;
}

// The receiver may end while this collects.
static SLOW_PATH envelope *admit_slowly(scy_process *self, scy_pid to, envelope_sort sort,
                                        uint32_t tag, int64_t integer, scy_status *refusal) {
    envelope *sent = NULL;
    *refusal =
        envelope_admit(&self->mutator, sort, &(scy_message){.tag = tag, .integer = integer}, &sent);
    if (!sent || process_find(&self->scheduler->processes, to)) return sent;
    envelope_free(self->mutator.station, sent);
    *refusal = SCY_NO_PROCESS;
    return NULL;
}

// The receiver was alive when the packing began, and that cannot be undone. So if it has ended
// since, the message counts as one that it left unread.
static SLOW_PATH scy_status hand_over(scy_process *self, process *target, scy_pid to,
                                      envelope *sent, const void *payload) {
    const scy_status status =
        process_is(target, to) ? hand_over_pack(self, payload, sent) : SCY_NO_PROCESS;
    const bool delivered = status == SCY_OK && mailbox_deliver(self->worker, target, to, sent);
    if (!delivered) discard(self, &target->mailbox, sent);
    return status;
}

ALWAYS_INLINE scy_status send(scy_process *self, scy_pid to, const scy_message *message,
                              scy_pid from, uint64_t request, scy_deadline deadline) {
    process *target = process_find(&self->scheduler->processes, to);
    if (!target) return SCY_NO_PROCESS;
    station *at = self->mutator.station;
    envelope_sort sort = request ? ENVELOPE_LONG : envelope_sort_for(message);
    if (sort == ENVELOPE_SHORT && UNLIKELY(process_flags(target) & PROCESS_HAS_BACKLOG))
        sort = ENVELOPE_BACKLOGGED;
    envelope *sent =
        records_spend(at, envelope_size(sort)) ? envelope_new(at, sort, message) : NULL;
    if (UNLIKELY(!sent)) {
        scy_status refusal = SCY_OK;
        sent = admit_slowly(self, to, sort, message->tag, message->integer, &refusal);
        if (!sent) return refusal;
    }
    sent->from = from;
    if (request) sent->enclosed->ticket = request;
    scy_status status = mailbox_try_reserve(&target->mailbox, sent)
                            ? SCY_OK
                            : await_place(self, target, to, sent, deadline);
    if (status == SCY_OK && message->object && message->hand_over)
        return hand_over(self, target, to, sent, message->object);
    // Sharing can take long, and the place must not be one of the record's next process.
    if (status == SCY_OK && message->object)
        status = sent->reserved && !process_is(target, to)
                     ? SCY_NO_PROCESS
                     : share_for_sending(self, message->object, &sent->enclosed->object);
    if (LIKELY(status == SCY_OK && deliver(self->worker, target, to, sent))) return SCY_OK;
    discard(self, &target->mailbox, sent);
    return status == SCY_OK ? mailbox_status_when_closed(target, to) : status;
}

scy_status mailbox_send(scy_process *self, scy_pid to, const scy_message *message, scy_pid from,
                        uint64_t request, scy_deadline deadline) {
    return send(self, to, message, from, request, deadline);
}

ALWAYS_INLINE scy_status send_and_poll(scy_process *self, scy_pid to, const scy_message *message,
                                       scy_deadline deadline) {
    const scy_status status = send(self, to, message, self->id, 0, deadline);
    pacer_poll(&self->mutator);
    return process_after_wait(self, status);
}

scy_status scy_send(scy_process *self, scy_pid to, uint32_t tag, const void *object) {
    return send_and_poll(self, to, &(scy_message){.tag = tag, .object = (void *)object},
                         SCY_FOREVER);
}

scy_status scy_hand_over(scy_process *self, scy_pid to, uint32_t tag, const void *object) {
    const scy_message message = {.tag = tag, .object = (void *)object, .hand_over = true};
    return scy_send_message(self, to, &message, SCY_FOREVER);
}

scy_status scy_send_integer(scy_process *self, scy_pid to, uint32_t tag, int64_t integer) {
    return send_and_poll(self, to, &(scy_message){.tag = tag, .integer = integer}, SCY_FOREVER);
}

scy_status scy_send_message(scy_process *self, scy_pid to, const scy_message *message,
                            scy_deadline deadline) {
    return message ? send_and_poll(self, to, message, deadline) : SCY_INVALID_ARGUMENT;
}

scy_status scy_forward(scy_process *self, scy_pid to, const scy_message *message,
                       scy_deadline deadline) {
    if (!message) return SCY_INVALID_ARGUMENT;
    const scy_status status =
        mailbox_send(self, to, message, message->sender, message->request, deadline);
    pacer_poll(&self->mutator);
    return process_after_wait(self, status);
}

// The envelope's count on the object becomes that of the new entry.
ALWAYS_INLINE void unpack(scy_process *self, envelope *received, scy_message *message) {
    object *enclosed = envelope_object(received);
    if (enclosed) mutator_list(&self->mutator, enclosed);
    const bool may_be_request = received->is_long && !received->periodic;
    *message = (scy_message){.tag = received->tag,
                             .integer = received->integer,
                             .object = enclosed ? payload_of(enclosed) : NULL,
                             .sender = received->from,
                             .request = may_be_request ? received->enclosed->ticket : 0};
    count_out(self, &self->record->mailbox, received);
    envelope_free(self->mutator.station, received);
}

void mailbox_unpack(scy_process *self, envelope *received, scy_message *message) {
    unpack(self, received, message);
}

// After this, nothing can keep the envelope's object from being listed.
ALWAYS_INLINE scy_status make_room_for(scy_process *self, envelope *found) {
    const scy_status status = mutator_try_reserve_entry(&self->mutator);
    return status == SCY_OK && found->has_parcel ? hand_over_accept(self, found) : status;
}

// `tag` is NULL for any. The search goes on from where it was after each wait. The poll comes
// first, since it could end a killed caller, or let a cancellation in.
ALWAYS_INLINE scy_status receive(scy_process *self, const uint32_t *tag, scy_message *message,
                                 scy_deadline deadline) {
    if (!message) return SCY_INVALID_ARGUMENT;
    pacer_poll(&self->mutator);
    mailbox *box = &self->record->mailbox;
    scy_status status = process_before_wait(self, deadline);
    for (mpsc_link **link = &box->queue.oldest; status == SCY_OK;) {
        envelope *found = (envelope *)mpsc_peek_at(&box->queue, link);
        if (!found) {
            status = process_wait(self, deadline, tag ? WAIT_TAG : WAIT_MESSAGE, tag ? *tag : 0);
        } else if (UNLIKELY(!envelope_is_for(found, self->id))) {
            mpsc_remove_at(link, &found->link);
            discard(self, box, found);
        } else if (tag && found->tag != *tag) {
            link = &found->link.next;
        } else {
            if (envelope_object(found)) status = make_room_for(self, found);
            if (UNLIKELY(status != SCY_OK)) break;
            mpsc_remove_at(link, &found->link);
            unpack(self, found, message);
            return SCY_OK;
        }
    }
    return process_after_wait(self, status);
}

scy_status scy_receive(scy_process *self, scy_message *message, scy_deadline deadline) {
    return receive(self, NULL, message, deadline);
}

scy_status scy_receive_tag(scy_process *self, uint32_t tag, scy_message *message,
                           scy_deadline deadline) {
    return receive(self, &tag, message, deadline);
}
