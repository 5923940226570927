// The node in a test's own program.
#ifndef SCYTHE_TESTS_OWN_NODE_H
#define SCYTHE_TESTS_OWN_NODE_H

#include <scythe/cluster.h>

// Fills in the name and the types, and the URL and the patience unless they are given.
scy_status try_join(scy_process *self, scy_node_options options, scy_node **node);
scy_node *join_node(scy_process *self);

scy_pid look_up(scy_process *self, scy_node *node, const char *name);

// Waits for the notice of a monitor whose tag is 99.
scy_status await_reason(scy_process *self);

// Its type is registered, but differs from a peer's.
void *new_point(scy_process *self);

#endif
