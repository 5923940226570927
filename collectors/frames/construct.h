// Making objects. A new one is listed in the current frame, which owns it unless one of its first
// members is collected. On failure nothing has changed.
#ifndef SCYTHE_COLLECTORS_FRAMES_CONSTRUCT_H
#define SCYTHE_COLLECTORS_FRAMES_CONSTRUCT_H

#include "collectors/state/mutator.h"
#include "runtime/objects/stale_pointers.h"

#include <string.h>

scy_status construct_struct(mutator *self, const scy_type *type, const void *initial, void **made);

// A sequence is a buffer, a string or an array: a length, and then the content.
scy_status construct_sequence(mutator *self, const scy_type *type, scy_shape shape, size_t length,
                              const void *initial, void **made);

// As the two above, but the mutator fails on an error.
void *construct_struct_or_fail(mutator *self, const scy_type *type, const void *initial);
void *construct_sequence_or_fail(mutator *self, const scy_type *type, scy_shape shape,
                                 size_t length, const void *initial);

// A sequence of a known kind, or the mutator fails. An array must be `cleared`, which leaves out
// any plain bytes behind its references.
void *construct_of_kind(mutator *self, const kind *of, size_t length, bool cleared);

// The rest is for the moving space too.

// Fails the mutator, saying what was wrong with the type.
_Noreturn void construct_fail(mutator *self, scy_status reason, const scy_type *type);

scy_status find_kind(mutator *self, const scy_type *type, scy_shape shape, const kind **found);

scy_status plan_sequence(mutator *self, const scy_type *type, scy_shape shape, size_t length,
                         const kind **found, size_t *block_size);
void fill_sequence(object *fresh, size_t length, const void *initial, bool zeroed);

void copy_or_zero(void *to, const void *from, size_t size);

_Noreturn void wrong_type(const object *holder, const kind_field *field, const object *value);
_Noreturn void moving_member(const object *holder, const object *value);

static inline void check_member(const object *holder, const kind_field *field,
                                const object *value) {
    if (UNLIKELY(field->target != value->kind) && field->target) wrong_type(holder, field, value);
}

#endif
