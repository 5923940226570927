/** @file
 * How processes end, and how others learn of it: exits, cancellation, links, monitors, names and
 * supervisors.
 *
 * However a process ends, all its frames end, its messages are released, and its links,
 * monitors and names are undone. Memory from `malloc` and descriptors are not released: keep them
 * in objects with finalizers.
 *
 * No call shows a process to have ended until its frames have ended and its names are free. A send
 * to one that is still ending succeeds, and the message is released unread.
 */
#ifndef SCYTHE_LIFETIMES_H
#define SCYTHE_LIFETIMES_H

#include <scythe/processes.h>

/** Ends the caller, from any depth. C++ destructors and `cleanup` attributes do not run, but
 * exceptions that it has caught are destroyed.
 * @param reason ::SCY_OK for a normal end. Anything else, ::SCY_CANCELLED too, spreads along links.
 */
SCY_API void scy_exit(scy_process *self, scy_status reason) __attribute__((noreturn));

/** Asks a process to end: its waits return ::SCY_CANCELLED from now on. If it then returns, its
 * exit reason is that of its first cancellation.
 * @return ::SCY_OK or ::SCY_NO_PROCESS. */
SCY_API scy_status scy_cancel(scy_process *self, scy_pid process);

/** Ends a process with ::SCY_KILLED, at its next wait or within a bounded number of other calls
 * into Scythe. A shield doesn't stop this, but plain C is never interrupted.
 * @return ::SCY_OK or ::SCY_NO_PROCESS. */
SCY_API scy_status scy_kill(scy_process *self, scy_pid process);

/** Returns why the caller was cancelled, or ::SCY_OK if it has not been. */
SCY_API scy_status scy_cancel_reason(const scy_process *self);

/** While the shield is up, the caller's waits ignore cancellation, so it can clean up. Returns the
 * previous setting. */
SCY_API bool scy_shield(scy_process *self, bool up);

/** Ties two processes: if either fails, the other is cancelled with the same reason.
 * @return ::SCY_OK, ::SCY_NO_PROCESS, ::SCY_OVER_LIMIT, ::SCY_NO_MEMORY, or ::SCY_INVALID_ARGUMENT
 *         for the caller. */
SCY_API scy_status scy_link(scy_process *self, scy_pid other);

/** Undoes one link. Returns whether there was one. */
SCY_API bool scy_unlink(scy_process *self, scy_pid other);

/** Asks for one message when a process ends, whatever the caller's mailbox limit. It has this tag,
 * that process as its sender, and the exit reason as its integer. If the process has ended already,
 * the message comes at once with the reason ::SCY_NO_PROCESS.
 * @return ::SCY_OK, ::SCY_OVER_LIMIT, ::SCY_NO_MEMORY, or ::SCY_INVALID_ARGUMENT for the caller. */
SCY_API scy_status scy_monitor(scy_process *self, scy_pid process, uint32_t tag);

/** Undoes the caller's newest monitor of a process. Returns false if there was none, or its message
 * has been sent. */
SCY_API bool scy_demonitor(scy_process *self, scy_pid process);

/** The longest registered name, in bytes. */
#define SCY_MAX_NAME_LENGTH 255

/** Gives a process a name, until it ends. The name is copied, and a process may have several.
 * @return ::SCY_OK, ::SCY_IN_USE, ::SCY_NO_PROCESS, ::SCY_OVER_LIMIT, ::SCY_NO_MEMORY, or
 *         ::SCY_INVALID_ARGUMENT for a name that is empty or too long. */
SCY_API scy_status scy_register(scy_process *self, const char *name, scy_pid process);

/** Frees a name early. Returns whether it was registered. */
SCY_API bool scy_unregister(scy_process *self, const char *name);

/** Returns the process with this name, or the zero id, to which a send gives ::SCY_NO_PROCESS.
 * Any thread may call it. */
SCY_API scy_pid scy_lookup(scy_runtime *runtime, const char *name);

/** As scy_lookup(), but waits until some process has the name, as a supervisor's child soon will.
 * @param process Receives its id, or zero on failure. May be NULL.
 * @return ::SCY_OK, ::SCY_TIMED_OUT, ::SCY_CANCELLED, or ::SCY_INVALID_ARGUMENT for a name that is
 * empty or too long. */
SCY_API scy_status scy_await_name(scy_process *self, const char *name, scy_pid *process,
                                  scy_deadline deadline);

/** Which children restart when one has to. */
typedef enum scy_strategy {
    SCY_ONE_FOR_ONE, /**< That one alone. */
    SCY_ONE_FOR_ALL, /**< All of them. */
    SCY_REST_FOR_ONE /**< That one, and those after it. */
} scy_strategy;

/** When a child has to restart. */
typedef enum scy_restart {
    SCY_PERMANENT, /**< Whenever it ends. */
    SCY_TRANSIENT, /**< When it fails. */
    SCY_TEMPORARY  /**< Never. */
} scy_restart;

/** One child of a supervisor. */
typedef struct scy_child {
    scy_spawn_options options; /**< For each start alike. Its `link` and `monitor` are ignored. */
    scy_restart restart;       /**< When it restarts. */
    int64_t patience; /**< Nanoseconds from cancelling it to killing it. 0: five seconds. */
    uint64_t reserved_[2];
} scy_child;

/** What to supervise, and how. */
typedef struct scy_supervisor {
    const scy_child *children; /**< Started in this order, and stopped in the reverse. */
    size_t child_count;        /**< How many. */
    scy_strategy strategy;     /**< Which of them restart together. */
    uint32_t
        max_restarts; /**< The most restarts within `period`: from 0, for none, to 1,000,000. */
    int64_t period;   /**< In nanoseconds. 0: five seconds. */
    uint64_t reserved_[4];
} scy_supervisor;

/** Makes the caller a supervisor, until it is cancelled or gives up. Either way it stops its
 * children before it returns; if it is killed, so are they, and it ends after them. It discards the
 * messages that it is sent. For a tree, have a child call `scy_exit(self, scy_supervise(self,
 * &inner))`.
 * @return ::SCY_CANCELLED, ::SCY_TOO_MANY_RESTARTS, ::SCY_INVALID_ARGUMENT, or the error of a
 * spawn. */
SCY_API scy_status scy_supervise(scy_process *self, const scy_supervisor *supervisor);

#endif
