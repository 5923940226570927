// Making and ending a collector, its stations and its mutators.
#ifndef SCYTHE_COLLECTORS_SETUP_SETUP_H
#define SCYTHE_COLLECTORS_SETUP_SETUP_H

#include "collectors/state/mutator.h"

// Starts the collector threads too.
scy_status collector_create(const scy_options *options, collector **made);

// Takes up the options that can change, for one thread at a time. On failure none has.
scy_status collector_configure(collector *gc, const scy_options *options);

// Frees everything, live objects included. No mutator may be left.
void collector_destroy(collector *gc);

// For one more thread. Returns NULL if out of memory.
station *collector_add_station(collector *gc, station_role role);

// Opens the first frame, which can take one entry without allocating. `lender` is NULL but for
// a borrower, whose level is one above its lender's.
void mutator_init(mutator *self, station *at, const mutator_host *host, const char *name,
                  const mutator *lender);

// Moves a mutator that has only its first frame open, and lends nothing, to another address.
void mutator_move(mutator *to, const mutator *from);

// Gives back the arrays that past work has grown. Only the first frame is open, with one entry.
// Oversized entries would take page faults to grow again, so they are left for tidying.
void mutator_trim(mutator *self);

// Ends all frames, and frees all private objects.
void mutator_finish(mutator *self);

#endif
