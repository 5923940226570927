// Requests. The caller puts a number that is never used again in its mailbox's `reply`. A reply
// swaps that number for an envelope, and a caller that gives up swaps it for zero. Exactly one of
// the two CASes succeeds, so no reply is lost, and a late one is refused.
//
// The caller is among the server's joiners, to learn of its end. It stays there after the reply,
// until it asks another process or gives up its stack, so further requests take no latch.
#include "actors/messages/request.h"

#include "actors/messages/hand_over.h"
#include "actors/messages/mailbox.h"
#include "actors/scheduler/scheduler.h"
#include "actors/waiting/wait.h"
#include "collectors/state/safepoint.h"

#include <scythe/messages.h>

static uintptr_t new_request_number(worker *at) {
    const uint64_t serial = CONFINED_LOAD(at->requests) + 1;
    CONFINED_STORE(at->requests, serial);
    return (serial * STATION_LIMIT + at->station->number - 1) * 2 + 1;
}

void request_stop_watching(scy_process *self) {
    wait_queue_leave(&self->server.record->joiners, &self->server.entry);
    self->server.id.value = 0;
}

// Returns false if it has ended. Otherwise its end will wake the caller.
static bool watch(scy_process *self, scy_pid server) {
    watched_server *watched = &self->server;
    if (watched->id.value != server.value) {
        request_forget_server(self);
        watched->record = process_find(&self->scheduler->processes, server);
        if (!watched->record) return false;
        watched->id = server;
        wait_queue_enter(&watched->record->joiners, &watched->entry, self->record);
    }
    return process_is(watched->record, server);
}

static scy_status await_reply(scy_process *self, scy_pid server, uintptr_t number,
                              scy_deadline deadline) {
    const _Atomic uintptr_t *place = &self->record->mailbox.reply;
    scy_status status = SCY_OK;
    while (status == SCY_OK && atomic_load(place) == number)
        status = watch(self, server) ? process_wait(self, deadline, WAIT_REPLY, server.value)
                                     : SCY_NO_PROCESS;
    return status;
}

static scy_status take_reply(scy_process *self, envelope *received, scy_message *reply) {
    scy_status status = (scy_status)received->enclosed->ticket;
    if (status == SCY_OK && received->has_parcel) status = hand_over_accept(self, received);
    if (status == SCY_OK) {
        mailbox_unpack(self, received, reply ? reply : &(scy_message){0});
        return SCY_OK;
    }
    envelope_destroy(&self->mutator, received);
    return status;
}

scy_status scy_request(scy_process *self, scy_pid server, const scy_message *request,
                       scy_message *reply, scy_deadline deadline) {
    if (!request || server.value == self->id.value) return SCY_INVALID_ARGUMENT;
    pacer_poll(&self->mutator);
    scy_status status = process_before_wait(self, deadline);
    if (status != SCY_OK) return status;
    status = mutator_try_reserve_entry(&self->mutator);
    if (status != SCY_OK) return process_after_wait(self, status);
    _Atomic uintptr_t *place = &self->record->mailbox.reply;
    const uintptr_t number = new_request_number(self->worker);
    atomic_store_explicit(place, number, memory_order_relaxed);
    status = mailbox_send(self, server, request, self->id, number, deadline);
    if (status == SCY_OK) status = await_reply(self, server, number, deadline);

    const uintptr_t answer = atomic_exchange(place, 0);
    if (answer == number) return process_after_wait(self, status);
    return take_reply(self, (envelope *)answer, reply); // NOLINT(performance-no-int-to-ptr)
}

static scy_status enclose(scy_process *self, const scy_message *reply, envelope *sent) {
    if (!reply->object) return SCY_OK;
    return reply->hand_over ? hand_over_pack(self, reply->object, sent)
                            : share_for_sending(self, reply->object, &sent->enclosed->object);
}

// A process awaits one reply at most, so no limit need refuse the envelope.
static scy_status answer(scy_process *self, const scy_message *request, const scy_message *reply,
                         scy_status reason) {
    if (!request || !reply || request->request % 2 == 0) return SCY_INVALID_ARGUMENT;
    pacer_poll(&self->mutator);
    process *caller = process_find(&self->scheduler->processes, request->sender);
    uintptr_t number = request->request;
    if (!caller || atomic_load(&caller->mailbox.reply) != number) return SCY_NO_PROCESS;
    envelope *sent = envelope_new(self->mutator.station, ENVELOPE_LONG, reply);
    if (!sent && limits_recover(&self->mutator))
        sent = envelope_new(self->mutator.station, ENVELOPE_LONG, reply);
    if (!sent) return SCY_NO_MEMORY;
    sent->from = self->id;
    sent->enclosed->ticket = (uint32_t)reason;
    scy_status status = enclose(self, reply, sent);
    const bool delivered =
        status == SCY_OK &&
        atomic_compare_exchange_strong(&caller->mailbox.reply, &number, (uintptr_t)sent);
    if (delivered) {
        scheduler_wake(self->worker, caller);
    } else {
        // Packing cannot be undone, so such a reply counts as one that its caller has dropped.
        if (status == SCY_OK && !sent->has_parcel) status = SCY_NO_PROCESS;
        envelope_destroy(&self->mutator, sent);
    }
    return process_after_wait(self, status);
}

scy_status scy_reply(scy_process *self, const scy_message *request, const scy_message *reply) {
    return answer(self, request, reply, SCY_OK);
}

scy_status scy_refuse(scy_process *self, const scy_message *request, scy_status reason) {
    return reason == SCY_OK ? SCY_INVALID_ARGUMENT
                            : answer(self, request, &(scy_message){0}, reason);
}
