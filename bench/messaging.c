// Workloads of processes and messages alone.
#include "bench.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static void pong(scy_process *self, void *unused) {
    (void)unused;
    for (scy_message ping; scy_receive(self, &ping, SCY_FOREVER) == SCY_OK;)
        must(scy_send_integer(self, ping.sender, 0, ping.integer + 1));
}

int64_t pingpong(scy_process *self, run *it) {
    const scy_pid partner = spawn_on_data(self, pong, NULL);
    int64_t value = 0;
    for (int64_t i = 0; i < it->arguments[0]; i++) {
        must(scy_send_integer(self, partner, 0, value));
        value = next_message(self).integer;
    }
    return value;
}

// The first message has the member's index as its tag, and the next member's id.
static void ring_member(scy_process *self, void *unused) {
    (void)unused;
    const scy_message introduction = next_message(self);
    const scy_pid next = {(uint64_t)introduction.integer};
    for (scy_message token; scy_receive(self, &token, SCY_FOREVER) == SCY_OK;) {
        if (token.integer)
            must(scy_send_integer(self, next, 0, token.integer - 1));
        else
            must(scy_send_integer(self, introduction.sender, 0, introduction.tag));
    }
}

int64_t ring(scy_process *self, run *it) {
    const scy_pid first = spawn_on_data(self, ring_member, NULL);
    scy_pid at = first;
    for (uint32_t i = 0; i < it->arguments[0]; i++) {
        const scy_pid next =
            i + 1 < it->arguments[0] ? spawn_on_data(self, ring_member, NULL) : first;
        must(scy_send_integer(self, at, i, (int64_t)next.value));
        at = next;
    }
    must(scy_send_integer(self, first, 0, it->arguments[1]));
    return next_message(self).integer;
}

enum { BRANCHES = 10 };

// Each child's arguments are on the stack of its parent, which waits for it.
typedef struct branch {
    scy_pid parent;
    int64_t first, leaves;
} branch;

static void skynet_node(scy_process *self, void *argument) {
    const branch mine = *(const branch *)argument;
    int64_t sum = mine.first;
    if (mine.leaves > 1) {
        branch children[BRANCHES];
        for (int64_t i = 0; i < BRANCHES; i++) {
            children[i] = (branch){scy_self(self), mine.first + i * mine.leaves / BRANCHES,
                                   mine.leaves / BRANCHES};
            spawn_on_data(self, skynet_node, &children[i]);
        }
        sum = 0;
        for (int64_t i = 0; i < BRANCHES; i++) sum += next_message(self).integer;
    }
    must(scy_send_integer(self, mine.parent, 0, sum));
}

int64_t skynet(scy_process *self, run *it) {
    branch root = {.parent = scy_self(self), .leaves = it->arguments[0]};
    spawn_on_data(self, skynet_node, &root);
    return next_message(self).integer;
}

typedef struct flood {
    scy_pid receiver;
    int64_t each;
} flood;

static void flooder(scy_process *self, void *argument) {
    const flood mine = *(const flood *)argument;
    for (int64_t i = 0; i < mine.each; i++) must(scy_send_integer(self, mine.receiver, 0, i));
}

int64_t fanin(scy_process *self, run *it) {
    flood all = {scy_self(self), it->arguments[1]};
    for (int64_t i = 0; i < it->arguments[0]; i++) spawn_on_data(self, flooder, &all);
    int64_t sum = 0;
    for (int64_t i = 0; i < it->arguments[0] * all.each; i++) sum += next_message(self).integer;
    return sum;
}

static int64_t resident_bytes(void) {
    char line[128] = "", *second = NULL;
    FILE *file = fopen("/proc/self/statm", "r");
    if (!file || !fgets(line, sizeof line, file)) must(SCY_IO_ERROR);
    fclose(file);
    strtoll(line, &second, 10);
    return strtoll(second, NULL, 10) * sysconf(_SC_PAGESIZE);
}

static void answer(scy_process *self, void *unused, const scy_message *message) {
    (void)unused;
    must(scy_send_integer(self, message->sender, 0, message->integer));
    scy_exit(self, SCY_OK);
}

static void idler(scy_process *self, void *parent) {
    must(scy_send_integer(self, *(const scy_pid *)parent, 0, 0));
    const scy_message message = next_message(self);
    answer(self, NULL, &message);
}

static int64_t hold_idle(scy_process *self, run *it, scy_spawn_options options) {
    enum { MOST_STARTING = 256 };
    const int64_t count = it->arguments[0], before = resident_bytes();
    scy_pid *idlers = (scy_pid *)scy_new_bytes(self, (size_t)count * sizeof *idlers, NULL)->data;
    for (int64_t i = 0; i < count + MOST_STARTING; i++) {
        if (i >= MOST_STARTING && options.function) next_message(self);
        if (i < count) must(scy_spawn_with(self, &options, &idlers[i]));
    }
    snprintf(it->extra, sizeof it->extra, " bytes_each=%" PRId64,
             (resident_bytes() - before) / count);
    int64_t sum = 0;
    for (int64_t i = 0; i < count; i++) must(scy_send_integer(self, idlers[i], 0, 1));
    for (int64_t i = 0; i < count; i++) sum += next_message(self).integer;
    return sum;
}

int64_t idle(scy_process *self, run *it) {
    scy_pid parent = scy_self(self);
    return hold_idle(self, it, (scy_spawn_options){.function = idler, .data = &parent});
}

int64_t idle_handlers(scy_process *self, run *it) {
    return hold_idle(self, it, (scy_spawn_options){.handler = answer});
}
