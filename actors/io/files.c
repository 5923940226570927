#include "actors/io/files.h"

#include <fcntl.h>
#include <limits.h>
#include <linux/major.h>
#include <signal.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>
#include <unistd.h>

// A terminal that polls as writable takes this much. It is the kernel's smallest buffer for one.
enum { TERMINAL_CHUNK = 256 };

// TSan orders a pipe's reader after its writer only through plain calls on the original.
#ifdef SCYTHE_TSAN
enum { PLAIN_CALLS_ONLY = true };
#else
enum { PLAIN_CALLS_ONLY = false };
#endif

typedef struct transfer {
    int number;
    bool writes;
    struct iovec bytes;
    struct stat file;
} transfer;

static ssize_t call_on(int number, const transfer *it, size_t most) {
    const size_t size = it->bytes.iov_len < most ? it->bytes.iov_len : most;
    return or_error(it->writes ? write(number, it->bytes.iov_base, size)
                               : read(number, it->bytes.iov_base, size));
}

// Disks and devices take the flag too, but may then refuse for reasons that no event reports.
static ssize_t call_with_no_wait(const transfer *it) {
    const bool is_anonymous = !(it->file.st_mode & S_IFMT);
    if (PLAIN_CALLS_ONLY || !(is_anonymous || S_ISFIFO(it->file.st_mode))) return -EOPNOTSUPP;
    return or_error(it->writes ? pwritev2(it->number, &it->bytes, 1, -1, RWF_NOWAIT)
                               : preadv2(it->number, &it->bytes, 1, -1, RWF_NOWAIT));
}

static int open_again(int number, int flags) {
    char path[48];
    (void)snprintf(path, sizeof path, "/proc/thread-self/fd/%d", number);
    return open(path, (flags & O_ACCMODE) | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
}

// Returns 0 for what is no terminal, or has been hung up.
static unsigned terminal_behind(int number) {
    unsigned device = 0;
    return ioctl(number, TIOCGDEV, &device) == 0 ? device : 0;
}

// Opening a master would make a new terminal, and opening a serial port can move its control lines.
static int open_twin_terminal(const transfer *it, int flags) {
    const dev_t controlling = makedev(TTYAUX_MAJOR, 0);
    if (major(it->file.st_rdev) != UNIX98_PTY_SLAVE_MAJOR && it->file.st_rdev != controlling)
        return -1;
    const unsigned device = terminal_behind(it->number);
    if (major(device) != UNIX98_PTY_SLAVE_MAJOR) return -1;
    const int twin = open_again(it->number, flags);
    if (twin < 0 || terminal_behind(twin) == device) return twin;
    close(twin);
    return -1;
}

// Returns -1 if it can have none. A twin would lose a pipe's packet mode.
static int open_twin(const transfer *it, int flags) {
    if (S_ISCHR(it->file.st_mode)) return open_twin_terminal(it, flags);
    if (PLAIN_CALLS_ONLY || !S_ISFIFO(it->file.st_mode) || (flags & O_DIRECT)) return -1;
    return open_again(it->number, flags);
}

static ssize_t call_if_ready(const transfer *it, size_t most) {
    const ssize_t ready = poll_now(it->number, it->writes ? POLLOUT : POLLIN);
    if (ready < 0) return ready;
    if (it->writes && !(ready & (POLLOUT | POLLERR))) return TRY_WHEN_READY;
    return call_on(it->number, it, most);
}

// A device's writes can't be split, and some never poll as writable. Only the flag is left.
static ssize_t write_to_device(const transfer *it, int flags) {
    if (fcntl(it->number, F_SETFL, flags | O_NONBLOCK) != 0) return -errno;
    const ssize_t count = call_on(it->number, it, SIZE_MAX);
    fcntl(it->number, F_SETFL, flags);
    return count;
}

static ssize_t call_without_twin(const transfer *it, int flags) {
    if (!it->writes) return call_if_ready(it, SIZE_MAX);
    if (S_ISFIFO(it->file.st_mode)) return call_if_ready(it, PIPE_BUF);
    if (!S_ISCHR(it->file.st_mode)) return call_on(it->number, it, SIZE_MAX);
    return isatty(it->number) ? call_if_ready(it, TERMINAL_CHUNK) : write_to_device(it, flags);
}

static ssize_t call_without_blocking(transfer *it) {
    if (fstat(it->number, &it->file) != 0) return -errno;
    ssize_t count = call_with_no_wait(it);
    if (count != -EOPNOTSUPP && count != -ENOSYS) return count;
    const int flags = fcntl(it->number, F_GETFL);
    if (flags < 0) return -errno;
    if ((flags & O_ACCMODE) == (it->writes ? O_RDONLY : O_WRONLY)) return -EBADF;
    if (flags & O_NONBLOCK) return call_on(it->number, it, SIZE_MAX);
    const int twin = open_twin(it, flags);
    if (twin < 0) return call_without_twin(it, flags);
    count = call_on(twin, it, SIZE_MAX);
    close(twin);
    return count;
}

ssize_t file_read(int number, void *destination, size_t size) {
    return call_without_blocking(&(transfer){.number = number, .bytes = {destination, size}});
}

static bool is_broken_pipe_pending(void) {
    sigset_t pending;
    return sigpending(&pending) == 0 && sigismember(&pending, SIGPIPE);
}

// A full terminal whose other side has closed reports that for ever, and never fails a write.
static bool is_full_for_good(const transfer *it) {
    const ssize_t events = S_ISCHR(it->file.st_mode) ? poll_now(it->number, POLLOUT) : 0;
    return events > 0 && (events & (POLLHUP | POLLOUT)) == POLLHUP;
}

// A pipe has no MSG_NOSIGNAL, so the signal is blocked for the write and then taken, unless the
// program had one pending already. A write that is cut short by the reader's end raises it too.
ssize_t file_write(int number, const void *source, size_t size) {
    sigset_t broken_pipe, usual;
    sigemptyset(&broken_pipe);
    sigaddset(&broken_pipe, SIGPIPE);
    pthread_sigmask(SIG_BLOCK, &broken_pipe, &usual);
    const bool was_pending = sigismember(&usual, SIGPIPE) && is_broken_pipe_pending();
    transfer it = {.number = number, .writes = true, .bytes = {(void *)source, size}};
    const ssize_t count = call_without_blocking(&it);
    const bool may_have_raised = count == -EPIPE || (count >= 0 && (size_t)count < size);
    if (may_have_raised && !was_pending) sigtimedwait(&broken_pipe, NULL, &(struct timespec){0});
    pthread_sigmask(SIG_SETMASK, &usual, NULL);
    return count == TRY_WHEN_READY && is_full_for_good(&it) ? -EIO : count;
}
