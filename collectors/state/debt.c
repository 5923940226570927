#include "collectors/state/debt.h"

#include "collectors/state/wakeups.h"

void pacer_note_posted(station *at) {
    pacer_charge_work(at, PACER_POSTING_BYTES);
    background_nudge(at->collector);
}

// Any number of private objects may refer to one large buffer, and it is freed only once. So these
// charges together stay within what has really been shared since the last scan.
void pacer_charge_large_member(mutator *self, size_t weight) {
    const uint64_t growth =
        counter_read(&self->station->collector->shared_bytes) - self->suspects.shared_seen;
    const size_t charge = weight < growth ? weight : growth;
    self->suspects.shared_seen += charge;
    pacer_charge_fixed(self, charge);
}
