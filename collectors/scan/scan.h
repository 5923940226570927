// Lazy mark-scan (Lins) for one mutator's private cycles, a group at a time. It uses no atomics.
#ifndef SCYTHE_COLLECTORS_SCAN_SCAN_H
#define SCYTHE_COLLECTORS_SCAN_SCAN_H

#include "collectors/state/mutator.h"

// Frees every private object that is unreachable, and leaves no suspect.
void scan_private_cycles(mutator *self);

#endif
