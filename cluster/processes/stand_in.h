// A stand-in: the local process that passes messages on to a name or a subject.
#ifndef SCYTHE_CLUSTER_PROCESSES_STAND_IN_H
#define SCYTHE_CLUSTER_PROCESSES_STAND_IN_H

#include "cluster/node/node.h"

typedef enum purpose { TO_REACH_NAME, TO_REACH_SUBJECT, TO_TEST_NAME } purpose;

// The failure detector's.
typedef struct liveness {
    int64_t last_heard;
    bool was_missing; // by the server's word on the last probe
} liveness;

// What is known of the other end. It is the manager's, which sets the first part before the
// stand-in starts.
typedef struct remote {
    scy_node *node;
    scy_string *subject; // of the name, or an ordinary one
    purpose purpose;
    ticket id;
    export_id export; // zero for a group or a subject

    atomic_bool has_ended; // set after these two
    scy_status reason;
    bool sends_the_rest;

    scy_message lookup; // the request that awaits the first probe's answer
    scy_pid stand_in;   // zero until then
    liveness liveness;
} remote;

SCY_DECLARE_TYPE(remote_type);

// Cancelled by anyone else, it sends what it has and ends with that reason.
scy_status stand_in_start(scy_process *self, remote *far);
void stand_in_end(scy_process *self, remote *far, scy_status reason, bool sends_the_rest);

// Whether it has been told to end. It may still be running.
static inline bool stand_in_has_ended(const remote *far) { return atomic_load(&far->has_ended); }

#endif
