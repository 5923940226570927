// Taking turns at a descriptor.
//
// Readers have one line and writers another, each with a latch for a *door*. A call takes the door,
// and makes its first attempt there if the line is empty. Most calls end so, and then nobody has
// parked. Any other joins the line before it lets the door go, so nobody gets between the parts of
// a write, or ahead of a waiter.
//
// Only the first in a line makes attempts, and an event rouses only that one. However it leaves, it
// rouses the next. So an opening costs two wake-ups at most: one that takes it, and one that finds
// nothing left.
//
// scy_wait_io takes nothing from a descriptor, so its lines have no door, and a caller may look out
// of turn. Its waiters are roused one after another for as long as the descriptor stays ready.
//
// Closing empties the lines, after which being first means nothing. So whoever finds that it has
// the turn checks for closing before it makes an attempt.
#ifndef SCYTHE_ACTORS_IO_TURNS_H
#define SCYTHE_ACTORS_IO_TURNS_H

#include "actors/io/operation.h"
#include "actors/scheduler/poller.h"

// Makes attempts until one has a result, which is in `*result` after SCY_OK.
scy_status turns_perform(scy_process *self, line which, operation *it, scy_deadline deadline,
                         ssize_t *result);

#endif
