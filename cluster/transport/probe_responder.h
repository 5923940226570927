// Answers the probes for one export, on a thread of the NATS client that never waits. So a process
// with a full mailbox is not taken for a lost node. All zeros is closed.
#ifndef SCYTHE_CLUSTER_TRANSPORT_PROBE_RESPONDER_H
#define SCYTHE_CLUSTER_TRANSPORT_PROBE_RESPONDER_H

#include "cluster/transport/subscription.h"
#include "cluster/wire/subject.h"

typedef struct probe_responder {
    subscription probes;
    export_id export;
    bool in_group;
    atomic_bool is_dark;          // it no longer answers
    _Atomic int64_t behind_since; // when messages began to queue for the export, or 0
    buffer watchers;              // the thread's, until the subscription closes
} probe_responder;

// This blocks. After a failure, still close the subscription and destroy.
scy_status probe_responder_open(probe_responder *it, connection *owner, const char *subject,
                                export_id export, bool in_group);

// These are for after the subscription has closed. The first tells the nodes that have probed it.
void probe_responder_announce_exit(probe_responder *it, scy_status reason);
void probe_responder_destroy(probe_responder *it);

#endif
