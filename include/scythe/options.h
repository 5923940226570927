/** @file
 * Options. Each has a member in ::scy_options and an environment variable, which overrides it: the
 * member's name in capitals, after `SCYTHE_`.
 */
#ifndef SCYTHE_OPTIONS_H
#define SCYTHE_OPTIONS_H

#include <scythe/base.h>

// clang-format off
/** Every option, as `X(member, sort, default, least, most, when, meaning)`. Values are written as
 * in the environment. `when` is `LIVE` if scy_set_options() can change it. */
#define SCY_OPTIONS(X) \
    X(workers, COUNT, "auto", "1", "1024", FIXED, \
      "Threads that run processes. `auto` is the usable CPUs, by affinity mask and cgroup quota") \
    X(collector_threads, COUNT, "auto", "0", "256", LIVE, \
      "Tracer and marker threads. With 0, workers do that work. `auto` is CPUs / 4, at least 1") \
    X(collector_share, PERCENT, "100%", "1%", "100%", LIVE, \
      "The most of one CPU that each collector thread uses. Workers make up any shortfall") \
    X(collector_cpus, CPUS, "", "", "", FIXED, \
      "The CPUs that collector threads may run on") \
    X(slice_budget, TIME, "30us", "1us", "1s", LIVE, \
      "Collector work after which a worker is offered to other processes") \
    X(scan_trigger, SIZE, "32K", "1K", "1T", LIVE, \
      "What a process makes private between scans for its cycles, at the least") \
    X(marker_trigger, SIZE, "4M", "4K", "1T", LIVE, \
      "How far sharing grows the heap between marker cycles, before `marker_growth` is added") \
    X(marker_growth, PERCENT, "50%", "0%", "1000%", LIVE, \
      "How much of what survived the last marker cycle is added to `marker_trigger`") \
    X(help_trigger, SIZE, "1M", "0", "1T", LIVE, \
      "What a worker shares or drops while the collectors lag, before it helps them") \
    X(soft_limit, SIZE, "auto", "0", "1024T", LIVE, \
      "Bytes in use above which collection is eager. `auto` is 3/4 of the cgroup's limit, or none") \
    X(memory_limit, SIZE, "none", "0", "1024T", LIVE, \
      "Bytes in use at which allocations, sends, spawns and the like are refused") \
    X(stack_size, SIZE, "256K", "32K", "1G", FIXED, \
      "The callstack of each process. Only touched pages take memory") \
    X(spare_workers, COUNT, "64", "0", "1024", FIXED, \
      "The most threads that are added for workers stuck in plain C") \
    X(helper_threads, COUNT, "64", "1", "1024", FIXED, \
      "The most threads for `scy_call_blocking`") \
    X(stall_warning, TIME, "10s", "0", "1000h", FIXED, \
      "Time in plain C after which a process is named on standard error. 0 for never") \
    X(stats_file, PATH, "", "", "", FIXED, \
      "Where `scy_stop` writes the statistics, as JSON") \
    X(trace, PATH, "", "", "", FIXED, \
      "Where `scy_stop` writes a timeline for Perfetto, as Chrome trace-event JSON") \
    X(trace_size, SIZE, "4M", "4K", "4G", FIXED, \
      "Each thread's memory for the timeline, which keeps its latest events at 32 bytes each") \
    X(stats, SWITCH, "off", "", "", FIXED, \
      "Has `scy_stop` print the statistics on standard error") \
    X(cpu_clock, SWITCH, "off", "", "", FIXED, \
      "Times slices in thread CPU time, not elapsed time, for two system calls each") \
    X(guard_markers, SWITCH, "on", "", "", FIXED, \
      "Off guards stacks as on a kernel before Linux 6.13") \
    X(move_always, SWITCH, "off", "", "", FIXED, \
      "Moves every moving object at each allocation of one, to expose a missing root") \
    X(verify, SWITCH, "off", "", "", FIXED, \
      "Checks the heap's invariants as the program runs, slowly, and aborts if one is broken")
// clang-format on

#define SCY_OPTION_COUNT_ size_t
#define SCY_OPTION_PERCENT_ size_t
#define SCY_OPTION_SIZE_ size_t
#define SCY_OPTION_TIME_ int64_t
#define SCY_OPTION_SWITCH_ bool
#define SCY_OPTION_CPUS_ const char *
#define SCY_OPTION_PATH_ const char *
#define SCY_OPTION_MEMBER_(member, sort, ...) SCY_OPTION_##sort##_ member;

/** A member for each row of #SCY_OPTIONS. Counts, percentages and sizes in bytes are `size_t`;
 * times are `int64_t` nanoseconds; switches are `bool`; paths and lists of CPUs are strings or
 * NULL, and are copied. Start from scy_default_options(). */
typedef struct scy_options {
    SCY_OPTIONS(SCY_OPTION_MEMBER_)
    uint64_t reserved_[43];
} scy_options;

/** Returns the default settings for this machine. */
SCY_API scy_options scy_default_options(void);

/** Returns the settings in force, to any thread. Their strings last until scy_stop(). */
SCY_API scy_options scy_get_options(scy_runtime *runtime);

/** Changes the `LIVE` options, from any thread or process. Start from scy_get_options(). The
 * environment is not read again.
 * @return ::SCY_OK; or, with nothing changed, ::SCY_NO_THREAD, ::SCY_NO_MEMORY, or
 *         ::SCY_INVALID_OPTION after a line on standard error. */
SCY_API scy_status scy_set_options(scy_runtime *runtime, const scy_options *options);

#endif
