// The requests that a node has sent and that await an answer. One is removed only after it has been
// answered: a stand-in that finds none ends, and its callers would then hear SCY_NO_PROCESS. If the
// manager and the stand-in both answer, the first counts.
#ifndef SCYTHE_CLUSTER_NODE_CALLS_H
#define SCYTHE_CLUSTER_NODE_CALLS_H

#include "cluster/node/node.h"

typedef struct call {
    scy_message request; // without its object
    ticket stand_in;
    bool is_raw;    // to an ordinary client
    int64_t expiry; // the manager's to extend,
    int64_t limit;  // though not for a backlog beyond this
} call;

SCY_DECLARE_TYPE(call_map_type);

ticket calls_add(scy_process *self, scy_node *node, const call *made);

// Returns NULL if there is none.
call *calls_find(scy_process *self, const scy_node *node, ticket which);

// Replies, or refuses if there is a reason, and removes the call. Returns whether it was awaited.
bool calls_answer(scy_process *self, const scy_node *node, ticket which, const scy_message *reply,
                  scy_status reason);

void calls_refuse_all_to(scy_process *self, const scy_node *node, ticket stand_in,
                         scy_status reason);

// The other end says that messages are queued there, so the silence of these may mean nothing.
void calls_excuse_all_to(scy_process *self, const scy_node *node, ticket stand_in);
void calls_refuse_expired(scy_process *self, const scy_node *node);

#endif
