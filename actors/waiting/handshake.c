#include "actors/waiting/handshake.h"

#include "actors/setup/runtime.h"

enum { INTERVAL = 200 * SCY_MICROSECOND };

bool survey_answer(scy_process *self) {
    survey *current = &self->runtime->survey;
    const mutator *own = &self->mutator;
    if (own->sections || own->finalizing || own->unfinished || !latch_try(&current->answering))
        return false;
    if (current->question) current->question(self, current->context);
    atomic_fetch_and(&self->record->fate, ~FATE_ASKED);
    latch_release(&current->answering);
    return true;
}

// Wakes the others that have yet to answer, and returns how many they are.
static size_t ask(scy_process *self, bool afresh) {
    size_t count = 0;
    record_cursor cursor = {0};
    scy_pid id;
    for (process *record; (record = process_next(self->runtime, &cursor, &id));) {
        if (record == self->record) continue;
        if (afresh)
            atomic_fetch_or(&record->fate, FATE_ASKED);
        else if (atomic_load(&record->fate) & FATE_ASKED)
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

static void take_floor(scy_process *self) {
    while (!latch_try(&self->runtime->survey.answering))
        worker_park(self, os_now() + INTERVAL, WAIT_TIME, 0);
}

scy_status survey_conduct(scy_process *self, survey_question *question, void *context,
                          scy_deadline deadline, size_t *silent) {
    survey *current = &self->runtime->survey;
    scy_status status = SCY_OK;
    mutator_forbid_section(&self->mutator, "inspect other processes");
    *silent = 0;
    while (!latch_try(&current->conducting)) {
        if ((status = wait_a_little(self, deadline)) == SCY_OK) continue;
        *silent = ask(self, false) + 1;
        return status;
    }
    take_floor(self);
    atomic_fetch_and(&self->record->fate, ~FATE_ASKED); // from a survey that gave up on it
    current->question = question;
    current->context = context;
    ask(self, true);
    latch_release(&current->answering);

    while ((*silent = ask(self, false)) && (status = wait_a_little(self, deadline)) == SCY_OK) {
    }
    take_floor(self);
    current->question = NULL;
    question(self, context);
    latch_release(&current->answering);
    latch_release(&current->conducting);
    return status;
}
