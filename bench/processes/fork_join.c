// One loop that feeds many processes, and collects their results.
#include "savina.h"

// fjcreate: start many processes, and give each one message to work on.

enum { FORKS = 1000000 };

static void fork_handler(scy_process *self, void *unused, const scy_message *message) {
    (void)unused;
    tell(self, master, 0, churn(message->integer, knob));
    scy_exit(self, SCY_OK);
}

static void fork_function(scy_process *self, void *unused) {
    (void)unused;
    tell(self, master, 0, churn(take(self).integer, knob));
}

static int64_t fork_all(scy_process *self, const scy_spawn_options *options) {
    for (int i = 0; i < FORKS; i++) {
        scy_pid child;
        must(scy_spawn_with(self, options, &child));
        tell(self, child, 0, i);
    }
    return gather(self, FORKS);
}

int64_t fjcreate(scy_process *self) {
    return fork_all(self, &(scy_spawn_options){.function = fork_function});
}

int64_t fjcreate_handlers(scy_process *self) {
    return fork_all(self, &(scy_spawn_options){.handler = fork_handler});
}

// fjthroughput: deal messages to many processes in turn.

enum { SINKS = 60, DEALT = 150000, STEPS_EACH = 16 };

static void sink(scy_process *self, void *unused) {
    (void)unused;
    int64_t sum = 0;
    for (int i = 0; i < DEALT; i++) sum += churn(take(self).integer, STEPS_EACH);
    tell(self, master, 0, sum);
}

int64_t fjthroughput(scy_process *self) {
    scy_pid sinks[SINKS];
    for (int i = 0; i < SINKS; i++) sinks[i] = start(self, sink, 0, knob);
    for (int round = 0; round < DEALT; round++)
        for (int i = 0; i < SINKS; i++) tell(self, sinks[i], 0, round);
    return gather(self, SINKS);
}
