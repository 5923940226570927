// Signals as messages. A handler writes a byte to a pipe, and a relay process reads it.
//
// No handler runs for a signal that every thread blocks, and the masks are the program's to set. So
// if the workers block it, the relay reads a signalfd too, and waits for both through an epoll.
#include "actors/io/signal_handlers.h"
#include "actors/processes/spawn.h"

#include <fcntl.h>
#include <scythe.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/signalfd.h>
#include <unistd.h>

typedef struct relay {
    int signal;
    int ends[2], pending, both; // -1 unless open
    uint32_t tag;
    scy_pid subscriber;
    bool installed;
} relay;

static void close_relay(void *object) {
    const relay *it = object;
    if (it->installed) signal_handler_remove(it->signal);
    const int all[] = {it->both, it->pending, it->ends[0], it->ends[1]};
    for (size_t i = 0; i < sizeof all / sizeof *all; i++)
        if (all[i] >= 0) close(all[i]);
}

SCY_TYPE(relay_type, relay, SCY_FINALIZER(close_relay));

static bool take_signal(const relay *it) {
    struct signalfd_siginfo details;
    if (read(it->ends[0], &(char){0}, 1) == 1) return true;
    return it->pending >= 0 && read(it->pending, &details, sizeof details) > 0;
}

// Its subscriber's end kills it. That is no failure, so it ends as if it had been cancelled.
static void run_relay(scy_process *self, void *argument) {
    self->mutator.unfinished++;
    const relay *it = argument;
    const int source = it->both >= 0 ? it->both : it->ends[0];
    scy_status status = SCY_OK;
    while (status == SCY_OK) {
        status = scy_wait_io(self, source, SCY_READABLE, SCY_FOREVER);
        if (status == SCY_OK && take_signal(it))
            status = scy_send_integer(self, it->subscriber, it->tag, it->signal);
    }
    const scy_status reason = scy_cancel_reason(self);
    scy_exit(self, reason == SCY_KILLED ? SCY_CANCELLED : reason);
}

// The workers all have the mask of the thread that started the runtime.
static bool is_blocked(int number) {
    sigset_t blocked;
    return pthread_sigmask(SIG_BLOCK, NULL, &blocked) == 0 && sigismember(&blocked, number) == 1;
}

static bool watch(int epoll, int number) {
    return epoll_ctl(epoll, EPOLL_CTL_ADD, number, &(struct epoll_event){.events = EPOLLIN}) == 0;
}

static bool open_sources(relay *it) {
    if (pipe2(it->ends, O_CLOEXEC | O_NONBLOCK) != 0) return false;
    if (!is_blocked(it->signal)) return true;
    sigset_t wanted;
    sigemptyset(&wanted);
    sigaddset(&wanted, it->signal);
    it->pending = signalfd(-1, &wanted, SFD_CLOEXEC | SFD_NONBLOCK);
    if (it->pending < 0) return false;
    it->both = epoll_create1(EPOLL_CLOEXEC);
    return it->both >= 0 && watch(it->both, it->ends[0]) && watch(it->both, it->pending);
}

static scy_status open_relay(scy_process *self, relay *it) {
    if (!open_sources(it)) {
        self->error_number = errno;
        return SCY_IO_ERROR;
    }
    const scy_status status = signal_handler_install(it->signal, it->ends[1]);
    it->installed = status == SCY_OK;
    return status;
}

scy_status scy_relay_signal(scy_process *self, int signal, uint32_t tag, scy_pid *started) {
    if (started) started->value = 0;
    if (signal < 1 || signal >= NSIG || signal == SIGSEGV || signal == SIGBUS || signal == SIGFPE ||
        signal == SIGILL)
        return SCY_INVALID_ARGUMENT;
    SCY_FRAME(self);
    const relay unopened = {.signal = signal,
                            .ends = {-1, -1},
                            .pending = -1,
                            .both = -1,
                            .tag = tag,
                            .subscriber = scy_self(self)};
    void *it = NULL;
    scy_status status = scy_try_new(self, &relay_type, &unopened, &it);
    if (status == SCY_OK) status = open_relay(self, it);
    if (status != SCY_OK) return status;
    return process_spawn(
        self, &(scy_spawn_options){.function = run_relay, .object = it, .name = "signal relay"},
        true, started);
}
