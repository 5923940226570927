// Nodes in separate OS processes, against a real server. Each test's own node must leave nothing
// too.
#include "own_node.h"
#include "peer.h"
#include "shapes.h"
#include "stage.h"

#include <nats/nats.h>
#include <signal.h>

typedef struct scene {
    program peer;
    scy_node *node;
    scy_pid remote;
} scene;

static scene set_scene(scy_process *self) {
    start_server(NULL);
    scene it = {start_peer("a name.with > odd * letters", false), join_node(self)};
    it.remote = look_up(self, it.node, "a name.with > odd * letters");
    return it;
}

static scy_status ask(scy_process *self, scy_pid server, uint32_t tag, int64_t integer,
                      void *object, scy_message *reply) {
    return scy_request(self, server, &(scy_message){tag, integer, object},
                       reply ? reply : &(scy_message){0}, SCY_FOREVER);
}

#define COUNTED(node, member) (scy_cluster_statistics(node).member)

PROCESS_TEST(cyclic_graphs_go_there_and_back) {
    const scene it = set_scene(self);
    for (unsigned seed = 1; seed <= 200; seed++) {
        SCY_FRAME(self);
        shape *root = scy_new(self, &shape_type,
                              &(shape){.anything = new_random_graph(self, seed, 5 * seed)});
        scy_set(self, root, next, root);
        scy_message reply = {0};
        CHECK_OK(ask(self, it.remote, ECHO, -(int64_t)seed, root, &reply));
        CHECK(reply.integer == -(int64_t)seed && are_twins(root, reply.object));
    }
    CHECK_EQ(look_up(self, it.node, "a name.with > odd * letters").value, it.remote.value);
    EVENTUALLY(self, COUNTED(it.node, sent) == 200 && COUNTED(it.node, received) == 200);
    stop_peer(it.peer);
}

PROCESS_TEST(a_stand_in_sends_and_frees_what_it_is_handed) {
    const scene it = set_scene(self);
    scy_message message = {.tag = ECHO, .hand_over = true};
    shape *roots[2];
    for (size_t i = 0; i < 2; i++) {
        roots[i] = scy_new(self, &shape_type, &(shape){.anything = new_random_graph(self, 1, 50)});
        scy_set(self, roots[i], next, roots[i]);
    }
    message.object = roots[0];
    CHECK_OK(scy_request(self, it.remote, &message, &message, SCY_FOREVER));
    CHECK(are_twins(roots[1], message.object));
    stop_peer(it.peer);
}

PROCESS_TEST(one_senders_messages_arrive_in_order) {
    enum { MESSAGES = SCALED(30000, 5000) };
    const scene it = set_scene(self);
    for (int i = 0; i < MESSAGES; i++) CHECK_OK(scy_send_integer(self, it.remote, COUNT, i));
    scy_message report = {0};
    CHECK_OK(ask(self, it.remote, REPORT, 0, NULL, &report));
    CHECK(report.integer == MESSAGES && report.tag == 0);
    for (int i = 0; i < 1000; i += 2) { // requests that are given up on, each with a send behind it
        scy_request(self, it.remote, &(scy_message){COUNT, MESSAGES + i}, &report, SCY_NO_WAIT);
        CHECK_OK(scy_send_integer(self, it.remote, COUNT, MESSAGES + i + 1));
    }
    CHECK_OK(ask(self, it.remote, REPORT, 0, NULL, &report));
    CHECK(report.integer == MESSAGES + 1000 && report.tag == 0);
    stop_peer(it.peer);
}

PROCESS_TEST(a_group_shares_the_work_and_outlives_a_member) {
    start_server(NULL);
    const program members[] = {start_peer("team", true), start_peer("team", true),
                               start_peer("team", true)};
    scy_node *node = join_node(self);
    const scy_pid team = look_up(self, node, "team");
    CHECK_OK(scy_monitor(self, team, 99));
    CHECK_EQ(scy_cluster_export(self, node, "team", scy_self(self), SCY_FOREVER), SCY_IN_USE);
    for (int gone = 0; gone < 3; stop_peer(members[gone++])) {
        int shares[3] = {0};
        for (int i = 0; i < 300; i++) {
            scy_message reply = {0};
            CHECK_OK(ask(self, team, IDENTIFY, 0, NULL, &reply));
            for (int k = 0; k < 3; k++) shares[k] += reply.integer == members[k].id;
        }
        for (int k = 0; k < 3; k++) CHECK_EQ(shares[k] > 0, k >= gone);
    }
    CHECK_EQ(await_reason(self), SCY_NO_SUCH_NAME);
}

PROCESS_TEST(a_node_killed_in_mid_request_is_lost_to_callers_and_monitors) {
    const scene it = set_scene(self);
    CHECK_OK(scy_monitor(self, it.remote, 99));
    CHECK_EQ(ask(self, it.remote, DIE, 0, NULL, NULL), SCY_NODE_LOST);
    CHECK_EQ(await_reason(self), SCY_NODE_LOST);
    kill_peer(it.peer);
    const program members[] = {start_peer("team", true), start_peer("team", true)};
    const scy_pid team = look_up(self, it.node, "team");
    CHECK_EQ(ask(self, team, DIE, 0, NULL, NULL), SCY_NODE_LOST);
    scy_message survivor = {0};
    CHECK_OK(ask(self, team, IDENTIFY, 0, NULL, &survivor));
    for (int i = 0; i < 2; i++)
        (members[i].id == survivor.integer ? stop_peer : kill_peer)(members[i]);
}

static void ask_in_vain(scy_process *self, const void *remote, size_t index) {
    CHECK_EQ(ask(self, *(const scy_pid *)remote, ECHO, 0, NULL, NULL), SCY_NODE_LOST);
}

// The calls and their stand-in expire together, so two processes race to answer each.
PROCESS_TEST(every_caller_of_a_lost_node_hears_the_reason) {
    const scene it = set_scene(self);
    freeze_peer(it.peer);
    CHECK_OK(scy_fork_join(self, 50, ask_in_vain, &it.remote));
    kill_peer(it.peer);
}

PROCESS_TEST(a_frozen_node_is_lost_and_a_slow_process_is_not) {
    const scene it = set_scene(self);
    CHECK_OK(ask(self, it.remote, DAWDLE, 2 * PATIENCE, NULL, NULL));
    freeze_peer(it.peer);
    CHECK_EQ(ask(self, it.remote, ECHO, 0, NULL, NULL), SCY_NODE_LOST);
    kill(it.peer.id, SIGCONT);
    stop_peer(it.peer);
}

PROCESS_TEST(neither_a_backlog_nor_a_timer_loses_a_request) {
    const scene it = set_scene(self);
    CHECK_OK(scy_send_integer(self, it.remote, DAWDLE, 2 * PATIENCE));
    for (int i = 0; i < 3000; i++)
        CHECK_OK(scy_send(self, it.remote, ECHO, scy_new_bytes(self, 1000, NULL)));
    CHECK_OK(ask(self, it.remote, ECHO, 0, NULL, NULL));
    CHECK_OK(scy_send_every(self, it.remote, &(scy_message){ECHO}, 10 * SCY_MILLISECOND, NULL));
    CHECK_OK(ask(self, it.remote, DAWDLE, 100 * SCY_MILLISECOND, NULL, NULL));
    stop_peer(it.peer);
}

PROCESS_TEST(a_group_outlives_its_frozen_members) {
    start_server(NULL);
    program members[6];
    for (int i = 0; i < 6; i++) members[i] = start_peer("team", true);
    const scy_pid team = look_up(self, join_node(self), "team");
    for (int i = 1; i < 6; i++) freeze_peer(members[i]);
    CHECK_EQ(scy_join(self, team, scy_after(3 * PATIENCE)), SCY_TIMED_OUT);
    for (int i = 0; i < 6; i++) (i ? kill_peer : stop_peer)(members[i]);
}

typedef struct claim {
    scy_node *node;
    scy_pid process;
    atomic_int granted;
} claim;

static void claim_name(scy_process *self, const void *argument, size_t index) {
    claim *it = (claim *)argument;
    it->granted +=
        scy_cluster_export(self, it->node, "phoenix", it->process, SCY_FOREVER) == SCY_OK;
}

PROCESS_TEST(a_name_has_one_holder_and_is_free_as_soon_as_that_ends) {
    start_server(NULL);
    scy_node *node = join_node(self);
    for (int i = 0; i < 30; i++) {
        claim it = {node, spawn_on(self, await_message, NULL)};
        CHECK_OK(scy_fork_join(self, 3, claim_name, &it));
        CHECK_EQ(it.granted, 1);
        CHECK_OK(scy_monitor(self, look_up(self, node, "phoenix"), 99));
        scy_kill(self, it.process);
        join(self, it.process);
        if (i % 2) continue;
        for (int k = i ? 2 : 1; k > 0; k--) CHECK_EQ(await_reason(self), SCY_KILLED);
    }
}

PROCESS_TEST(an_exit_brings_its_reason_after_the_last_reply) {
    const scene it = set_scene(self);
    CHECK_OK(scy_monitor(self, it.remote, 99));
    CHECK_OK(ask(self, it.remote, EXIT, SCY_FIRST_USER_REASON + 7, NULL, NULL));
    CHECK_EQ(await_reason(self), SCY_FIRST_USER_REASON + 7);
    scy_pid none = {1};
    CHECK_EQ(scy_cluster_lookup(self, it.node, "a name.with > odd * letters", &none, SCY_FOREVER),
             SCY_NO_SUCH_NAME);
    CHECK_EQ(none.value, 0);
    stop_peer(it.peer);
}

typedef struct load {
    scy_node *node;
    atomic_long answered, failed;
} load;

static void keep_asking(scy_process *self, void *argument) {
    load *it = argument;
    for (scy_pid remote = {0}; scy_sleep(self, scy_after(100 * SCY_MICROSECOND)) == SCY_OK;) {
        SCY_FRAME(self);
        void *graph = new_random_graph(self, (unsigned)it->answered, 30);
        scy_message reply;
        const scy_status status = ask(self, remote, ECHO, 0, graph, &reply);
        if (status == SCY_OK) {
            it->answered += CHECK(are_twins(graph, reply.object));
        } else if (status == SCY_NO_PROCESS) {
            scy_cluster_lookup(self, it->node, "a name.with > odd * letters", &remote, SCY_FOREVER);
        } else {
            it->failed += CHECK(status == SCY_DISCONNECTED || status == SCY_NODE_LOST ||
                                status == SCY_NO_SUCH_NAME || status == SCY_CANCELLED);
        }
    }
}

PROCESS_TEST(the_server_restarts_under_load) {
    const scene it = set_scene(self);
    load work = {it.node};
    scy_pid askers[8];
    for (int i = 0; i < 8; i++) askers[i] = spawn_on(self, keep_asking, &work);
    int64_t sends = 0;
    for (uint64_t restarts = 1; restarts <= 2; restarts++) {
        const long before = work.answered, failed = work.failed;
        EVENTUALLY(self, (scy_send_integer(self, it.remote, COUNT, sends++),
                          work.answered > before + 200));
        signal_server(SIGKILL);
        EVENTUALLY(self, (scy_send_integer(self, it.remote, COUNT, sends++),
                          work.failed > failed && COUNTED(it.node, disconnects) == restarts));
        restart_server();
    }
    const long before = work.answered;
    EVENTUALLY(self, work.answered > before + 200);
    for (int i = 0; i < 8; i++) scy_cancel(self, askers[i]), join(self, askers[i]);
    scy_message report = {0};
    CHECK_OK(
        ask(self, look_up(self, it.node, "a name.with > odd * letters"), REPORT, 0, NULL, &report));
    CHECK(report.integer > 0 && report.integer <= sends &&
          report.tag == 0); // none twice, or out of order
    CHECK(COUNTED(it.node, connected) &&
          COUNTED(it.node, unsent) + COUNTED(it.node, unconfirmed) > 0);
    stop_peer(it.peer);
}

PROCESS_TEST(with_the_server_gone_every_send_is_accounted_for) {
    const scene it = set_scene(self);
    CHECK_OK(scy_monitor(self, it.remote, 99));
    uint64_t sends = 0;
    for (; sends < 2000 && scy_send_integer(self, it.remote, COUNT, (int64_t)sends) == SCY_OK;
         sends++)
        if (sends == 1000) signal_server(SIGKILL);
    CHECK_EQ(await_reason(self), SCY_DISCONNECTED);
    EVENTUALLY(self,
               COUNTED(it.node, sent) + COUNTED(it.node, unsent) + COUNTED(it.node, unconfirmed) ==
                   sends);
    CHECK_EQ(scy_cluster_lookup(self, it.node, "x", &(scy_pid){0}, SCY_FOREVER), SCY_DISCONNECTED);
    CHECK_OK(scy_cluster_leave(self, it.node, SCY_FOREVER));
    stop_peer(it.peer);
}

PROCESS_TEST(an_oversized_or_mismatched_message_fails_alone) {
    const scene it = set_scene(self);
    CHECK_EQ(ask(self, it.remote, ECHO, 0, scy_new_bytes(self, 1 << 20, NULL), NULL),
             SCY_TOO_LARGE);
    CHECK_OK(scy_send(self, it.remote, ECHO, scy_new_bytes(self, 1 << 20, NULL)));
    CHECK_EQ(ask(self, it.remote, GROW, 1 << 20, NULL, NULL), SCY_TOO_LARGE);
    CHECK_EQ(COUNTED(it.node, unsent), 2);
    CHECK_EQ(ask(self, it.remote, ECHO, 0, new_point(self), NULL), SCY_TYPE_MISMATCH);
    scy_node_statistics now = scy_cluster_statistics(it.node);
    CHECK(strstr(now.problem, "the type point differs between the two nodes"));
    CHECK_EQ(ask(self, it.remote, ECHO, 0, new_number(self, 1), NULL), SCY_TYPE_MISMATCH);
    CHECK_OK(ask(self, it.remote, ECHO, 0, scy_new_bytes(self, (1 << 20) - 100, NULL), NULL));
    stop_peer(it.peer);
}

static void shout(scy_process *self, void *unused, const scy_message *message) {
    const scy_bytes *heard = message->object;
    CHECK_OK(
        scy_reply(self, message,
                  &(scy_message){.object = scy_format(self, "%s%u", heard->data, message->tag)}));
}

static void reply_in_kind(natsConnection *connection, natsSubscription *subscription,
                          natsMsg *message, void *unused) {
    natsConnection_Publish(connection, natsMsg_GetReply(message), natsMsg_GetData(message),
                           natsMsg_GetDataLength(message));
    natsMsg_Destroy(message);
}

PROCESS_TEST(bytes_are_exchanged_with_an_ordinary_client) {
    start_server(NULL);
    scy_node *node = join_node(self);
    natsConnection *client = NULL;
    natsSubscription *news = NULL, *service = NULL;
    natsMsg *message = NULL;
    CHECK(natsConnection_ConnectTo(&client, stage_url) == NATS_OK &&
          natsConnection_SubscribeSync(&news, client, "news") == NATS_OK &&
          natsConnection_Subscribe(&service, client, "service", reply_in_kind, NULL) == NATS_OK &&
          natsConnection_Flush(client) == NATS_OK);
    scy_pid subject;
    CHECK_OK(scy_cluster_open_subject(self, node, "news", &subject, SCY_FOREVER));
    CHECK_OK(scy_send(self, subject, 0, scy_new_bytes(self, 3, "a\0b")));
    CHECK_EQ(ask(self, subject, 0, 0, new_number(self, 1), NULL), SCY_TYPE_MISMATCH);
    scy_message reply = {0};
    CHECK_OK(scy_cluster_open_subject(self, node, "service", &subject, SCY_FOREVER));
    CHECK(ask(self, subject, 0, 0, scy_format(self, "ping"), &reply) == SCY_OK &&
          strcmp(((scy_string *)reply.object)->text, "ping") == 0);
    CHECK_OK(scy_cluster_open_subject(self, node, "nobody", &subject, SCY_FOREVER));
    CHECK_EQ(ask(self, subject, 0, 0, NULL, NULL), SCY_NO_SUCH_NAME);
    CHECK_EQ(scy_cluster_open_subject(self, node, "two words", &subject, SCY_FOREVER),
             SCY_INVALID_ARGUMENT);
    CHECK(natsSubscription_NextMsg(&message, news, 60000) == NATS_OK &&
          natsMsg_GetDataLength(message) == 3 && !natsMsg_GetReply(message));
    natsMsg_Destroy(message);

    CHECK_OK(scy_cluster_subscribe(self, node, "shout.*", NULL,
                                   spawn_with(self, (scy_spawn_options){.handler = shout}), 5,
                                   SCY_FOREVER));
    CHECK(natsConnection_RequestString(&message, client, "shout.now", "high", 60000) == NATS_OK &&
          strcmp(natsMsg_GetData(message), "high5") == 0);
    natsMsg_Destroy(message);

    CHECK_OK(scy_cluster_export(self, node, "me", scy_self(self), SCY_FOREVER));
    CHECK(natsConnection_RequestString(&message, client, "scythe.name.me", "nonsense", 60000) ==
          NATS_OK);
    natsMsg_Destroy(message);
    CHECK_EQ(COUNTED(node, refused), 1);
    natsSubscription_Destroy(news);
    natsSubscription_Destroy(service);
    natsConnection_Destroy(client);
}

static void take_when_told(scy_process *self, void *taken) {
    while (*(atomic_long *)taken < 0) scy_sleep(self, scy_after(SCY_MILLISECOND));
    for (scy_message message;; ++*(atomic_long *)taken) {
        SCY_FRAME(self);
        if (scy_receive(self, &message, SCY_FOREVER) != SCY_OK) return;
    }
}

PROCESS_TEST(what_a_slow_consumer_loses_is_counted) {
    enum { MESSAGES = 1000, SIZE = 100000 };
    start_server(NULL);
    const scy_node_options patient = {.patience =
                                          60 * SCY_SECOND}; // answers queue behind the flood
    scy_node *sender, *receiver;
    if (!CHECK_OK(try_join(self, patient, &sender)) ||
        !CHECK_OK(try_join(self, patient, &receiver)))
        return;
    atomic_long taken = -1;
    const scy_pid slow =
        spawn_with(self, (scy_spawn_options){take_when_told, .data = &taken, .mailbox_limit = 1});
    scy_pid subject;
    CHECK_OK(scy_cluster_subscribe(self, receiver, "flood", NULL, slow, 0, SCY_FOREVER));
    CHECK_OK(scy_cluster_open_subject(self, sender, "flood", &subject, SCY_FOREVER));
    const scy_bytes *load = scy_new_bytes(self, SIZE, NULL);
    for (uint64_t i = 1; i <= MESSAGES; i++) {
        CHECK_OK(scy_send(self, subject, 0, load));
        // An answer from the server comes behind all that it has sent, so the server drops nothing.
        if (i % 100) continue;
        EVENTUALLY(self, COUNTED(sender, sent) == i);
        CHECK_EQ(scy_cluster_lookup(self, receiver, "x", &(scy_pid){0}, SCY_FOREVER),
                 SCY_NO_SUCH_NAME);
    }
    taken = 0;
    EVENTUALLY(self, taken + COUNTED(receiver, dropped) == MESSAGES);
    CHECK(taken > 0 && COUNTED(receiver, dropped) > 0);
    scy_cancel(self, slow);
    join(self, slow);
}

RUN_TESTS(
    TEST(cyclic_graphs_go_there_and_back), TEST(a_stand_in_sends_and_frees_what_it_is_handed),
    TEST(one_senders_messages_arrive_in_order), TEST(a_group_shares_the_work_and_outlives_a_member),
    TEST(a_node_killed_in_mid_request_is_lost_to_callers_and_monitors),
    TEST(every_caller_of_a_lost_node_hears_the_reason),
    TEST(a_frozen_node_is_lost_and_a_slow_process_is_not),
    TEST(neither_a_backlog_nor_a_timer_loses_a_request), TEST(a_group_outlives_its_frozen_members),
    TEST(a_name_has_one_holder_and_is_free_as_soon_as_that_ends),
    TEST(an_exit_brings_its_reason_after_the_last_reply), TEST(the_server_restarts_under_load),
    TEST(with_the_server_gone_every_send_is_accounted_for),
    TEST(an_oversized_or_mismatched_message_fails_alone),
    TEST(bytes_are_exchanged_with_an_ordinary_client), TEST(what_a_slow_consumer_loses_is_counted))
