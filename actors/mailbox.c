// A sender checks that the record still holds the process that it means, and then pushes. If that
// process ends in between, the mailbox refuses the push. Should its 16-bit check wrap around, the
// record's new process drops the envelope, which names its addressee.
#include "actors/mailbox.h"

#include "actors/process.h"
#include "actors/runtime.h"
#include "collectors/climb.h"
#include "collectors/counting.h"
#include "collectors/pacer.h"

typedef struct envelope {
    mpsc_link link;
    scy_pid to, from;
    int64_t integer;
    object *object; // with one count
    uint32_t tag;
    bool reserved; // it has a place under the mailbox's limit
} envelope;

#define ENVELOPE_CLASS size_class_for(sizeof(envelope))

static void free_place(scy_process *self, mailbox *box) {
    atomic_fetch_sub(&box->reserved, 1);
    wait_queue_wake_one(&box->senders, self->worker);
}

ALWAYS_INLINE void free_envelope(scy_process *self, mailbox *box, envelope *used) {
    if (used->reserved) free_place(self, box);
    heap_free(&self->mutator.station->cache, ENVELOPE_CLASS, used);
}

static SLOW_PATH void discard(scy_process *self, mailbox *box, envelope *unread) {
    object *enclosed = unread->object;
    free_envelope(self, box, unread);
    if (enclosed) release_now(&self->mutator, enclosed, BY_LISTING);
}

void mailbox_close(scy_process *self) {
    mailbox *box = &self->record->mailbox;
    for (mpsc_link *left = mpsc_close(&box->queue), *next; left; left = next) {
        next = left->next;
        discard(self, box, (envelope *)left);
    }
}

static bool try_reserve(mailbox *box, uint32_t limit) {
    uint32_t reserved = atomic_load(&box->reserved);
    while (reserved < limit)
        if (atomic_compare_exchange_weak(&box->reserved, &reserved, reserved + 1)) return true;
    return false;
}

static SLOW_PATH scy_status await_place(scy_process *self, process *target, scy_pid to,
                                        uint32_t limit, scy_deadline deadline) {
    mailbox *box = &target->mailbox;
    for (;;) {
        waiter entry;
        wait_queue_enter(&box->senders, &entry, self->record);
        scy_status status = process_is(target, to) ? SCY_OK : SCY_NO_PROCESS;
        const bool placed = status == SCY_OK && try_reserve(box, limit);
        if (status == SCY_OK && !placed) status = process_wait(self, deadline);
        const bool woken = wait_queue_leave(&box->senders, &entry);
        if (!placed && status == SCY_OK) {
            if (!process_is(target, to))
                status = SCY_NO_PROCESS;
            else if (try_reserve(box, limit))
                return SCY_OK;
            else
                continue;
        }
        if (woken)
            wait_queue_wake_one(&box->senders, self->worker); // that was for a place not taken
        return status;
    }
}

ALWAYS_INLINE scy_status send(scy_process *self, scy_pid to, uint32_t tag, int64_t integer,
                              const void *payload, scy_deadline deadline) {
    process *target = process_find(self->runtime, to);
    if (!target) return SCY_NO_PROCESS;
    mailbox *box = &target->mailbox;
    const uint32_t limit = atomic_load_explicit(&box->limit, memory_order_relaxed);
    if (limit && !try_reserve(box, limit)) {
        const scy_status status = await_place(self, target, to, limit, deadline);
        if (status != SCY_OK) return status;
    }

    envelope *sent = heap_allocate(&self->mutator.station->cache, ENVELOPE_CLASS, sizeof *sent);
    if (UNLIKELY(!sent)) {
        if (limit) free_place(self, box);
        return SCY_NO_MEMORY;
    }
    *sent =
        (envelope){.to = to, .from = self->id, .integer = integer, .tag = tag, .reserved = limit};
    if (payload) {
        if (!climb_to_shared(&self->mutator, object_of(payload))) {
            discard(self, box, sent);
            return SCY_NO_MEMORY;
        }
        sent->object = object_of(payload);
    }

    const mpsc_result result = mpsc_push(&box->queue, to.value >> PROCESS_NUMBER_BITS, &sent->link);
    if (UNLIKELY(result == MPSC_CLOSED)) {
        discard(self, box, sent);
        return SCY_NO_PROCESS;
    }
    if (result == MPSC_FIRST) scheduler_wake(self->worker, target);
    pacer_poll(&self->mutator);
    return SCY_OK;
}

scy_status scy_send(scy_process *self, scy_pid to, uint32_t tag, const void *object) {
    return send(self, to, tag, 0, object, SCY_FOREVER);
}

scy_status scy_send_integer(scy_process *self, scy_pid to, uint32_t tag, int64_t integer) {
    return send(self, to, tag, integer, NULL, SCY_FOREVER);
}

scy_status scy_send_message(scy_process *self, scy_pid to, const scy_message *message,
                            scy_deadline deadline) {
    if (!message) return SCY_INVALID_ARGUMENT;
    return send(self, to, message->tag, message->integer, message->object, deadline);
}

// The envelope's count on the object becomes that of the new entry.
static scy_status open_envelope(scy_process *self, mailbox *box, envelope *oldest,
                                scy_message *message) {
    if (oldest->object) {
        if (!vector_reserve(&self->mutator.entries, 1)) return SCY_NO_MEMORY;
        mutator_list(&self->mutator, oldest->object);
    }
    *message = (scy_message){.tag = oldest->tag,
                             .integer = oldest->integer,
                             .object = oldest->object ? payload_of(oldest->object) : NULL,
                             .sender = oldest->from};
    mpsc_pop(&box->queue);
    free_envelope(self, box, oldest);
    pacer_poll(&self->mutator);
    return SCY_OK;
}

scy_status scy_receive(scy_process *self, scy_message *message, scy_deadline deadline) {
    if (!message) return SCY_INVALID_ARGUMENT;
    process_forbid_section(self, deadline);
    mailbox *box = &self->record->mailbox;
    for (;;) {
        envelope *oldest = (envelope *)mpsc_peek(&box->queue);
        if (!oldest) {
            const scy_status status = process_wait(self, deadline);
            if (status != SCY_OK) return status;
        } else if (LIKELY(oldest->to.value == self->id.value)) {
            return open_envelope(self, box, oldest, message);
        } else {
            discard(self, box, (envelope *)mpsc_pop(&box->queue));
        }
    }
}
