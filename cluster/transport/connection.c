#include "cluster/transport/connection.h"

#include "cluster/transport/subscriber.h"

#include <stdlib.h>

enum {
    // Half the least patience, so that stand-ins can outlive a quick restart of the server.
    RECONNECT_WAIT_MS = 100,

    // Keeps the nodes of a restarted server from all coming back at once.
    RECONNECT_JITTER_MS = 50,

    // A ping goes out once in the patience. One late answer should not break the connection.
    UNANSWERED_PINGS = 2,

    // More than a NATS cluster is likely to have, and few enough for an array on the stack.
    MOST_SERVERS = 32,
};

connection *connection_create(scy_runtime *runtime, const char *node_name, int64_t patience) {
    connection *it = calloc(1, sizeof *it);
    if (!it) return NULL;
    it->runtime = runtime;
    it->patience = patience;
    metrics_init(&it->metrics, node_name);
    queue_init(&it->outgoing);
    pthread_mutex_init(&it->runtime_lock, NULL);
    pthread_mutex_init(&it->lock, NULL);
    pthread_cond_init(&it->changed, NULL);
    return it;
}

void connection_wake(connection *it, scy_pid process, uint32_t tag) {
    pthread_mutex_lock(&it->runtime_lock);
    if (it->runtime) scy_thread_send(it->runtime, process, &(scy_message){.tag = tag}, SCY_NO_WAIT);
    pthread_mutex_unlock(&it->runtime_lock);
}

bool connection_post(connection *it, const datagram *outgoing) {
    const queue_result result = queue_put(&it->outgoing, outgoing);
    if (result == QUEUE_NO_MEMORY)
        metrics_lose(&it->metrics, UNSENT, outgoing->messages, &(problem){"out of memory"});
    return result != QUEUE_FULL;
}

void connection_post_packet(connection *it, const char *subject, const char *reply,
                            const packet *head, const char *words) {
    buffer out = {0};
    packet_write(&out, head);
    put_bytes(&out, words, strlen(words));
    if (*subject && !out.failed)
        connection_post(
            it,
            &(datagram){.subject = subject, .reply = reply, .data = out.data, .size = out.size});
    buffer_destroy(&out);
}

// Whoever awaits an answer to it hears at once.
static void give_up_on(connection *it, const datagram *unsent, natsStatus cause) {
    problem why;
    const scy_status status =
        explain(&why, cause == NATS_MAX_PAYLOAD ? SCY_TOO_LARGE : SCY_DISCONNECTED,
                "a message was not sent: %s", natsStatus_GetText(cause));
    metrics_lose(&it->metrics, UNSENT, unsent->messages, &why);
    if (*unsent->reply)
        subscriber_put(it->replies,
                       &(datagram){.subject = unsent->reply, .reply = "", .failure = status});
}

// A flush on a new connection says nothing of what went into the old one.
static uint64_t reconnects_of(natsConnection *client, natsStatistics *scratch) {
    uint64_t count = 0;
    if (natsConnection_GetStats(client, scratch) == NATS_OK)
        natsStatistics_GetCounts(scratch, NULL, NULL, NULL, NULL, &count);
    return count;
}

// The client would keep messages while it reconnects, and then send them before their receivers are
// back. So they are refused here, and its buffer is too small for more than one that slips by.
static void write_batch(connection *it, reader batch, natsStatistics *scratch) {
    natsConnection *client = it->client;
    const uint64_t reconnects = reconnects_of(client, scratch);
    natsStatus status = natsConnection_Status(client) == NATS_CONN_STATUS_CONNECTED
                            ? NATS_OK
                            : NATS_CONNECTION_DISCONNECTED;
    uint64_t counted = 0;
    for (datagram next; datagram_next(&batch, &next);) {
        const natsStatus result =
            status != NATS_OK ? status
            : *next.reply     ? natsConnection_PublishRequest(client, next.subject, next.reply,
                                                              next.data, (int)next.size)
                          : natsConnection_Publish(client, next.subject, next.data, (int)next.size);
        counted += result == NATS_OK ? next.messages : 0;
        if (result != NATS_OK) give_up_on(it, &next, result);
        if (result != NATS_MAX_PAYLOAD) status = result;
    }
    if (status == NATS_OK)
        status = natsConnection_FlushTimeout(client, it->patience / SCY_MILLISECOND);
    if (status == NATS_OK && reconnects_of(client, scratch) == reconnects)
        metrics_count(&it->metrics, SENT, counted);
    else
        metrics_lose(&it->metrics, UNCONFIRMED, counted,
                     &(problem){"the server did not confirm some messages"});
}

static void *write_datagrams(void *argument) {
    connection *it = argument;
    buffer batch = {0};
    natsStatistics *scratch = NULL;
    natsStatistics_Create(&scratch);
    while (queue_await_datagrams(&it->outgoing))
        write_batch(it, queue_take(&it->outgoing, &batch), scratch);
    natsStatistics_Destroy(scratch);
    buffer_destroy(&batch);
    nats_ReleaseThreadMemory();
    return NULL;
}

static void on_connect(natsConnection *client, void *argument) {
    connection *it = argument;
    const int64_t largest = natsConnection_GetMaxPayload(client);
    it->largest =
        largest > 0 && largest < SCY_MAX_WIRE_BYTES ? (size_t)largest : SCY_MAX_WIRE_BYTES;
    it->metrics.connected = true;
}

static void on_disconnect(natsConnection *client, void *argument) {
    connection *it = argument;
    (void)client;
    const bool was_connected = atomic_exchange(&it->metrics.connected, false);
    if (was_connected)
        metrics_lose(&it->metrics, DISCONNECTS, 1,
                     &(problem){"the connection to the server broke"});
}

static void on_close(natsConnection *client, void *argument) {
    connection *it = argument;
    on_disconnect(client, it);
    if (!it->is_leaving) {
        const char *words = NULL;
        const natsStatus error = natsConnection_GetLastError(client, &words);
        problem why;
        explain(&why, SCY_OK, "the server closed the connection for good: %s",
                words && *words ? words : natsStatus_GetText(error));
        metrics_lose(&it->metrics, SERVER_ERRORS, 1, &why);
        it->is_lost = true;
    }
    pthread_mutex_lock(&it->lock);
    it->is_closed = true;
    pthread_cond_broadcast(&it->changed);
    pthread_mutex_unlock(&it->lock);
}

// A subscriber counts its own drops.
static void on_error(natsConnection *client, natsSubscription *subscription, natsStatus error,
                     void *argument) {
    (void)client, (void)subscription;
    problem why;
    explain(&why, SCY_OK, "the server complained: %s", natsStatus_GetText(error));
    metrics_lose(&((connection *)argument)->metrics, SERVER_ERRORS, error != NATS_SLOW_CONSUMER,
                 &why);
}

#define TRY(call) \
    if (status == NATS_OK) status = (call)

static natsStatus set_servers(natsOptions *settings, const char *urls) {
    const char *servers[MOST_SERVERS];
    char *copy = strdup(urls), *rest = NULL;
    if (!copy) return NATS_NO_MEMORY;
    int count = 0;
    char *url = strtok_r(copy, ", \t\r\n", &rest);
    for (; url && count < MOST_SERVERS; url = strtok_r(NULL, ", \t\r\n", &rest))
        servers[count++] = url;
    const natsStatus status =
        count && !url ? natsOptions_SetServers(settings, servers, count) : NATS_INVALID_ARG;
    free(copy);
    return status;
}

static natsStatus set_credentials(natsOptions *settings, const scy_node_options *given) {
    natsStatus status = NATS_OK;
    if (given->user) TRY(natsOptions_SetUserInfo(settings, given->user, given->password));
    if (given->token) TRY(natsOptions_SetToken(settings, given->token));
    if (given->credentials_file)
        TRY(natsOptions_SetUserCredentialsFromFiles(settings, given->credentials_file, NULL));
    if (given->ca_file || given->certificate_file || strcasestr(given->url, "tls://"))
        TRY(natsOptions_SetSecure(settings, true));
    if (given->ca_file) TRY(natsOptions_LoadCATrustedCertificates(settings, given->ca_file));
    if (given->certificate_file)
        TRY(natsOptions_LoadCertificatesChain(settings, given->certificate_file, given->key_file));
    return status;
}

static natsStatus configure(natsOptions *settings, connection *it, const scy_node_options *given) {
    const int64_t patience = it->patience / SCY_MILLISECOND;
    natsStatus status = set_servers(settings, given->url);
    TRY(set_credentials(settings, given));
    TRY(natsOptions_SetName(settings, it->metrics.name.text));
    TRY(natsOptions_SetTimeout(settings, patience));
    TRY(natsOptions_SetWriteDeadline(settings, patience));
    TRY(natsOptions_SetPingInterval(settings, patience));
    TRY(natsOptions_SetMaxPingsOut(settings, UNANSWERED_PINGS));
    TRY(natsOptions_SetMaxReconnect(settings, -1));
    TRY(natsOptions_SetReconnectWait(settings, RECONNECT_WAIT_MS));
    TRY(natsOptions_SetReconnectJitter(settings, RECONNECT_JITTER_MS, RECONNECT_JITTER_MS));
    TRY(natsOptions_SetReconnectBufSize(settings, 1));
    TRY(natsOptions_SetDisconnectedCB(settings, on_disconnect, it));
    TRY(natsOptions_SetReconnectedCB(settings, on_connect, it));
    TRY(natsOptions_SetClosedCB(settings, on_close, it));
    TRY(natsOptions_SetErrorHandler(settings, on_error, it));
    return status;
}

// The URL is left out of the words, since it may hold a password.
static scy_status connect_to_server(connection *it, const scy_node_options *given, problem *why) {
    natsOptions *settings = NULL;
    natsStatus status = natsOptions_Create(&settings);
    TRY(configure(settings, it, given));
    const bool configured = status == NATS_OK;
    TRY(natsConnection_Connect(&it->client, settings));
    const char *detail = nats_GetLastError(NULL);
    const scy_status result =
        status == NATS_OK                                                       ? SCY_OK
        : status == NATS_NO_MEMORY                                              ? SCY_NO_MEMORY
        : status == NATS_CONNECTION_AUTH_FAILED || status == NATS_NOT_PERMITTED ? SCY_NOT_AUTHORIZED
        : !configured || status == NATS_INVALID_ARG                             ? SCY_INVALID_OPTION
                                                                                : SCY_DISCONNECTED;
    if (result != SCY_OK)
        explain(why, result, "cannot join: %s (%s)", scy_status_text(result),
                detail && *detail && status != NATS_INVALID_ARG ? detail
                                                                : natsStatus_GetText(status));
    natsOptions_Destroy(settings);
    return result;
}

scy_status connection_open(connection *it, const scy_node_options *options, const char *replies,
                           problem *why) {
    scy_status status = connect_to_server(it, options, why);
    if (status != SCY_OK) return status;
    on_connect(it->client, it);
    status = subscriber_open(it, &(subscriber_plan){.subject = replies, .takes_replies = true},
                             &it->replies);
    if (status == SCY_OK) {
        it->has_writer = pthread_create(&it->writer, NULL, write_datagrams, it) == 0;
        if (!it->has_writer) status = SCY_NO_THREAD;
    }
    if (it->has_writer) pthread_setname_np(it->writer, "scy-cluster");
    return status == SCY_OK ? status
                            : explain(why, status, "cannot join: %s", scy_status_text(status));
}

void connection_close(connection *it) {
    if (!it->client) return;
    it->is_leaving = true;
    queue_close(&it->outgoing);
    if (it->replies) subscriber_abandon(it->replies);
    if (it->has_writer) pthread_join(it->writer, NULL);
    it->metrics.connected = false;
    natsConnection_Close(it->client);
    pthread_mutex_lock(&it->lock);
    while (!it->is_closed) pthread_cond_wait(&it->changed, &it->lock);
    pthread_mutex_unlock(&it->lock);
    it->metrics.connected = false;
    while (it->subscribers) subscriber_destroy(it->subscribers);
    natsConnection_Destroy(it->client);
    it->client = NULL;
}

static void *close_and_free(void *argument) {
    connection *it = argument;
    connection_close(it);
    pthread_cond_destroy(&it->changed);
    pthread_mutex_destroy(&it->lock);
    pthread_mutex_destroy(&it->runtime_lock);
    queue_destroy(&it->outgoing);
    metrics_destroy(&it->metrics);
    free(it);
    return NULL;
}

void connection_destroy(connection *it) {
    if (!it) return;
    pthread_mutex_lock(&it->runtime_lock);
    it->runtime = NULL;
    pthread_mutex_unlock(&it->runtime_lock);
    pthread_t closer;
    if (it->client && pthread_create(&closer, NULL, close_and_free, it) == 0)
        pthread_detach(closer);
    else
        close_and_free(it);
}
