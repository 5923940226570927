// A listener: the process that takes what arrives at one subscription to the process that it is
// for.
#ifndef SCYTHE_CLUSTER_PROCESSES_LISTENER_H
#define SCYTHE_CLUSTER_PROCESSES_LISTENER_H

#include "cluster/node/node.h"

typedef struct route {
    scy_node *node;
    scy_string *subject; // of the name, or an ordinary one
    scy_string *group;   // for an ordinary one, or NULL
    scy_pid target;
    bool is_raw, is_group;
    uint32_t tag;        // of raw messages
    scy_pid listener;    // the manager's
    scy_message request; // answered when the subscription stands
} route;

SCY_DECLARE_TYPE(route_type);

// The body of a process, whose argument is a route.
void run_listener(scy_process *self, void *argument);

#endif
