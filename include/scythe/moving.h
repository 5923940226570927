/** @file
 * The moving space: a copying heap for one process, for churn whose lifetimes don't follow frames.
 *
 * Moving objects have no counters and are not listed. One lives while a *root* reaches it. Each
 * call that makes a moving object, and scy_collect(), may move them all and update the roots; any
 * other pointer to one is stale afterwards. That includes a pointer that the same expression has
 * already read, so give the result of such a call a statement of its own.
 *
 * They use the ordinary types (but none with a finalizer) and the calls of fields.h. They may refer
 * to ordinary objects, which they keep alive, but no ordinary object may refer to them. Sending or
 * spawning with one passes a copy, as made by scy_copy_out(). Under a memory limit the space
 * counts twice, to leave room for the copy.
 */
#ifndef SCYTHE_MOVING_H
#define SCYTHE_MOVING_H

#include <scythe/types.h>

/** As scy_new(), in the moving space. `initial` is read before anything moves, so it may lie in a
 * moving object, and the references in it need no roots of their own. */
SCY_API void *scy_new_moving(scy_process *self, const scy_type *type, const void *initial);

/** As scy_new_bytes(), in the moving space. */
SCY_API scy_bytes *scy_new_moving_bytes(scy_process *self, size_t length, const void *initial);

/** As scy_new_array(), in the moving space. */
SCY_API scy_array *scy_new_moving_array(scy_process *self, const scy_type *type, size_t length,
                                        const void *initial);

/** Makes an initialised pointer variable a root until the enclosing block ends, or the current
 * frame if that is sooner. It may hold NULL or a moving object; or an ordinary object, which
 * something else must keep alive meanwhile. */
#define SCY_ROOT(self, variable)                                                                   \
    __attribute__((cleanup(scy_root_cleanup_), unused)) const scy_root_ SCY_JOIN_(scy_root_,       \
                                                                                  __COUNTER__) = { \
        self, scy_add_root(self, &(variable) + 0 * sizeof((variable) == (void *)1))}

/** Makes the pointer at `address` a root until the current frame ends, and it must last that long.
 * Returns how many roots there were before. The end of an earlier #SCY_ROOT's block removes it too.
 */
SCY_API size_t scy_add_root(scy_process *self, void *address);

/** Removes the newest roots early, so that at most `count` are left. */
SCY_API void scy_trim_roots(scy_process *self, size_t count);

/** Copies a moving object and the moving objects that it reaches into ordinary ones, keeping
 * sharing and cycles, and lists the copy. Any other object, or NULL, is returned as it is. Errors
 * end the process, as for scy_new(). */
SCY_API void *scy_copy_out(scy_process *self, const void *object);

/* The machinery of SCY_ROOT. */
typedef struct scy_root_ {
    scy_process *process;
    size_t count;
} scy_root_;

#endif
