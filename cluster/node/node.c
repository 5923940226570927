#include "cluster/node/node.h"

#include "cluster/node/calls.h"

#include <stdlib.h>

// A process cannot wait on the queue's condition, so it polls. This is about one round trip to a
// near server, which is the least that the writer takes over a batch.
enum { ROOM_INTERVAL = 200 * SCY_MICROSECOND };

// The manager has closed the connection by now, unless it was killed.
static void free_node(void *object) {
    scy_node *node = object;
    connection_destroy(node->connection);
    free(node->types);
}

SCY_TYPE(scy_node_type, scy_node, SCY_IMMUTABLE(calls, call_map_type), SCY_FINALIZER(free_node));

static scy_status pack_raw(codec *with, const void *object, size_t limit, datagram *into) {
    const scy_bytes *bytes = object;
    if (object && scy_type_of(object)->shape != SCY_SHAPE_BYTES)
        return explain(&with->why, SCY_TYPE_MISMATCH,
                       "an ordinary NATS client takes bytes, not %.100s",
                       scy_type_of(object)->name);
    into->data = object ? (const void *)bytes->data : "";
    into->size = object ? bytes->length : 0;
    return into->size <= limit
               ? SCY_OK
               : explain(&with->why, SCY_TOO_LARGE, "a message is over %zu bytes", limit);
}

scy_status node_pack(scy_process *self, const scy_node *node, codec *with, const packet *head,
                     const void *object, datagram *into) {
    scy_status status;
    if (head) {
        buffer_reset(&with->output);
        packet_write(&with->output, head);
        status = encode_graph(self, with, object, node->connection->largest);
        into->data = with->output.data;
        into->size = with->output.size;
    } else {
        status = pack_raw(with, object, node->connection->largest, into);
    }
    into->messages = 1;
    if (status != SCY_OK) metrics_lose(metrics_of(node), UNSENT, 1, &with->why);
    return status;
}

// The writer never keeps a batch for much longer than the node's patience.
void node_post(scy_process *self, const scy_node *node, const datagram *outgoing) {
    if (connection_post(node->connection, outgoing)) return;
    while (queue_size(&node->connection->outgoing) > QUEUE_BYTES &&
           scy_sleep(self, scy_after(ROOM_INTERVAL)) == SCY_OK) {
    }
}

scy_status node_block(scy_process *self, void function(void *), void *data) {
    const bool was_shielded = scy_shield(self, true);
    const scy_status status = scy_call_blocking(self, function, data, SCY_FOREVER);
    scy_shield(self, was_shielded);
    return status;
}

static void close_connection(void *argument) { connection_close(argument); }

void node_disconnect(scy_process *self, const scy_node *node) {
    node_block(self, close_connection, node->connection);
}
