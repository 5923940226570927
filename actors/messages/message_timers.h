// Timers that send messages. Like a process's, a timer's record stays mapped and holds its
// id, so a stale id finds nothing. The lock of its heap guards the rest of it.
#ifndef SCYTHE_ACTORS_MESSAGES_MESSAGE_TIMERS_H
#define SCYTHE_ACTORS_MESSAGES_MESSAGE_TIMERS_H

#include "collectors/references/records.h"

// Lets a periodic timer send again.
void message_timer_note_received(const collector *gc, uint64_t id);

// As handles_next_object, for their objects.
object *message_timers_next_object(station *at, record_cursor *cursor);

// Releases all that are left, once the workers have stopped.
void message_timers_release_all(station *at);

#endif
