/** @file
 * Type descriptors, which tell the collectors where an object keeps its references.
 *
 *     typedef struct peer { struct peer *partner; scy_bytes *name; long id; } peer;
 *     SCY_TYPE(peer_type, peer, SCY_MUTABLE(partner, peer_type),
 *              SCY_IMMUTABLE(name, scy_bytes_type));
 *
 * Precise types make collection cheap: objects whose types cannot form a cycle are only counted.
 */
#ifndef SCYTHE_TYPES_H
#define SCYTHE_TYPES_H

#include <scythe/base.h>

/** How the objects of a type are laid out. */
typedef enum scy_shape {
    SCY_SHAPE_STRUCT, /**< A C struct or scalar. With no reference fields it is a singular. */
    SCY_SHAPE_BYTES,  /**< A ::scy_bytes. */
    SCY_SHAPE_ARRAY   /**< A ::scy_array. Its one field describes all the items. */
} scy_shape;

/** A pointer member that refers to another object, or holds NULL. */
typedef struct scy_field {
    const char *name;              /**< For messages. */
    size_t offset;                 /**< From the start of the struct. Unused for an array. */
    const struct scy_type *target; /**< The type that it refers to, or `&scy_any_type`. */
    bool is_mutable;               /**< False if it is set only at construction. */
    uint64_t reserved_;
} scy_field;

/** Runs exactly once, just before an object is freed, on whichever thread frees it: inside some
 * process's call into Scythe, or on a collector thread. Keep it short.
 *
 * It may read the object and all that the object reaches: no reference there has been cut or
 * released. Nothing that it reaches has been finalized either, unless that lies on a dead cycle
 * with it. It may call scy_release_handle(), but nothing that takes a process, so it cannot bring
 * the object back.
 */
typedef void scy_finalizer(void *object);

/** A type descriptor. Write one with #SCY_TYPE or fill it in at run time. Once used, it must stay
 * unchanged at the same address until the runtime stops. */
typedef struct scy_type {
    const char *name;        /**< For messages. */
    scy_shape shape;         /**< The layout. */
    size_t size;             /**< `sizeof` the struct. Unused for other shapes. */
    size_t alignment;        /**< A power of two up to 16, or 0 for "up to 16". */
    const scy_field *fields; /**< The reference fields, in any order. */
    size_t field_count;      /**< How many there are. */
    scy_finalizer *finalize; /**< For a struct, or NULL. */
    uint64_t reserved_[5];
} scy_type;

/** A byte buffer, of type ::scy_bytes_type. */
typedef struct scy_bytes {
    size_t length;                      /**< Read-only. */
    __extension__ unsigned char data[]; /**< `length` bytes, then a zero. Aligned to 8. */
} scy_bytes;

/** An array of references. Write its items with scy_set_item() alone. */
typedef struct scy_array {
    size_t length;               /**< Read-only. */
    __extension__ void *items[]; /**< `length` references. */
} scy_array;

/** The target of a field that may refer to an object of any type. It has no objects of its own. */
SCY_API const scy_type scy_any_type;
/** The type of byte buffers. */
SCY_API const scy_type scy_bytes_type;
/** The type of mutable arrays whose items may have any type. */
SCY_API const scy_type scy_array_type;

/** Declares a descriptor that is defined later or in another file. */
#define SCY_DECLARE_TYPE(name) SCY_EXTERN_ const scy_type name

/** Defines `const scy_type name` for the C type `type`, at file scope. One to 17 items follow: a
 * #SCY_MUTABLE or #SCY_IMMUTABLE for each member that refers to an object, and maybe a
 * #SCY_FINALIZER. With none of those, use #SCY_SINGULAR_TYPE. */
#define SCY_TYPE(name, type, ...) SCY_STRUCT_TYPE_(name, #type, type, __VA_ARGS__)

/** Defines `const scy_type name` for a C type that is a *singular*: it holds no references.
 * It has no finalizer. */
#define SCY_SINGULAR_TYPE(name, type) \
    SCY_DECLARE_TYPE(name);           \
    const scy_type name = {           \
        #type, SCY_SHAPE_STRUCT, sizeof(type), __alignof__(type), NULL, 0, NULL, {0}}

/** In #SCY_TYPE: `member` refers to a `target`, and scy_set() may change it. */
#define SCY_MUTABLE(member, target) (Field, member, target, true)
/** In #SCY_TYPE: `member` refers to a `target`, and is set only by scy_new(). */
#define SCY_IMMUTABLE(member, target) (Field, member, target, false)
/** In #SCY_TYPE: `function` is the type's ::scy_finalizer. */
#define SCY_FINALIZER(function) (Hook, function)

/** Defines `const scy_type name` for mutable arrays of references to `target`. */
#define SCY_ARRAY_TYPE(name, target) SCY_ARRAY_TYPE_(name, target, true)
/** Defines `const scy_type name` for arrays whose items are set only by scy_new_array(). */
#define SCY_IMMUTABLE_ARRAY_TYPE(name, target) SCY_ARRAY_TYPE_(name, target, false)

/** What is wrong with a descriptor. */
typedef struct scy_type_fault {
    const scy_type *type; /**< The descriptor at fault: the one checked, or one that it reaches. */
    const scy_field *field; /**< The field at fault, or NULL. */
    const char *problem;    /**< A phrase in static storage. */
    uint64_t reserved_[2];
} scy_type_fault;

/** Checks a descriptor and all that it reaches, as its first allocation would.
 * @param fault Filled in on ::SCY_INVALID_TYPE. May be NULL.
 * @return ::SCY_OK, ::SCY_INVALID_TYPE or ::SCY_NO_MEMORY. */
SCY_API scy_status scy_check_type(scy_process *self, const scy_type *type, scy_type_fault *fault);

/* The rest is the machinery of the macros above. */

#define SCY_STRUCT_TYPE_(name, label, type, ...)                                   \
    SCY_DECLARE_TYPE(name);                                                        \
    static const scy_field name##_fields_[] = {                                    \
        SCY_EACH_(Fields, type, __VA_ARGS__){NULL, 0, NULL, false, 0}};            \
    const scy_type name = {label,                                                  \
                           SCY_SHAPE_STRUCT,                                       \
                           sizeof(type),                                           \
                           __alignof__(type),                                      \
                           name##_fields_,                                         \
                           sizeof name##_fields_ / sizeof(scy_field) - 1,          \
                           SCY_EACH_(Hooks, type, __VA_ARGS__)(scy_finalizer *) 0, \
                           {0}}

#define SCY_ARRAY_TYPE_(name, target, is_mutable)                                  \
    SCY_DECLARE_TYPE(name);                                                        \
    static const scy_field name##_items_ = {"items", 0, &(target), is_mutable, 0}; \
    const scy_type name = {#name, SCY_SHAPE_ARRAY, 0, 0, &name##_items_, 1, NULL, {0}}

/* SCY_TYPE goes over its items twice: once for the fields, and once for the finalizer.
 * The comparison compiles only if the member is a pointer. */
#define SCY_Fields_Field_(type, member, target, is_mutable)                                     \
    {#member, offsetof(type, member) + 0 * sizeof(((type *)0)->member == (void *)1), &(target), \
     is_mutable, 0},
#define SCY_Fields_Hook_(type, function)
#define SCY_Hooks_Field_(type, member, target, is_mutable)
#define SCY_Hooks_Hook_(type, function) true ? function:
#define SCY_UNPACK_(...) __VA_ARGS__
#define SCY_APPLY_(macro, ...) macro(__VA_ARGS__)
#define SCY_DISPATCH_(pass, type, sort, ...) SCY_##pass##_##sort##_(type, __VA_ARGS__)
#define SCY_ITEM_(pass, type, item) SCY_APPLY_(SCY_DISPATCH_, pass, type, SCY_UNPACK_ item)
#define SCY_PICK_(a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, count, ...) SCY_EACH_##count##_
#define SCY_EACH_(pass, type, ...)                                                       \
    SCY_PICK_(__VA_ARGS__, 17, 16, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0) \
    (pass, type, __VA_ARGS__)
#define SCY_EACH_1_(pass, type, item) SCY_ITEM_(pass, type, item)
#define SCY_EACH_2_(pass, type, item, ...) \
    SCY_ITEM_(pass, type, item) SCY_EACH_1_(pass, type, __VA_ARGS__)
#define SCY_EACH_3_(pass, type, item, ...) \
    SCY_ITEM_(pass, type, item) SCY_EACH_2_(pass, type, __VA_ARGS__)
#define SCY_EACH_4_(pass, type, item, ...) \
    SCY_ITEM_(pass, type, item) SCY_EACH_3_(pass, type, __VA_ARGS__)
#define SCY_EACH_5_(pass, type, item, ...) \
    SCY_ITEM_(pass, type, item) SCY_EACH_4_(pass, type, __VA_ARGS__)
#define SCY_EACH_6_(pass, type, item, ...) \
    SCY_ITEM_(pass, type, item) SCY_EACH_5_(pass, type, __VA_ARGS__)
#define SCY_EACH_7_(pass, type, item, ...) \
    SCY_ITEM_(pass, type, item) SCY_EACH_6_(pass, type, __VA_ARGS__)
#define SCY_EACH_8_(pass, type, item, ...) \
    SCY_ITEM_(pass, type, item) SCY_EACH_7_(pass, type, __VA_ARGS__)
#define SCY_EACH_9_(pass, type, item, ...) \
    SCY_ITEM_(pass, type, item) SCY_EACH_8_(pass, type, __VA_ARGS__)
#define SCY_EACH_10_(pass, type, item, ...) \
    SCY_ITEM_(pass, type, item) SCY_EACH_9_(pass, type, __VA_ARGS__)
#define SCY_EACH_11_(pass, type, item, ...) \
    SCY_ITEM_(pass, type, item) SCY_EACH_10_(pass, type, __VA_ARGS__)
#define SCY_EACH_12_(pass, type, item, ...) \
    SCY_ITEM_(pass, type, item) SCY_EACH_11_(pass, type, __VA_ARGS__)
#define SCY_EACH_13_(pass, type, item, ...) \
    SCY_ITEM_(pass, type, item) SCY_EACH_12_(pass, type, __VA_ARGS__)
#define SCY_EACH_14_(pass, type, item, ...) \
    SCY_ITEM_(pass, type, item) SCY_EACH_13_(pass, type, __VA_ARGS__)
#define SCY_EACH_15_(pass, type, item, ...) \
    SCY_ITEM_(pass, type, item) SCY_EACH_14_(pass, type, __VA_ARGS__)
#define SCY_EACH_16_(pass, type, item, ...) \
    SCY_ITEM_(pass, type, item) SCY_EACH_15_(pass, type, __VA_ARGS__)
#define SCY_EACH_17_(pass, type, item, ...) \
    SCY_ITEM_(pass, type, item) SCY_EACH_16_(pass, type, __VA_ARGS__)

#endif
