// The warden: the one process that a node always has. Cancelling it takes the node out of the
// cluster.
#ifndef SCYTHE_CLUSTER_WARDEN_H
#define SCYTHE_CLUSTER_WARDEN_H

#include "cluster/node.h"

// What it can be asked.
enum {
    TAG_REACH = TAG_PARCELS + 1, // with a remote. The reply's integer is the stand-in, and its tag
                                 // whether the name is a group's
    TAG_ROUTE,                   // with a route
};

// The body of a process, whose argument is the node.
void run_warden(scy_process *self, void *argument);

#endif
