#include "actors/waiting/tidy_requests.h"

#include "actors/scheduler/scheduler.h"
#include "collectors/moving/moving.h"
#include "collectors/pacing/tidy.h"

enum {
    // Between looks for answers: time for a woken process to run, and little delay to an
    // allocation.
    INTERVAL = 200 * SCY_MICROSECOND,
    // From the last answer. A thread that has merely lost its CPU is seldom away for so long.
    PATIENCE = 250 * SCY_MILLISECOND,
    SCANNING_PATIENCE = 8 * PATIENCE, // enough to scan some gigabytes
    MOVING_CHECKS = 2,                // a moving allocation makes one check before it collects
};

static bool can_tidy(const mutator *own) {
    return !own->sections && !own->finalizing && !own->unfinished;
}

static void tidy(scy_process *self, tidiness after) {
    atomic_store(&self->record->tidiness, TIDY_ANSWERING);
    mutator_tidy(&self->mutator);
    space_hasten(&self->mutator);
    self->moving_checks = MOVING_CHECKS;
    atomic_store(&self->record->tidiness, (uint8_t)after);
}

bool tidying_answer(scy_process *self) {
    if (!can_tidy(&self->mutator)) return false;
    tidy(self, TIDY);
    return true;
}

void tidying_check(scy_process *self) {
    const mutator *own = &self->mutator;
    const tidiness state = tidiness_of(self->record);
    if (state == TIDY_MOVING) {
        self->moving_checks--;
        if (!self->moving_checks) tidying_decline(self);
    } else if (state >= TIDY_ASKED) {
        if (can_tidy(own)) tidy(self, own->space ? TIDY_MOVING : TIDY);
    } else if (own->space || mutator_is_untidy(own)) {
        tidying_offer(self);
    }
}

static bool is_owing(const process *record) {
    const tidiness state = tidiness_of(record);
    return state >= TIDY_ASKED && state != TIDY_OVERDUE;
}

static bool change(process *record, tidiness from, tidiness to) {
    uint8_t expected = (uint8_t)from;
    return tidiness_of(record) == from &&
           atomic_compare_exchange_strong(&record->tidiness, &expected, (uint8_t)to);
}

// Returns how many owe an answer, to this asker or another.
static size_t ask_all(scy_process *self) {
    size_t owing = 0;
    record_cursor cursor = {0};
    for (process *record;
         (record = process_next(&self->scheduler->processes, &cursor, &(scy_pid){0}));) {
        const bool asked = change(record, UNTIDY, TIDY_ASKED);
        if (asked) scheduler_wake(self->worker, record);
        owing += asked || is_owing(record);
    }
    return owing;
}

// Gives up on those that have had their time, and returns how many still owe an answer.
static size_t count_owing(const process_table *table, int64_t waited) {
    size_t owing = 0;
    record_cursor cursor = {0};
    for (process *record; (record = process_next(table, &cursor, &(scy_pid){0}));) {
        if (waited > PATIENCE) change(record, TIDY_ASKED, TIDY_OVERDUE);
        if (waited > PATIENCE) change(record, TIDY_MOVING, TIDY_OVERDUE);
        if (waited > SCANNING_PATIENCE) change(record, TIDY_ANSWERING, TIDY_OVERDUE);
        owing += is_owing(record);
    }
    return owing;
}

// Other askers can raise the count, so only a new low is taken for progress.
bool tidying_ask_others(mutator *asking) {
    scy_process *self = (scy_process *)asking;
    tidying_decline(self);
    size_t fewest = ask_all(self);
    if (!fewest) return false;
    int64_t since = os_now(), waited = 0;
    while (fewest && waited <= SCANNING_PATIENCE && mutator_keeps_waiting(asking)) {
        asking->host->pause(asking, INTERVAL);
        waited = os_now() - since;
        const size_t owing = count_owing(&self->scheduler->processes, waited);
        if (owing >= fewest) continue;
        fewest = owing;
        since = os_now();
    }
    return true;
}
