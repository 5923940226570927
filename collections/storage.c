#include "collections/storage.h"

#include "collectors/frames/frames.h"
#include "collectors/frames/sharing.h"

void *new_head(scy_process *self, const scy_type *type, collection_sort sort,
               const char *complaint) {
    const kind *of = NULL;
    const scy_status status = find_kind(&self->mutator, type, SCY_SHAPE_STRUCT, &of);
    if (status == SCY_NO_MEMORY) mutator_fail(&self->mutator, status, NULL);
    if (status != SCY_OK || of->collection != sort)
        mutator_fail(&self->mutator, SCY_INVALID_TYPE, complaint);
    void *made = scy_new_quickly_(self, type, NULL);
    return made ? made : construct_struct_or_fail(&self->mutator, type, NULL);
}

scy_array *new_storage(mutator *self, const void *head, storage_role role, size_t length) {
    scy_array *made = construct_of_kind(self, object_of(head)->kind->storage[role], length, true);
    if (!climb_to_member(self, object_of(made))) mutator_fail(self, SCY_NO_MEMORY, NULL);
    return made;
}

// It climbed as no anchor, so this seldom makes a suspect. If a scan has made it one since, it may
// stand for other listings on its cycle, and must stay one.
void unlist(mutator *self, void *attached) { frame_drop(self, object_of(attached)); }

void attach(mutator *self, void *holder, size_t index, void *fresh) {
    if (object_of(holder)->kind->collection)
        field_set(self, object_of(holder), 0, fresh);
    else
        item_set(self, object_of(holder), index, fresh);
    unlist(self, fresh);
}

void hand_over(mutator *self, scy_array *from, scy_array *to) {
    for (size_t i = 0; i < from->length; i++) hand_over_item(self, from, i, to, i);
}

scy_array *reserve_slot(mutator *self, const void *head, scy_array *root, size_t which,
                        size_t index) {
    scy_array *old = peek(&root->items[which]);
    if (old && index < old->length) return old;
    scy_array *larger = new_storage(self, head, STORAGE_PLAIN, 2 * index + 1);
    if (old) hand_over(self, old, larger);
    attach(self, root, which, larger);
    return larger;
}

void collect_if_at_limit(mutator *self) {
    const scy_status status = limits_admit(self, 0);
    if (status != SCY_OK) mutator_fail(self, status, NULL);
}

// A moving item is left for the store to refuse.
void share_item(mutator *self, object *item) {
    if (is_moving(item)) return;
    frame_share(self, item);
    frame_drop(self, item);
}
