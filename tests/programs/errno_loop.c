// The usual loop round scy_wait_io, in a process that is made to change threads while it waits. It
// is both C and C++, and errno.sh builds it with each order of headers.
#ifdef SCYTHE_FIRST
#include <scythe.h>
#endif

#include <errno.h>

// As if from another library's header.
static inline int last_error(void) { return errno; }

#include <sched.h>
#include <scythe.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

static int ends[2];
static long home;
static int arrived, finished;

// Two of these take both workers, so the reader is parked. The one on its thread keeps that thread.
static void evict(scy_process *self, void *unused) {
    (void)self, (void)unused;
    __atomic_fetch_add(&arrived, 1, __ATOMIC_SEQ_CST);
    while (__atomic_load_n(&arrived, __ATOMIC_SEQ_CST) < 2) sched_yield();
    if (syscall(SYS_gettid) != home) return;
    errno = EDOM;
    close(ends[1]); // with a byte unread, which resets the reader's end
    while (!__atomic_load_n(&finished, __ATOMIC_SEQ_CST)) sched_yield();
}

__attribute__((noinline)) static int receive_directly(scy_process *self) {
    char byte = 0;
    errno = 0;
    while (recv(ends[0], &byte, 1, MSG_DONTWAIT) < 0) {
        if (errno != EAGAIN) return errno;
        scy_wait_io(self, ends[0], SCY_READABLE, SCY_FOREVER);
    }
    return 0;
}

__attribute__((noinline)) static int receive_with_helper(scy_process *self) {
    char byte = 0;
    if (last_error() == ERANGE) return 0;
    while (recv(ends[0], &byte, 1, MSG_DONTWAIT) < 0) {
        if (last_error() != EAGAIN) return last_error();
        scy_wait_io(self, ends[0], SCY_READABLE, SCY_FOREVER);
    }
    return 0;
}

static int look_after_wait(scy_process *self) {
    errno = ECONNRESET;
    scy_wait_io(self, ends[0], SCY_READABLE, SCY_FOREVER);
    return errno;
}

static void try_each_way(scy_process *self, void *right) {
    int (*const ways[])(scy_process *) = {receive_directly, receive_with_helper, look_after_wait};
    for (size_t way = 0; way < sizeof ways / sizeof *ways; way++) {
        scy_pid evictors[2];
        if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) != 0 || write(ends[0], "", 1) != 1) return;
        arrived = finished = 0;
        home = syscall(SYS_gettid);
        for (int i = 0; i < 2; i++) scy_spawn(self, evict, NULL, &evictors[i]);
        *(int *)right += ways[way](self) == ECONNRESET;
        __atomic_store_n(&finished, 1, __ATOMIC_SEQ_CST);
        for (int i = 0; i < 2; i++) scy_join(self, evictors[i], SCY_FOREVER);
        close(ends[0]);
    }
}

int main(void) {
    scy_options options = scy_default_options();
    options.workers = 2;
    options.spare_workers = 0;
    scy_runtime *runtime = NULL;
    int right = 0;
    if (scy_start(&options, &runtime) != SCY_OK) return 2;
    scy_run(runtime, try_each_way, &right);
    return scy_stop(runtime, NULL) == 0 && right == 3 ? 0 : 1;
}
