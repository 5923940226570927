// The one seam through which a lower folder of actors/ sets off a higher one.
#ifndef SCYTHE_ACTORS_STATE_UPCALLS_H
#define SCYTHE_ACTORS_STATE_UPCALLS_H

#include "actors/state/process.h"

// Where a worker starts a process's stack. The argument is the worker. In processes/body.c.
_Noreturn void process_main(void *first_worker);

// How a wait ends a process that has been killed. In processes/body.c.
_Noreturn void process_end(scy_process *self, scy_status reason);

// Sends the message of a timer that a worker has just taken, with its heap's lock held. Returns an
// object to release after that, or NULL. In messages/message_timers.c.
object *message_timer_fire(struct worker *self, timer *due, int64_t now);

#endif
