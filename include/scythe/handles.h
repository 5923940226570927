/** @file
 * Two ways to refer to an object from outside the graph. A handle keeps it alive from plain C
 * memory or another thread; a weak reference doesn't keep it alive. Making either shares it.
 */
#ifndef SCYTHE_HANDLES_H
#define SCYTHE_HANDLES_H

#include <scythe/types.h>

/** Keeps one object alive. It is not itself an object. */
typedef struct scy_handle scy_handle;

/** Makes a handle. Release it before scy_stop(), or its object counts as left.
 * @return ::SCY_OK, ::SCY_OVER_LIMIT, ::SCY_NO_MEMORY, ::SCY_BORROWED, or ::SCY_INVALID_ARGUMENT
 *         for NULL or a moving object. On failure `*handle` is NULL. */
SCY_API scy_status scy_hold(scy_process *self, const void *object, scy_handle **handle);

/** Returns a handle's object, to any thread. It is good until the handle is released; a process
 * can #scy_keep it for longer. */
SCY_API void *scy_handle_object(const scy_handle *handle);

/** Gives up a handle, from any thread or a finalizer. It never blocks: the collectors release the
 * object shortly afterwards. NULL is ignored. */
SCY_API void scy_release_handle(scy_handle *handle);

/** A weak reference. It is an object, so it can be stored in fields and sent. */
typedef struct scy_weak scy_weak;

/** The type of weak references. */
SCY_API const scy_type scy_weak_type;

/** Returns the weak reference to an object, listed in the current frame. Errors end the process,
 * as for scy_new(). */
SCY_API scy_weak *scy_new_weak(scy_process *self, const void *object);

/** Returns the target, listed in the current frame, or NULL once it has been found dead. A target
 * that this returns has not been finalized, and is whole. */
SCY_API void *scy_upgrade(scy_process *self, const scy_weak *weak);

#endif
