// A subscription whose messages go in a tray for one process, with a beacon if it is an export's.
//
// The client's thread waits while the tray is full. The client then queues 65,536 messages or 64
// MiB, and drops what comes after, which is counted here.
#ifndef SCYTHE_CLUSTER_TRANSPORT_SUBSCRIBER_H
#define SCYTHE_CLUSTER_TRANSPORT_SUBSCRIBER_H

#include "cluster/transport/connection.h"
#include "cluster/wire/subject.h"

// The tag of the message that says that the tray is no longer empty. It has no sender.
enum { TAG_PARCELS = 0 };

typedef struct inlet inlet;

typedef struct inlet_plan {
    const char *subject, *group;
    const char *probes; // the subject of an export's name, or NULL
    export_id export;
    bool takes_replies; // whose loss their callers hear of
} inlet_plan;

// These three block. Once it is drained, no more parcels come.
scy_status inlet_open(uplink *link, const inlet_plan *plan, inlet **made);
void inlet_drain(inlet *it);
void inlet_destroy(inlet *it);

void inlet_set_reader(inlet *it, scy_pid process);
tray_result inlet_put(inlet *it, const parcel *arrived);

// The batch lasts until the next take, and the reader says when it is done with it.
reader inlet_take(inlet *it);
void inlet_finish_batch(inlet *it);

// For when its reader has gone without draining it.
void inlet_abandon(inlet *it);

// For a drained inlet.
void inlet_announce_exit(inlet *it, scy_status reason);

#endif
