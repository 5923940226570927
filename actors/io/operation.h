// A call on a descriptor, as a series of attempts of which none blocks.
#ifndef SCYTHE_ACTORS_IO_OPERATION_H
#define SCYTHE_ACTORS_IO_OPERATION_H

#include <poll.h>
#include <scythe/base.h>
#include <sys/types.h>

// An attempt returns its result, or minus an error number, or one of these.
enum {
    TRY_AT_ONCE = -EINTR,
    TRY_WHEN_READY = -EAGAIN,
    TRY_LATER = -4096, // no event will tell when; the kernel's error numbers end before this
};

typedef struct operation {
    ssize_t (*attempt)(struct operation *it);
    int number;
    union {
        void *destination;
        const void *source;
    };
    size_t size, done;
    bool has_waited;
} operation;

static inline ssize_t or_error(ssize_t result) { return result < 0 ? -errno : result; }

// Returns the poll `events` that hold, with any error or hang-up; or what an attempt should.
static inline ssize_t poll_now(int number, short events) {
    struct pollfd asked = {.fd = number, .events = events};
    if (poll(&asked, 1, 0) < 0) return -errno;
    if (asked.revents & POLLNVAL) return -EBADF;
    return asked.revents ? asked.revents : TRY_WHEN_READY;
}

// Whether nothing more can arrive at a socket.
static inline bool is_shut_down(int number) {
    const ssize_t events = poll_now(number, POLLRDHUP);
    return events > 0 && (events & (POLLRDHUP | POLLHUP));
}

#endif
