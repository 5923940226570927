// The public functions on objects, frames and fields. Each hands over to the process's mutator.
#include "actors/process.h"
#include "collectors/construct.h"
#include "collectors/fields.h"
#include "collectors/frames.h"
#include "collectors/full.h"
#include "collectors/pacer.h"
#include "runtime/report.h"

#include <scythe.h>

static inline object *required(const void *payload, const char *call) {
    if (UNLIKELY(!payload)) misuse("%s was given NULL in place of an object", call);
    return object_of(payload);
}

scy_status scy_check_type(scy_process *self, const scy_type *type, scy_type_fault *fault) {
    const kind *found = NULL;
    scy_type_fault unwanted;
    return registry_resolve(&self->mutator.station->collector->types, type, &found,
                            fault ? fault : &unwanted);
}

void *scy_new(scy_process *self, const scy_type *type, const void *initial) {
    return construct_struct_or_fail(&self->mutator, type, initial);
}

scy_bytes *scy_new_bytes(scy_process *self, size_t length, const void *initial) {
    scy_bytes *made = NULL;
    const scy_status status = scy_try_new_bytes(self, length, initial, &made);
    if (status != SCY_OK) construct_fail(&self->mutator, status, &scy_bytes_type);
    return made;
}

scy_array *scy_new_array(scy_process *self, const scy_type *type, size_t length,
                         const void *initial) {
    scy_array *made = NULL;
    const scy_status status = scy_try_new_array(self, type, length, initial, &made);
    if (status != SCY_OK) construct_fail(&self->mutator, status, type);
    return made;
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
    const scy_status status = construct_bytes(&self->mutator, length, initial, &result);
    *made = result;
    return status;
}

scy_status scy_try_new_array(scy_process *self, const scy_type *type, size_t length,
                             const void *initial, scy_array **made) {
    void *result = NULL;
    const scy_status status = construct_array(&self->mutator, type, length, initial, &result);
    *made = result;
    return status;
}

const scy_type *scy_type_of(const void *object) { return required(object, __func__)->kind->type; }

scy_object_info scy_inspect(scy_process *self, const void *object) {
    return frame_inspect(&self->mutator, required(object, __func__));
}

void scy_collect(scy_process *self) { collect_fully(&self->mutator); }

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
    if (object) frame_return(&self->mutator, object_of(object));
    return (void *)object;
}

void *scy_keep_object(scy_process *self, const void *object) {
    if (object) frame_keep(&self->mutator, object_of(object));
    return (void *)object;
}

void scy_drop(scy_process *self, const void *object) {
    if (object) frame_drop(&self->mutator, object_of(object));
}

scy_listing scy_listing_of(const scy_process *self, size_t depth, const void *object) {
    return object ? frame_listing_of(&self->mutator, depth, object_of(object)) : SCY_LISTED_NOWHERE;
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
