// A node's counts of what became of its messages, and its last problem. Any thread may use it.
#ifndef SCYTHE_CLUSTER_TRANSPORT_METRICS_H
#define SCYTHE_CLUSTER_TRANSPORT_METRICS_H

#include "cluster/wire/problem.h"

#include <pthread.h>
#include <scythe/cluster.h>
#include <stdatomic.h>

typedef enum fate {
    SENT,
    UNSENT,
    UNCONFIRMED,
    UNDELIVERED,
    RECEIVED,
    REFUSED,
    DROPPED,
    DISCONNECTS,
    SERVER_ERRORS,
    FATES
} fate;

typedef struct metrics {
    problem name; // the node's
    _Atomic uint64_t counts[FATES];
    atomic_bool connected;
    pthread_mutex_t lock; // guards the rest
    problem last;
    int64_t quiet_until;
} metrics;

void metrics_init(metrics *it, const char *node_name);
void metrics_destroy(metrics *it);

static inline void metrics_count(metrics *it, fate which, uint64_t amount) {
    atomic_fetch_add_explicit(&it->counts[which], amount, memory_order_release);
}

// Keeps the words, and prints them too unless others were printed in the last second.
void metrics_note(metrics *it, const problem *why);

// The two together.
void metrics_lose(metrics *it, fate which, uint64_t amount, const problem *why);

scy_node_statistics metrics_read(metrics *it);

#endif
