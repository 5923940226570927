// The climbs of climb.h, for a caller that wants a collection before a refusal. A climb that fails
// has changed nothing, so it can simply be tried again.
#ifndef SCYTHE_COLLECTORS_FRAMES_SHARING_H
#define SCYTHE_COLLECTORS_FRAMES_SHARING_H

#include "collectors/frames/climb.h"

typedef scy_status climber(mutator *self, object *root);

// For a climb that has just returned SCY_NO_MEMORY. The result may also be as from limits_admit.
scy_status sharing_retry(mutator *self, object *root, climber *climb);

ALWAYS_INLINE scy_status share_object(mutator *self, object *root) {
    const scy_status status = climb_to_shared(self, root);
    return UNLIKELY(status == SCY_NO_MEMORY) ? sharing_retry(self, root, climb_to_shared) : status;
}

ALWAYS_INLINE scy_status freeze_object(mutator *self, object *root) {
    const scy_status status = climb_to_frozen(self, root);
    return UNLIKELY(status == SCY_NO_MEMORY) ? sharing_retry(self, root, climb_to_frozen) : status;
}

#endif
