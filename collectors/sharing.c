#include "collectors/sharing.h"

#include "collectors/memory_limits.h"

scy_status sharing_retry(mutator *self, object *root, climber *climb) {
    const bool collected = self->tables_refused ? limits_collect_all(self) : limits_recover(self);
    self->tables_refused = false;
    const scy_status status = collected ? climb(self, root) : SCY_NO_MEMORY;
    if (!self->tables_refused) return status;
    self->tables_refused = false;
    return mutator_keeps_waiting(self) ? SCY_OVER_LIMIT : SCY_CANCELLED;
}
