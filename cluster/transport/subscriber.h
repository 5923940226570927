// A subscription whose messages go in a queue for one process, with a probe responder if it is an
// export's.
//
// The client's thread waits while the queue is full. The client then queues 65,536 messages or 64
// MiB, and drops what comes after, which is counted here.
#ifndef SCYTHE_CLUSTER_TRANSPORT_SUBSCRIBER_H
#define SCYTHE_CLUSTER_TRANSPORT_SUBSCRIBER_H

#include "cluster/transport/connection.h"
#include "cluster/wire/subject.h"

// The tag of the message that says that the queue is no longer empty. It has no sender.
enum { TAG_DATAGRAMS = 0 };

typedef struct subscriber subscriber;

typedef struct subscriber_plan {
    const char *subject, *group;
    const char *probes; // the subject of an export's name, or NULL
    export_id export;
    bool takes_replies; // whose loss their callers hear of
} subscriber_plan;

// These three block. Once it is drained, no more datagrams come.
scy_status subscriber_open(connection *owner, const subscriber_plan *plan, subscriber **made);
void subscriber_drain(subscriber *it);
void subscriber_destroy(subscriber *it);

void subscriber_set_reader(subscriber *it, scy_pid process);
queue_result subscriber_put(subscriber *it, const datagram *arrived);

// The batch lasts until the next take, and the reader says when it is done with it.
reader subscriber_take(subscriber *it);
void subscriber_finish_batch(subscriber *it);

// For when its reader has gone without draining it.
void subscriber_abandon(subscriber *it);

// For a drained subscriber.
void subscriber_announce_exit(subscriber *it, scy_status reason);

#endif
