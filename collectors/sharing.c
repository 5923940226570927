#include "collectors/sharing.h"

#include "collectors/memory_limits.h"

scy_status sharing_retry(mutator *self, object *root, climber *climb) {
    self->tables_refused = false;
    const scy_status status = limits_recover(self) ? climb(self, root) : SCY_NO_MEMORY;
    if (status != SCY_NO_MEMORY || !self->tables_refused) return status;
    return mutator_keeps_waiting(self) ? SCY_OVER_LIMIT : SCY_CANCELLED;
}
