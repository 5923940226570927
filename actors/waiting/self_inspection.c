#include "actors/waiting/self_inspection.h"

#include "actors/scheduler/scheduler.h"

// Between looks for answers. Each walks all processes, so the asker leaves them time to run.
enum { INTERVAL = 200 * SCY_MICROSECOND };

bool self_inspection_answer(scy_process *self) {
    self_inspection *current = self->scheduler->services.self_inspection;
    const mutator *own = &self->mutator;
    if (own->sections || own->finalizing || own->unfinished || !latch_try(&current->answering))
        return false;
    if (current->question) current->question(self, current->context);
    atomic_fetch_and(&self->record->interrupts, ~INTERRUPT_HANDSHAKE);
    latch_release(&current->answering);
    return true;
}

// Wakes the others that have yet to answer, and returns how many they are.
static size_t ask(scy_process *self, bool afresh) {
    size_t count = 0;
    record_cursor cursor = {0};
    scy_pid id;
    for (process *record; (record = process_next(&self->scheduler->processes, &cursor, &id));) {
        if (record == self->record) continue;
        if (afresh)
            atomic_fetch_or(&record->interrupts, INTERRUPT_HANDSHAKE);
        else if (atomic_load(&record->interrupts) & INTERRUPT_HANDSHAKE)
            scheduler_wake(self->worker, record);
        else
            continue;
        count++;
    }
    return count;
}

static scy_status wait_a_little(scy_process *self, scy_deadline deadline) {
    const int64_t now = os_now();
    if (now >= deadline.nanoseconds) return SCY_TIMED_OUT;
    const scy_status status = process_wait(self, (scy_deadline){now + INTERVAL}, WAIT_TIME, 0);
    return status == SCY_TIMED_OUT ? SCY_OK : status;
}

static void lock_answering(scy_process *self) {
    while (!latch_try(&self->scheduler->services.self_inspection->answering))
        worker_park(self, os_now() + INTERVAL, WAIT_TIME, 0);
}

scy_status self_inspection_with_all(scy_process *self, self_inspection_question *question,
                                    void *context, scy_deadline deadline, size_t *silent) {
    self_inspection *current = self->scheduler->services.self_inspection;
    scy_status status = SCY_OK;
    mutator_forbid_section(&self->mutator, "inspect other processes");
    *silent = 0;
    while (!latch_try(&current->asking)) {
        if ((status = wait_a_little(self, deadline)) == SCY_OK) continue;
        *silent = ask(self, false) + 1;
        return status;
    }
    lock_answering(self);
    // An earlier self-inspection may have given up on the caller.
    atomic_fetch_and(&self->record->interrupts, ~INTERRUPT_HANDSHAKE);
    current->question = question;
    current->context = context;
    ask(self, true);
    latch_release(&current->answering);

    while ((*silent = ask(self, false)) && (status = wait_a_little(self, deadline)) == SCY_OK) {
    }
    lock_answering(self);
    current->question = NULL;
    question(self, context);
    latch_release(&current->answering);
    latch_release(&current->asking);
    return status;
}
