// The calls of scythe/io.h on descriptors.
#include "actors/io/connections.h"
#include "actors/io/descriptors.h"
#include "actors/io/transfers.h"
#include "actors/io/turns.h"
#include "collectors/state/safepoint.h"

#include <fcntl.h>
#include <scythe/io.h>
#include <sys/socket.h>
#include <unistd.h>

// The caller's errno goes with it, whichever thread it ends on.
static scy_status perform(scy_process *self, line which, operation *it, scy_deadline deadline,
                          ssize_t *result) {
    const int callers = errno;
    const scy_status status = turns_perform(self, which, it, deadline, result);
    errno = callers;
    return status;
}

int scy_errno(const scy_process *self) { return self->error_number; }

static ssize_t try_readable(operation *it) { return poll_now(it->number, POLLIN); }
static ssize_t try_writable(operation *it) { return poll_now(it->number, POLLOUT); }
static ssize_t try_either(operation *it) { return poll_now(it->number, POLLIN | POLLOUT); }

scy_status scy_wait_io(scy_process *self, int number, scy_readiness wanted, scy_deadline deadline) {
    static const struct {
        line line;
        ssize_t (*attempt)(operation *it);
    } ways[] = {
        [SCY_READABLE] = {LINE_READABLE, try_readable},
        [SCY_WRITABLE] = {LINE_WRITABLE, try_writable},
        [SCY_READABLE_OR_WRITABLE] = {LINE_EITHER, try_either},
    };
    if (wanted < SCY_READABLE || wanted > SCY_READABLE_OR_WRITABLE) return SCY_INVALID_ARGUMENT;
    operation it = {.attempt = ways[wanted].attempt, .number = number};
    return perform(self, ways[wanted].line, &it, deadline, &(ssize_t){0});
}

scy_status scy_read(scy_process *self, int number, void *buffer, size_t size, size_t *count,
                    scy_deadline deadline) {
    if (count) *count = 0;
    if (!buffer || !size || !count) return SCY_INVALID_ARGUMENT;
    operation it = {.attempt = try_read, .number = number, .destination = buffer, .size = size};
    ssize_t result = 0;
    const scy_status status = perform(self, LINE_READERS, &it, deadline, &result);
    if (status != SCY_OK) return status;
    *count = it.done;
    return result == READ_ENDED ? SCY_END_OF_INPUT : SCY_OK;
}

scy_status scy_write(scy_process *self, int number, const void *buffer, size_t size, size_t *count,
                     scy_deadline deadline) {
    operation it = {
        .attempt = try_write, .number = number, .source = buffer ? buffer : "", .size = size};
    scy_status status = SCY_INVALID_ARGUMENT;
    if (buffer || !size) status = perform(self, LINE_WRITERS, &it, deadline, &(ssize_t){0});
    if (count) *count = it.done;
    return status;
}

scy_status scy_accept(scy_process *self, int listener, int *connection, scy_deadline deadline) {
    if (!connection) return SCY_INVALID_ARGUMENT;
    operation it = {.attempt = try_accept, .number = listener};
    ssize_t result = -1;
    const scy_status status = perform(self, LINE_READERS, &it, deadline, &result);
    *connection = status == SCY_OK ? (int)result : -1;
    return status;
}

scy_status scy_connect(scy_process *self, int number, const struct sockaddr *address,
                       size_t address_size, scy_deadline deadline) {
    if (!address || address_size > sizeof(struct sockaddr_storage)) return SCY_INVALID_ARGUMENT;
    operation it = {
        .attempt = try_connect, .number = number, .source = address, .size = address_size};
    return perform(self, LINE_WRITERS, &it, deadline, &(ssize_t){0});
}

static scy_status close_descriptor(scy_process *self, int number) {
    descriptor *entered = NULL;
    const scy_status status = descriptor_enter(self, number, &entered);
    if (status == SCY_CLOSED) return status;
    const int error = fcntl(number, F_GETFD) < 0 ? errno : 0;
    if (status != SCY_OK) { // there was no memory to keep track of it, so nobody waits for it
        if (!error) close(number);
    } else {
        if (!error) descriptor_close(self, entered);
        descriptor_leave(self, entered);
    }
    if (error) self->error_number = error;
    pacer_poll(&self->mutator);
    return error ? SCY_IO_ERROR : SCY_OK;
}

scy_status scy_close(scy_process *self, int number) {
    const int callers = errno;
    pacer_poll(&self->mutator);
    const scy_status status = close_descriptor(self, number);
    errno = callers;
    return status;
}
