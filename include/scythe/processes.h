/** @file
 * Starting processes, and waiting.
 *
 * A process may move to another thread in any call that takes `self`, so it must not rely on
 * thread-local state or a locked mutex across one. Once a process is cancelled, each call
 * that could wait returns ::SCY_CANCELLED, and the process should return.
 */
#ifndef SCYTHE_PROCESSES_H
#define SCYTHE_PROCESSES_H

#include <scythe/base.h>

/** Names a process within its runtime. It is a plain value, never reused, and safe to use after the
 * process has ended. All zeros names no process. */
typedef struct scy_pid {
    uint64_t value; /**< Compare it, print it or send it; don't take it apart. */
} scy_pid;

/** The body of a process. The process ends when it returns. */
typedef void scy_function(scy_process *self, void *argument);

/** A message. One sender's messages to one receiver arrive in the order sent. */
typedef struct scy_message {
    uint32_t tag;     /**< Yours to define. */
    int64_t integer;  /**< Yours to define. */
    void *object;     /**< An object or NULL. Sending shares it, or a copy if it is moving. */
    scy_pid sender;   /**< Filled in by the runtime. */
    uint64_t request; /**< Filled in by the runtime: not zero if the sender awaits scy_reply(). */
    bool hand_over;   /**< Set it to give `object` away and not share it: see scy_hand_over(). It is
                         false in a message that has been received. */
    uint8_t reserved_[7];
} scy_message;

/** The body of a handler process: called for each message, in a frame of its own. It may wait, and
 * ends its process with scy_exit(). Between messages the process has no stack, so whatever it wants
 * to keep must be reachable from `state`: what it was spawned with, or has since given to
 * scy_set_state(). */
typedef void scy_handler(scy_process *self, void *state, const scy_message *message);

/** How to start a process. Members left zero take their defaults. */
typedef struct scy_spawn_options {
    scy_function *function; /**< The body. Set either this or `handler`. */
    const void *object;     /**< The argument or state: an object, which becomes shared. */
    void *data;             /**< Or a plain C pointer. At most one of the two may be set. */
    const char *name;       /**< For reports. Not copied: it must last until the runtime stops. */
    scy_handler *handler;   /**< Makes it a handler process. */
    const char *registered_name; /**< As by scy_register(), before it runs. */
    size_t stack_size;      /**< 32 KiB to 1 GiB, rounded up to a power of two. 0: the runtime's. */
    size_t memory_limit;    /**< The most bytes of unshared objects and listings. 0: no limit. */
    uint32_t mailbox_limit; /**< Senders wait while this many messages are queued. 0: no limit. */
    uint32_t monitor_tag;   /**< For `monitor`. */
    uint32_t start_tag;     /**< If not zero, its first message has this tag and no sender. */
    bool monitor;           /**< As by scy_monitor(), before it runs. */
    bool link;              /**< As by scy_link(), before it runs. */
    uint64_t reserved_[6];
} scy_spawn_options;

/** Starts a process.
 * @param object The argument: an object, which becomes shared, or NULL. To pass any other pointer,
 *        use scy_spawn_with().
 * @param child Receives the new id, or zero on failure. May be NULL.
 * @return ::SCY_OK, ::SCY_INVALID_ARGUMENT, ::SCY_OVER_LIMIT, ::SCY_NO_MEMORY, ::SCY_BORROWED, or
 *         ::SCY_CANCELLED once the runtime is stopping. On failure the object is as it was. */
SCY_API scy_status scy_spawn(scy_process *self, scy_function *function, const void *object,
                             scy_pid *child);

/** As scy_spawn(), with options. A registered name that is taken gives ::SCY_IN_USE. */
SCY_API scy_status scy_spawn_with(scy_process *self, const scy_spawn_options *options,
                                  scy_pid *child);

/** Makes an object the calling handler's `state` from its next message on, without sharing it. The
 * object and all that it reaches stay private, and cost what they would in a function process. Set
 * the first state on the message of `start_tag`.
 *
 * It takes the place of the last state, or of the `object` or `data` that the handler was spawned
 * with. The `state` of the current call stays valid until that returns.
 * @param object An object, or NULL for no state.
 * @return ::SCY_OK, ::SCY_OVER_LIMIT or ::SCY_NO_MEMORY; ::SCY_INVALID_ARGUMENT if the caller is
 * not a handler, or the object is moving. On failure the state is as it was. */
SCY_API scy_status scy_set_state(scy_process *self, const void *object);

/** The body of one child of scy_fork_join(). */
typedef void scy_task(scy_process *self, const void *argument, size_t index);

/** Runs `count` children in parallel, lends them the caller's objects, and waits for them all.
 *
 * Nothing is counted, walked or shared. The children may read every unshared object that they can
 * reach from `argument`, with `->` or #scy_get. One that stores into such an object, or lists it,
 * or stores it anywhere, is ended with ::SCY_BORROWED; sending it returns that status. Children
 * answer by message, or through plain C memory. Calls nest up to 63 deep.
 * @param argument Any pointer, to an object or not.
 * @return ::SCY_OK; the error that ended the first child to fail; or, with no child started,
 *         ::SCY_OVER_LIMIT, ::SCY_NO_MEMORY, ::SCY_CANCELLED, ::SCY_INVALID_ARGUMENT or
 *         ::SCY_TOO_LARGE (too deep). */
SCY_API scy_status scy_fork_join(scy_process *self, size_t count, scy_task *task,
                                 const void *argument);

/** Returns the caller's id. */
SCY_API scy_pid scy_self(const scy_process *self);

/** Returns the runtime that the caller belongs to. */
SCY_API scy_runtime *scy_runtime_of(const scy_process *self);

/** Waits until a process has ended and released all that it held. Any number of processes may join
 * it, or none.
 * @return ::SCY_OK (also if it ended long ago), ::SCY_TIMED_OUT or ::SCY_CANCELLED;
 *         ::SCY_INVALID_ARGUMENT for the caller's own id or a zero id. For the exit reason, use
 *         scy_monitor(). */
SCY_API scy_status scy_join(scy_process *self, scy_pid process, scy_deadline deadline);

/** Lets other processes run on this worker.
 * @return ::SCY_OK or ::SCY_CANCELLED. */
SCY_API scy_status scy_yield(scy_process *self);

/** Waits for a deadline, as in `scy_sleep(self, scy_after(SCY_SECOND))`.
 * @return ::SCY_OK or ::SCY_CANCELLED. */
SCY_API scy_status scy_sleep(scy_process *self, scy_deadline deadline);

#endif
