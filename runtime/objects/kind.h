// A kind is what a runtime has worked out about one type descriptor. It never changes once made.
#ifndef SCYTHE_RUNTIME_OBJECTS_KIND_H
#define SCYTHE_RUNTIME_OBJECTS_KIND_H

#include "runtime/heap/size_class.h"

#include <scythe/inline.h>

// A group is a strongly connected component of the type graph. Only cyclic groups are numbered, and
// each above every group that it refers to. The open group comes before them all.
typedef uint32_t group_id;
enum { GROUP_NONE, GROUP_OPEN, GROUP_FIRST_CLOSED };

typedef struct kind_field {
    size_t offset;
    const struct kind *target; // NULL for any
    const scy_field *declared;
    bool is_mutable;
} kind_field;

typedef enum collection_sort { COLLECTION_NONE, COLLECTION_LIST, COLLECTION_MAP } collection_sort;
typedef enum storage_role {
    STORAGE_PLAIN,
    STORAGE_ROOT,
    STORAGE_ENTRIES,
    STORAGE_ROLES
} storage_role;

typedef struct kind {
    const scy_type *type;
    group_id group;
    // A bit for each of a struct's first words: the references, and the mutable ones of any type.
    uint16_t reference_words, any_words;
    const struct kind *mutable_targets[SCY_QUICK_WORDS_]; // of a struct's first words, or NULL
    size_t size;                                          // of a struct
    size_t block_size; // with the header and any trailer, but without a sequence's items
    size_t item_size; // of a sequence. An array's references come first, and any plain bytes after.
    scy_finalizer *finalize;
    size_class size_class; // of a struct
    scy_shape shape;
    bool is_constant; // no mutable field is in its reach
    bool is_simple;   // a few whole words, with no finalizer, and with its references side by side
    bool is_dense;    // its references are side by side, from first_offset
    collection_sort collection; // this and the next two: see collection_kinds.h
    const kind_field *items;
    const struct kind *storage[STORAGE_ROLES];
    const kind_field *quick_fields[SCY_QUICK_WORDS_]; // of a struct's first words, or NULL
    size_t first_offset;
    size_t field_count;
    kind_field fields[]; // by offset
} kind;

// Checks one descriptor, and makes a kind that lacks its group and its fields' targets.
scy_status kind_create(const scy_type *type, kind **made, scy_type_fault *fault);

// Returns NULL if no reference field of the struct is there.
static inline const kind_field *kind_field_at(const kind *of, size_t offset) {
    const kind_field *field = of->fields, *end = field + of->field_count;
    while (end - field > 4) {
        const kind_field *middle = field + (end - field) / 2;
        *(middle->offset <= offset ? &field : &end) = middle;
    }
    for (; field < end; field++)
        if (field->offset == offset) return field;
    return NULL;
}

#endif
