// Timers that send messages. Like a process's, a timer's record stays mapped and holds its
// id, so a stale id finds nothing. The lock of its heap guards the rest of it.
#ifndef SCYTHE_ACTORS_MESSAGES_MESSAGE_TIMERS_H
#define SCYTHE_ACTORS_MESSAGES_MESSAGE_TIMERS_H

#include "actors/scheduler/worker.h"

// Sends the message of a timer just taken from `timers`, and releases that heap's lock.
void message_timer_fire(worker *self, timer_heap *timers, timer *due, int64_t now);

// Lets a periodic timer send again.
void message_timer_note_received(const scy_runtime *runtime, uint64_t id);

// As handles_next_object, for their objects.
object *message_timers_next_object(station *at, record_cursor *cursor);

// Releases all that are left, once the workers have stopped.
void message_timers_release_all(scy_runtime *runtime);

#endif
