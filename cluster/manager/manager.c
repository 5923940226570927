// The manager's loop, which hands each request and each answer to the part that it concerns. Those
// parts belong to this one process, so none of them locks.
#include "cluster/manager/manager.h"

#include "cluster/manager/answers.h"
#include "cluster/manager/failure_detector.h"
#include "cluster/manager/remotes.h"
#include "cluster/manager/routes.h"
#include "cluster/node/calls.h"

typedef struct manager {
    scy_node *node;
    remote_table remotes;
    route_table routes;
    answer_decoder decoder;
    failure_detector detector;
} manager;

static void reach(scy_process *self, const manager *it, const scy_message *request) {
    remote *far = request->object;
    const route *ending =
        far->purpose == TO_TEST_NAME ? routes_find_ending(self, &it->routes, far->subject) : NULL;
    if (ending) {
        scy_reply(self, request,
                  &(scy_message){.tag = FOUND_ENDING, .integer = (int64_t)ending->listener.value});
        return;
    }
    remotes_add(self, &it->remotes, far, request);
    if (far->purpose == TO_REACH_SUBJECT)
        remotes_settle(self, &it->remotes, far, FOUND_ALONE);
    else
        detector_watch(&it->detector, far);
}

static void dispatch_message(scy_process *self, const manager *it, const scy_message *message) {
    switch (message->tag) {
    case TAG_REACH:
        reach(self, it, message);
        break;
    case TAG_ROUTE:
        routes_add(self, &it->routes, message);
        break;
    case TAG_LISTENER_ENDED:
        routes_remove(self, &it->routes, message->sender);
        break;
    default: // TAG_DATAGRAMS only wakes the loop
        break;
    }
}

static void count_undelivered(const manager *it, const datagram *arrived, uint64_t messages) {
    if (arrived->failure != SCY_NO_SUCH_NAME) return;
    metrics_lose(metrics_of(it->node), UNDELIVERED, messages,
                 &(problem){"a message was sent to a name that nobody had"});
}

static void take_for_call(scy_process *self, const manager *it, ticket which, call *open,
                          const datagram *arrived) {
    const answer heard = answer_decode_for_call(self, &it->decoder, arrived, open->is_raw);
    if (heard.status != SCY_OK) {
        calls_answer(self, it->node, which, NULL, heard.status);
    } else if (heard.head.kind == PACKET_WORKING) {
        detector_extend_call(&it->detector, open);
    } else if (heard.head.kind == PACKET_REPLY) {
        const scy_message reply = {
            .tag = heard.head.tag, .integer = heard.head.integer, .object = heard.object};
        const bool awaited = calls_answer(self, it->node, which, &reply, SCY_OK);
        metrics_count(metrics_of(it->node), awaited ? RECEIVED : REFUSED, 1);
    }
}

// An exit may come to any of this node's addresses, so `far` may be NULL or another remote.
static void take_for_remote(scy_process *self, const manager *it, remote *far,
                            const datagram *arrived) {
    const answer heard = answer_decode(&it->decoder, arrived);
    if (heard.status == SCY_OK && heard.head.kind == PACKET_EXIT) {
        const export_id export = {(uint64_t)heard.head.integer};
        remotes_lose_export(self, &it->remotes, export, (scy_status)heard.head.tag);
    } else if (far) {
        detector_take_answer(self, &it->detector, far, &heard);
    }
}

static void dispatch_answer(scy_process *self, const manager *it, const datagram *arrived) {
    SCY_FRAME(self);
    const ticket which = ticket_in(arrived->subject);
    if (which.value <= MOST_BUNDLED) { // it stands for that many sends
        count_undelivered(it, arrived, which.value);
        take_for_remote(self, it, NULL, arrived);
        return;
    }
    call *open = calls_find(self, it->node, which);
    if (open) {
        count_undelivered(it, arrived, 1);
        take_for_call(self, it, which, open, arrived);
        return;
    }
    remote *far = remotes_find(self, &it->remotes, which);
    if (!far && !answer_is_packet(arrived)) return; // an ordinary client's late reply
    take_for_remote(self, it, far, arrived);
}

static void dispatch_answers(scy_process *self, const manager *it) {
    reader batch = subscriber_take(it->node->connection->replies);
    for (datagram next; datagram_next(&batch, &next);) dispatch_answer(self, it, &next);
}

static bool connection_is_lost(const manager *it) {
    return atomic_load(&it->node->connection->is_lost);
}

static void serve(scy_process *self, manager *it) {
    scy_status status = SCY_OK;
    while (status != SCY_CANCELLED && !connection_is_lost(it)) {
        SCY_FRAME(self);
        scy_message message = {0};
        status = scy_receive(self, &message, it->detector.next_round);
        dispatch_message(self, it, &message);
        dispatch_answers(self, it); // before silence is judged
        detector_poll(self, &it->detector);
    }
}

static void leave(scy_process *self, const manager *it) {
    scy_shield(self, true);
    subscriber_abandon(it->node->connection->replies);
    remotes_stop_all(self, &it->remotes);
    routes_stop_all(self, &it->routes);
    node_disconnect(self, it->node);
}

void run_manager(scy_process *self, void *argument) {
    scy_node *node = argument;
    manager it = {.node = node,
                  .remotes = remotes_new(self, node),
                  .routes = routes_new(self),
                  .decoder = {.codec = codec_new(self, node->types), .metrics = metrics_of(node)},
                  .detector = {.remotes = &it.remotes, .next_round = SCY_NO_WAIT}};
    subscriber_set_reader(node->connection->replies, scy_self(self));
    serve(self, &it);
    leave(self, &it);
    scy_exit(self, connection_is_lost(&it) ? SCY_DISCONNECTED : SCY_OK);
}
