/** @file
 * Looking inside a running program: its processes, what is alive, and why.
 *
 * The calls that print flush their stream, and also return ::SCY_INVALID_ARGUMENT for NULL,
 * ::SCY_NO_MEMORY or ::SCY_IO_ERROR. What they print is for people, and its wording may change.
 */
#ifndef SCYTHE_INSPECTION_H
#define SCYTHE_INSPECTION_H

#include <scythe/processes.h>
#include <scythe/types.h>
#include <stdio.h>

/** What a process is doing. */
typedef enum scy_activity {
    SCY_RUNNING, /**< It has a worker. */
    SCY_READY,   /**< It is queued for one. */
    SCY_WAITING  /**< It is parked, or is a handler with no message. */
} scy_activity;

/** One process, as it was at about the time of the call. */
typedef struct scy_process_info {
    scy_pid id;              /**< Its id. */
    const char *name;        /**< From its spawn options, or `"unnamed"`. */
    scy_activity activity;   /**< Its state. */
    bool is_handler;         /**< Whether it is a handler process. */
    const char *waiting_for; /**< A phrase such as `"the end of process"`, or NULL. */
    uint64_t waiting_on;     /**< The id, tag or descriptor that ends the phrase, or 0. */
    size_t mailbox_depth;    /**< Messages that it has not received. */
    size_t memory;           /**< Bytes in its unshared objects. */
    uint64_t reserved_[4];
} scy_process_info;

/** Describes up to `room` processes, and returns how many there are. Any thread may call it, and
 * no process is disturbed. */
SCY_API size_t scy_inspect_processes(const scy_runtime *runtime, scy_process_info *rows,
                                     size_t room);

/** Prints the same as a table. */
SCY_API scy_status scy_print_processes(const scy_runtime *runtime, FILE *out);

/** The reachable objects of one type. */
typedef struct scy_census_row {
    const scy_type *type; /**< The type. */
    uint64_t objects;     /**< How many. */
    uint64_t bytes;       /**< With their headers and external bytes. */
    uint64_t reserved_[3];
} scy_census_row;

/** Counts the reachable objects by type, and fills up to `room` rows, most bytes first.
 *
 * Each process walks its own objects at its next wait or check, inside a read section, so this
 * costs time and memory in proportion to the whole heap. Nothing stops meanwhile, so an object that
 * changes hands can be missed.
 * @param count Receives how many types there are.
 * @return ::SCY_OK; ::SCY_TIMED_OUT or ::SCY_CANCELLED, with the counts of the processes that had
 *         answered (one that is stuck in plain C cannot); ::SCY_NO_MEMORY. */
SCY_API scy_status scy_take_census(scy_process *self, scy_census_row *rows, size_t room,
                                   size_t *count, scy_deadline deadline);

/** Prints the same as a table. */
SCY_API scy_status scy_print_census(scy_process *self, FILE *out, scy_deadline deadline);

/** Says why an object is alive. For up to eight frames, mailboxes, handler states, handles and
 * timers that reach it, this prints the process, the frame and the fields that lead to it. The
 * object's own listing in the caller's current frame is left out.
 * @return As scy_take_census(), whose cost it has. */
SCY_API scy_status scy_print_why_alive(scy_process *self, const void *object, FILE *out,
                                       scy_deadline deadline);

/** Prints the `limit` objects nearest to one, and their references, in Graphviz's DOT language. It
 * prints inside a read section, so give it a stream that won't block for long. */
SCY_API scy_status scy_print_graph(scy_process *self, const void *object, size_t limit, FILE *out);

#endif
