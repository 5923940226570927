// The names and subjects that a node has looked up, and their stand-ins.
//
// A remote is *pending* until it is settled, when its lookup is answered. If it got a stand-in of
// its own it is then *live*, and otherwise it is forgotten. A live one that is lost stays here
// until its stand-in has gone.
#ifndef SCYTHE_CLUSTER_MANAGER_REMOTES_H
#define SCYTHE_CLUSTER_MANAGER_REMOTES_H

#include "cluster/manager/requests.h"
#include "cluster/processes/stand_in.h"

// The maps are listed in the frame that made them.
typedef struct remote_table {
    scy_node *node;
    scy_map *by_ticket;
    scy_map *by_subject; // the latest remote with a stand-in
} remote_table;

static inline bool remote_is_pending(const remote *far) { return !far->stand_in.value; }

remote_table remotes_new(scy_process *self, scy_node *node);
void remotes_add(scy_process *self, const remote_table *it, remote *far, const scy_message *lookup);
void remotes_forget(scy_process *self, const remote_table *it, const remote *far);

// Returns NULL if there is none.
remote *remotes_find(scy_process *self, const remote_table *it, ticket which);

// Answers a lookup, with the stand-in that the name has already if that is for the same export.
void remotes_settle(scy_process *self, const remote_table *it, remote *far, finding found);

// Refuses the lookup, or ends the stand-in.
void remotes_lose(scy_process *self, const remote_table *it, remote *far, scy_status reason);
void remotes_lose_export(scy_process *self, const remote_table *it, export_id export,
                         scy_status reason);

// The action may forget the remote that it is given, but no other.
typedef void remote_action(scy_process *self, const remote_table *it, remote *far);
void remotes_for_each(scy_process *self, const remote_table *it, remote_action *action);

// Waits for each stand-in to send what it has, and end.
void remotes_stop_all(scy_process *self, const remote_table *it);

#endif
