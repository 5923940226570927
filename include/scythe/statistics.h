/** @file
 * Counts of what a runtime has done.
 */
#ifndef SCYTHE_STATISTICS_H
#define SCYTHE_STATISTICS_H

#include <scythe/base.h>
#include <stdio.h>

/** How many ranges of length slices are counted in. */
#define SCY_SLICE_BUCKETS 64

/** Counts since the runtime started. While it runs they are read one by one, not at one instant.
 * Times are in nanoseconds. */
typedef struct scy_statistics {
    uint64_t allocated;        /**< Objects made. */
    uint64_t live;             /**< Objects not yet freed. */
    uint64_t freed_by_frame;   /**< Owned objects, freed as their frame ended. */
    uint64_t freed_by_counter; /**< Collected objects whose counter reached zero. */
    uint64_t freed_by_scan;    /**< Private objects on or behind a cycle. */
    uint64_t freed_by_tracer;  /**< Shared objects that a tracer found no root for. */
    uint64_t freed_by_marker;  /**< Shared objects that the marker left white. */
    uint64_t freed_by_copying; /**< Moving objects that a collection left behind. */
    uint64_t finalized;        /**< Finalizers run. */
    uint64_t heap_bytes;       /**< The pages that the heap holds now, touched or not. */
    uint64_t peak_heap_bytes;  /**< The most that it has held. */
    uint64_t used_bytes;       /**< What limits count: blocks live or cached, and other memory. */

    uint64_t backlog;            /**< About how many suspects and releases await the collectors. */
    uint64_t peak_backlog;       /**< The most that one worker has found waiting before it. */
    uint64_t objects_moved;      /**< Copies made by collections of moving spaces. */
    uint64_t scan_visits;        /**< Objects visited by scans for private cycles. */
    uint64_t suspects;           /**< Shared objects that may have become garbage on a cycle. */
    uint64_t tracer_visits;      /**< Objects visited by tracers. */
    uint64_t traces_live;        /**< Traces that met a root. */
    uint64_t traces_garbage;     /**< Traces that freed something. */
    uint64_t traces_disturbed;   /**< Traces that met a change or another tracer. */
    uint64_t traces_untraceable; /**< Traces that were too long, or met an abandoned table. */
    uint64_t marker_visits;      /**< Objects visited by the marker, in all its phases. */
    uint64_t marker_cycles;      /**< Cycles that the marker finished. */
    uint64_t tables_abandoned;   /**< Times that a referrer table stopped recording. */
    uint64_t tables_rebuilt;     /**< Times that one started again. */
    uint64_t verifications;      /**< Exact checks of all shared cycles, under `verify`. */
    uint64_t collector_cpu_time; /**< CPU time of the collector threads. */
    uint64_t slice_time;         /**< The total length of the slices that workers ran. */
    uint64_t longest_slice;      /**< The longest of them. */

    uint64_t processes_spawned; /**< Processes started. */
    uint64_t processes_ended;   /**< Processes that ended, for any reason. */
    uint64_t processes_failed;  /**< Those with a reason but ::SCY_OK or ::SCY_CANCELLED. */
    uint64_t queued_messages;   /**< Messages in all mailboxes now. */
    uint64_t deepest_mailbox;   /**< The most of them in one. */
    uint64_t steals;            /**< Times that a worker took processes from another. */
    uint64_t stalls;            /**< Times that the watchdog found a worker stuck in plain C. */
    uint64_t uptime;            /**< Since scy_start(). */

    /** Slices of collector work that workers ran, by length: see scy_slice_bound(). */
    uint64_t slices[SCY_SLICE_BUCKETS];
    uint64_t reserved_[26];
} scy_statistics;

/** Returns the current counts, to any thread. It looks at each process, for the mailbox depths. */
SCY_API scy_statistics scy_get_statistics(const scy_runtime *runtime);

/** As scy_get_statistics(), in a time that doesn't depend on the number of processes. It leaves
 * `queued_messages` and `deepest_mailbox` zero. */
SCY_API scy_statistics scy_get_counters(const scy_runtime *runtime);

/** Returns the length that the slices of a bucket are below. There are four buckets to a doubling,
 * from about 1 µs, and the last has no bound. */
SCY_API uint64_t scy_slice_bound(size_t bucket);

/** Returns a length that `percent` of the slices were within, such as 99.9, or 0 if none ran. */
SCY_API uint64_t scy_slice_percentile(const scy_statistics *statistics, double percent);

/** Prints a summary for people.
 * @return ::SCY_OK, ::SCY_INVALID_ARGUMENT or ::SCY_IO_ERROR. */
SCY_API scy_status scy_print_statistics(const scy_statistics *statistics, FILE *out);

/** Prints one line of JSON: each member by its name, then `slice_p50`, `slice_p99` and
 * `slice_p999`, and last `slices`, as a `[bound, count]` pair for each bucket that is not empty.
 * @return As scy_print_statistics(). */
SCY_API scy_status scy_print_statistics_json(const scy_statistics *statistics, FILE *out);

#endif
