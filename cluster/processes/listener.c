// Each request gets a short-lived *proxy*, which makes a request of the listener and sends back the
// answer. The listener fills that request in and forwards it, so it alone puts messages in the
// target's mailbox, in the order that they came. While a proxy lives, the listener vouches for it
// to the caller's node, which takes silence for a loss.
#include "cluster/processes/listener.h"

enum {
    // Each is a process, so this bounds what remote callers can make one export hold.
    MOST_PROXIES = 16384,

    // Between rounds of the proxies: half the interval of vouching for the least patient caller.
    TICK = 25 * SCY_MILLISECOND,

    // So that a notice or two may be lost or late before the caller gives up.
    VOUCHES_PER_PATIENCE = 4,
};

#define TAG_TARGET_ENDED UINT32_MAX
#define TAG_BLANK_REQUEST (UINT32_MAX - 1)

SCY_TYPE(route_type, route, SCY_IMMUTABLE(node, scy_node_type),
         SCY_IMMUTABLE(subject, scy_string_type), SCY_IMMUTABLE(group, scy_string_type));

typedef struct proxy {
    route *way;
    scy_string *reply;
    scy_pid listener;

    // The listener's.
    scy_pid id;
    int64_t interval, due; // of vouching; the first is 0 for none
} proxy;
SCY_TYPE(proxy_type, proxy, SCY_IMMUTABLE(way, route_type), SCY_IMMUTABLE(reply, scy_string_type));
SCY_MAP_TYPE(proxy_map_type, proxy_type);

// This and what it points at are listed in the listener's first frame. Its finalizer is for a
// listener that is killed.
typedef struct listener {
    route *way;
    codec *codec;
    scy_map *proxies; // by process id
    scy_pid id;
    subscriber *subscriber;
    subscriber_plan plan;
    scy_status status;
    int64_t next_tick;
} listener;

static void abandon_subscriber(void *object) {
    if (((listener *)object)->subscriber) subscriber_abandon(((listener *)object)->subscriber);
}

SCY_TYPE(listener_type, listener, SCY_FINALIZER(abandon_subscriber));

static void send_refusal(const route *way, const char *reply, scy_status reason,
                         const char *words) {
    if (!way->is_raw)
        connection_post_packet(way->node->connection, reply, "",
                               &(packet){.kind = PACKET_REFUSAL, .tag = (uint32_t)reason}, words);
}

static void run_proxy(scy_process *self, void *argument) {
    const proxy *it = argument;
    const scy_node *node = it->way->node;
    scy_message answer;
    scy_status status = scy_request(self, it->listener, &(scy_message){.tag = TAG_BLANK_REQUEST},
                                    &answer, scy_after(node->request_limit));
    if (status != SCY_OK) {
        if (scy_cancel_reason(self) != SCY_OK)
            status = has_gone(self, it->way->target) ? SCY_NO_PROCESS : SCY_NODE_LOST;
        send_refusal(it->way, it->reply->text, status, "");
        return;
    }
    codec *with = codec_new(self, node->types);
    datagram outgoing = {.subject = it->reply->text, .reply = ""};
    const packet head = {.kind = PACKET_REPLY, .tag = answer.tag, .integer = answer.integer};
    status = node_pack(self, node, with, it->way->is_raw ? NULL : &head, answer.object, &outgoing);
    if (status == SCY_OK)
        node_post(self, node, &outgoing);
    else
        send_refusal(it->way, it->reply->text, status, with->why.text);
}

typedef enum round_sort { TO_VOUCH, TO_STOP } round_sort;

static void do_rounds(scy_process *self, listener *it, round_sort sort) {
    SCY_FRAME(self);
    const int64_t now = scy_now();
    const scy_list *ids = scy_map_keys(self, it->proxies);
    for (size_t i = 0; i < scy_list_length(ids); i++) {
        const scy_string *id = scy_list_get(self, ids, i);
        proxy *one = scy_map_get(self, it->proxies, id->text, id->length);
        if (sort == TO_STOP) scy_cancel(self, one->id);
        if (scy_join(self, one->id, sort == TO_VOUCH ? SCY_NO_WAIT : SCY_FOREVER) == SCY_OK) {
            scy_map_set(self, it->proxies, id->text, id->length, NULL);
        } else if (one->interval && now >= one->due) {
            connection_post_packet(it->way->node->connection, one->reply->text, "",
                                   &(packet){.kind = PACKET_WORKING}, "");
            one->due = now + one->interval;
        }
    }
    it->next_tick = now + TICK;
}

static void tick(scy_process *self, listener *it) {
    if (scy_map_length(it->proxies) && scy_now() >= it->next_tick) do_rounds(self, it, TO_VOUCH);
}

// `pass` is scy_send_message or scy_forward.
static scy_status hand_over(scy_process *self, listener *it, const scy_message *message,
                            scy_status pass(scy_process *, scy_pid, const scy_message *,
                                            scy_deadline)) {
    scy_status status = pass(self, it->way->target, message, SCY_NO_WAIT);
    for (; status == SCY_TIMED_OUT; tick(self, it))
        status = pass(self, it->way->target, message, scy_after(TICK));
    return status;
}

static scy_status await_blank_request(scy_process *self, scy_pid from, scy_message *request) {
    for (;;) {
        const scy_status status =
            scy_receive_tag(self, TAG_BLANK_REQUEST, request, scy_after(TICK));
        if (status == SCY_OK ? request->sender.value == from.value : status != SCY_TIMED_OUT)
            return status;
        if (status == SCY_TIMED_OUT && has_gone(self, from)) return SCY_NODE_LOST;
    }
}

static scy_status make_request(scy_process *self, listener *it, const packet *head, void *object,
                               const char *reply_subject) {
    if (scy_map_length(it->proxies) >= MOST_PROXIES) tick(self, it);
    if (scy_map_length(it->proxies) >= MOST_PROXIES) return SCY_OVERLOADED;
    scy_string *reply = scy_new_string(self, reply_subject, strlen(reply_subject));
    proxy *one = scy_new(self, &proxy_type,
                         &(proxy){.way = it->way,
                                  .reply = reply,
                                  .listener = it->id,
                                  .interval = head->patience / VOUCHES_PER_PATIENCE,
                                  .due = scy_now()});
    scy_status status = scy_spawn_with(
        self, &(scy_spawn_options){.function = run_proxy, .object = one, .name = "cluster proxy"},
        &one->id);
    if (status != SCY_OK) return status;
    scy_map_set(self, it->proxies, &one->id, sizeof one->id, one);
    scy_message request;
    status = await_blank_request(self, one->id, &request);
    if (status == SCY_OK) {
        request.tag = head->tag;
        request.integer = head->integer;
        request.object = object;
        status = hand_over(self, it, &request, scy_forward);
    }
    if (status != SCY_OK) scy_kill(self, one->id);
    return status;
}

static scy_status unpack(scy_process *self, listener *it, const datagram *arrived, packet *head,
                         void **object) {
    problem *why = &it->codec->why;
    if (it->way->is_raw) {
        *head = (packet){.kind = *arrived->reply ? PACKET_REQUEST : PACKET_SEND,

                         .tag = it->way->tag};
        scy_bytes *bytes = NULL;
        const scy_status status = scy_try_new_bytes(self, arrived->size, arrived->data, &bytes);
        *object = bytes;
        return status == SCY_OK ? status
                                : explain(why, status, "a message cannot be unpacked: %s",
                                          scy_status_text(status));
    }
    reader in = reader_of(arrived->data, arrived->size);
    const scy_status status = packet_read(&in, head, why);
    if (status != SCY_OK) return status;
    if (head->kind != PACKET_SEND && head->kind != PACKET_REQUEST)
        return explain(why, SCY_MALFORMED, "a message is of a kind that a process does not take");

    return decode_graph(self, it->codec, &in, object);
}

static void carry(scy_process *self, listener *it, const datagram *arrived) {
    SCY_FRAME(self);
    packet head = {0};
    void *object = NULL;
    scy_status status = unpack(self, it, arrived, &head, &object);
    if (status == SCY_OK) {
        status = head.kind == PACKET_REQUEST
                     ? make_request(self, it, &head, object, arrived->reply)
                     : hand_over(self, it,
                                 &(scy_message){
                                     .tag = head.tag, .integer = head.integer, .object = object},
                                 scy_send_message);
        if (status == SCY_CANCELLED) status = SCY_NODE_LOST;
        if (status != SCY_OK)
            explain(&it->codec->why, status, "a message could not be handed over: %s",
                    scy_status_text(status));
    }
    if (status == SCY_OK) {
        metrics_count(metrics_of(it->way->node), RECEIVED, 1);
        return;
    }
    metrics_lose(metrics_of(it->way->node), REFUSED, 1, &it->codec->why);
    send_refusal(it->way, arrived->reply, status, it->codec->why.text);
}

// A bundle that is cut short ends with an empty part, which is refused as malformed.
static void carry_parts(scy_process *self, listener *it, const datagram *arrived) {
    reader in = reader_of(arrived->data, arrived->size);
    packet head;
    if (it->way->is_raw || packet_read(&in, &head, &it->codec->why) != SCY_OK ||
        head.kind != PACKET_BUNDLE) {
        carry(self, it, arrived);
        return;
    }
    for (size_t parts = 0; bytes_left(&in) && !in.failed; parts++) {
        datagram part = *arrived;
        in.failed = parts == MOST_BUNDLED;
        part.size = take_number(&in, bytes_left(&in));
        part.data = take_bytes(&in, part.size);
        if (!part.data) part = (datagram){.reply = arrived->reply, .data = ""};
        carry(self, it, &part);
    }
}

static void carry_all(scy_process *self, listener *it) {
    reader batch = subscriber_take(it->subscriber);
    for (datagram next; datagram_next(&batch, &next); tick(self, it)) carry_parts(self, it, &next);
    subscriber_finish_batch(it->subscriber);
}

// The target can send the listener anything, so a notice is believed only if the target has gone.
static bool is_notice(scy_process *self, const listener *it, const scy_message *message) {
    return message->tag == TAG_TARGET_ENDED && message->sender.value == it->way->target.value &&
           has_gone(self, it->way->target);
}

// Returns the target's exit reason, or SCY_NODE_LOST if the listener is cancelled before it has
// one.
static scy_status serve(scy_process *self, listener *it) {
    for (scy_message message;; tick(self, it)) {
        SCY_FRAME(self);
        carry_all(self, it);
        const scy_status status = scy_receive(
            self, &message, scy_map_length(it->proxies) ? scy_after(TICK) : SCY_FOREVER);
        if (status == SCY_CANCELLED) break;
        if (status == SCY_OK && is_notice(self, it, &message)) return (scy_status)message.integer;
    }
    scy_message last;
    if (scy_demonitor(self, it->way->target)) return SCY_NODE_LOST;
    return scy_receive_tag(self, TAG_TARGET_ENDED, &last, SCY_NO_WAIT) == SCY_OK &&
                   is_notice(self, it, &last)
               ? (scy_status)last.integer
               : SCY_NODE_LOST;
}

static void open_subscriber(void *argument) {
    listener *it = argument;
    it->status = subscriber_open(it->way->node->connection, &it->plan, &it->subscriber);
    if (it->status == SCY_OK) subscriber_set_reader(it->subscriber, it->id);
}

static void drain_subscriber(void *argument) {
    subscriber_drain(((listener *)argument)->subscriber);
}

static void destroy_subscriber(void *argument) {
    listener *it = argument;
    subscriber_destroy(it->subscriber);
    it->subscriber = NULL;
}

// The exit is announced last, so that it comes after every reply.
static void wind_up(scy_process *self, listener *it, scy_status reason) {
    if (node_block(self, drain_subscriber, it) != SCY_OK) return;
    carry_all(self, it);
    scy_shield(self, true);
    do_rounds(self, it, TO_STOP);
    subscriber_announce_exit(it->subscriber, reason);
    node_block(self, destroy_subscriber, it);
}

static subscriber_plan plan_for(scy_process *self, const route *way) {
    if (way->is_raw)
        return (subscriber_plan){.subject = way->subject->text,
                                 .group = way->group ? way->group->text : NULL};
    const export_id export = {(way->node->id + node_new_ticket(way->node).value) | (uint64_t)1
                                                                                       << 63};
    return (subscriber_plan){
        .subject =
            subject_for_messages(self, way->subject, way->is_group ? (export_id){0} : export)->text,
        .group = way->is_group ? "scythe" : NULL,
        .probes = way->subject->text,
        .export = export};
}

void run_listener(scy_process *self, void *argument) {
    route *way = argument;
    listener *it = scy_new(self, &listener_type,
                           &(listener){.id = scy_self(self),
                                       .way = way,
                                       .codec = codec_new(self, way->node->types),
                                       .proxies = scy_new_map(self, &proxy_map_type),
                                       .plan = plan_for(self, way)});
    scy_status status = scy_monitor(self, way->target, TAG_TARGET_ENDED);
    if (status == SCY_OK) status = node_block(self, open_subscriber, it);
    if (status == SCY_OK) status = it->status;
    if (status != SCY_OK) {
        scy_refuse(self, &way->request, status);
        return;
    }
    const bool is_wanted = scy_reply(self, &way->request, &(scy_message){0}) == SCY_OK;
    wind_up(self, it, is_wanted ? serve(self, it) : SCY_NO_PROCESS);
}
