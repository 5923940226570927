// The messages that the manager takes, and its replies.
#ifndef SCYTHE_CLUSTER_MANAGER_REQUESTS_H
#define SCYTHE_CLUSTER_MANAGER_REQUESTS_H

#include "cluster/transport/subscriber.h"

enum {
    TAG_REACH = TAG_DATAGRAMS + 1, // a request with a remote. The reply's tag is a finding
    TAG_ROUTE,                     // a request with a route
    TAG_LISTENER_ENDED,            // a monitor's notice
};

typedef enum finding {
    FOUND_ALONE, // for these two, the reply's integer is the stand-in, if one was wanted
    FOUND_IN_GROUP,
    FOUND_ENDING, // its process here has ended, and the integer is the listener to wait for
} finding;

#endif
