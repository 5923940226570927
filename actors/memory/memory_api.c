// The public functions on objects, frames and fields. Each hands over to the process's mutator.
#define SCY_NO_INLINE

#include "actors/waiting/wait.h"
#include "collectors/counting/counting.h"
#include "collectors/frames/construct.h"
#include "collectors/frames/frames.h"
#include "collectors/frames/sharing.h"
#include "collectors/moving/moving.h"
#include "collectors/pacing/full_collection.h"
#include "collectors/pacing/limits.h"
#include "collectors/references/fields.h"
#include "collectors/references/handles.h"
#include "collectors/references/weak.h"
#include "collectors/verifier/verify.h"
#include "runtime/base/report.h"

#include <scythe.h>

static inline object *required(const void *payload, const char *call) {
    if (UNLIKELY(!payload)) misuse("%s was given NULL in place of an object", call);
    return checked_object(payload);
}

scy_status scy_check_type(scy_process *self, const scy_type *type, scy_type_fault *fault) {
    const kind *found = NULL;
    scy_type_fault unwanted;
    return registry_resolve(&self->mutator.station->collector->types, type, &found,
                            fault ? fault : &unwanted);
}

void *scy_new(scy_process *self, const scy_type *type, const void *initial) {
    void *made = scy_new_quickly_(self, type, initial);
    return made ? made : construct_struct_or_fail(&self->mutator, type, initial);
}

scy_bytes *scy_new_bytes(scy_process *self, size_t length, const void *initial) {
    return construct_sequence_or_fail(&self->mutator, &scy_bytes_type, SCY_SHAPE_BYTES, length,
                                      initial);
}

scy_array *scy_new_array(scy_process *self, const scy_type *type, size_t length,
                         const void *initial) {
    return construct_sequence_or_fail(&self->mutator, type, SCY_SHAPE_ARRAY, length, initial);
}

scy_status scy_try_new(scy_process *self, const scy_type *type, const void *initial, void **made) {
    void *result = NULL;
    const scy_status status = construct_struct(&self->mutator, type, initial, &result);
    *(slot *)made = result; // callers cast the address of their own pointer
    return status;
}

scy_status scy_try_new_bytes(scy_process *self, size_t length, const void *initial,
                             scy_bytes **made) {
    void *result = NULL;
    const scy_status status = construct_sequence(&self->mutator, &scy_bytes_type, SCY_SHAPE_BYTES,
                                                 length, initial, &result);
    *made = result;
    return status;
}

scy_status scy_try_new_array(scy_process *self, const scy_type *type, size_t length,
                             const void *initial, scy_array **made) {
    void *result = NULL;
    const scy_status status =
        construct_sequence(&self->mutator, type, SCY_SHAPE_ARRAY, length, initial, &result);
    *made = result;
    return status;
}

const scy_type *scy_type_of(const void *object) { return required(object, __func__)->kind->type; }

// An overwritten edge counts until its release lands, and is no referrer. The object may die of
// that landing, but its table stays readable.
static size_t count_referrers(mutator *self, const object *tracked, size_t edges) {
    const table *counts = table_of(self->station, tracked);
    collect_deferred(self);
    const size_t left = inner_of(atomic_load(&counts->word));
    return left < edges ? left : edges;
}

scy_object_info scy_inspect(scy_process *self, const void *object) {
    const struct object *subject = required(object, __func__);
    uncounted_count_all(&self->mutator);
    scy_object_info info = frame_inspect(&self->mutator, subject);
    if (info.referrers && !self->mutator.sections)
        info.referrers = count_referrers(&self->mutator, subject, info.referrers);
    return info;
}

void scy_collect(scy_process *self) {
    space_collect(&self->mutator);
    collect_fully(&self->mutator);
    process_heed_kill(self);
    if (self->mutator.station->collector->verify) {
        verify_mutator(&self->mutator);
        verify_shared(&self->mutator);
    }
    pacer_check(&self->mutator);
}

scy_frame scy_frame_begin(scy_process *self, const char *name) {
    frame_begin(&self->mutator, name ? name : "unnamed");
    return (scy_frame){.process = self,
                       .depth = mutator_depth(&self->mutator),
                       .serial = self->mutator.top->serial};
}

void scy_frame_end(const scy_frame *ending) {
    mutator *self = &ending->process->mutator;
    if (UNLIKELY(ending->serial != self->top->serial || ending->depth != mutator_depth(self)))
        frame_out_of_order(self, ending->depth, ending->serial);
    frame_end(self);
}

size_t scy_frame_depth(const scy_process *self) { return mutator_depth(&self->mutator); }

void *scy_return_object(scy_process *self, const void *object) {
    if (object) frame_return(&self->mutator, checked_object(object));
    return (void *)object;
}

void *scy_keep_object(scy_process *self, const void *object) {
    if (object) frame_keep(&self->mutator, checked_object(object));
    pacer_poll(&self->mutator);
    return (void *)object;
}

void scy_drop(scy_process *self, const void *object) {
    if (object) frame_drop(&self->mutator, checked_object(object));
}

scy_listing scy_listing_of(const scy_process *self, size_t depth, const void *object) {
    return object ? frame_listing_of(&self->mutator, depth, checked_object(object))
                  : SCY_LISTED_NOWHERE;
}

void *scy_get_at(scy_process *self, const void *holder, size_t offset) {
    return field_get(&self->mutator, required(holder, "scy_get"), offset);
}

void scy_set_at(scy_process *self, void *holder, size_t offset, const void *value) {
    field_set(&self->mutator, required(holder, "scy_set"), offset, value);
}

bool scy_compare_and_set_at(scy_process *self, void *holder, size_t offset, const void *expected,
                            const void *desired) {
    return field_compare_and_set(&self->mutator, required(holder, "scy_compare_and_set"), offset,
                                 expected, desired);
}

void *scy_get_item(scy_process *self, const scy_array *array, size_t index) {
    return item_get(&self->mutator, required(array, __func__), index);
}

void scy_set_item(scy_process *self, scy_array *array, size_t index, const void *value) {
    item_set(&self->mutator, required(array, __func__), index, value);
}

bool scy_compare_and_set_item(scy_process *self, scy_array *array, size_t index,
                              const void *expected, const void *desired) {
    return item_compare_and_set(&self->mutator, required(array, __func__), index, expected,
                                desired);
}

scy_process *scy_read_begin(scy_process *self) {
    section_begin(&self->mutator);
    return self;
}

void scy_read_end(scy_process *self) {
    section_end(&self->mutator);
    pacer_poll(&self->mutator);
}

scy_status scy_set_external_size(scy_process *self, void *object, size_t bytes) {
    return limits_set_external(&self->mutator, required(object, __func__), bytes);
}

scy_status scy_freeze(scy_process *self, const void *object) {
    pacer_poll(&self->mutator);
    const scy_status status = freeze_object(&self->mutator, required(object, __func__));
    if (status == SCY_OK) release_now(&self->mutator, object_of(object), BY_LISTING);
    return mutator_heed_kill(&self->mutator, status);
}

scy_status scy_hold(scy_process *self, const void *object, scy_handle **handle) {
    pacer_poll(&self->mutator);
    if (handle) *handle = NULL;
    if (!object || !handle) return SCY_INVALID_ARGUMENT;
    return mutator_heed_kill(&self->mutator,
                             handle_make(&self->mutator, checked_object(object), handle));
}

scy_weak *scy_new_weak(scy_process *self, const void *object) {
    return weak_make(&self->mutator, required(object, __func__));
}

void *scy_upgrade(scy_process *self, const scy_weak *weak) {
    if (required(weak, __func__)->kind->type != &scy_weak_type)
        misuse("scy_upgrade was given a %s", scy_type_of(weak)->name);
    const struct object *target = weak_upgrade(&self->mutator, (scy_weak *)weak);
    pacer_poll(&self->mutator);
    return target ? payload_of(target) : NULL;
}

void *scy_new_moving(scy_process *self, const scy_type *type, const void *initial) {
    void *made = scy_new_moving_quickly_(self, type, initial);
    return made ? made : space_new_struct(&self->mutator, type, initial);
}

scy_bytes *scy_new_moving_bytes(scy_process *self, size_t length, const void *initial) {
    return space_new_sequence(&self->mutator, &scy_bytes_type, SCY_SHAPE_BYTES, length, initial);
}

scy_array *scy_new_moving_array(scy_process *self, const scy_type *type, size_t length,
                                const void *initial) {
    return space_new_sequence(&self->mutator, type, SCY_SHAPE_ARRAY, length, initial);
}

size_t scy_add_root(scy_process *self, void *address) {
    if (UNLIKELY(!address)) misuse("scy_add_root was given NULL in place of a pointer's address");
    return space_add_root(&self->mutator, address);
}

void scy_trim_roots(scy_process *self, size_t count) { space_trim_roots(&self->mutator, count); }

void *scy_copy_out(scy_process *self, const void *object) {
    if (!object || !is_moving(checked_object(object))) return (void *)object;
    struct object *copy = NULL;
    const scy_status status = space_copy_out(&self->mutator, object_of(object), &copy);
    if (status != SCY_OK) mutator_fail(&self->mutator, status, NULL);
    return payload_of(copy);
}
