#include "collectors/references/weak.h"

#include "collectors/frames/construct.h"
#include "collectors/frames/frames.h"
#include "collectors/references/fields.h"

SCY_SINGULAR_TYPE(scy_weak_type, scy_weak);

scy_weak *weak_make(mutator *self, object *target) {
    frame_begin(self, "scy_new_weak");
    scy_weak *spare = construct_struct_or_fail(self, &scy_weak_type, NULL);
    frame_share(self, object_of(spare));
    frame_share(self, target);
    mutator_reserve_entry(self);
    object *cell = object_of(weak_find_or_add(self->station, target, spare));
    mutator_list(self, cell);
    frame_return(self, cell);
    frame_end(self);
    return payload_of(cell);
}

static bool try_retain(station *at, object *target) {
    if (is_tracked(target)) return table_try_revive(at, table_of(at, target));
    uint32_t count = atomic_load(&target->shared_count);
    while (count != COUNT_WEAK) {
        if ((count & COUNTER_LIMIT) == COUNTER_LIMIT) too_many_references(target);
        if (atomic_compare_exchange_weak(&target->shared_count, &count, count + 1)) return true;
    }
    return false;
}

object *weak_upgrade(mutator *self, scy_weak *cell) {
    mutator_reserve_entry(self);
    latch_take(&cell->latch);
    section_begin(self);
    object *target = cell->target && try_retain(self->station, cell->target) ? cell->target : NULL;
    section_end(self);
    latch_release(&cell->latch);
    if (target) mutator_list(self, target);
    return target;
}
