// The calls of scythe/io.h on descriptors: try without blocking, wait for readiness, and try again.
//
// A compiler may keep the address of errno across a wait, after which it is another thread's. So
// each attempt is a function of its own that is never inlined, and returns minus the error number.
#include "actors/io/descriptors.h"
#include "actors/waiting/wait.h"
#include "collectors/state/debt.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <scythe/io.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

// What a system call counts for, toward a process's share of its worker: it takes about as long as
// allocating so much. Without it, a descriptor that is always ready would starve others.
enum { CALL_BYTES = 4096 };

// No event tells of room in a backlog. This is soon for a connection, and no burden on a worker.
enum { BACKLOG_RETRY = SCY_MILLISECOND };

typedef struct operation {
    ssize_t (*attempt)(struct operation *it);
    int number;
    uint32_t events;
    union {
        void *destination;
        const void *source;
    };
    size_t size, done;
} operation;

static ssize_t or_error(ssize_t result) { return result < 0 ? -errno : result; }

static bool make_nonblocking(int number) {
    const int flags = fcntl(number, F_GETFL);
    return flags >= 0 && ((flags & O_NONBLOCK) || fcntl(number, F_SETFL, flags | O_NONBLOCK) == 0);
}

static SLOW_PATH ssize_t try_poll(operation *it) {
    struct pollfd asked = {.fd = it->number, .events = (short)it->events};
    const int ready = poll(&asked, 1, 0);
    return ready < 0 ? -errno : !ready ? -EAGAIN : asked.revents & POLLNVAL ? -EBADF : 0;
}

static SLOW_PATH ssize_t try_read(operation *it) {
    const ssize_t count = recv(it->number, it->destination, it->size, MSG_DONTWAIT);
    if (count >= 0 || errno != ENOTSOCK) return or_error(count);
    return or_error(make_nonblocking(it->number) ? read(it->number, it->destination, it->size)
                                                 : -1);
}

// A pipe has no MSG_NOSIGNAL, so the signal is blocked for the write and then taken.
static ssize_t write_quietly(int number, const void *source, size_t size) {
    sigset_t broken_pipe, usual;
    sigemptyset(&broken_pipe);
    sigaddset(&broken_pipe, SIGPIPE);
    pthread_sigmask(SIG_BLOCK, &broken_pipe, &usual);
    const ssize_t count = or_error(make_nonblocking(number) ? write(number, source, size) : -1);
    if (count != (ssize_t)size) sigtimedwait(&broken_pipe, NULL, &(struct timespec){0});
    pthread_sigmask(SIG_SETMASK, &usual, NULL);
    return count;
}

static SLOW_PATH ssize_t try_write(operation *it) {
    while (it->done < it->size) {
        const char *rest = (const char *)it->source + it->done;
        ssize_t count =
            or_error(send(it->number, rest, it->size - it->done, MSG_DONTWAIT | MSG_NOSIGNAL));
        if (count == -ENOTSOCK) count = write_quietly(it->number, rest, it->size - it->done);
        if (count < 0) return count;
        it->done += (size_t)count;
    }
    return 0;
}

static SLOW_PATH ssize_t try_accept(operation *it) {
    const ssize_t accepted = or_error(
        make_nonblocking(it->number) ? accept4(it->number, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC)
                                     : -1);
    return accepted == -ECONNABORTED ? -EINTR : accepted;
}

// `done` says whether a connection is under way. Asking again then gives its result.
static SLOW_PATH ssize_t try_connect(operation *it) {
    const ssize_t result = or_error(
        make_nonblocking(it->number) ? connect(it->number, it->source, (socklen_t)it->size) : -1);
    if (result == -EISCONN && it->done) return 0;
    if (result == -EAGAIN)
        return -EBUSY; // a local listener's backlog is full, and no event will tell
    it->done = true;
    return result == -EINPROGRESS || result == -EALREADY ? -EAGAIN : result;
}

static scy_status retry_later(scy_process *self, const operation *it, scy_deadline deadline) {
    const scy_deadline soon = {earlier(deadline.nanoseconds, scy_after(BACKLOG_RETRY).nanoseconds)};
    const scy_status status = process_wait(self, soon, WAIT_IO, (uint64_t)it->number);
    return status == SCY_TIMED_OUT && scy_now() < deadline.nanoseconds ? SCY_OK : status;
}

static scy_status perform(scy_process *self, operation *it, scy_deadline deadline,
                          ssize_t *result) {
    pacer_spend(&self->mutator, CALL_BYTES);
    pacer_poll(&self->mutator);
    descriptor *entered = NULL;
    scy_status status = process_before_wait(self, deadline);
    if (status != SCY_OK || (status = descriptor_enter(self, it->number, &entered)) != SCY_OK)
        return status;
    while (status == SCY_OK && (*result = it->attempt(it)) < 0) {
        if (*result == -EAGAIN) {
            status = descriptor_wait(self, entered, it->events, deadline);
        } else if (*result == -EBUSY && it->attempt == try_connect) {
            status = descriptor_is_closing(entered) ? SCY_CLOSED : retry_later(self, it, deadline);
        } else if (*result != -EINTR) {
            self->error_number = (int)-*result;
            status = SCY_IO_ERROR;
        }
    }
    descriptor_leave(self, entered);
    return process_after_wait(self, status);
}

int scy_errno(const scy_process *self) { return self->error_number; }

scy_status scy_wait_io(scy_process *self, int number, scy_readiness wanted, scy_deadline deadline) {
    if (wanted < SCY_READABLE || wanted > SCY_READABLE_OR_WRITABLE) return SCY_INVALID_ARGUMENT;
    operation it = {.attempt = try_poll,
                    .number = number,
                    .events = (wanted & SCY_READABLE ? EPOLLIN : 0) |
                              (wanted & SCY_WRITABLE ? EPOLLOUT : 0)};
    return perform(self, &it, deadline, &(ssize_t){0});
}

scy_status scy_read(scy_process *self, int number, void *buffer, size_t size, size_t *count,
                    scy_deadline deadline) {
    if (count) *count = 0;
    if (!buffer || !size || !count) return SCY_INVALID_ARGUMENT;
    operation it = {.attempt = try_read,
                    .number = number,
                    .events = EPOLLIN,
                    .destination = buffer,
                    .size = size};
    ssize_t result = 0;
    const scy_status status = perform(self, &it, deadline, &result);
    if (status != SCY_OK) return status;
    *count = (size_t)result;
    return result ? SCY_OK : SCY_END_OF_INPUT;
}

scy_status scy_write(scy_process *self, int number, const void *buffer, size_t size, size_t *count,
                     scy_deadline deadline) {
    operation it = {
        .attempt = try_write, .number = number, .events = EPOLLOUT, .source = buffer, .size = size};
    const scy_status status =
        buffer || !size ? perform(self, &it, deadline, &(ssize_t){0}) : SCY_INVALID_ARGUMENT;
    if (count) *count = it.done;
    return status;
}

scy_status scy_accept(scy_process *self, int listener, int *connection, scy_deadline deadline) {
    if (!connection) return SCY_INVALID_ARGUMENT;
    operation it = {.attempt = try_accept, .number = listener, .events = EPOLLIN};
    ssize_t result = -1;
    const scy_status status = perform(self, &it, deadline, &result);
    *connection = status == SCY_OK ? (int)result : -1;
    return status;
}

scy_status scy_connect(scy_process *self, int number, const struct sockaddr *address,
                       size_t address_size, scy_deadline deadline) {
    if (!address || address_size > sizeof(struct sockaddr_storage)) return SCY_INVALID_ARGUMENT;
    operation it = {.attempt = try_connect,
                    .number = number,
                    .events = EPOLLOUT,
                    .source = address,
                    .size = address_size};
    return perform(self, &it, deadline, &(ssize_t){0});
}

static SLOW_PATH int check_open(int number) { return fcntl(number, F_GETFD) < 0 ? errno : 0; }

scy_status scy_close(scy_process *self, int number) {
    descriptor *entered = NULL;
    const scy_status status = descriptor_enter(self, number, &entered);
    if (status == SCY_CLOSED) return status;
    const int error = check_open(number);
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
