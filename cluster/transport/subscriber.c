#include "cluster/transport/subscriber.h"

#include "cluster/transport/probe_responder.h"

#include <stdlib.h>

// Asking the client for its drops takes its lock, so it is done only at every so many messages, and
// at each large one. The client drops only with 65,536 messages or 64 MiB queued, and that many
// bytes in small messages are far more than one count's worth.
enum { MESSAGES_PER_COUNT = 32, LARGE_MESSAGE = 4096 };

struct subscriber {
    struct subscriber *next; // needs the connection's lock
    connection *connection;
    bool takes_replies;
    subscription messages;
    probe_responder responder;
    _Atomic uint64_t reader;
    atomic_bool is_abandoned;
    datagram_queue arrived;
    buffer batch; // the reader's

    // The client's thread has these.
    uint64_t count;
    int64_t dropped;
};

void subscriber_set_reader(subscriber *it, scy_pid process) { it->reader = process.value; }

static void count_lost(subscriber *it, uint64_t count) {
    if (!it->takes_replies) metrics_count(&it->connection->metrics, DROPPED, count);
}

queue_result subscriber_put(subscriber *it, const datagram *arrived) {
    const queue_result result =
        it->is_abandoned ? QUEUE_NO_MEMORY : queue_put(&it->arrived, arrived);
    if (result == QUEUE_FIRST)
        connection_wake(it->connection, (scy_pid){it->reader}, TAG_DATAGRAMS);
    if (result == QUEUE_NO_MEMORY) count_lost(it, 1);
    return result;
}

reader subscriber_take(subscriber *it) {
    const reader batch = queue_take(&it->arrived, &it->batch);
    if (bytes_left(&batch) && !it->responder.behind_since) it->responder.behind_since = scy_now();
    return batch;
}

void subscriber_finish_batch(subscriber *it) {
    if (!queue_size(&it->arrived)) it->responder.behind_since = 0;
}

void subscriber_abandon(subscriber *it) {
    it->is_abandoned = it->responder.is_dark = true;
    queue_close(&it->arrived);
}

void subscriber_announce_exit(subscriber *it, scy_status reason) {
    probe_responder_announce_exit(&it->responder, reason);
}

// A drop leaves many messages queued, or some large ones. So looking now and then misses none.
static void count_drops(subscriber *it, natsSubscription *handle) {
    int64_t dropped = 0;
    if (natsSubscription_GetDropped(handle, &dropped) != NATS_OK || dropped == it->dropped) return;
    metrics_lose(
        &it->connection->metrics, DROPPED, (uint64_t)(dropped - it->dropped),
        &(problem){"messages came faster than their process took them, and some were dropped"});
    it->dropped = dropped;
}

static void on_message(natsConnection *client, natsSubscription *handle, natsMsg *message,
                       void *context) {
    (void)client;
    subscriber *it = context;
    const datagram arrived = datagram_of(message);
    if (subscriber_put(it, &arrived) == QUEUE_FULL) queue_await_room(&it->arrived);
    it->count++;
    if (it->count % MESSAGES_PER_COUNT == 0 || arrived.size >= LARGE_MESSAGE)
        count_drops(it, handle);
    natsMsg_Destroy(message);
}

// The probe responder comes second, so that whoever finds the name can send to it.
scy_status subscriber_open(connection *owner, const subscriber_plan *plan, subscriber **made) {
    subscriber *it = *made = calloc(1, sizeof *it);
    if (!it) return SCY_NO_MEMORY;
    it->connection = owner;
    it->takes_replies = plan->takes_replies;
    queue_init(&it->arrived);
    pthread_mutex_lock(&owner->lock);
    it->next = owner->subscribers;
    owner->subscribers = it;
    pthread_mutex_unlock(&owner->lock);
    scy_status status =
        subscription_open(&it->messages, owner, plan->subject, plan->group, on_message, it);
    if (status == SCY_OK && plan->probes)
        status =
            probe_responder_open(&it->responder, owner, plan->probes, plan->export, plan->group);
    if (status == SCY_OK) return status;
    subscriber_destroy(it);
    *made = NULL;
    return status;
}

void subscriber_drain(subscriber *it) {
    queue_close(&it->arrived);
    subscription_drain(&it->responder.probes);
    count_lost(it, subscription_drain(&it->messages));
}

void subscriber_destroy(subscriber *it) {
    subscriber_abandon(it);
    subscription_close(&it->responder.probes);
    count_lost(it, subscription_close(&it->messages));
    pthread_mutex_lock(&it->connection->lock);
    subscriber **place = &it->connection->subscribers;
    while (*place != it) place = &(*place)->next;
    *place = it->next;
    pthread_mutex_unlock(&it->connection->lock);
    probe_responder_destroy(&it->responder);
    queue_destroy(&it->arrived);
    buffer_destroy(&it->batch);
    free(it);
}
