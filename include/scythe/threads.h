/** @file
 * Living with other C code: blocking calls from a process, and calls from threads that are not the
 * runtime's. An object that such a thread passes in must be one that it holds by a handle.
 */
#ifndef SCYTHE_THREADS_H
#define SCYTHE_THREADS_H

#include <scythe/handles.h>
#include <scythe/processes.h>

/** Runs `function(data)` on a helper thread while the caller is parked, and keeps its `errno` for
 * scy_errno(). The function may read the caller's objects, but not use `self`.
 * @param deadline For a helper to take the call up. Once begun, it is always awaited.
 * @return ::SCY_OK; or, if it never ran, ::SCY_TIMED_OUT, ::SCY_CANCELLED, ::SCY_NO_THREAD or
 *         ::SCY_INVALID_ARGUMENT. */
SCY_API scy_status scy_call_blocking(scy_process *self, void (*function)(void *data), void *data,
                                     scy_deadline deadline);

/** As scy_spawn_with(), for a thread. `link` and `monitor` give ::SCY_INVALID_ARGUMENT. */
SCY_API scy_status scy_thread_spawn(scy_runtime *runtime, const scy_spawn_options *options,
                                    scy_pid *child);

/** As scy_send_message(), for a thread. The message's sender is the zero id. With #SCY_NO_WAIT it
 * may be called from a finalizer too, and it returns ::SCY_OVER_LIMIT without collecting first. */
SCY_API scy_status scy_thread_send(scy_runtime *runtime, scy_pid to, const scy_message *message,
                                   scy_deadline deadline);

/** As scy_request(), for a thread.
 * @param handle Receives a handle on the reply's object, or NULL if it has none. If this is NULL
 *        itself, the reply's object is dropped. */
SCY_API scy_status scy_thread_request(scy_runtime *runtime, scy_pid server,
                                      const scy_message *request, scy_message *reply,
                                      scy_handle **handle, scy_deadline deadline);

#endif
