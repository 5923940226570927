/** @file
 * Starting and stopping a runtime.
 */
#ifndef SCYTHE_RUNTIME_H
#define SCYTHE_RUNTIME_H

#include <scythe/options.h>
#include <scythe/processes.h>
#include <scythe/statistics.h>

/** Starts a runtime and its threads.
 * @param options NULL for the defaults. To change some, start from scy_default_options().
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

/** As scy_run(), for a process with options. `handler`, `object`, `registered_name`,
 * `start_tag`, `link` and `monitor` give ::SCY_INVALID_ARGUMENT. */
SCY_API scy_status scy_run_with(scy_runtime *runtime, const scy_spawn_options *options);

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

#endif
