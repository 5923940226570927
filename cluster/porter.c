// Each request gets a short-lived *proxy*, which makes it locally and sends back the answer. While
// that lives, the porter vouches for it to the caller's node, which takes silence for a loss.
//
// A process waits for its request, so a later message from it means that it has given up. Its proxy
// is then stopped first, which keeps each sender's order.
#include "cluster/porter.h"

enum { MOST_PROXIES = 16384, TICK = 25 * SCY_MILLISECOND };
#define TAG_TARGET_ENDED UINT32_MAX

SCY_TYPE(route_type, route, SCY_IMMUTABLE(node, scy_node_type),
         SCY_IMMUTABLE(subject, scy_string_type), SCY_IMMUTABLE(group, scy_string_type));

typedef struct errand {
    route *way;
    scy_string *reply;
    void *object;
    packet head;
} errand;
SCY_TYPE(errand_type, errand, SCY_IMMUTABLE(way, route_type), SCY_IMMUTABLE(reply, scy_string_type),
         SCY_IMMUTABLE(object, scy_any_type));

typedef struct proxy {
    scy_string *reply;
    scy_pid id;
    int64_t interval, due; // of vouching; the first is 0 for none
} proxy;
SCY_TYPE(proxy_type, proxy, SCY_IMMUTABLE(reply, scy_string_type));
SCY_MAP_TYPE(proxy_map_type, proxy_type);

// This and what it points at are listed in the porter's first frame. Its finalizer is for a porter
// that is killed.
typedef struct porter {
    route *way;
    codec *codec;
    scy_map *proxies; // by origin
    scy_pid id;
    inlet *inlet;
    inlet_plan plan;
    scy_status status;
    uint64_t raw_origins;
    int64_t next_tick;
} porter;

static void abandon_inlet(void *object) {
    if (((porter *)object)->inlet) inlet_abandon(((porter *)object)->inlet);
}

SCY_TYPE(porter_type, porter, SCY_FINALIZER(abandon_inlet));

static void send_refusal(const route *way, const char *reply, scy_status reason,
                         const char *words) {
    if (!way->is_raw)
        uplink_post_packet(way->node->link, reply, "",
                           &(packet){.kind = PACKET_REFUSAL, .tag = (uint32_t)reason}, words);
}

static void run_proxy(scy_process *self, void *argument) {
    const errand *it = argument;
    const scy_node *node = it->way->node;
    scy_message answer;
    scy_status status = scy_request(
        self, it->way->target,
        &(scy_message){.tag = it->head.tag, .integer = it->head.integer, .object = it->object},
        &answer, scy_after(node->request_limit));
    if (status != SCY_OK) {
        send_refusal(it->way, it->reply->text,
                     scy_cancel_reason(self) == SCY_OK ? status : SCY_NODE_LOST, "");
        return;
    }
    codec *with = codec_new(self, node->types);
    parcel outgoing = {.subject = it->reply->text, .reply = ""};
    const packet head = {.kind = PACKET_REPLY, .tag = answer.tag, .integer = answer.integer};
    if ((status = node_pack(self, node, with, it->way->is_raw ? NULL : &head, answer.object,
                            &outgoing)) == SCY_OK)
        node_post(self, node, &outgoing);
    else
        send_refusal(it->way, it->reply->text, status, with->why.text);
}

typedef enum round_sort { TO_VOUCH, TO_AWAIT, TO_STOP } round_sort;

static void do_rounds(scy_process *self, porter *it, round_sort sort) {
    SCY_FRAME(self);
    const int64_t now = scy_now();
    const scy_list *origins = scy_map_keys(self, it->proxies);
    for (size_t i = 0; i < scy_list_length(origins); i++) {
        const scy_string *origin = scy_list_get(self, origins, i);
        proxy *one = scy_map_get(self, it->proxies, origin->text, origin->length);
        if (sort == TO_STOP) scy_cancel(self, one->id);
        if (scy_join(self, one->id, sort == TO_VOUCH ? SCY_NO_WAIT : SCY_FOREVER) == SCY_OK) {
            scy_map_set(self, it->proxies, origin->text, origin->length, NULL);
        } else if (one->interval && now >= one->due) {
            uplink_post_packet(it->way->node->link, one->reply->text, "",
                               &(packet){.kind = PACKET_WORKING}, "");
            one->due = now + one->interval;
        }
    }
    it->next_tick = now + TICK;
}

static void tick(scy_process *self, porter *it) {
    if (scy_map_count(it->proxies) && scy_now() >= it->next_tick) do_rounds(self, it, TO_VOUCH);
}

static void stop_earlier_proxy(scy_process *self, const porter *it, uint64_t origin) {
    const proxy *earlier =
        scy_map_count(it->proxies) ? scy_map_get(self, it->proxies, &origin, sizeof origin) : NULL;
    if (earlier && scy_cancel(self, earlier->id) == SCY_OK)
        scy_join(self, earlier->id, SCY_FOREVER);
}

static scy_status start_proxy(scy_process *self, porter *it, const packet *head, void *object,
                              const char *reply_subject) {
    if (scy_map_count(it->proxies) >= MOST_PROXIES) tick(self, it);
    if (scy_map_count(it->proxies) >= MOST_PROXIES) return SCY_OVERLOADED;
    scy_string *reply = scy_new_string(self, reply_subject, strlen(reply_subject));
    proxy started = {
        .reply = reply, .interval = head->patience / 4, .due = scy_now() + head->patience / 8};
    const errand *job = scy_new(self, &errand_type, &(errand){it->way, reply, object, *head});
    const scy_status status = scy_spawn_with(
        self, &(scy_spawn_options){.function = run_proxy, .object = job, .name = "cluster proxy"},
        &started.id);
    if (status == SCY_OK)
        scy_map_set(self, it->proxies, &head->origin, sizeof head->origin,
                    scy_new(self, &proxy_type, &started));
    return status == SCY_CANCELLED ? SCY_NODE_LOST : status;
}

static scy_status send_to_target(scy_process *self, porter *it, const scy_message *message) {
    scy_status status = scy_send_message(self, it->way->target, message, SCY_NO_WAIT);
    for (; status == SCY_TIMED_OUT; tick(self, it))
        status = scy_send_message(self, it->way->target, message, scy_after(TICK));
    return status;
}

static scy_status unpack(scy_process *self, porter *it, const parcel *arrived, packet *head,
                         void **object) {
    problem *why = &it->codec->why;
    if (it->way->is_raw) {
        *head = (packet){.kind = *arrived->reply ? PACKET_REQUEST : PACKET_SEND,
                         .origin = ++it->raw_origins,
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
        return explain(why, SCY_MALFORMED, "an answer was sent to a name");
    if (head->export.value && head->export.value != it->plan.export.value)
        return explain(why, SCY_NO_PROCESS, "a message was for an earlier holder of its name");
    return decode_graph(self, it->codec, &in, object);
}

static void carry(scy_process *self, porter *it, const parcel *arrived) {
    SCY_FRAME(self);
    packet head = {0};
    void *object = NULL;
    scy_status status = unpack(self, it, arrived, &head, &object);
    if (status == SCY_OK) {
        stop_earlier_proxy(self, it, head.origin);
        status =
            head.kind == PACKET_REQUEST
                ? start_proxy(self, it, &head, object, arrived->reply)
                : send_to_target(
                      self, it,
                      &(scy_message){.tag = head.tag, .integer = head.integer, .object = object});
        if (status != SCY_OK)
            explain(&it->codec->why, status, "a message could not be handed over: %s",
                    scy_status_text(status));
    }
    if (status == SCY_OK) {
        ledger_count(ledger_of(it->way->node), RECEIVED, 1);
        return;
    }
    ledger_lose(ledger_of(it->way->node), REFUSED, 1, &it->codec->why);
    send_refusal(it->way, arrived->reply, status, it->codec->why.text);
}

// A bundle that is cut short ends with an empty part, which is refused as malformed.
static void carry_parts(scy_process *self, porter *it, const parcel *arrived) {
    reader in = reader_of(arrived->data, arrived->size);
    packet head;
    if (it->way->is_raw || packet_read(&in, &head, &it->codec->why) != SCY_OK ||
        head.kind != PACKET_BUNDLE) {
        carry(self, it, arrived);
        return;
    }
    for (size_t parts = 0; bytes_left(&in) && !in.failed; parts++) {
        parcel part = *arrived;
        in.failed = parts == MOST_BUNDLED;
        part.size = take_number(&in, bytes_left(&in));
        if (!(part.data = take_bytes(&in, part.size)))
            part = (parcel){.reply = arrived->reply, .data = ""};
        carry(self, it, &part);
    }
}

static void carry_all(scy_process *self, porter *it) {
    reader batch = inlet_take(it->inlet);
    for (parcel next; parcel_next(&batch, &next); tick(self, it)) carry_parts(self, it, &next);
}

static bool target_has_gone(scy_process *self, const porter *it) {
    return scy_join(self, it->way->target, SCY_NO_WAIT) == SCY_OK;
}

// The target can send the porter anything, so a notice is believed only if the target has gone.
static bool is_notice(scy_process *self, const porter *it, const scy_message *message) {
    return message->tag == TAG_TARGET_ENDED && message->sender.value == it->way->target.value &&
           target_has_gone(self, it);
}

// Returns the target's exit reason, or SCY_NODE_LOST if the porter is cancelled before it has one.
static scy_status serve(scy_process *self, porter *it) {
    for (scy_message message;; tick(self, it)) {
        SCY_FRAME(self);
        carry_all(self, it);
        const scy_status status =
            scy_receive(self, &message, scy_map_count(it->proxies) ? scy_after(TICK) : SCY_FOREVER);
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

static void open_inlet(void *argument) {
    porter *it = argument;
    it->status = inlet_open(it->way->node->link, &it->plan, &it->inlet);
    if (it->status == SCY_OK) inlet_set_reader(it->inlet, it->id);
}

static void drain_inlet(void *argument) { inlet_drain(((porter *)argument)->inlet); }

static void destroy_inlet(void *argument) {
    porter *it = argument;
    inlet_destroy(it->inlet);
    it->inlet = NULL;
}

// The exit is announced last, so that it comes after every reply.
static void wind_up(scy_process *self, porter *it, scy_status reason) {
    if (node_block(self, drain_inlet, it) != SCY_OK) return;
    carry_all(self, it);
    scy_shield(self, true);
    do_rounds(self, it, target_has_gone(self, it) ? TO_AWAIT : TO_STOP);
    inlet_announce_exit(it->inlet, reason);
    node_block(self, destroy_inlet, it);
}

void run_porter(scy_process *self, void *argument) {
    route *way = argument;
    const export_id export = {
        way->is_raw ? 0 : (way->node->id + node_new_ticket(way->node).value) | (uint64_t)1 << 63};
    porter *it = scy_new(self, &porter_type,
                         &(porter){.id = scy_self(self),
                                   .way = way,
                                   .codec = codec_new(self, way->node->types),
                                   .proxies = scy_new_map(self, &proxy_map_type),
                                   .plan = {.subject = way->subject->text,
                                            .group = way->group ? way->group->text : NULL,
                                            .export = export,
                                            .is_group = way->is_group}});
    scy_status status = scy_monitor(self, way->target, TAG_TARGET_ENDED);
    if (status == SCY_OK && (status = node_block(self, open_inlet, it)) == SCY_OK)
        status = it->status;
    if (status != SCY_OK) {
        scy_refuse(self, &way->request, status);
        return;
    }
    const bool is_wanted = scy_reply(self, &way->request, &(scy_message){0}) == SCY_OK;
    wind_up(self, it, is_wanted ? serve(self, it) : SCY_NO_PROCESS);
}
