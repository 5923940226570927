// A subscription, whose messages a thread of the NATS client puts in a tray for one process.
//
// That thread waits while the tray is full. The client then queues 65,536 messages or 64 MiB, and
// drops what comes after, which is counted here. The thread also answers a name's probes itself, so
// that a process with a full mailbox is not taken for a lost node.
#ifndef SCYTHE_CLUSTER_INLET_H
#define SCYTHE_CLUSTER_INLET_H

#include "cluster/uplink.h"

enum { LONGEST_REPLY_SUBJECT = 255 };

// The tag of the message that says that the tray is no longer empty. It has no sender.
enum { TAG_PARCELS = 0 };

typedef struct inlet inlet;

typedef struct inlet_plan {
    const char *subject, *group;
    export_id export; // zero unless the subject is a name's
    bool is_group;
    bool takes_replies; // whose loss their callers hear of
} inlet_plan;

// These three block. Once it is drained, no more parcels come.
scy_status inlet_open(uplink *link, const inlet_plan *plan, inlet **made);
void inlet_drain(inlet *it);
void inlet_destroy(inlet *it);

void inlet_set_reader(inlet *it, scy_pid process);
void inlet_put(inlet *it, const parcel *arrived);

// The batch lasts until the next call.
reader inlet_take(inlet *it);

// For when its reader has gone without draining it.
void inlet_abandon(inlet *it);

// For a drained inlet: tells the nodes that have probed it.
void inlet_announce_exit(inlet *it, scy_status reason);

#endif
