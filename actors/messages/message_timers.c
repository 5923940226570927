#include "actors/messages/message_timers.h"

#include "actors/messages/mailbox.h"
#include "actors/scheduler/scheduler.h"
#include "actors/state/upcalls.h"
#include "actors/waiting/wait.h"
#include "collectors/counting/counting.h"
#include "collectors/state/safepoint.h"
#include "collectors/state/slice.h"

#include <scythe/messages.h>

// After there was no memory for an envelope: time for a collection, without spinning.
enum { RETRY_DELAY = SCY_MILLISECOND };

typedef struct message_timer {
    timer timer;
    _Atomic uint64_t id;     // zero while the record is free
    _Atomic uint64_t to;     // a process's id, which also says whose heap it is in
    _Atomic uint64_t unread; // its id, while its last message is in the mailbox
    uint64_t generation;
    scy_pid from;
    int64_t integer, period;
    object *object;        // with one count
    uint32_t newer, older; // the numbers of its neighbours among the receiver's timers, or 0
    uint32_t tag;
    bool sampled; // see records.h
} message_timer;

_Static_assert(sizeof(message_timer) <= TIMER_BLOCK, "a record fits its block");

static message_timer *find(const collector *gc, uint64_t id) {
    message_timer *record = heap_find_record(&gc->heap, ARENA_TIMERS, id, TIMER_BLOCK);
    return record && atomic_load(&record->id) == id ? record : NULL;
}

static message_timer *timer_at(const station *at, uint32_t number) {
    return heap_block_at(&at->collector->heap, ARENA_TIMERS, number);
}

static scy_pid receiver_of(const message_timer *record) {
    return (scy_pid){atomic_load_explicit(&record->to, memory_order_acquire)};
}

static uint32_t number_in(scy_pid id) {
    return (uint32_t)(id.value % ((uint64_t)1 << RECORD_NUMBER_BITS));
}

static process *record_of(const station *at, scy_pid receiver) {
    return heap_block_at(&at->collector->heap, ARENA_PROCESSES, number_in(receiver));
}

static timer_heap *heap_for(const scheduler *sched, scy_pid receiver) {
    const size_t index = number_in(receiver) / (PROCESS_BLOCK / NUMBER_UNIT);
    return &sched->workers[index % sched->wanted_workers].timers;
}

// These two need the heap's lock.

static void enlist(const station *at, message_timer *record) {
    process *receiver = record_of(at, receiver_of(record));
    record->newer = 0;
    record->older = atomic_exchange(&receiver->timers, heap_number_of(record));
    if (record->older) timer_at(at, record->older)->newer = heap_number_of(record);
}

// Returns the object, whose count is now the caller's.
static object *retire(const scheduler *sched, station *at, message_timer *record) {
    timer_remove(heap_for(sched, receiver_of(record)), &record->timer);
    if (record->older) timer_at(at, record->older)->newer = record->newer;
    if (record->newer)
        timer_at(at, record->newer)->older = record->older;
    else
        atomic_store(&record_of(at, receiver_of(record))->timers, record->older);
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
static envelope *write_message(const worker *self, message_timer *record, int64_t now) {
    station *at = self->station;
    const uint64_t id = atomic_load(&record->id);
    const bool skipped = atomic_load(&record->unread) == id;
    const envelope_sort sort = record->period || record->object ? ENVELOPE_LONG : ENVELOPE_SHORT;
    envelope *sent =
        skipped ? NULL
                : envelope_new(at, sort,
                               &(scy_message){.tag = record->tag, .integer = record->integer});
    if (sent) sent->from = record->from;
    if (sent && !record->period) {
        sent->sampled = record->sampled && attribution_move(at->collector, record, sent);
        object *enclosed = retire(self->scheduler, at, record);
        if (enclosed) sent->enclosed->object = enclosed;
        return sent;
    }
    timer_insert(heap_for(self->scheduler, receiver_of(record)), &record->timer,
                 sent || skipped ? next_period(record, now) : now + RETRY_DELAY);
    if (!sent) return NULL;
    if (record->object) retain_shared(at, record->object);
    *sent->enclosed = (enclosure){.object = record->object, .ticket = id};
    sent->periodic = true;
    atomic_store(&record->unread, id);
    return sent;
}

// The receiver may end as soon as its last timer is retired. Its mailbox then refuses the message.
object *message_timer_fire(worker *self, timer *due, int64_t now) {
    message_timer *record = (message_timer *)due;
    const scy_pid to = receiver_of(record);
    envelope *sent = write_message(self, record, now);
    watchdog_rouse(&self->scheduler->watchdog); // this may have been the last hope of waking anyone
    if (!sent || mailbox_deliver(self, record_of(self->station, to), to, sent)) return NULL;
    object *unsent = envelope_object(sent);
    envelope_free(self->station, sent);
    return unsent;
}

// It is enlisted before the mailbox is looked at, and an ending process closes that before it looks
// for timers. One that is too late counts as set, and as gone with its receiver.
static scy_timer start(scy_process *self, message_timer *record, int64_t deadline) {
    const scy_pid to = receiver_of(record);
    const scy_timer id = {heap_next_id(record, &record->generation)};
    station *at = self->mutator.station;
    timer_heap *timers = heap_for(self->scheduler, to);
    latch_take(&timers->lock);
    // Release pairs with find.
    atomic_store_explicit(&record->id, id.value, memory_order_release);
    timer_insert(timers, &record->timer, earlier(deadline, NEVER - 1));
    enlist(at, record);
    const process *receiver = record_of(at, to);
    const bool is_wanted = mpsc_is_open(&receiver->mailbox.queue) && process_is(receiver, to);
    object *unsent = is_wanted ? NULL : retire(self->scheduler, at, record);
    latch_release(&timers->lock);
    if (unsent) release_now(&self->mutator, unsent, BY_LISTING);
    return id;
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
    // Release, so that whoever reads this receiver sees that the last timer here has gone.
    atomic_store_explicit(&record->to, to.value, memory_order_release);
    record->from = self->id;
    record->tag = message->tag;
    record->integer = message->integer;
    record->period = period;
    const scy_timer id = start(self, record, deadline);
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
    timer_heap *timers = heap_for(self->scheduler, receiver_of(record));
    latch_take(&timers->lock);
    const bool stopped = atomic_load(&record->id) == timer.value;
    object *unsent = stopped ? retire(self->scheduler, self->mutator.station, record) : NULL;
    latch_release(&timers->lock);
    if (unsent) release_now(&self->mutator, unsent, BY_LISTING);
    return stopped;
}

object *message_timers_next_object(const scheduler *sched, station *at, record_cursor *cursor) {
    for (message_timer *record;
         (record = heap_next_record(&at->collector->heap, CLASS_TIMER, cursor));) {
        const uint64_t id = atomic_load(&record->id);
        if (!id) continue;
        timer_heap *timers = heap_for(sched, receiver_of(record));
        latch_take(&timers->lock);
        object *enclosed = atomic_load(&record->id) == id ? record->object : NULL;
        if (enclosed) retain_shared(at, enclosed);
        latch_release(&timers->lock);
        if (enclosed) return enclosed;
    }
    return NULL;
}

void message_timers_end_slowly(scy_process *self) {
    enum { STEPS_PER_TIMER = 4 };
    timer_heap *timers = heap_for(self->scheduler, self->id);
    pace work = {0};
    for (uint32_t newest = 1; newest; pace_step(&self->mutator, &work, STEPS_PER_TIMER)) {
        station *at = self->mutator.station;
        latch_take(&timers->lock);
        newest = atomic_load(&self->record->timers);
        object *unsent = newest ? retire(self->scheduler, at, timer_at(at, newest)) : NULL;
        latch_release(&timers->lock);
        if (unsent) release_now(&self->mutator, unsent, BY_LISTING);
    }
}
