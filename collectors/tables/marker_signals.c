#include "collectors/tables/marker_signals.h"

// Sequentially consistent, as the caller's change of a table was. So a cycle that lowers the flag
// after this has seen it up also sees that change.
void marker_demand(marker_signals *self) {
    if (!atomic_load(&self->demanded)) atomic_store(&self->demanded, true);
}

static bool is_current(uint64_t verdicts, group_id group) {
    const uint64_t rank = verdicts >> RANK_SHIFT;
    return rank == 0 || rank == rank_of(group);
}

static bool is_condemned(uint64_t verdicts, group_id group) {
    return is_current(verdicts, group) ? verdicts & ENDED : rank_of(group) > verdicts >> RANK_SHIFT;
}

bool marker_has_condemned(const marker_signals *self, group_id group) {
    return is_condemned(atomic_load(&self->verdicts), group);
}

bool marker_admit_rescue(marker_signals *self, group_id group) {
    uint64_t seen = atomic_load(&self->verdicts);
    while (!is_condemned(seen, group))
        if (!is_current(seen, group) ||
            atomic_compare_exchange_weak(&self->verdicts, &seen, seen | NEWS))
            return true;
    return false;
}

void marker_notice(marker_signals *self, table *shaded) {
    atomic_store(&page_of(shaded)->flagged, true);
    marker_admit_rescue(self, table_group(shaded));
}
