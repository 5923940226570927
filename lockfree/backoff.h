// Pauses for loops that retry, on libck's exponential back-off.
#ifndef SCYTHE_LOCKFREE_BACKOFF_H
#define SCYTHE_LOCKFREE_BACKOFF_H

#include <stdint.h>

// Spins for a time that doubles with `attempt`. Late attempts give up the CPU instead, since the
// thread that is awaited may need it.
void backoff_pause(uint32_t attempt);

// Tells the CPU that this is a polling loop.
void backoff_relax(void);

#endif
