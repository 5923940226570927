/** @file
 * Processes and messages.
 *
 * A process may move to another thread in any call that takes `self`, so it must not rely on
 * thread-local state, `errno` or a locked mutex across one. Once the runtime is stopping, a call
 * that would wait returns ::SCY_CANCELLED, and the process should return.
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

/** How to start a process. Members left zero take their defaults. */
typedef struct scy_spawn_options {
    scy_function *function; /**< Required. */
    const void *object;     /**< An argument to share, and to list in the child's first frame. */
    void *data;             /**< Or a plain C pointer as the argument. At most one may be set. */
    const char *name;       /**< For messages. It is not copied. */
    uint32_t mailbox_limit; /**< Senders wait while this many messages are queued. 0: no limit. */
} scy_spawn_options;

/** Starts a process.
 * @param object The argument: an object, which becomes shared, or NULL. To pass any other pointer,
 *        use scy_spawn_with().
 * @param child Receives the new id, or zero on failure. May be NULL.
 * @return ::SCY_OK, ::SCY_INVALID_ARGUMENT, ::SCY_NO_MEMORY or ::SCY_CANCELLED. On failure the
 *         object is as it was. */
SCY_API scy_status scy_spawn(scy_process *self, scy_function *function, const void *object,
                             scy_pid *child);

/** As scy_spawn(), with options. */
SCY_API scy_status scy_spawn_with(scy_process *self, const scy_spawn_options *options,
                                  scy_pid *child);

/** Returns the caller's id. */
SCY_API scy_pid scy_self(const scy_process *self);

/** Returns the runtime that the caller belongs to. */
SCY_API scy_runtime *scy_runtime_of(const scy_process *self);

/** Waits until a process has ended and released all that it held. Any number of processes may join
 * it, or none.
 * @return ::SCY_OK (also if it ended long ago), ::SCY_TIMED_OUT or ::SCY_CANCELLED;
 *         ::SCY_INVALID_ARGUMENT for the caller's own id or a zero id. */
SCY_API scy_status scy_join(scy_process *self, scy_pid process, scy_deadline deadline);

/** Lets other processes run on this worker.
 * @return ::SCY_OK, or ::SCY_CANCELLED once the runtime is stopping. */
SCY_API scy_status scy_yield(scy_process *self);

/** Waits for a deadline, as in `scy_sleep(self, scy_after(SCY_SECOND))`.
 * @return ::SCY_OK or ::SCY_CANCELLED. */
SCY_API scy_status scy_sleep(scy_process *self, scy_deadline deadline);

/** A message. One sender's messages to one receiver arrive in the order sent. */
typedef struct scy_message {
    uint32_t tag;    /**< Yours to define. */
    int64_t integer; /**< Yours to define. */
    void *object;    /**< An object or NULL. Sending shares it, with all that it reaches. */
    scy_pid sender;  /**< Filled in by the runtime. */
} scy_message;

/** Sends an object, or NULL, without copying it. The sender may go on using it.
 * @return As scy_send_message() with no deadline. */
SCY_API scy_status scy_send(scy_process *self, scy_pid to, uint32_t tag, const void *object);

/** Sends an integer.
 * @return As scy_send_message() with no deadline. */
SCY_API scy_status scy_send_integer(scy_process *self, scy_pid to, uint32_t tag, int64_t integer);

/** Sends a message. It waits only if the receiver's mailbox has a limit and is full. Messages that
 * are still queued when the receiver ends are released.
 * @return ::SCY_OK, ::SCY_NO_PROCESS, ::SCY_TIMED_OUT, ::SCY_CANCELLED or ::SCY_NO_MEMORY. On
 *         failure nothing was sent, and the object is still the caller's to use. */
SCY_API scy_status scy_send_message(scy_process *self, scy_pid to, const scy_message *message,
                                    scy_deadline deadline);

/** Takes the oldest message, and lists its object in the current frame.
 * @return ::SCY_OK, ::SCY_TIMED_OUT, ::SCY_CANCELLED or ::SCY_NO_MEMORY. On failure no message
 *         was taken. */
SCY_API scy_status scy_receive(scy_process *self, scy_message *message, scy_deadline deadline);

#endif
