// Counts by address, for the verifier and for inspection. All zeros is empty.
#ifndef SCYTHE_COLLECTORS_VERIFIER_TALLY_H
#define SCYTHE_COLLECTORS_VERIFIER_TALLY_H

#include "runtime/base/vector.h"

#include <stdint.h>

typedef struct tally_row {
    const void *key;
    uint64_t count, extra;
} tally_row;

typedef struct tally {
    vector keys; // in the order first seen
    tally_row *rows, spare;
    size_t mask;
    bool incomplete; // it ran out of memory
} tally;

// Adds the row if it is new. The pointer is good until the next call.
tally_row *tally_at(tally *all, const void *key);
bool tally_has(const tally *all, const void *key);
void tally_destroy(tally *all);

#endif
