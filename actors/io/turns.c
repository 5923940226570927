#include "actors/io/turns.h"

#include "actors/io/descriptors.h"
#include "actors/scheduler/wait_queue.h"
#include "actors/waiting/wait.h"
#include "collectors/state/debt.h"

// What a system call counts for, toward a process's share of its worker: it takes about as long as
// allocating so much. Without it, a descriptor that is always ready would starve others.
enum { CALL_BYTES = 4096 };

// No event tells of room in a backlog. This is soon for a connection, and no burden on a worker.
enum { RETRY_DELAY = SCY_MILLISECOND };

static const uint32_t events_of[LINES] = {
    [LINE_READERS] = EPOLLIN,   [LINE_WRITERS] = EPOLLOUT,          [LINE_READABLE] = EPOLLIN,
    [LINE_WRITABLE] = EPOLLOUT, [LINE_EITHER] = EPOLLIN | EPOLLOUT,
};

typedef struct place {
    descriptor *descriptor;
    line line;
    scy_deadline deadline;
    waiter entry;
} place;

static bool has_door(line which) { return which <= LINE_WRITERS; }

static wait_queue *queue_of(const place *at) { return &at->descriptor->lines[at->line]; }

static bool is_final(ssize_t result) {
    return result != TRY_AT_ONCE && result != TRY_WHEN_READY && result != TRY_LATER;
}

// Other processes may run here. The caller keeps the descriptor, and its turn if it has one, so a
// kill must wait until it has left.
static void pay_for_attempt(scy_process *self) {
    self->mutator.unfinished++;
    pacer_spend(&self->mutator, CALL_BYTES);
    pacer_poll(&self->mutator);
    self->mutator.unfinished--;
}

// Those behind the first arm the descriptor too. The first may be waiting for a file that plain
// `close` has taken from this number, and would otherwise hold them up for ever.
static scy_status await_event(scy_process *self, const place *at, bool has_turn) {
    poller *own = poller_of(self->scheduler);
    const bool may_wait = at->deadline.nanoseconds > 0;
    atomic_fetch_add_explicit(&own->waiters, 1, memory_order_relaxed);
    const int error = may_wait ? poller_arm(own, at->descriptor, events_of[at->line]) : 0;
    scy_status status = SCY_IO_ERROR;
    if (error && !has_turn) wait_queue_rouse(queue_of(at), self->worker);
    if (error && has_turn)
        self->error_number = error;
    else
        status = process_wait(self, at->deadline, WAIT_IO, (uint64_t)at->descriptor->number);
    atomic_fetch_sub_explicit(&own->waiters, 1, memory_order_relaxed);
    return status;
}

static scy_status await_retry(scy_process *self, const place *at) {
    const int64_t deadline = at->deadline.nanoseconds;
    const scy_deadline soon = {earlier(deadline, scy_after(RETRY_DELAY).nanoseconds)};
    const scy_status status = process_wait(self, soon, WAIT_IO, (uint64_t)at->descriptor->number);
    return status == SCY_TIMED_OUT && scy_now() < deadline ? SCY_OK : status;
}

// Unless the result is final, the caller is in the line.
static ssize_t arrive(scy_process *self, place *at, operation *it) {
    latch *door = has_door(at->line) ? &at->descriptor->doors[at->line] : NULL;
    if (door) latch_take(door);
    const bool has_turn = !door || wait_queue_is_empty(queue_of(at));
    const bool may_try = has_turn && !descriptor_is_closing(at->descriptor);
    const ssize_t result = may_try ? it->attempt(it) : TRY_AT_ONCE;
    if (!is_final(result)) wait_queue_enter(queue_of(at), &at->entry, self->record);
    if (door) latch_release(door);
    return result;
}

// Nothing may pause between taking the turn and waiting, since a pause would use up a wake-up.
static scy_status stay_in_line(scy_process *self, const place *at, operation *it, ssize_t *result) {
    for (;;) {
        const bool has_turn = wait_queue_take_turn(queue_of(at), &at->entry);
        if (descriptor_is_closing(at->descriptor)) return SCY_CLOSED;
        if (*result == TRY_AT_ONCE)
            *result = has_turn || !has_door(at->line) ? it->attempt(it) : TRY_WHEN_READY;
        if (is_final(*result)) return SCY_OK;
        if (*result == TRY_AT_ONCE) {
            pay_for_attempt(self);
            continue;
        }
        scy_status status =
            *result == TRY_LATER ? await_retry(self, at) : await_event(self, at, has_turn);
        // Whatever has come since it was cancelled is for whoever is next.
        if (status == SCY_OK && process_is_cancelled(self)) status = SCY_CANCELLED;
        if (status != SCY_OK) return descriptor_is_closing(at->descriptor) ? SCY_CLOSED : status;
        it->has_waited = true;
        *result = TRY_AT_ONCE;
    }
}

static scy_status take_turn(scy_process *self, place *at, operation *it, ssize_t *result) {
    *result = arrive(self, at, it);
    if (is_final(*result)) return SCY_OK;
    const scy_status status = stay_in_line(self, at, it, result);
    wait_queue_leave(queue_of(at), &at->entry);
    wait_queue_rouse(queue_of(at), self->worker); // it may have become the first just as it left
    return status;
}

scy_status turns_perform(scy_process *self, line which, operation *it, scy_deadline deadline,
                         ssize_t *result) {
    process_heed_kill(self);
    place at = {.line = which, .deadline = deadline};
    scy_status status = process_before_wait(self, deadline);
    if (status == SCY_OK) status = descriptor_enter(self, it->number, &at.descriptor);
    if (status != SCY_OK) {
        pacer_poll(&self->mutator);
        return status;
    }
    pay_for_attempt(self);
    status = take_turn(self, &at, it, result);
    descriptor_leave(self, at.descriptor);
    if (status != SCY_OK || *result >= 0) return process_after_wait(self, status);
    self->error_number = (int)-*result;
    return SCY_IO_ERROR;
}
