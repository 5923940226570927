// Cancellation, and how it reaches a wait.
//
// A record's `interrupts` word holds some bits of its generation, whether the process has been
// killed, and why it was cancelled. Changing it is one CAS, so it cannot hit the record's next
// process.
#ifndef SCYTHE_ACTORS_WAITING_WAIT_H
#define SCYTHE_ACTORS_WAITING_WAIT_H

#include "actors/scheduler/worker.h"

#define INTERRUPT_REASON ((uint64_t)UINT32_MAX)
#define INTERRUPT_KILLED ((uint64_t)1 << 32)
#define INTERRUPT_HANDSHAKE ((uint64_t)1 << 33) // see self_inspection.h

static inline uint64_t interrupts_at_spawn(scy_pid id) {
    return id.value >> RECORD_NUMBER_BITS << 34;
}

// Returns false if the process has ended. `from` is the calling thread's worker, or the external
// one.
bool process_cancel(worker *from, process *record, scy_pid id, scy_status reason, bool kill);

static inline bool process_is_cancelled(const scy_process *self) {
    const uint64_t interrupts =
        atomic_load_explicit(&self->record->interrupts, memory_order_relaxed);
    return UNLIKELY(interrupts & INTERRUPT_REASON) &&
           (!self->shielded || (interrupts & INTERRUPT_KILLED));
}

// Ends the process if it has been killed.
void process_heed_kill(scy_process *self);

// Parks the caller until it is woken, which may be for no reason: callers check and loop.
// Returns SCY_TIMED_OUT or SCY_CANCELLED instead of parking, never after.
scy_status process_wait(scy_process *self, scy_deadline deadline, wait_reason why, uint64_t on);

// For a process that is about to go quiet in some other way. Returns when it should wake to free
// its cycles, which may be NEVER; or 0 if it has just done some of that, and so may have paused.
int64_t process_time_to_tidy(scy_process *self);

// A public call that could wait returns through this, when it has undone all that it began.
static inline scy_status process_after_wait(scy_process *self, scy_status status) {
    if (UNLIKELY(status == SCY_CANCELLED)) process_heed_kill(self);
    return status;
}

// And it starts with this, so that misuse and cancellation show even if it need not wait.
static inline scy_status process_before_wait(scy_process *self, scy_deadline deadline) {
    if (deadline.nanoseconds <= 0) return SCY_OK;
    if (UNLIKELY(self->mutator.sections)) mutator_forbid_section(&self->mutator, "wait");
    return process_after_wait(self, process_is_cancelled(self) ? SCY_CANCELLED : SCY_OK);
}

#endif
