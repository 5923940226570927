#include "actors/waiting/wait.h"

#include "actors/scheduler/scheduler.h"
#include "actors/scheduler/wait_queue.h"
#include "actors/state/upcalls.h"
#include "actors/waiting/self_inspection.h"
#include "actors/waiting/tidy_requests.h"
#include "collectors/pacing/tidy.h"
#include "collectors/state/safepoint.h"

#include <scythe/lifetimes.h>

bool process_cancel(worker *from, process *record, scy_pid id, scy_status reason, bool kill) {
    uint64_t old = atomic_load(&record->interrupts), interrupts;
    do {
        if ((old & ~(INTERRUPT_HANDSHAKE | INTERRUPT_KILLED | INTERRUPT_REASON)) !=
                interrupts_at_spawn(id) ||
            !process_is(record, id))
            return false;
        interrupts =
            (old & INTERRUPT_REASON ? old : old | (uint32_t)reason) | (kill ? INTERRUPT_KILLED : 0);
        if (interrupts == old) return true;
    } while (!atomic_compare_exchange_weak(&record->interrupts, &old, interrupts));
    scheduler_wake(from, record);
    return true;
}

void process_heed_kill(scy_process *self) {
    if ((atomic_load_explicit(&self->record->interrupts, memory_order_relaxed) &
         INTERRUPT_KILLED) &&
        !self->mutator.unfinished)
        process_end(self, SCY_KILLED);
}

static scy_status cancel(scy_process *self, scy_pid id, bool kill) {
    pacer_poll(&self->mutator);
    process *target = process_find(&self->scheduler->processes, id);
    if (!target ||
        !process_cancel(self->worker, target, id, kill ? SCY_KILLED : SCY_CANCELLED, kill))
        return SCY_NO_PROCESS;
    process_heed_kill(self);
    return SCY_OK;
}

scy_status scy_cancel(scy_process *self, scy_pid id) { return cancel(self, id, false); }

scy_status scy_kill(scy_process *self, scy_pid id) { return cancel(self, id, true); }

scy_status scy_cancel_reason(const scy_process *self) {
    const uint64_t interrupts =
        atomic_load_explicit(&self->record->interrupts, memory_order_relaxed);
    return interrupts & INTERRUPT_KILLED ? SCY_KILLED : (scy_status)(interrupts & INTERRUPT_REASON);
}

bool scy_shield(scy_process *self, bool up) {
    const bool was_up = self->shielded;
    self->shielded = up;
    return was_up;
}

// Only the process itself can free its private cycles, so it wakes for them. It takes one slice at
// a time, so that a message need not wait for the whole scan. Returns 0 if it has tidied.
static SLOW_PATH int64_t time_to_tidy(scy_process *self) {
    const int64_t now = os_now();
    tidying_offer(self);
    const int64_t due = mutator_time_to_tidy(&self->mutator, now);
    if (now < due) return due;
    if (!mutator_tidy_a_little(&self->mutator)) worker_suspend(self, SUSPEND_PAUSE);
    return 0;
}

int64_t process_time_to_tidy(scy_process *self) {
    return mutator_is_untidy(&self->mutator) ? time_to_tidy(self) : NEVER;
}

scy_status process_wait(scy_process *self, scy_deadline deadline, wait_reason why, uint64_t on) {
    int64_t until = deadline.nanoseconds;
    if (self_inspection_heed(self) || tidying_heed(self)) return SCY_OK;
    if (process_is_cancelled(self)) return SCY_CANCELLED;
    if (until != NEVER && (until <= 0 || until <= os_now())) return SCY_TIMED_OUT;
    if (UNLIKELY(self->mutator.sections || self->mutator.finalizing))
        mutator_forbid_section(&self->mutator, "wait");
    if (UNLIKELY(mutator_is_untidy(&self->mutator)) &&
        !(until = earlier(until, time_to_tidy(self))))
        return SCY_OK;
    worker_park(self, until, why, on);
    return SCY_OK;
}

scy_status scy_yield(scy_process *self) {
    mutator_forbid_section(&self->mutator, "yield");
    if (mutator_is_untidy(&self->mutator)) time_to_tidy(self);
    self_inspection_heed(self);
    tidying_heed(self);
    worker_suspend(self, SUSPEND_YIELD);
    return process_before_wait(self, SCY_FOREVER);
}

scy_status scy_sleep(scy_process *self, scy_deadline deadline) {
    pacer_poll(&self->mutator);
    scy_status status = SCY_OK;
    while (status == SCY_OK) status = process_wait(self, deadline, WAIT_TIME, 0);
    return process_after_wait(self, status == SCY_TIMED_OUT ? SCY_OK : status);
}

scy_status scy_join(scy_process *self, scy_pid id, scy_deadline deadline) {
    if (!id.value || id.value == self->id.value) return SCY_INVALID_ARGUMENT;
    pacer_poll(&self->mutator);
    if (deadline.nanoseconds > 0) mutator_forbid_section(&self->mutator, "wait");
    process *target = process_find(&self->scheduler->processes, id);
    scy_status status = SCY_OK;
    while (target && status == SCY_OK && process_is(target, id)) {
        waiter entry;
        wait_queue_enter(&target->joiners, &entry, self->record);
        if (process_is(target, id)) status = process_wait(self, deadline, WAIT_JOIN, id.value);
        wait_queue_leave(&target->joiners, &entry);
    }
    return process_after_wait(self, status);
}
