/** @file
 * Making objects and asking about them.
 *
 * A new object is listed in the current frame, and stays valid at the same address while it is
 * listed in a frame or reachable from an object that is.
 *
 * The plain forms never return NULL. Where the `try` form would return an error, they end the
 * calling process with that status, and say so on standard error. Besides those listed, the error
 * can be ::SCY_OVER_LIMIT, or ::SCY_BORROWED if a first member is a lent object. A `try` form
 * never ends its caller, in a read section or out of one.
 */
#ifndef SCYTHE_OBJECTS_H
#define SCYTHE_OBJECTS_H

#include <scythe/types.h>

/** The largest object, in bytes. A larger one is refused with ::SCY_TOO_LARGE. */
#define SCY_MAX_OBJECT_SIZE ((size_t)1 << 46)

/** Makes a struct or singular.
 * @param initial The value to copy, reference fields included, or NULL for all zeros. */
SCY_API void *scy_new(scy_process *self, const scy_type *type, const void *initial);

/** Makes a byte buffer.
 * @param initial `length` bytes to copy, or NULL for all zeros. */
SCY_API scy_bytes *scy_new_bytes(scy_process *self, size_t length, const void *initial);

/** Makes an array of references.
 * @param type ::scy_array_type, or a type from #SCY_ARRAY_TYPE or #SCY_IMMUTABLE_ARRAY_TYPE.
 * @param initial `length` object pointers to copy, or NULL for all NULL. */
SCY_API scy_array *scy_new_array(scy_process *self, const scy_type *type, size_t length,
                                 const void *initial);

/** As scy_new(), but an error is returned, with `*made` NULL and nothing changed.
 * @return ::SCY_OK, ::SCY_INVALID_TYPE or ::SCY_NO_MEMORY. */
SCY_API scy_status scy_try_new(scy_process *self, const scy_type *type, const void *initial,
                               void **made);

/** As scy_new_bytes(), but an error is returned, with `*made` NULL and nothing changed.
 * @return ::SCY_OK, ::SCY_TOO_LARGE or ::SCY_NO_MEMORY. */
SCY_API scy_status scy_try_new_bytes(scy_process *self, size_t length, const void *initial,
                                     scy_bytes **made);

/** As scy_new_array(), but an error is returned, with `*made` NULL and nothing changed.
 * @return ::SCY_OK, ::SCY_INVALID_TYPE, ::SCY_TOO_LARGE or ::SCY_NO_MEMORY. */
SCY_API scy_status scy_try_new_array(scy_process *self, const scy_type *type, size_t length,
                                     const void *initial, scy_array **made);

/** Declares that an object holds `bytes` of memory outside the heap, which its finalizer frees.
 * They count toward pacing and limits. A later call replaces the figure.
 * @return ::SCY_OK; ::SCY_OVER_LIMIT, with the bytes counted all the same; ::SCY_INVALID_TYPE if
 *         the type has no finalizer; ::SCY_TOO_LARGE or ::SCY_BORROWED. */
SCY_API scy_status scy_set_external_size(scy_process *self, void *object, size_t bytes);

/** Shares an object, and makes it and all that it reaches immutable. Any process that holds it can
 * then read all of it with `->`. A store into it ends the storing process with ::SCY_FROZEN.
 * Members that are not references are yours to leave alone.
 * @return ::SCY_OK; ::SCY_ALREADY_SHARED if it reaches a shared object that is neither frozen nor
 *         of a type with no mutable field in reach; ::SCY_BORROWED, ::SCY_OVER_LIMIT,
 *         ::SCY_NO_MEMORY, or ::SCY_INVALID_ARGUMENT for a moving object. On failure nothing has
 *         changed. */
SCY_API scy_status scy_freeze(scy_process *self, const void *object);

/** Returns the descriptor that an object was made with. */
SCY_API const scy_type *scy_type_of(const void *object);

/** How far an object has climbed. It never climbs back. */
typedef enum scy_state {
    SCY_OWNED,   /**< It dies with the frame that made it. */
    SCY_PRIVATE, /**< Collected, and known to one process. */
    SCY_SHARED,  /**< Collected, and open to every process. */
    SCY_MOVING   /**< In its process's moving space. It has no counter, and does not climb. */
} scy_state;

/** What the runtime knows about an object. Other processes can change a shared one at any time. */
typedef struct scy_object_info {
    scy_state state;        /**< Its rung. */
    size_t owner;           /**< The depth of the frame that owns it, or 0 once it is collected. */
    const char *owner_name; /**< That frame's name, or NULL. */
    size_t counter;         /**< Listings and belongings, plus messages and deferred releases. */
    size_t referrers;       /**< The part of `counter` from shared objects of its cyclic group. */
    bool traceable;         /**< True while its referrer table is complete. */
    bool frozen;            /**< See scy_freeze(). */
    bool lent;              /**< It belongs to a process that waits in scy_fork_join(). */
    uint64_t reserved_[4];
} scy_object_info;

/** Reports an object's state, owner and counter. To count `referrers`, it first waits for the
 * releases of overwritten fields. In a read section, or if another's has lasted 500 ms, it doesn't,
 * and those fields may be counted. */
SCY_API scy_object_info scy_inspect(scy_process *self, const void *object);

/** Frees everything that was unreachable when the call began, except the private cycles of other
 * processes. Only the caller waits, and its moving objects move. A kill ends the wait. No program
 * needs this: the collectors run unasked. */
SCY_API void scy_collect(scy_process *self);

#endif
