// A node's exports and subscriptions, and their listeners.
#ifndef SCYTHE_CLUSTER_MANAGER_ROUTES_H
#define SCYTHE_CLUSTER_MANAGER_ROUTES_H

#include "cluster/processes/listener.h"

// The map is listed in the frame that made it.
typedef struct route_table {
    scy_map *by_listener;
} route_table;

route_table routes_new(scy_process *self);

// Starts a listener for the request's route, which will answer it; or refuses it. The caller gets
// TAG_LISTENER_ENDED, and should then remove the route.
void routes_add(scy_process *self, const route_table *it, const scy_message *request);
void routes_remove(scy_process *self, const route_table *it, scy_pid listener);

// Returns an export of the name whose process has ended and whose listener has not, or NULL.
const route *routes_find_ending(scy_process *self, const route_table *it,
                                const scy_string *subject);

// Waits for the listeners to end.
void routes_stop_all(scy_process *self, const route_table *it);

#endif
