/** @file
 * Starting, watching and stopping a runtime.
 */
#ifndef SCYTHE_RUNTIME_H
#define SCYTHE_RUNTIME_H

#include <scythe/processes.h>

/** Settings. Start from scy_default_options(). The environment overrides them. */
typedef struct scy_options {
    /** Threads that run processes: 1 to 1024. `SCYTHE_WORKERS`. Default: the usable CPUs. */
    size_t workers;
    /** Background tracer and marker threads: 0 to 256. With 0, workers do that work in slices.
     * `SCYTHE_COLLECTOR_THREADS`. Default: one for every four CPUs, and at least one. */
    size_t collector_threads;
    /** Bytes of callstack for each process: 32 KiB to 1 GiB. Only touched pages take memory.
     * `SCYTHE_STACK_SIZE`. Default: 256 KiB. */
    size_t stack_size;
    /** Nanoseconds of collector work after which a worker is offered to other processes: 1 µs to
     * 1 s. `SCYTHE_SLICE_BUDGET`. Default: 50 µs. */
    size_t slice_budget;
    /** Bytes in use above which collection is eager. `SCYTHE_SOFT_LIMIT`. Default: 0, for none. */
    size_t soft_limit;
    /** Bytes in use at which allocation fails. `SCYTHE_MEMORY_LIMIT`. Default: 0, for none. */
    size_t memory_limit;
    /** For finding missing roots: 1 moves every moving object at each allocation of one.
     * `SCYTHE_MOVE_ALWAYS`. Default: 0. */
    size_t move_always;
    /** The most threads that are added for workers stuck in plain C: 0 to 1024.
     * `SCYTHE_SPARE_WORKERS`. Default: 64. */
    size_t spare_workers;
    /** The most threads for scy_call_blocking(): 1 to 1024. `SCYTHE_HELPER_THREADS`. Default: 64.
     */
    size_t helper_threads;
    /** Nanoseconds in plain C after which a process is named on standard error; 0 for never.
     * `SCYTHE_STALL_WARNING`. Default: 10 s. */
    size_t stall_warning;
    /** 0 guards stacks as on a kernel before Linux 6.13. `SCYTHE_GUARD_MARKERS`. Default: 1. */
    size_t guard_markers;
    /** 1 checks the heap's invariants as the program runs, slowly, and aborts if one is broken.
     * `SCYTHE_VERIFY`. Default: 0. */
    size_t verify;
} scy_options;

/** Returns the default settings for this machine. */
SCY_API scy_options scy_default_options(void);

/** Counts since the runtime started. While it runs, they are read one by one, not at one instant.
 */
typedef struct scy_statistics {
    uint64_t allocated;         /**< Objects made. */
    uint64_t live;              /**< Objects not yet freed. */
    uint64_t freed_by_frame;    /**< Owned objects, freed as their frame ended. */
    uint64_t freed_by_counter;  /**< Collected objects whose counter reached zero. */
    uint64_t freed_by_scan;     /**< Private objects on or behind a cycle. */
    uint64_t freed_by_tracer;   /**< Shared objects that a tracer found no root for. */
    uint64_t freed_by_marker;   /**< Shared objects that the marker left white. */
    uint64_t freed_by_copying;  /**< Moving objects that a collection left behind. */
    uint64_t finalized;         /**< Finalizers run. */
    uint64_t objects_moved;     /**< Copies made by collections of moving spaces. */
    uint64_t scan_visits;       /**< Objects visited by scans for private cycles. */
    uint64_t suspects;          /**< Shared objects handed to the tracers. */
    uint64_t tracer_visits;     /**< Objects visited by tracers. */
    uint64_t marker_visits;     /**< Objects visited by the marker, in all its phases. */
    uint64_t marker_cycles;     /**< Cycles that the marker finished. */
    uint64_t tables_abandoned;  /**< Times that a referrer table stopped recording. */
    uint64_t tables_rebuilt;    /**< Times that one started again. */
    uint64_t processes_spawned; /**< Processes started. */
    uint64_t processes_ended;   /**< Processes that ended, for any reason. */
    uint64_t
        processes_failed; /**< Those among them whose reason was not ::SCY_OK or ::SCY_CANCELLED. */
    uint64_t verifications; /**< Exact checks of all shared cycles, with the `verify` option. */
    uint64_t stalls;        /**< Times that the watchdog found a worker stuck in plain C. */
    uint64_t heap_bytes;    /**< The pages that the heap holds now, touched or not. */
    uint64_t used_bytes;    /**< What the limits apply to: allocated blocks, and external bytes. */
} scy_statistics;

/** Starts a runtime and its threads.
 * @param options NULL for the defaults.
 * @param runtime Receives the runtime, or NULL on failure.
 * @return ::SCY_OK, ::SCY_NO_MEMORY, ::SCY_NO_THREAD, or ::SCY_INVALID_OPTION after a line on
 *         standard error that names the option and what it accepts. */
SCY_API scy_status scy_start(const scy_options *options, scy_runtime **runtime);

/** Runs `function` as a process, and blocks the calling thread until that process ends. Processes
 * that it spawned go on. Call it from any number of threads, but not from a process.
 * @param data A plain C pointer, passed as the argument.
 * @return ::SCY_OK if the function returned; otherwise its exit reason, or the error that kept it
 *         from starting. */
SCY_API scy_status scy_run(scy_runtime *runtime, scy_function *function, void *data);

/** Cancels every process, refuses new ones, and waits for them to end. Supervisors stop their own
 * children, in order. Follow it with scy_stop(), which alone is enough if no deadline is wanted.
 * Not for a process to call.
 * @return ::SCY_OK, or ::SCY_TIMED_OUT after killing those that were left at the deadline. */
SCY_API scy_status scy_shutdown(scy_runtime *runtime, scy_deadline deadline);

/** Cancels every process, waits until they have returned, collects, and frees the runtime with all
 * its memory. Call it once, after every scy_run() has returned, and not from a process.
 * @param statistics Receives the final counts. May be NULL.
 * @return How many objects the collectors had left unfreed: 0 unless something is wrong. */
SCY_API uint64_t scy_stop(scy_runtime *runtime, scy_statistics *statistics);

/** Returns the current counts. Any thread or process may call it. */
SCY_API scy_statistics scy_get_statistics(const scy_runtime *runtime);

#endif
