// Only a process can free its own private cycles. So one that is short of memory asks the others
// that may have some, and waits a little for them.
//
//            the process             any asker            the process
//     TIDY  ------------>  UNTIDY  ------------>  ASKED  ------------>  ANSWERING  ---->  TIDY
//                                                   | no answer in time     ^
//                                                   +------> OVERDUE -------+
//
// An overdue process is stuck in plain C or in a read section, and nobody waits for it again.
//
// A moving space can be collected only at a moving allocation. So a running process that has one
// stays MOVING after its answer, for long enough to make that allocation if it is about to.
#ifndef SCYTHE_ACTORS_WAITING_TIDY_REQUESTS_H
#define SCYTHE_ACTORS_WAITING_TIDY_REQUESTS_H

#include "actors/state/process.h"

typedef enum tidiness {
    TIDY,
    UNTIDY,
    TIDY_ASKED,
    TIDY_OVERDUE,
    TIDY_ANSWERING,
    TIDY_MOVING
} tidiness;

static inline tidiness tidiness_of(const process *record) {
    return (tidiness)atomic_load_explicit(&record->tidiness, memory_order_relaxed);
}

// Says that the caller may have something to free.
static inline void tidying_offer(const scy_process *self) {
    if (tidiness_of(self->record) == TIDY) atomic_store(&self->record->tidiness, UNTIDY);
}

// Says that it has nothing to free, or cannot just now.
static inline void tidying_decline(const scy_process *self) {
    if (tidiness_of(self->record) != TIDY) atomic_store(&self->record->tidiness, TIDY);
}

bool tidying_answer(scy_process *self);

// For a check of a running process.
void tidying_check(scy_process *self);

// For a wait. Returns whether it tidied, and so may have paused.
static inline bool tidying_heed(scy_process *self) {
    return UNLIKELY(tidiness_of(self->record) >= TIDY_ASKED) && tidying_answer(self);
}

// The mutator_host's `ask_others`.
bool tidying_ask_others(mutator *asking);

#endif
