#include "actors/tidying.h"

#include "actors/runtime.h"
#include "collectors/space.h"

enum {
    INTERVAL = 200 * SCY_MICROSECOND,
    // From the last answer. A thread that has merely lost its CPU is seldom away for so long.
    PATIENCE = 250 * SCY_MILLISECOND,
    SCANNING_PATIENCE = 8 * PATIENCE, // enough to scan some gigabytes
};

bool tidying_answer(scy_process *self) {
    mutator *own = &self->mutator;
    if (own->sections || own->finalizing || own->unfinished) return false;
    atomic_store(&self->record->tidiness, TIDY_ANSWERING);
    mutator_tidy(own);
    space_hasten(own);
    atomic_store(&self->record->tidiness, TIDY);
    return true;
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
    for (process *record; (record = process_next(self->runtime, &cursor, &(scy_pid){0}));) {
        const bool asked = change(record, UNTIDY, TIDY_ASKED);
        if (asked) scheduler_wake(self->worker, record);
        const tidiness state = tidiness_of(record);
        owing += asked || state == TIDY_ASKED || state == TIDY_ANSWERING;
    }
    return owing;
}

// Gives up on those that have had their time, and returns how many still owe an answer.
static size_t count_owing(const scy_runtime *runtime, int64_t waited) {
    size_t owing = 0;
    record_cursor cursor = {0};
    for (process *record; (record = process_next(runtime, &cursor, &(scy_pid){0}));) {
        if (waited > PATIENCE) change(record, TIDY_ASKED, TIDY_OVERDUE);
        if (waited > SCANNING_PATIENCE) change(record, TIDY_ANSWERING, TIDY_OVERDUE);
        const tidiness state = tidiness_of(record);
        owing += state == TIDY_ASKED || state == TIDY_ANSWERING;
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
        const size_t owing = count_owing(self->runtime, waited);
        if (owing >= fewest) continue;
        fewest = owing;
        since = os_now();
    }
    return true;
}
