// scythe-cluster-bench [MESSAGES [group]]: the cluster library beside the bare NATS client, on the
// server at NATS_URL. Both ends are in this program, with a connection each, and a message is 64
// bytes.
//
// For throughput the sender waits for the receiver after each window, so that neither drops any.
#include <nats/nats.h>
#include <scythe/cluster.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SIZE = 64, WINDOW = 20000, MESSAGES_PER_TRIP = 100, ROUNDS = 5, TIMEOUT_MS = 60000 };

typedef enum figure { ROUND_TRIP, THROUGHPUT, FIGURES } figure;

typedef struct contender {
    void (*send)(void *context);
    int64_t (*request)(void *context); // returns how many sends have arrived
    void *context;
    double samples[FIGURES][ROUNDS];
} contender;

static const char payload[SIZE];

static void must(bool worked, const char *what) {
    if (worked) return;
    fprintf(stderr, "scythe-cluster-bench: %s failed\n", what);
    _Exit(1);
}

static void measure(contender *it, int64_t messages, size_t round) {
    const int64_t trips = messages / MESSAGES_PER_TRIP + 1, before = it->request(it->context);
    int64_t start = scy_now();
    for (int64_t i = 0; i < trips; i++) it->request(it->context);
    it->samples[ROUND_TRIP][round] =
        (double)(scy_now() - start) / (double)(trips * SCY_MICROSECOND);
    start = scy_now();
    for (int64_t i = 1; i <= messages; i++) {
        it->send(it->context);
        if (i % WINDOW == 0 || i == messages)
            must(it->request(it->context) == before + i, "delivery");
    }
    it->samples[THROUGHPUT][round] = (double)(messages * SCY_SECOND) / (double)(scy_now() - start);
}

typedef struct bare {
    natsConnection *near, *far;
    natsSubscription *subscription;
    int64_t arrived;
} bare;

static void bare_receive(natsConnection *connection, natsSubscription *subscription,
                         natsMsg *message, void *context) {
    (void)subscription;
    int64_t answer[SIZE / sizeof(int64_t)] = {((bare *)context)->arrived +=
                                              !natsMsg_GetReply(message)};
    if (natsMsg_GetReply(message))
        natsConnection_Publish(connection, natsMsg_GetReply(message), answer, SIZE);
    natsMsg_Destroy(message);
}

static void bare_send(void *context) {
    must(natsConnection_Publish(((bare *)context)->near, "bare", payload, SIZE) == NATS_OK,
         "publishing");
}

static int64_t bare_request(void *context) {
    natsMsg *reply = NULL;
    int64_t arrived;
    must(natsConnection_Request(&reply, ((bare *)context)->near, "bare", payload, SIZE,
                                TIMEOUT_MS) == NATS_OK,
         "a bare request");
    memcpy(&arrived, natsMsg_GetData(reply), sizeof arrived);
    natsMsg_Destroy(reply);
    return arrived;
}

// The far end sends its replies at once, as the client's manual advises.
static void bare_connect(bare *it, const char *url) {
    natsOptions *options = NULL;
    must(natsConnection_ConnectTo(&it->near, url) == NATS_OK &&
             natsOptions_Create(&options) == NATS_OK &&
             natsOptions_SetURL(options, url) == NATS_OK &&
             natsOptions_SetSendAsap(options, true) == NATS_OK &&
             natsConnection_Connect(&it->far, options) == NATS_OK &&
             natsConnection_Subscribe(&it->subscription, it->far, "bare", bare_receive, it) ==
                 NATS_OK &&
             natsConnection_Flush(it->far) == NATS_OK,
         "connecting");
    natsOptions_Destroy(options);
}

typedef struct caller {
    scy_process *self;
    scy_pid stand_in;
} caller;

static void scythe_receive(scy_process *self, void *arrived, const scy_message *message) {
    *(int64_t *)arrived += !message->request;
    if (message->request)
        scy_reply(self, message,
                  &(scy_message){.integer = *(int64_t *)arrived, .object = message->object});
}

static void scythe_send(void *context) {
    const caller *it = context;
    SCY_FRAME(it->self);
    must(scy_send(it->self, it->stand_in, 0, scy_new_bytes(it->self, SIZE, payload)) == SCY_OK,
         "sending");
}

static int64_t scythe_request(void *context) {
    const caller *it = context;
    SCY_FRAME(it->self);
    scy_message reply;
    must(scy_request(it->self, it->stand_in,
                     &(scy_message){.object = scy_new_bytes(it->self, SIZE, payload)}, &reply,
                     SCY_FOREVER) == SCY_OK,
         "a request");
    return reply.integer;
}

typedef struct race {
    const char *url;
    int64_t messages, arrived;
    size_t round;
    bool in_group;
    caller me;
    contender bare, scythe;
} race;

static void measure_bare(void *argument) {
    race *it = argument;
    measure(&it->bare, it->messages, it->round);
}

static void run(scy_process *self, void *argument) {
    race *it = argument;
    const scy_wire_type *types[] = {&(scy_wire_type){.type = &scy_bytes_type}};
    const scy_node_options options = {
        .url = it->url, .name = "bench", .types = types, .type_count = 1};
    scy_node *near, *far;
    scy_pid receiver;
    it->me.self = self;
    must(scy_cluster_join(self, &options, &near) == SCY_OK &&
             scy_cluster_join(self, &options, &far) == SCY_OK &&
             scy_spawn_with(self,
                            &(scy_spawn_options){.handler = scythe_receive, .data = &it->arrived},
                            &receiver) == SCY_OK &&
             (it->in_group ? scy_cluster_export_to_group : scy_cluster_export)(
                 self, far, "bench", receiver, SCY_FOREVER) == SCY_OK &&
             scy_cluster_lookup(self, near, "bench", &it->me.stand_in, SCY_FOREVER) == SCY_OK,
         "joining");
    it->scythe = (contender){.send = scythe_send, .request = scythe_request, .context = &it->me};
    for (; it->round < ROUNDS; it->round++) {
        must(scy_call_blocking(self, measure_bare, it, SCY_FOREVER) == SCY_OK, "starting a thread");
        measure(&it->scythe, it->messages, it->round);
    }
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double median(contender *it, figure which) {
    qsort(it->samples[which], ROUNDS, sizeof(double), ascending);
    return it->samples[which][ROUNDS / 2];
}

int main(int argc, char **argv) {
    static bare client;
    char *end = "";
    race it = {.url = getenv("NATS_URL"),
               .messages = argc > 1 ? strtoll(argv[1], &end, 10) : 1000000,
               .bare = {.send = bare_send, .request = bare_request, .context = &client}};
    if (!it.url || argc > 2 + (it.in_group = argc > 2 && strcmp(argv[2], "group") == 0) || *end ||
        it.messages < 1 || it.messages > INT32_MAX) {
        fputs("usage: NATS_URL=URL scythe-cluster-bench [MESSAGES [group]]\n", stderr);
        return 2;
    }
    bare_connect(&client, it.url);
    scy_runtime *runtime;
    must(scy_start(NULL, &runtime) == SCY_OK && scy_run(runtime, run, &it) == SCY_OK &&
             scy_stop(runtime, NULL) == 0,
         "the runtime");
    natsSubscription_Destroy(client.subscription);
    natsConnection_Destroy(client.near);
    natsConnection_Destroy(client.far);
    for (figure which = ROUND_TRIP; which < FIGURES; which++)
        printf("%-22s scythe %9.0f   bare %9.0f   ratio %.2f\n",
               which == ROUND_TRIP ? "round trip, us" : "throughput, messages/s",
               median(&it.scythe, which), median(&it.bare, which),
               median(&it.scythe, which) / median(&it.bare, which));
    return 0;
}
