/** @file
 * Descriptors and signals. These calls park the calling process, not its worker.
 *
 * They work on sockets, pipes and terminals, with or without `O_NONBLOCK`, and leave a descriptor's
 * flags and the caller's `errno` as they were. A regular file always counts as ready, so use
 * scy_call_blocking() for a slow disk.
 *
 * A descriptor's readers or acceptors are served in the order in which they came, and so are its
 * writers. A deadline limits only waiting: a call succeeds after it too, if the descriptor is ready
 * and nobody is waiting ahead.
 *
 * Besides what each lists, they may return ::SCY_TIMED_OUT, ::SCY_CANCELLED, ::SCY_CLOSED,
 * ::SCY_NO_MEMORY, or ::SCY_IO_ERROR with the cause in scy_errno().
 */
#ifndef SCYTHE_IO_H
#define SCYTHE_IO_H

#include <scythe/processes.h>

struct sockaddr;

/** What a descriptor can be ready for. */
typedef enum scy_readiness {
    SCY_READABLE = 1,            /**< A read or an accept would not block. */
    SCY_WRITABLE = 2,            /**< A write would not block. */
    SCY_READABLE_OR_WRITABLE = 3 /**< Either. */
} scy_readiness;

/** Returns the `errno` of the caller's last ::SCY_IO_ERROR or scy_call_blocking(). */
SCY_API int scy_errno(const scy_process *self);

/** Waits until a descriptor is ready, or has an error or a hang-up to report. It reserves nothing,
 * so another process may use up the readiness first. */
SCY_API scy_status scy_wait_io(scy_process *self, int descriptor, scy_readiness wanted,
                               scy_deadline deadline);

/** Reads at least one byte and at most `size`, or one datagram, which may be empty. It sets
 * `*count`, which is 0 on any error.
 * @return ::SCY_OK or ::SCY_END_OF_INPUT. */
SCY_API scy_status scy_read(scy_process *self, int descriptor, void *buffer, size_t size,
                            size_t *count, scy_deadline deadline);

/** Writes all `size` bytes, with no other scy_write() to the descriptor in between. Where there
 * are datagrams, it sends one, even of no bytes. A closed peer gives ::SCY_IO_ERROR with `EPIPE`,
 * and no signal.
 * @param count Receives how many were written, on an error too. May be NULL. */
SCY_API scy_status scy_write(scy_process *self, int descriptor, const void *buffer, size_t size,
                             size_t *count, scy_deadline deadline);

/** Accepts a connection, as a non-blocking, close-on-exec socket. On an error `*connection` is -1.
 * It passes over a connection that has failed already. */
SCY_API scy_status scy_accept(scy_process *self, int listener, int *connection,
                              scy_deadline deadline);

/** Connects a socket. After an error, close it. */
SCY_API scy_status scy_connect(scy_process *self, int socket, const struct sockaddr *address,
                               size_t address_size, scy_deadline deadline);

/** Closes a descriptor, and wakes the processes that wait for it with ::SCY_CLOSED. Its number is
 * not reused until they have all left their calls. Plain `close` will do when there are none, as in
 * a finalizer. */
SCY_API scy_status scy_close(scy_process *self, int descriptor);

/** Has a signal arrive as a message to the caller, with this tag and the signal's number as its
 * integer, even if the program blocks it. The signal's earlier handling is put back when the caller
 * ends, and in a forked child.
 * @param relay Receives the process that sends the messages. Cancel it to stop early. May be NULL.
 * @return ::SCY_OK; ::SCY_IN_USE if any runtime is relaying that signal; ::SCY_INVALID_ARGUMENT for
 *         one that cannot be caught or that reports a fault. */
SCY_API scy_status scy_relay_signal(scy_process *self, int signal, uint32_t tag, scy_pid *relay);

#endif
