// The manager: the one process that a node always has. Cancelling it takes the node out of the
// cluster.
#ifndef SCYTHE_CLUSTER_MANAGER_MANAGER_H
#define SCYTHE_CLUSTER_MANAGER_MANAGER_H

#include "cluster/node/node.h"

// What it can be asked.
enum {
    TAG_REACH = TAG_DATAGRAMS + 1, // with a remote. The reply's tag is a finding
    TAG_ROUTE,                     // with a route
};

typedef enum finding {
    FOUND_ALONE, // for these two, the reply's integer is the stand-in, if one was wanted
    FOUND_IN_GROUP,
    FOUND_ENDING, // its process here has ended, and the integer is the listener to wait for
} finding;

// The body of a process, whose argument is the node.
void run_manager(scy_process *self, void *argument);

#endif
