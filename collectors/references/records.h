// The limits on *records*: what the runtime allocates for a call, that is no object. They are
// envelopes, handles, timers, exit hooks, and processes with their stacks.
//
// Many processes make only a few, so the credit for them is the station's. Whoever uses it up is
// checked, and now and then that record is sampled (see attribution.h). Near the hard limit there
// is no credit, so that one process cannot spend what was granted to another.
#ifndef SCYTHE_COLLECTORS_REFERENCES_RECORDS_H
#define SCYTHE_COLLECTORS_REFERENCES_RECORDS_H

#include "collectors/tables/attribution.h"

// The right to make one record.
typedef struct permit {
    scy_status status;   // as from limits_admit
    size_t sample_bytes; // what it stands for, if it is to be a sample
} permit;

// Returns false, with nothing changed, if the station's credit is less than that.
ALWAYS_INLINE bool records_spend(station *at, size_t size) {
    const int64_t left = CONFINED_LOAD(at->record_credit) - (int64_t)size;
    if (UNLIKELY(left < 0)) return false;
    CONFINED_STORE(at->record_credit, left);
    return true;
}

permit records_renew_credit(mutator *self, size_t size);

// To be called before making a record. It may pause, but it never ends the mutator.
ALWAYS_INLINE permit records_charge(mutator *self, size_t size) {
    return records_spend(self->station, size) ? (permit){SCY_OK, 0}
                                              : records_renew_credit(self, size);
}

// The same for a thread from outside, which cannot collect.
permit records_charge_thread(station *at, size_t size);

// To be called after. Returns the record's flag, for records_forget.
ALWAYS_INLINE bool records_sample(const station *at, payer_id payer, permit given,
                                  const void *record) {
    return UNLIKELY(given.sample_bytes) &&
           attribution_add(at->collector, payer, record, given.sample_bytes);
}

// To be called before freeing one.
ALWAYS_INLINE void records_forget(const station *at, const void *record, bool sampled) {
    if (UNLIKELY(sampled)) attribution_remove(at->collector, record);
}

typedef struct new_record {
    void *memory; // NULL unless the status is SCY_OK
    scy_status status;
    bool sampled;
} new_record;

// These two charge, allocate and sample. The first takes a block of the heap.
new_record records_take_block(mutator *self, size_class which, size_t size);
new_record records_allocate(mutator *self, size_t size); // zeroed

// For the second of them.
void records_free(station *at, void *record, size_t size, bool sampled);

#endif
