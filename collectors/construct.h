// Making objects. A new one is listed in the current frame, which owns it unless one of its first
// members is collected. On failure nothing has changed.
#ifndef SCYTHE_COLLECTORS_CONSTRUCT_H
#define SCYTHE_COLLECTORS_CONSTRUCT_H

#include "collectors/mutator.h"
#include "runtime/graves.h"

#include <string.h>

scy_status construct_struct(mutator *self, const scy_type *type, const void *initial, void **made);

// A sequence is a buffer, a string or an array: a length, and then the content.
scy_status construct_sequence(mutator *self, const scy_type *type, scy_shape shape, size_t length,
                              const void *initial, void **made);

// As the two above, but the mutator fails on an error.
void *construct_struct_or_fail(mutator *self, const scy_type *type, const void *initial);
void *construct_sequence_or_fail(mutator *self, const scy_type *type, scy_shape shape,
                                 size_t length, const void *initial);

// The rest is for the moving space too.

// Fails the mutator, saying what was wrong with the type.
_Noreturn void construct_fail(mutator *self, scy_status reason, const scy_type *type);

scy_status find_kind(mutator *self, const scy_type *type, scy_shape shape, const kind **found);

ALWAYS_INLINE scy_status find_struct_kind(mutator *self, const scy_type *type, const kind **found) {
    if (UNLIKELY(self->recent_kind->type != type)) {
        const scy_status status = find_kind(self, type, SCY_SHAPE_STRUCT, &self->recent_kind);
        if (status != SCY_OK) return status;
    }
    *found = self->recent_kind;
    return SCY_OK;
}

scy_status plan_sequence(mutator *self, const scy_type *type, scy_shape shape, size_t length,
                         const kind **found, size_t *block_size);
void fill_sequence(object *fresh, size_t length, const void *initial, bool zeroed);

void copy_or_zero(void *to, const void *from, size_t size);

// For a simple kind. The caller has just written `from` a word at a time, and a wider load of it
// would stall.
ALWAYS_INLINE void copy_words(char *to, const char *from, size_t size) {
    do {
        uint64_t word;
        memcpy(&word, from + (size -= sizeof word), sizeof word);
        __asm__("" : "+r"(word)); // keeps the loop from being vectorised
        memcpy(to + size, &word, sizeof word);
    } while (size);
}

// The bits in which the tags of a simple struct's first members differ from `tag`. `*common` loses
// the bits that any of them lacks. A member of the wrong type differs in all.
ALWAYS_INLINE uint32_t compare_members(const kind *of, const void *initial, uint32_t tag,
                                       uint32_t *common) {
    const slot *members = (const slot *)((const char *)initial + of->first_offset);
    uint32_t differences = 0;
    for (size_t i = 0; i < of->field_count; i++) {
        if (!members[i]) continue;
        const object *member = checked_object(members[i]);
        if (UNLIKELY(of->fields[i].target != member->kind) && of->fields[i].target)
            return UINT32_MAX;
        differences |= member->tag ^ tag;
        *common &= member->tag;
    }
    return differences;
}

_Noreturn void wrong_type(const object *holder, const kind_field *field, const object *value);
_Noreturn void moving_member(const object *holder, const object *value);

static inline void check_member(const object *holder, const kind_field *field,
                                const object *value) {
    if (UNLIKELY(field->target != value->kind) && field->target) wrong_type(holder, field, value);
}

#endif
