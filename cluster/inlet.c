#include "cluster/inlet.h"

#include <stdlib.h>

enum { MOST_WATCHERS = 4096, MESSAGES_PER_COUNT = 32, LARGE_MESSAGE = 4096 };

typedef struct watcher {
    int64_t expiry;
    char subject[LONGEST_REPLY_SUBJECT + 1];
} watcher;

struct inlet {
    struct inlet *next; // these two need the uplink's lock
    bool is_complete;   // the client has made its last call
    uplink *link;
    export_id export;
    bool is_group, takes_replies, awaits_completion;
    natsSubscription *subscription;
    _Atomic uint64_t reader;
    atomic_bool is_abandoned;
    tray arrived;
    buffer batch; // the reader's

    // The client's thread has these until it is complete.
    buffer watchers;
    uint64_t messages;
    int64_t dropped;
};

void inlet_set_reader(inlet *it, scy_pid process) { it->reader = process.value; }

static tray_result put(inlet *it, const parcel *arrived) {
    const tray_result result = it->is_abandoned ? TRAY_NO_MEMORY : tray_put(&it->arrived, arrived);
    if (result == TRAY_FIRST)
        scy_thread_send(it->link->runtime, (scy_pid){it->reader},
                        &(scy_message){.tag = TAG_PARCELS}, SCY_NO_WAIT);
    if (result == TRAY_NO_MEMORY && !it->takes_replies) ledger_count(&it->link->ledger, DROPPED, 1);
    return result;
}

void inlet_put(inlet *it, const parcel *arrived) { put(it, arrived); }

reader inlet_take(inlet *it) { return tray_take(&it->arrived, &it->batch); }

void inlet_abandon(inlet *it) {
    it->is_abandoned = true;
    tray_close(&it->arrived);
}

static void remember_watcher(inlet *it, const char *subject, int64_t patience) {
    const int64_t now = scy_now();
    watcher *all = (watcher *)it->watchers.data, *place = NULL;
    const size_t count = it->watchers.size / sizeof *all;
    for (size_t i = 0; i < count; i++) {
        const bool same = strcmp(all[i].subject, subject) == 0;
        if (same || (!place && all[i].expiry < now)) place = &all[i];
        if (same) break;
    }
    if (!place &&
        (count == MOST_WATCHERS || !(place = buffer_extend(&it->watchers, sizeof *place))))
        return;
    place->expiry = now + 2 * patience;
    memcpy(place->subject, subject, strlen(subject) + 1);
}

static bool answer_probe(inlet *it, const parcel *arrived) {
    reader in = reader_of(arrived->data, arrived->size);
    packet head;
    problem unwanted;
    if (!it->export.value || it->is_abandoned || packet_read(&in, &head, &unwanted) != SCY_OK ||
        head.kind != PACKET_PROBE)
        return false;
    if (head.patience) remember_watcher(it, arrived->reply, head.patience);
    uplink_post_packet(it->link, arrived->reply, "",
                       &(packet){.kind = PACKET_ALIVE, .export = it->export, .tag = it->is_group},
                       "");
    return true;
}

void inlet_announce_exit(inlet *it, scy_status reason) {
    const watcher *all = (const watcher *)it->watchers.data;
    for (size_t i = 0; !it->is_group && i < it->watchers.size / sizeof *all; i++)
        uplink_post_packet(
            it->link, all[i].subject, "",
            &(packet){.kind = PACKET_EXIT, .export = it->export, .tag = (uint32_t)reason}, "");
}

// A drop leaves many messages queued, or some large ones. So looking now and then misses none.
static void count_drops(inlet *it, natsSubscription *subscription) {
    int64_t dropped = 0;
    if (natsSubscription_GetDropped(subscription, &dropped) != NATS_OK || dropped == it->dropped)
        return;
    ledger_lose(
        &it->link->ledger, DROPPED, (uint64_t)(dropped - it->dropped),
        &(problem){"messages came faster than their process took them, and some were dropped"});
    it->dropped = dropped;
}

static void on_message(natsConnection *connection, natsSubscription *subscription, natsMsg *message,
                       void *argument) {
    (void)connection;
    inlet *it = argument;
    const char *reply = natsMsg_GetReply(message), *data = natsMsg_GetData(message);
    const parcel arrived = {.subject = natsMsg_GetSubject(message),
                            .reply = reply && strlen(reply) <= LONGEST_REPLY_SUBJECT ? reply : "",
                            .data = data ? data : "",
                            .size = (size_t)natsMsg_GetDataLength(message),
                            .failure = natsMsg_IsNoResponders(message) ? SCY_NO_SUCH_NAME : SCY_OK};
    if (!answer_probe(it, &arrived) && put(it, &arrived) == TRAY_FULL)
        tray_await_room(&it->arrived);
    if (++it->messages % MESSAGES_PER_COUNT == 0 || arrived.size >= LARGE_MESSAGE)
        count_drops(it, subscription);
    natsMsg_Destroy(message);
}

static void on_complete(void *argument) {
    inlet *it = argument;
    uplink *link = it->link;
    pthread_mutex_lock(&link->lock);
    it->is_complete = true;
    pthread_cond_broadcast(&link->changed);
    pthread_mutex_unlock(&link->lock);
}

// The flush makes sure that the server knows of it.
static natsStatus subscribe(inlet *it, const inlet_plan *plan) {
    natsConnection *connection = it->link->connection;
    if (natsConnection_Status(connection) != NATS_CONN_STATUS_CONNECTED)
        return NATS_CONNECTION_DISCONNECTED;
    natsStatus status =
        plan->group ? natsConnection_QueueSubscribe(&it->subscription, connection, plan->subject,
                                                    plan->group, on_message, it)
                    : natsConnection_Subscribe(&it->subscription, connection, plan->subject,
                                               on_message, it);
    if (status != NATS_OK ||
        (status = natsSubscription_SetOnCompleteCB(it->subscription, on_complete, it)) != NATS_OK)
        return status;
    it->awaits_completion = true;
    return natsConnection_FlushTimeout(connection, it->link->patience / SCY_MILLISECOND);
}

scy_status inlet_open(uplink *link, const inlet_plan *plan, inlet **made) {
    inlet *it = *made = calloc(1, sizeof *it);
    if (!it) return SCY_NO_MEMORY;
    it->link = link;
    it->export = plan->export;
    it->is_group = plan->is_group;
    it->takes_replies = plan->takes_replies;
    tray_init(&it->arrived);
    pthread_mutex_lock(&link->lock);
    it->next = link->inlets;
    link->inlets = it;
    pthread_mutex_unlock(&link->lock);
    const natsStatus status = subscribe(it, plan);
    if (status == NATS_OK) return SCY_OK;
    inlet_destroy(it);
    *made = NULL;
    return status == NATS_NO_MEMORY   ? SCY_NO_MEMORY
           : status == NATS_SYS_ERROR ? SCY_NO_THREAD
           : status == NATS_INVALID_SUBJECT || status == NATS_INVALID_QUEUE_NAME
               ? SCY_INVALID_ARGUMENT
               : SCY_DISCONNECTED;
}

static void unsubscribe(inlet *it) {
    tray_close(&it->arrived);
    if (!it->subscription) return;
    int queued = 0;
    if (!it->takes_replies &&
        natsSubscription_GetPending(it->subscription, &queued, NULL) == NATS_OK)
        ledger_count(&it->link->ledger, DROPPED, (uint64_t)queued);
    natsSubscription_Unsubscribe(it->subscription);
    pthread_mutex_lock(&it->link->lock);
    while (it->awaits_completion && !it->is_complete)
        pthread_cond_wait(&it->link->changed, &it->link->lock);
    pthread_mutex_unlock(&it->link->lock);
    natsSubscription_Destroy(it->subscription);
    it->subscription = NULL;
}

void inlet_drain(inlet *it) {
    tray_close(&it->arrived);
    if (it->link->ledger.connected &&
        natsSubscription_DrainTimeout(it->subscription, it->link->patience / SCY_MILLISECOND) ==
            NATS_OK)
        natsSubscription_WaitForDrainCompletion(it->subscription, 0);
    unsubscribe(it);
}

void inlet_destroy(inlet *it) {
    inlet_abandon(it);
    unsubscribe(it);
    pthread_mutex_lock(&it->link->lock);
    inlet **place = &it->link->inlets;
    while (*place != it) place = &(*place)->next;
    *place = it->next;
    pthread_mutex_unlock(&it->link->lock);
    tray_destroy(&it->arrived);
    buffer_destroy(&it->batch);
    buffer_destroy(&it->watchers);
    free(it);
}
