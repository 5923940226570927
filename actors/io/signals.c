// Signals as messages. The handler writes a byte to a pipe, and a relay process reads it.
#include "actors/processes/spawn.h"

#include <errno.h>
#include <fcntl.h>
#include <scythe.h>
#include <signal.h>
#include <unistd.h>

// A signal's handler belongs to the whole program, so this state must too.
static atomic_int pipes[NSIG]; // the end to write to, plus one
static atomic_int handlers_running;

typedef struct relay {
    int signal, ends[2];
    uint32_t tag;
    scy_pid subscriber;
    bool opened, claimed, installed;
    struct sigaction previous;
} relay;

static void on_signal(int number) {
    const int saved = errno;
    atomic_fetch_add(&handlers_running, 1);
    const int end = atomic_load(&pipes[number]) - 1;
    if (end >= 0 && write(end, "", 1) < 0) errno = saved; // a full pipe has told the relay enough
    atomic_fetch_sub(&handlers_running, 1);
}

static void close_relay(void *object) {
    const relay *it = object;
    if (it->installed) sigaction(it->signal, &it->previous, NULL);
    if (it->claimed) atomic_store(&pipes[it->signal], 0);
    for (uint32_t attempt = 0; atomic_load(&handlers_running); attempt++) backoff_pause(attempt);
    for (size_t i = 0; it->opened && i < 2; i++) close(it->ends[i]);
}

SCY_TYPE(relay_type, relay, SCY_FINALIZER(close_relay));

static void run_relay(scy_process *self, void *argument) {
    const relay *it = argument;
    char byte;
    size_t count;
    while (scy_read(self, it->ends[0], &byte, 1, &count, SCY_FOREVER) == SCY_OK &&
           scy_send_integer(self, it->subscriber, it->tag, it->signal) == SCY_OK) {
    }
}

static SLOW_PATH scy_status open_relay(scy_process *self, relay *it) {
    if (!(it->opened = pipe2(it->ends, O_CLOEXEC | O_NONBLOCK) == 0)) {
        self->error_number = errno;
        return SCY_IO_ERROR;
    }
    if (!(it->claimed =
              atomic_compare_exchange_strong(&pipes[it->signal], &(int){0}, it->ends[1] + 1)))
        return SCY_IN_USE;
    it->installed =
        sigaction(it->signal,
                  &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_RESTART | SA_ONSTACK},
                  &it->previous) == 0;
    return it->installed ? SCY_OK : SCY_INVALID_ARGUMENT;
}

scy_status scy_relay_signal(scy_process *self, int signal, uint32_t tag, scy_pid *started) {
    if (started) started->value = 0;
    if (signal < 1 || signal >= NSIG || signal == SIGSEGV || signal == SIGBUS || signal == SIGFPE ||
        signal == SIGILL)
        return SCY_INVALID_ARGUMENT;
    SCY_FRAME(self);
    void *it = NULL;
    scy_status status =
        scy_try_new(self, &relay_type,
                    &(relay){.signal = signal, .tag = tag, .subscriber = scy_self(self)}, &it);
    if (status == SCY_OK) status = open_relay(self, it);
    if (status != SCY_OK) return status;
    return process_spawn(
        self, &(scy_spawn_options){.function = run_relay, .object = it, .name = "signal relay"},
        true, started);
}
