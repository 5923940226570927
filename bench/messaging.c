// Workloads of processes and messages alone.
#include "bench.h"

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
