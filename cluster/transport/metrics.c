#include "cluster/transport/metrics.h"

#include <string.h>

// A fault that hits every message must not flood standard error.
#define PRINT_INTERVAL SCY_SECOND

void metrics_init(metrics *it, const char *node_name) {
    explain(&it->name, SCY_OK, "%s", node_name);
    pthread_mutex_init(&it->lock, NULL);
}

void metrics_destroy(metrics *it) { pthread_mutex_destroy(&it->lock); }

void metrics_note(metrics *it, const problem *why) {
    const int64_t now = scy_now();
    pthread_mutex_lock(&it->lock);
    it->last = *why;
    const bool printing = now >= it->quiet_until;
    if (printing) it->quiet_until = now + PRINT_INTERVAL;
    pthread_mutex_unlock(&it->lock);
    if (printing) problem_print(why, it->name.text);
}

void metrics_lose(metrics *it, fate which, uint64_t amount, const problem *why) {
    if (!amount) return;
    metrics_note(it, why);
    metrics_count(it, which, amount);
}

scy_node_statistics metrics_read(metrics *it) {
    scy_node_statistics now = {.sent = it->counts[SENT],
                               .unsent = it->counts[UNSENT],
                               .unconfirmed = it->counts[UNCONFIRMED],
                               .undelivered = it->counts[UNDELIVERED],
                               .received = it->counts[RECEIVED],
                               .refused = it->counts[REFUSED],
                               .dropped = it->counts[DROPPED],
                               .disconnects = it->counts[DISCONNECTS],
                               .server_errors = it->counts[SERVER_ERRORS],
                               .connected = it->connected};
    pthread_mutex_lock(&it->lock);
    memcpy(now.problem, it->last.text, strlen(it->last.text));
    pthread_mutex_unlock(&it->lock);
    return now;
}
