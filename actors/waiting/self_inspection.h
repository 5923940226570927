// A self-inspection has every process run a function on its own stack, since only it can read its
// frames. The asker raises INTERRUPT_HANDSHAKE in each process and wakes it, and each answers for
// itself at its next wait or check, one at a time. Nobody is stopped: a process that finds another
// answering goes on, and is woken again later.
#ifndef SCYTHE_ACTORS_WAITING_SELF_INSPECTION_H
#define SCYTHE_ACTORS_WAITING_SELF_INSPECTION_H

#include "actors/waiting/wait.h"

// It must not wait, pause or fail.
typedef void self_inspection_question(scy_process *answering, void *context);

typedef struct self_inspection {
    latch asking;
    latch answering;                    // guards the rest
    self_inspection_question *question; // NULL between self-inspections
    void *context;
} self_inspection;

// Puts the question to every process, the caller last. `*silent` is how many had not answered by
// the deadline. Returns SCY_OK, SCY_TIMED_OUT or SCY_CANCELLED, and doesn't end a killed caller.
scy_status self_inspection_with_all(scy_process *self, self_inspection_question *question,
                                    void *context, scy_deadline deadline, size_t *silent);

bool self_inspection_answer(scy_process *self);

// Returns whether it answered, and so may have looked in its mailbox.
static inline bool self_inspection_heed(scy_process *self) {
    return UNLIKELY(atomic_load_explicit(&self->record->interrupts, memory_order_relaxed) &
                    INTERRUPT_HANDSHAKE) &&
           self_inspection_answer(self);
}

#endif
