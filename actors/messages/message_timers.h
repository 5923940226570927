// Timers that send messages. Like a process's, a timer's record stays mapped and holds its
// id, so a stale id finds nothing. The lock of its heap guards the rest of it.
//
// All that send to one process are in one heap, which keeps them in order, and on a list from that
// process's record, so that they end with it.
#ifndef SCYTHE_ACTORS_MESSAGES_MESSAGE_TIMERS_H
#define SCYTHE_ACTORS_MESSAGES_MESSAGE_TIMERS_H

#include "actors/state/process.h"
#include "collectors/references/records.h"

// Lets a periodic timer send again.
void message_timer_note_received(const collector *gc, uint64_t id);

// As handles_next_object, for their objects.
object *message_timers_next_object(const scheduler *sched, station *at, record_cursor *cursor);

void message_timers_end_slowly(scy_process *self);

// Cancels those that are to send to the caller, whose mailbox is closed. It is paced.
static inline void message_timers_end(scy_process *self) {
    if (atomic_load(&self->record->timers)) message_timers_end_slowly(self);
}

#endif
