// The 16-byte header in front of every object, and the walk over an object's references.
//
//     owned  ---->  private  ---->  shared (tracked, if its group is cyclic)
//       +--------------------------->
//
// Two rules hold throughout. A shared object refers only to shared ones, and a private one to no
// owned one. An owned object is referred to only by objects of its own frame or a deeper one.
//
// A moving object stands beside the ladder. It may refer to collected objects, and only moving ones
// refer to it.
//
// Until an object is shared, only its process touches the header. From then on `kind`, `tag` and
// `table` are read-only.
#ifndef SCYTHE_RUNTIME_OBJECTS_OBJECT_H
#define SCYTHE_RUNTIME_OBJECTS_OBJECT_H

#include "lockfree/annotate.h"
#include "lockfree/referrers.h"
#include "runtime/objects/kind.h"

enum {
    TAG_COLLECTED = 1 << 0,
    TAG_SHARED = 1 << 1,
    TAG_TRACKED = 1 << 2, // shared, with its counts in a table
    TAG_ANCHOR = 1 << 3,  // private: see collectors/state/suspects.h
    TAG_SUSPECT = 1 << 4, // private
    TAG_GRAY = 1 << 5,    // private, during a scan
    TAG_FROZEN = 1 << 6,
    TAG_MOVING = 1 << 7,

    // How many fork-joins deep its process is. To a deeper process, an unshared object is lent.
    TAG_LEVEL_SHIFT = 8,
    TAG_LEVEL_LIMIT = 1 << 6,
    TAG_LEVEL = (TAG_LEVEL_LIMIT - 1) << TAG_LEVEL_SHIFT,

    // The depth of an owned object's frame, or a suspect's place in its list.
    TAG_INDEX_SHIFT = 14,
    TAG_INDEX_LIMIT = 1 << 18,
    TAG_ALL_BUT_INDEX = (1 << TAG_INDEX_SHIFT) - 1,
};

// The most listings and belongings that one object may have.
enum { COUNTER_LIMIT = (1 << 28) - 1 };

// Flags in `shared_count`.
enum {
    COUNT_READ = 1 << 29, // see collectors/counting/uncounted.h
    COUNT_WEAK = 1 << 30, // the object has a weak reference
};

typedef struct object {
    _Alignas(16) const kind *kind;
    union {
        struct {
            union {
                uint32_t count;                // owned or private
                _Atomic uint32_t shared_count; // shared, not tracked
                table_id table;                // tracked
            };
            uint32_t tag;
        };
        struct object *next_dead; // once nothing refers to it
    };
} object;

_Static_assert(sizeof(object) == 16, "the header keeps the payload aligned");

static inline object *object_of(const void *payload) { return (object *)payload - 1; }
static inline void *payload_of(const object *header) { return (object *)header + 1; }

static inline bool is_owned(const object *it) {
    return !(it->tag & (TAG_COLLECTED | TAG_SHARED | TAG_MOVING));
}
static inline bool is_moving(const object *it) { return it->tag & TAG_MOVING; }
static inline bool is_shared(const object *it) { return it->tag & TAG_SHARED; }
static inline bool is_tracked(const object *it) { return it->tag & TAG_TRACKED; }
static inline uint32_t tag_index(const object *it) { return it->tag >> TAG_INDEX_SHIFT; }
static inline uint32_t tag_for_owner(uint32_t depth) { return depth << TAG_INDEX_SHIFT; }
static inline const char *type_name(const object *it) { return it->kind->type->name; }

// Whether an edge between the two could lie on a cycle.
static inline bool is_inner_edge(const object *holder, const object *target) {
    return holder->kind->group != GROUP_NONE && holder->kind->group == target->kind->group;
}

static inline size_t bytes_block_size(size_t length) {
    return sizeof(object) + sizeof(scy_bytes) + length + 1;
}

static inline size_t array_block_size(size_t length) {
    return sizeof(object) + sizeof(scy_array) + length * sizeof(void *);
}

// Header included.
static inline size_t object_size(const object *it) {
    if (LIKELY(it->kind->shape == SCY_SHAPE_STRUCT)) return it->kind->block_size;
    return it->kind->block_size + ((scy_bytes *)payload_of(it))->length * it->kind->item_size;
}

static inline size_class object_size_class(const object *it) {
    return LIKELY(it->kind->shape == SCY_SHAPE_STRUCT) ? it->kind->size_class
                                                       : size_class_for(object_size(it));
}

// Only an object with a finalizer has this, at the end of its block.
typedef struct trailer {
    atomic_size_t external_bytes;
    uint64_t birth;              // higher for each that its process makes
    struct object *left, *right; // once it is dead: see finalizer_queue.h
} trailer;

static inline trailer *trailer_of(const object *finalized) {
    return (trailer *)((char *)finalized + finalized->kind->block_size) - 1;
}

static inline atomic_size_t *external_bytes_of(const object *finalized) {
    return &trailer_of(finalized)->external_bytes;
}

// The memory that freeing the object would give back.
static inline size_t object_weight(const object *it) {
    if (LIKELY(!it->kind->finalize)) return object_size(it);
    return it->kind->block_size + atomic_load_explicit(external_bytes_of(it), memory_order_relaxed);
}

// A slot is a reference field of a struct, or an item of an array. Users declare it as any pointer.
typedef void *__attribute__((may_alias)) slot;

typedef struct slots {
    char *base;
    const kind_field *fields; // NULL if they are side by side from `base`
    size_t count;
} slots;

ALWAYS_INLINE slots slots_of(const object *holder) {
    const kind *of = holder->kind;
    char *payload = payload_of(holder);
    if (LIKELY(of->is_dense)) return (slots){payload + of->first_offset, NULL, of->field_count};
    if (of->shape != SCY_SHAPE_ARRAY) return (slots){payload, of->fields, of->field_count};
    return (slots){(char *)((scy_array *)payload)->items, NULL, ((scy_array *)payload)->length};
}

ALWAYS_INLINE slot *slot_at(slots all, size_t index) {
    return (slot *)(all.base +
                    (UNLIKELY(all.fields) ? all.fields[index].offset : index * sizeof(slot)));
}

// The same, for an object of a simple kind.
ALWAYS_INLINE slot *simple_slots(const object *holder, const kind *of) {
    return (slot *)((char *)payload_of(holder) + of->first_offset);
}

static inline const kind_field *field_of_slot(const object *holder, size_t index) {
    return &holder->kind->fields[holder->kind->shape == SCY_SHAPE_ARRAY ? 0 : index];
}

// For a holder that no other process can change.
ALWAYS_INLINE object *own_slot_target(const slot *place) {
    return *place ? object_of(*place) : NULL;
}

// Acquire pairs with the store of another process, if the holder is shared.
ALWAYS_INLINE object *slot_target(const slot *place) {
    void *payload = __atomic_load_n(place, __ATOMIC_ACQUIRE);
    return payload ? object_of(payload) : NULL;
}

// Runs the statement for each non-NULL reference in `holder`. Leave it by return, not by break.
#define FOR_EACH_TARGET(target, holder)                              \
    for (slots all_ = slots_of(holder); all_.base; all_.base = NULL) \
        for (size_t index_ = 0; index_ < all_.count; index_++)       \
            for (object * (target) = slot_target(slot_at(all_, index_)); (target); (target) = NULL)

#endif
