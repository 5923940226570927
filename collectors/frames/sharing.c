#include "collectors/frames/sharing.h"

#include "collectors/state/safepoint.h"

// Tables can reuse what the collection frees. Only if that is not enough is it given back to the
// system, for the climb's own arrays.
scy_status sharing_retry(mutator *self, object *root, climber *climb) {
    self->tables_refused = false;
    if (!limits_collect_all(self)) return SCY_NO_MEMORY;
    scy_status status = climb(self, root);
    if (status == SCY_NO_MEMORY && !self->tables_refused) {
        limits_release_unused(self->station);
        status = climb(self, root);
    }
    if (!self->tables_refused) return status;
    return mutator_keeps_waiting(self) ? SCY_OVER_LIMIT : SCY_CANCELLED;
}
