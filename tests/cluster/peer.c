// peer URL NAME [group]: a node for the tests. It prints a line once the name is exported, runs
// until its input ends, and exits with 0 if it left no object.
#include "peer.h"

#include "shapes.h"

#include <signal.h>
#include <unistd.h>

SCY_SINGULAR_TYPE(point_type, point);
SCY_WIRE_TYPE(point_wire, point, point_type, SCY_WIRE(y, SCY_AS_SIGNED));

static void serve(scy_process *self, void *unused) {
    int64_t last = -1, count = 0;
    uint32_t disorders = 0;
    for (scy_message message;;) {
        SCY_FRAME(self);
        if (scy_receive(self, &message, SCY_FOREVER) != SCY_OK) return;
        scy_message reply = message;
        if (message.tag == COUNT)
            count++, disorders += message.integer <= last, last = message.integer;
        if (message.tag == IDENTIFY) reply.integer = getpid();
        if (message.tag == REPORT) reply = (scy_message){.tag = disorders, .integer = count};
        if (message.tag == DAWDLE) scy_sleep(self, scy_after(message.integer));
        if (message.tag == DIE) kill(getpid(), SIGKILL);
        if (message.tag == GROW) reply.object = scy_new_bytes(self, (size_t)message.integer, NULL);
        if (message.request) scy_reply(self, &message, &reply);
        if (message.tag == EXIT) scy_exit(self, (scy_status)message.integer);
    }
}

static void run(scy_process *self, void *argument) {
    char **words = argument;
    const scy_wire_type *types[SHAPE_WIRE_TYPES + 1] = {&point_wire};
    for (int i = 0; i < SHAPE_WIRE_TYPES; i++) types[i + 1] = shape_wire_types[i];
    scy_node *node;
    scy_pid server;
    if (scy_cluster_join(self,
                         &(scy_node_options){.url = words[1],
                                             .name = "peer",
                                             .types = types,
                                             .type_count = SHAPE_WIRE_TYPES + 1,
                                             .patience = PATIENCE},
                         &node) != SCY_OK ||
        scy_spawn_with(self, &(scy_spawn_options){.function = serve, .mailbox_limit = 64},
                       &server) != SCY_OK ||
        (words[3] ? scy_cluster_export_to_group : scy_cluster_export)(self, node, words[2], server,
                                                                      SCY_FOREVER) != SCY_OK ||
        write(STDOUT_FILENO, "\n", 1) != 1)
        scy_exit(self, SCY_IO_ERROR);
    scy_wait_io(self, STDIN_FILENO, SCY_READABLE, SCY_FOREVER);
}

// It leaves the cluster only by stopping its runtime.
int main(int count, char **words) {
    scy_runtime *runtime;
    if (count < 3 || scy_start(NULL, &runtime) != SCY_OK) return 2;
    const scy_status status = scy_run(runtime, run, words);
    return scy_stop(runtime, NULL) || status != SCY_OK;
}
