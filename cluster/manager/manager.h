// The manager: the one process that a node always has. Cancelling it takes the node out of the
// cluster.
#ifndef SCYTHE_CLUSTER_MANAGER_MANAGER_H
#define SCYTHE_CLUSTER_MANAGER_MANAGER_H

#include "cluster/manager/requests.h"

// The body of a process, whose argument is the node.
void run_manager(scy_process *self, void *argument);

#endif
