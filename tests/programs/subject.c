// A program for the tools to look at. Its argument is what to do: `park`, `work` or `exit`.
#include <scythe.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

typedef struct knot {
    struct knot *next;
} knot;
SCY_TYPE(knot_type, knot, SCY_MUTABLE(next, knot_type));

__attribute__((noinline)) int deep_inside(scy_process *self) {
    return 1 + (int)scy_receive_tag(self, 7, &(scy_message){0}, SCY_FOREVER);
}

void sleeper(scy_process *self, void *unused) {
    scy_new_bytes(self, 4000, NULL);
    if (!deep_inside(self)) abort();
}

static void ignore(scy_process *self, void *state, const scy_message *message) {}

void park(scy_process *self, void *unused) {
    scy_pid child;
    scy_spawn_with(self, &(scy_spawn_options){.handler = ignore, .name = "idle"}, NULL);
    scy_spawn_with(self, &(scy_spawn_options){.function = sleeper, .name = "sleeper"}, &child);
    scy_send_integer(self, child, 1, 0);
    scy_send_integer(self, child, 2, 0);
    for (scy_process_info rows[3]; scy_inspect_processes(scy_runtime_of(self), rows, 3);) {
        if ((rows[0].activity == SCY_WAITING) + (rows[1].activity == SCY_WAITING) +
                (rows[2].activity == SCY_WAITING) ==
            2)
            break;
        scy_yield(self);
    }
    if (raise(SIGTRAP)) abort();
}

static void work(scy_process *self, void *unused) {
    knot *holder = scy_new(self, &knot_type, NULL);
    scy_send(self, scy_self(self), 0, holder);
    for (int i = 0; i < 3000; i++) {
        SCY_FRAME(self);
        knot *loop = scy_new(self, &knot_type, NULL);
        scy_set(self, loop, next, loop);
        scy_set(self, holder, next, loop);
        if (i % 10 == 0) scy_yield(self);
    }
    scy_collect(self);
}

int main(int count, char **words) {
    scy_runtime *runtime;
    if (count != 2 || scy_start(NULL, &runtime) != SCY_OK) return 1;
    scy_run_with(runtime,
                 &(scy_spawn_options){.function = strcmp(words[1], "park") == 0 ? park : work,
                                      .name = "a \"name\"\\\n\xFF"});
    return strcmp(words[1], "exit") == 0 ? 0 : (int)scy_stop(runtime, NULL);
}
