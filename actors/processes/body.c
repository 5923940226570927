// Running a process's body, and ending it.
#include "actors/messages/mailbox.h"
#include "actors/messages/message_timers.h"
#include "actors/messages/request.h"
#include "actors/processes/exit_hooks.h"
#include "actors/processes/private_state.h"
#include "actors/scheduler/ticks.h"
#include "actors/state/upcalls.h"
#include "actors/waiting/self_inspection.h"
#include "actors/waiting/tidy_requests.h"
#include "actors/waiting/wait.h"
#include "collectors/counting/counting.h"
#include "collectors/frames/frames.h"
#include "collectors/references/fields.h"
#include "collectors/setup/setup.h"
#include "runtime/base/report.h"

#include <inttypes.h>
#include <scythe/lifetimes.h>
#include <scythe/messages.h>

// The completion may be gone as soon as the waiter can see that none remain.
static void complete(scy_process *self, completion *all, scy_status reason) {
    process *lender = all->lender;
    if (reason != SCY_OK)
        atomic_compare_exchange_strong(&all->result, &(scy_status){SCY_OK}, reason);
    if (!lender)
        parker_wake(&all->thread);
    else if (atomic_fetch_sub(&all->remaining, 1) == 1)
        scheduler_wake(self->worker, lender);
}

// Everything is released before anyone can learn that the process has ended.
void process_end(scy_process *self, scy_status reason) {
    process *record = self->record;
    if (self->mutator.finalizing) misuse("a finalizer called into Scythe with a process");
    if (UNLIKELY(exceptions_exist(self->worker->exceptions))) exceptions_abandon();
    self->mutator.unfinished++;
    while (self->mutator.sections) section_end(&self->mutator);
    mailbox_close(self);
    message_timers_end(self);
    request_forget_server(self);
    exit_hooks_kill_supervised(self);
    if (record->sort == SORT_HANDLER && (process_flags(record) & PROCESS_HAS_OBJECT))
        release_now(&self->mutator, object_of(record->argument), BY_LISTING);
    if (self->private_state) private_state_free(self);
    mutator_finish(&self->mutator);

    exit_hooks_run(self, reason);
    wait_queue_wake_all(&record->mailbox.senders, self->worker);
    wait_queue_wake_all(&record->joiners, self->worker);
    if (record->sort == SORT_AWAITED)
        complete(self, ((const awaited *)record->argument)->completion, reason);
    worker_leave(self, SUSPEND_EXIT);
}

void scy_exit(scy_process *self, scy_status reason) { process_end(self, reason); }

static bool is_killed(const scy_process *self) {
    return atomic_load_explicit(&self->record->interrupts, memory_order_relaxed) & INTERRUPT_KILLED;
}

// A kill cuts a wait for memory short, so that such a failure is the kill's doing.
static void fail(mutator *failing, scy_status reason, const char *detail) {
    scy_process *self = (scy_process *)failing;
    const bool for_memory =
        reason == SCY_CANCELLED || reason == SCY_NO_MEMORY || reason == SCY_OVER_LIMIT;
    if (for_memory && is_killed(self)) process_end(self, SCY_KILLED);
    report("process %" PRIu64 " (%s) ended in frame %s: %s%s%s", self->id.value,
           process_name(self->record), failing->top->name, scy_status_text(reason),
           detail ? ": " : "", detail ? detail : "");
    process_end(self, reason);
}

// A brief pause is for some thread that has lost its CPU, and an alarm would need a latch which
// that thread may hold. So this thread sleeps.
static void pause_process(mutator *pausing, int64_t nanoseconds) {
    scy_process *self = (scy_process *)pausing;
    if (nanoseconds > STANDING_BACK) {
        worker_park(self, os_now() + nanoseconds, WAIT_COLLECTORS, 0);
        return;
    }
    if (nanoseconds) os_sleep(nanoseconds);
    worker_suspend(self, SUSPEND_PAUSE);
}

static void offer_worker(scy_process *self) {
    worker_suspend(self, SUSPEND_OFFER);
    if (CONFINED_LOAD(self->worker->is_wanted)) worker_suspend(self, SUSPEND_YIELD);
}

// The clock is read too, for when the ticking thread has no CPU.
static void share_worker(mutator *busy, bool is_overdue) {
    scy_process *self = (scy_process *)busy;
    const int64_t now = os_now();
    if (!self->turn_start) self->turn_start = now;
    if (is_overdue || now - self->turn_start >= TICK) offer_worker(self);
    process_publish_memory(self);
    self_inspection_heed(self);
    tidying_check(self);
    process_heed_kill(self);
}

static bool keep_waiting(mutator *waiting) {
    const scy_process *self = (const scy_process *)waiting;
    if (tidiness_of(self->record) >= TIDY_ASKED) tidying_decline(self);
    return !is_killed(self);
}

static void check_return(const scy_process *self, uint32_t depth) {
    if (self->mutator.sections)
        misuse("process %s returned with a read section open", process_name(self->record));
    if (mutator_depth(&self->mutator) != depth)
        misuse("frames ended out of order: process %s returned while frame %s was open",
               process_name(self->record), self->mutator.top->name);
}

// Whether one more receive would find no message, and no request to heed.
static bool has_nothing_to_do(const scy_process *self) {
    process *record = self->record;
    const uint64_t interrupts = atomic_load_explicit(&record->interrupts, memory_order_relaxed);
    return !mpsc_peek(&record->mailbox.queue) && !(interrupts & INTERRUPT_HANDSHAKE) &&
           tidiness_of(record) < TIDY_ASKED;
}

ALWAYS_INLINE void handle_messages(scy_process *self) {
    const process *record = self->record;
    scy_status status = SCY_OK;
    while (status == SCY_OK) {
        scy_message message;
        if (scy_cancel_reason(self) != SCY_OK) process_end(self, scy_cancel_reason(self));
        frame_begin(&self->mutator, process_name(record));
        if ((status = scy_receive(self, &message, SCY_NO_WAIT)) == SCY_OK)
            record->body.handler(self, record->argument, &message);
        check_return(self, 2);
        self->shielded = false;
        frame_end(&self->mutator);
        if (self->private_state) private_state_settle(self);
        if (status == SCY_OK && has_nothing_to_do(self)) return;
    }
    if (status == SCY_NO_MEMORY || status == SCY_OVER_LIMIT)
        mutator_fail(&self->mutator, status, NULL);
}

// A pause in any of this could have used up a wake-up, so it looks again after the last one.
static void run_handler(scy_process *self) {
    do handle_messages(self);
    while (self->private_state && !private_state_rest(self));
    if (!self->private_state) {
        mutator_finish(&self->mutator);
        tidying_decline(self);
    } else if (tidiness_of(self->record) >= TIDY_ASKED) {
        scheduler_notify(self->record);
    }
    if (mpsc_peek(&self->record->mailbox.queue) || scy_cancel_reason(self) != SCY_OK)
        scheduler_notify(self->record);
}

void process_main(void *first_worker) {
    static const mutator_host host = {.fail = fail,
                                      .pause = pause_process,
                                      .share_thread = share_worker,
                                      .keep_waiting = keep_waiting,
                                      .ask_others = tidying_ask_others};
    worker *first = first_worker;
    context_arrive(NULL, &first->context);
    process *record = atomic_load_explicit(&first->running, memory_order_relaxed);
    annotate_acquire(stack_bottom(CONFINED_LOAD(record->stack))); // from the stack's last process
    scy_process self;
    self.record = record;
    self.worker = first;
    self.scheduler = first->scheduler;
    self.id.value = atomic_load(&record->id);
    self.turn_start = self.error_number = 0;
    self.private_state = NULL;
    self.server.id.value = 0;
    self.shielded = self.has_obstacle = false;
    const awaited *call = record->sort == SORT_AWAITED ? record->argument : NULL;
    if (record->sort == SORT_RESTING) {
        private_state_wake(&self);
    } else {
        mutator_init(&self.mutator, first->station, &host, process_name(record),
                     call ? call->completion->lent_by : NULL);
        self.mutator.memory_limit = record->memory_limit;
        self.mutator.payer.id.value = self.id.value;
    }
    if (record->sort == SORT_HANDLER) {
        run_handler(&self);
        request_forget_server(&self);
        context_forget_call();
        worker_leave(&self, SUSPEND_IDLE);
    }

    if (process_flags(record) & PROCESS_HAS_OBJECT)
        mutator_list(&self.mutator, object_of(record->argument));
    record->body.function(&self, call ? call->argument : record->argument);
    check_return(&self, 1);
    exit_hooks_heed_links(&self);
    process_end(&self, scy_cancel_reason(&self));
}

scy_pid scy_self(const scy_process *self) { return self->id; }

scy_runtime *scy_runtime_of(const scy_process *self) { return self->scheduler->services.runtime; }
