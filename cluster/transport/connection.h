// The connection to the server, and the thread that writes to it.
//
// Any call into the NATS client can block, so no process makes one. Processes leave datagrams in a
// queue. The thread publishes all that have gathered and then flushes, which sends them at once and
// has the server confirm them. Each datagram is thus counted as sent, unsent or unconfirmed.
#ifndef SCYTHE_CLUSTER_TRANSPORT_CONNECTION_H
#define SCYTHE_CLUSTER_TRANSPORT_CONNECTION_H

#include "cluster/transport/datagram_queue.h"
#include "cluster/transport/metrics.h"
#include "cluster/wire/packet.h"

#include <nats/nats.h>

typedef struct connection {
    pthread_mutex_t runtime_lock;
    scy_runtime *runtime; // NULL once the node is gone, since the runtime may be next
    int64_t patience;
    metrics metrics;
    datagram_queue outgoing;
    atomic_size_t largest; // message that may be sent

    natsConnection *client;     // NULL before it opens and after it closes
    struct subscriber *replies; // where a datagram that can't go is reported
    pthread_t writer;
    bool has_writer;
    atomic_bool is_leaving, is_lost; // the second: the client has given up for good

    pthread_mutex_t lock; // guards the rest, and is never taken by a process
    pthread_cond_t changed;
    struct subscriber *subscribers;
    bool is_closed; // the client has made its last call
} connection;

// Returns NULL if out of memory.
connection *connection_create(scy_runtime *runtime, const char *node_name, int64_t patience);

// These block. Opening subscribes `replies` to a subject. Closing sends what is waiting, and may
// follow a failed opening or another closing.
scy_status connection_open(connection *it, const scy_node_options *options, const char *replies,
                           problem *why);
void connection_close(connection *it);

// This doesn't block. If the connection is still open, a thread of its own closes it.
void connection_destroy(connection *it);

// For any thread: sends a process an empty message.
void connection_wake(connection *it, scy_pid process, uint32_t tag);

// Returns false if the queue is full, when the caller should slow down.
bool connection_post(connection *it, const datagram *outgoing);

// One of the node's own packets. `reply` and `words` may be empty.
void connection_post_packet(connection *it, const char *subject, const char *reply,
                            const packet *head, const char *words);

#endif
