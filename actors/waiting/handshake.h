// Only a process can read its own frames. So a survey raises FATE_ASKED in each process and wakes
// it, and each answers for itself at its next wait or check, one at a time. Nobody is stopped: a
// process that finds another answering goes on, and is woken again later.
#ifndef SCYTHE_ACTORS_WAITING_HANDSHAKE_H
#define SCYTHE_ACTORS_WAITING_HANDSHAKE_H

#include "actors/waiting/wait.h"

// It must not wait, pause or fail.
typedef void survey_question(scy_process *answering, void *context);

typedef struct survey {
    latch conducting;
    latch answering;           // guards the rest
    survey_question *question; // NULL between surveys
    void *context;
} survey;

// Puts the question to every process, the caller last. `*silent` is how many had not answered by
// the deadline. Returns SCY_OK, SCY_TIMED_OUT or SCY_CANCELLED, and doesn't end a killed caller.
scy_status survey_conduct(scy_process *self, survey_question *question, void *context,
                          scy_deadline deadline, size_t *silent);

bool survey_answer(scy_process *self);

// Returns whether it answered, and so may have looked in its mailbox.
static inline bool survey_heed(scy_process *self) {
    return UNLIKELY(atomic_load_explicit(&self->record->fate, memory_order_relaxed) & FATE_ASKED) &&
           survey_answer(self);
}

#endif
