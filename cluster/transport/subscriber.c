#include "cluster/transport/subscriber.h"

#include "cluster/transport/probe_responder.h"

#include <stdlib.h>

enum { MESSAGES_PER_COUNT = 32, LARGE_MESSAGE = 4096 };

struct inlet {
    struct inlet *next; // needs the uplink's lock
    uplink *link;
    bool takes_replies;
    subscription messages;
    beacon beacon;
    _Atomic uint64_t reader;
    atomic_bool is_abandoned;
    tray arrived;
    buffer batch; // the reader's

    // The client's thread has these.
    uint64_t count;
    int64_t dropped;
};

void inlet_set_reader(inlet *it, scy_pid process) { it->reader = process.value; }

static void count_lost(inlet *it, uint64_t count) {
    if (!it->takes_replies) ledger_count(&it->link->ledger, DROPPED, count);
}

tray_result inlet_put(inlet *it, const parcel *arrived) {
    const tray_result result = it->is_abandoned ? TRAY_NO_MEMORY : tray_put(&it->arrived, arrived);
    if (result == TRAY_FIRST) uplink_wake(it->link, (scy_pid){it->reader}, TAG_PARCELS);
    if (result == TRAY_NO_MEMORY) count_lost(it, 1);
    return result;
}

reader inlet_take(inlet *it) {
    const reader batch = tray_take(&it->arrived, &it->batch);
    if (bytes_left(&batch) && !it->beacon.behind_since) it->beacon.behind_since = scy_now();
    return batch;
}

void inlet_finish_batch(inlet *it) {
    if (!tray_size(&it->arrived)) it->beacon.behind_since = 0;
}

void inlet_abandon(inlet *it) {
    it->is_abandoned = it->beacon.is_dark = true;
    tray_close(&it->arrived);
}

void inlet_announce_exit(inlet *it, scy_status reason) {
    beacon_announce_exit(&it->beacon, reason);
}

// A drop leaves many messages queued, or some large ones. So looking now and then misses none.
static void count_drops(inlet *it, natsSubscription *handle) {
    int64_t dropped = 0;
    if (natsSubscription_GetDropped(handle, &dropped) != NATS_OK || dropped == it->dropped) return;
    ledger_lose(
        &it->link->ledger, DROPPED, (uint64_t)(dropped - it->dropped),
        &(problem){"messages came faster than their process took them, and some were dropped"});
    it->dropped = dropped;
}

static void on_message(natsConnection *connection, natsSubscription *handle, natsMsg *message,
                       void *context) {
    (void)connection;
    inlet *it = context;
    const parcel arrived = parcel_of(message);
    if (inlet_put(it, &arrived) == TRAY_FULL) tray_await_room(&it->arrived);
    if (++it->count % MESSAGES_PER_COUNT == 0 || arrived.size >= LARGE_MESSAGE)
        count_drops(it, handle);
    natsMsg_Destroy(message);
}

// The beacon comes second, so that whoever finds the name can send to it.
scy_status inlet_open(uplink *link, const inlet_plan *plan, inlet **made) {
    inlet *it = *made = calloc(1, sizeof *it);
    if (!it) return SCY_NO_MEMORY;
    it->link = link;
    it->takes_replies = plan->takes_replies;
    tray_init(&it->arrived);
    pthread_mutex_lock(&link->lock);
    it->next = link->inlets;
    link->inlets = it;
    pthread_mutex_unlock(&link->lock);
    scy_status status =
        subscription_open(&it->messages, link, plan->subject, plan->group, on_message, it);
    if (status == SCY_OK && plan->probes)
        status = beacon_open(&it->beacon, link, plan->probes, plan->export, plan->group);
    if (status == SCY_OK) return status;
    inlet_destroy(it);
    *made = NULL;
    return status;
}

void inlet_drain(inlet *it) {
    tray_close(&it->arrived);
    subscription_drain(&it->beacon.probes);
    count_lost(it, subscription_drain(&it->messages));
}

void inlet_destroy(inlet *it) {
    inlet_abandon(it);
    subscription_close(&it->beacon.probes);
    count_lost(it, subscription_close(&it->messages));
    pthread_mutex_lock(&it->link->lock);
    inlet **place = &it->link->inlets;
    while (*place != it) place = &(*place)->next;
    *place = it->next;
    pthread_mutex_unlock(&it->link->lock);
    beacon_destroy(&it->beacon);
    tray_destroy(&it->arrived);
    buffer_destroy(&it->batch);
    free(it);
}
