// A subscription of the NATS client's, which has a thread of its own for its handler. All three
// calls block, and after either of the last two the handler has made its last return.
#ifndef SCYTHE_CLUSTER_TRANSPORT_SUBSCRIPTION_H
#define SCYTHE_CLUSTER_TRANSPORT_SUBSCRIPTION_H

#include "cluster/transport/connection.h"

// Far over a node's return address or a NATS inbox. It lets a watcher be of a fixed size.
enum { LONGEST_REPLY_SUBJECT = 255 };

// All zeros is closed.
typedef struct subscription {
    connection *connection;
    natsSubscription *handle;
    bool is_running; // needs the connection's lock
} subscription;

// `group` may be NULL. After a failure, still close.
scy_status subscription_open(subscription *it, connection *owner, const char *subject,
                             const char *group, natsMsgHandler handler, void *context);

// The first lets the handler have what is on its way, if the server is there. Both return how many
// messages it never got.
uint64_t subscription_drain(subscription *it);
uint64_t subscription_close(subscription *it);

// The result points into the message.
datagram datagram_of(natsMsg *message);

#endif
