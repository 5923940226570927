// The calls in which a process waits, messages aside.
#include "actors/process.h"
#include "actors/runtime.h"
#include "collectors/scan.h"

enum { SCAN_DELAY = 20 * SCY_MILLISECOND, SCAN_DELAY_PER_BYTE = 16 };

// Only the process itself can free its private cycles. If it has suspects, it wakes for them after
// a delay that grows with the live objects that its last scan visited.
static SLOW_PATH int64_t time_to_scan(scy_process *self) {
    const int64_t now = os_now();
    if (!self->scan_time)
        self->scan_time =
            now + SCAN_DELAY + (int64_t)self->mutator.suspects.allowance * SCAN_DELAY_PER_BYTE;
    if (now < self->scan_time) return self->scan_time;
    self->scan_time = 0;
    scan_private_cycles(&self->mutator);
    return 0;
}

scy_status process_wait(scy_process *self, scy_deadline deadline) {
    int64_t until = deadline.nanoseconds;
    if (UNLIKELY(runtime_is_stopping(self->runtime))) return SCY_CANCELLED;
    if (until != NEVER && (until <= 0 || until <= os_now())) return SCY_TIMED_OUT;
    process_forbid_section(self, deadline);
    if (UNLIKELY(self->mutator.suspects.count) && !(until = earlier(until, time_to_scan(self))))
        return SCY_OK;
    worker_suspend(self, SUSPEND_PARK, until);
    return SCY_OK;
}

scy_status scy_yield(scy_process *self) {
    mutator_forbid_section(&self->mutator, "yield");
    if (self->mutator.suspects.count) time_to_scan(self);
    worker_suspend(self, SUSPEND_YIELD, NEVER);
    return runtime_is_stopping(self->runtime) ? SCY_CANCELLED : SCY_OK;
}

scy_status scy_sleep(scy_process *self, scy_deadline deadline) {
    scy_status status = SCY_OK;
    while (status == SCY_OK) status = process_wait(self, deadline);
    return status == SCY_TIMED_OUT ? SCY_OK : status;
}

scy_status scy_join(scy_process *self, scy_pid id, scy_deadline deadline) {
    if (!id.value || id.value == self->id.value) return SCY_INVALID_ARGUMENT;
    process_forbid_section(self, deadline);
    process *target = process_find(self->runtime, id);
    scy_status status = SCY_OK;
    while (target && status == SCY_OK && process_is(target, id)) {
        waiter entry;
        wait_queue_enter(&target->joiners, &entry, self->record);
        if (process_is(target, id)) status = process_wait(self, deadline);
        wait_queue_leave(&target->joiners, &entry);
    }
    return status;
}
