// Making objects. A new one is listed in the current frame, which owns it unless one of its first
// members is collected. On failure nothing has changed.
#ifndef SCYTHE_COLLECTORS_CONSTRUCT_H
#define SCYTHE_COLLECTORS_CONSTRUCT_H

#include "collectors/mutator.h"

scy_status construct_struct(mutator *self, const scy_type *type, const void *initial, void **made);
scy_status construct_bytes(mutator *self, size_t length, const void *initial, void **made);
scy_status construct_array(mutator *self, const scy_type *type, size_t length, const void *initial,
                           void **made);

// As construct_struct, but the mutator fails on an error.
void *construct_struct_or_fail(mutator *self, const scy_type *type, const void *initial);

// Fails the mutator for an error of one of the above, saying what was wrong with the type.
_Noreturn void construct_fail(mutator *self, scy_status reason, const scy_type *type);

_Noreturn void wrong_type(const object *holder, const kind_field *field, const object *value);

static inline void check_member(const object *holder, const kind_field *field,
                                const object *value) {
    if (UNLIKELY(field->target != value->kind) && field->target) wrong_type(holder, field, value);
}

#endif
