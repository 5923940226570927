// Other runtimes and other programs may share a listener. If one took its loan back just as another
// was about to accept, that one would block. So a loan is marked with O_APPEND, which means nothing
// to a socket, and lenders take turns: programs by a record lock, and threads by a latch.
#include "actors/io/connections.h"

#include "lockfree/latch.h"

#include <fcntl.h>
#include <sys/socket.h>

enum { LOAN = O_NONBLOCK | O_APPEND };

static latch lending; // a record lock belongs to the whole program, so this must too

static int own_flags(int flags) { return (flags & LOAN) == LOAN ? flags & ~LOAN : flags; }

static bool is_listening(int number) {
    int listening = 0;
    getsockopt(number, SOL_SOCKET, SO_ACCEPTCONN, &listening, &(socklen_t){sizeof listening});
    return listening;
}

static ssize_t accept_now(int listener) {
    return or_error(accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC));
}

// Returns false only if another program has the lock. Where locks are refused, it does without.
static bool set_lock(int listener, short type) {
    if (fcntl(listener, F_SETLK, &(struct flock){.l_type = type}) == 0) return true;
    return errno != EAGAIN;
}

static ssize_t accept_on_loan(int listener, int flags) {
    if (!set_lock(listener, F_WRLCK)) return TRY_WHEN_READY;
    ssize_t result = or_error(fcntl(listener, F_SETFL, flags | LOAN));
    if (result == 0) result = accept_now(listener);
    fcntl(listener, F_SETFL, flags);
    set_lock(listener, F_UNLCK);
    return result;
}

// It borrows only while a connection is pending, so that a thread in plain `accept` seldom sees it.
static ssize_t accept_from_blocking(int listener, int flags) {
    if (!is_listening(listener)) return accept_now(listener); // which fails, and says why
    ssize_t result = poll_now(listener, POLLIN);
    if (result < 0) return result;
    latch_take(&lending);
    result = accept_on_loan(listener, flags);
    latch_release(&lending);
    return result;
}

static ssize_t accept_once(int listener) {
    const int seen = fcntl(listener, F_GETFL);
    if (seen < 0) return -errno;
    const int flags = own_flags(seen);
    return flags & O_NONBLOCK ? accept_now(listener) : accept_from_blocking(listener, flags);
}

// accept(2) passes on these errors of the new connection, and says to treat them like EAGAIN.
static bool is_network_error(int error, int listener) {
    switch (error) {
    case ENETDOWN:
    case EPROTO:
    case ENOPROTOOPT:
    case EHOSTDOWN:
    case ENONET:
    case EHOSTUNREACH:
    case ENETUNREACH:
    case ETIMEDOUT:
        return true;
    case EOPNOTSUPP: // or else the socket is of a type that has no connections
        return is_listening(listener);
    default:
        return false;
    }
}

// A local listener that is shut down polls as ready for ever, and only a blocking call would fail.
ssize_t try_accept(operation *it) {
    ssize_t result = accept_once(it->number);
    if (result == TRY_WHEN_READY && it->has_waited && is_shut_down(it->number)) {
        result = accept_once(it->number);
        if (result == TRY_WHEN_READY) return -EINVAL;
    }
    if (result == -ECONNABORTED) return TRY_AT_ONCE;
    return result < 0 && is_network_error((int)-result, it->number) ? TRY_WHEN_READY : result;
}

// Nobody else has a use for a socket that is not yet connected.
static ssize_t connect_once(const operation *it) {
    const int flags = fcntl(it->number, F_GETFL);
    if (flags < 0) return -errno;
    const bool borrows = !(flags & O_NONBLOCK);
    if (borrows && fcntl(it->number, F_SETFL, flags | O_NONBLOCK) != 0) return -errno;
    const ssize_t result = or_error(connect(it->number, it->source, (socklen_t)it->size));
    if (borrows) fcntl(it->number, F_SETFL, flags);
    return result;
}

// `done` says whether a connection is under way. Asking again then gives its result.
ssize_t try_connect(operation *it) {
    const ssize_t result = connect_once(it);
    if (result == -EISCONN && it->done) return 0;
    if (result == -EAGAIN) return TRY_LATER; // a local listener's backlog is full
    it->done = true;
    return result == -EINPROGRESS || result == -EALREADY ? TRY_WHEN_READY : result;
}
