#include "cluster/transport/subscription.h"

static void set_running(subscription *it, bool running) {
    connection *owner = it->connection;
    pthread_mutex_lock(&owner->lock);
    it->is_running = running;
    pthread_cond_broadcast(&owner->changed);
    pthread_mutex_unlock(&owner->lock);
}

static void on_complete(void *it) { set_running(it, false); }

// The flush makes sure that the server knows of it.
static natsStatus subscribe(subscription *it, const char *subject, const char *group,
                            natsMsgHandler handler, void *context) {
    natsConnection *client = it->connection->client;
    if (natsConnection_Status(client) != NATS_CONN_STATUS_CONNECTED)
        return NATS_CONNECTION_DISCONNECTED;
    natsStatus status =
        group ? natsConnection_QueueSubscribe(&it->handle, client, subject, group, handler, context)
              : natsConnection_Subscribe(&it->handle, client, subject, handler, context);
    if (status != NATS_OK) return status;
    set_running(it, true);
    status = natsSubscription_SetOnCompleteCB(it->handle, on_complete, it);
    if (status == NATS_OK)
        return natsConnection_FlushTimeout(client, it->connection->patience / SCY_MILLISECOND);
    set_running(it, false);
    return status;
}

scy_status subscription_open(subscription *it, connection *owner, const char *subject,
                             const char *group, natsMsgHandler handler, void *context) {
    it->connection = owner;
    switch (subscribe(it, subject, group, handler, context)) {
    case NATS_OK:
        return SCY_OK;
    case NATS_NO_MEMORY:
        return SCY_NO_MEMORY;
    case NATS_SYS_ERROR:
        return SCY_NO_THREAD;
    case NATS_INVALID_SUBJECT:
    case NATS_INVALID_QUEUE_NAME:
        return SCY_INVALID_ARGUMENT;
    default:
        return SCY_DISCONNECTED;
    }
}

uint64_t subscription_close(subscription *it) {
    if (!it->handle) return 0;
    int queued = 0;
    natsSubscription_GetPending(it->handle, &queued, NULL);
    natsSubscription_Unsubscribe(it->handle);
    pthread_mutex_lock(&it->connection->lock);
    while (it->is_running) pthread_cond_wait(&it->connection->changed, &it->connection->lock);
    pthread_mutex_unlock(&it->connection->lock);
    natsSubscription_Destroy(it->handle);
    it->handle = NULL;
    return (uint64_t)queued;
}

uint64_t subscription_drain(subscription *it) {
    if (it->handle && it->connection->metrics.connected &&
        natsSubscription_DrainTimeout(it->handle, it->connection->patience / SCY_MILLISECOND) ==
            NATS_OK)
        natsSubscription_WaitForDrainCompletion(it->handle, 0);
    return subscription_close(it);
}

datagram datagram_of(natsMsg *message) {
    const char *reply = natsMsg_GetReply(message), *data = natsMsg_GetData(message);
    return (datagram){.subject = natsMsg_GetSubject(message),
                      .reply = reply && strlen(reply) <= LONGEST_REPLY_SUBJECT ? reply : "",
                      .data = data ? data : "",
                      .size = (size_t)natsMsg_GetDataLength(message),
                      .failure = natsMsg_IsNoResponders(message) ? SCY_NO_SUCH_NAME : SCY_OK};
}
