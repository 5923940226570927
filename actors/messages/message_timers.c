#include "actors/messages/message_timers.h"

#include "actors/messages/mailbox.h"
#include "actors/scheduler/scheduler.h"
#include "actors/state/upcalls.h"
#include "actors/waiting/wait.h"
#include "collectors/counting/counting.h"
#include "collectors/state/safepoint.h"

#include <scythe/messages.h>

// After there was no memory for an envelope: time for a collection, without spinning.
enum { RETRY_DELAY = SCY_MILLISECOND };

typedef struct message_timer {
    timer timer;
    _Atomic uint64_t id; // zero while the record is free
    _Atomic(timer_heap *) heap;
    _Atomic uint64_t unread; // its id, while its last message is in the mailbox
    uint64_t generation;
    scy_pid to, from;
    int64_t integer, period;
    object *object; // with one count
    uint32_t tag;
    bool sampled; // see records.h
} message_timer;

_Static_assert(sizeof(message_timer) <= TIMER_BLOCK, "a record fits its block");

static message_timer *find(const collector *gc, uint64_t id) {
    message_timer *record = heap_find_record(&gc->heap, ARENA_TIMERS, id, TIMER_BLOCK);
    return record && atomic_load(&record->id) == id ? record : NULL;
}

// Needs the heap's lock. Returns the object, whose count is now the caller's.
static object *retire(station *at, message_timer *record) {
    object *enclosed = record->object;
    atomic_store(&record->id, 0);
    records_forget(at, record, record->sampled);
    if (!is_last_generation(record->generation)) heap_free(&at->cache, CLASS_TIMER, record);
    return enclosed;
}

void message_timer_note_received(const collector *gc, uint64_t id) {
    message_timer *record = find(gc, id);
    if (record) atomic_compare_exchange_strong(&record->unread, &id, 0);
}

static int64_t next_period(const message_timer *record, int64_t now) {
    const int64_t wait = record->period - (now - record->timer.deadline) % record->period;
    return wait < NEVER - 1 - now ? now + wait : NEVER - 1;
}

// Returns NULL if there is nothing to send this time.
static envelope *write_message(station *at, timer_heap *timers, message_timer *record,
                               int64_t now) {
    const uint64_t id = atomic_load(&record->id);
    const bool skipped = atomic_load(&record->unread) == id;
    envelope *sent =
        skipped ? NULL
                : envelope_new(at, record->to,
                               &(scy_message){.tag = record->tag, .integer = record->integer});
    if (sent) sent->from = record->from;
    if (sent && !record->period) {
        sent->sampled = record->sampled && attribution_move(at->collector, record, sent);
        sent->object = retire(at, record);
        return sent;
    }
    timer_insert(timers, &record->timer,
                 sent || skipped ? next_period(record, now) : now + RETRY_DELAY);
    if (!sent) return NULL;
    if ((sent->object = record->object)) retain_shared(at, sent->object);
    sent->periodic = true;
    atomic_store(&record->unread, sent->ticket = id);
    return sent;
}

void message_timer_fire(worker *self, timer_heap *timers, timer *due, int64_t now) {
    message_timer *record = (message_timer *)due;
    process *target = process_find(&self->scheduler->processes, record->to);
    envelope *sent = target ? write_message(self->station, timers, record, now) : NULL;
    object *unsent = target ? NULL : retire(self->station, record);
    latch_release(&timers->lock);
    if (sent && !mailbox_deliver(self, target, sent)) {
        unsent = sent->object;
        envelope_free(self->station, sent);
    }
    if (unsent) release_at(self->station, unsent);
    watchdog_rouse(
        &self->scheduler->watchdog); // this may have been the last thing that could wake anyone
}

static scy_status add(scy_process *self, scy_pid to, const scy_message *message, int64_t deadline,
                      int64_t period, scy_timer *made) {
    if (made) made->value = 0;
    pacer_poll(&self->mutator);
    if (!message || message->hand_over || period < 0) return SCY_INVALID_ARGUMENT;
    if (!process_find(&self->scheduler->processes, to)) return SCY_NO_PROCESS;
    const new_record taken = records_take_block(&self->mutator, CLASS_TIMER, sizeof(message_timer));
    if (taken.status != SCY_OK) return process_after_wait(self, taken.status);
    message_timer *record = taken.memory;
    record->sampled = taken.sampled;
    record->object = NULL;
    const scy_status status =
        message->object ? share_for_sending(self, message->object, &record->object) : SCY_OK;
    if (status != SCY_OK) {
        records_forget(self->mutator.station, record, record->sampled);
        heap_free(&self->mutator.station->cache, CLASS_TIMER, record);
        return process_after_wait(self, status);
    }
    record->to = to;
    record->from = self->id;
    record->tag = message->tag;
    record->integer = message->integer;
    record->period = period;
    const scy_timer id = {heap_next_id(record, &record->generation)};
    timer_heap *timers = &self->worker->timers;
    latch_take(&timers->lock);
    atomic_store_explicit(&record->heap, timers, memory_order_relaxed);
    // Release pairs with find.
    atomic_store_explicit(&record->id, id.value, memory_order_release);
    timer_insert(timers, &record->timer, earlier(deadline, NEVER - 1));
    latch_release(&timers->lock);
    if (made) *made = id;
    return SCY_OK;
}

scy_status scy_send_at(scy_process *self, scy_pid to, const scy_message *message,
                       scy_deadline deadline, scy_timer *timer) {
    return add(self, to, message, deadline.nanoseconds, 0, timer);
}

scy_status scy_send_every(scy_process *self, scy_pid to, const scy_message *message, int64_t period,
                          scy_timer *timer) {
    return add(self, to, message, scy_after(period).nanoseconds, period > 0 ? period : -1, timer);
}

bool scy_cancel_timer(scy_process *self, scy_timer timer) {
    pacer_poll(&self->mutator);
    message_timer *record = find(self->scheduler->collector, timer.value);
    if (!record) return false;
    timer_heap *timers = atomic_load_explicit(&record->heap, memory_order_relaxed);
    latch_take(&timers->lock);
    const bool stopped = atomic_load(&record->id) == timer.value;
    if (stopped) timer_remove(timers, &record->timer);
    object *unsent = stopped ? retire(self->mutator.station, record) : NULL;
    latch_release(&timers->lock);
    if (unsent) release_now(&self->mutator, unsent, BY_LISTING);
    return stopped;
}

object *message_timers_next_object(station *at, record_cursor *cursor) {
    for (message_timer *record;
         (record = heap_next_record(&at->collector->heap, CLASS_TIMER, cursor));) {
        const uint64_t id = atomic_load(&record->id);
        if (!id) continue;
        timer_heap *timers = atomic_load_explicit(&record->heap, memory_order_relaxed);
        latch_take(&timers->lock);
        object *enclosed = atomic_load(&record->id) == id ? record->object : NULL;
        if (enclosed) retain_shared(at, enclosed);
        latch_release(&timers->lock);
        if (enclosed) return enclosed;
    }
    return NULL;
}

void message_timers_release_all(station *at) {
    record_cursor cursor = {0};
    for (const message_timer *record;
         (record = heap_next_record(&at->collector->heap, CLASS_TIMER, &cursor));)
        if (atomic_load(&record->id) && record->object) release_at(at, record->object);
}
