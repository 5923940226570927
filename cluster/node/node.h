// A node, and the three kinds of process that serve it:
//
// - a *stand-in* for each name looked up, which encodes what it is sent;
// - a *listener* for each export, which decodes what arrives for it;
// - one *manager*, which takes answers, watches for silence, and starts and stops the others.
#ifndef SCYTHE_CLUSTER_NODE_NODE_H
#define SCYTHE_CLUSTER_NODE_NODE_H

#include "cluster/transport/subscriber.h"
#include "cluster/wire/codec.h"
#include "cluster/wire/subject.h"

struct scy_node {
    scy_map *calls; // by ticket: see calls.h
    connection *connection;
    schema *types;
    uint64_t id; // random
    int64_t request_limit;
    _Atomic uint64_t serial;
    _Atomic uint64_t manager;
};

static inline ticket node_new_ticket(scy_node *node) {
    return (ticket){MOST_BUNDLED + ++node->serial};
}

static inline metrics *metrics_of(const scy_node *node) { return &node->connection->metrics; }

static inline bool has_gone(scy_process *self, scy_pid process) {
    return scy_join(self, process, SCY_NO_WAIT) == SCY_OK;
}

// Makes a message's NATS payload, in the codec's output or in the object itself. `head` is NULL for
// an ordinary client. A failure is counted, and the codec says why.
scy_status node_pack(scy_process *self, const scy_node *node, codec *with, const packet *head,
                     const void *object, datagram *into);

// Posts it, and waits a while if the connection is behind.
void node_post(scy_process *self, const scy_node *node, const datagram *outgoing);

// Runs a call into the NATS client on a helper thread, even for a process that is cancelled.
scy_status node_block(scy_process *self, void function(void *), void *data);

void node_disconnect(scy_process *self, const scy_node *node);

#endif
