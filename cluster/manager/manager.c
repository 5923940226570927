#include "cluster/manager/manager.h"

#include "cluster/node/calls.h"
#include "cluster/processes/listener.h"
#include "cluster/processes/stand_in.h"

enum { TICKS_PER_PATIENCE = 4, TAG_LISTENER_ENDED = TAG_ROUTE + 1 };

SCY_MAP_TYPE(remote_map_type, remote_type);
SCY_MAP_TYPE(route_map_type, route_type);

typedef struct manager {
    scy_node *node;
    codec *codec;
    scy_map *remotes;   // by ticket
    scy_map *subjects;  // the latest remote with a stand-in, by subject
    scy_map *listeners; // their routes, by process id
} manager;

static void probe(const manager *it, const remote *far) {
    const packet head = {.kind = PACKET_PROBE,
                         .patience =
                             far->purpose == TO_REACH_NAME ? it->node->connection->patience : 0};
    connection_post_packet(it->node->connection, far->subject->text,
                           address_for(it->node->id, far->id).text, &head, "");
}

static void forget(scy_process *self, const manager *it, const remote *far) {
    scy_map_set(self, it->remotes, &far->id, sizeof far->id, NULL);
    scy_map_compare_and_set(self, it->subjects, far->subject->text, far->subject->length, far,
                            NULL);
}

// It is forgotten at a tick, once its stand-in has gone.
static void lose(scy_process *self, const manager *it, remote *far, scy_status reason) {
    if (!far->stand_in.value) {
        scy_refuse(self, &far->lookup, reason);
        forget(self, it, far);
    } else if (!far->has_ended) {
        stand_in_end(self, far, reason, false);
    }
}

// Answers a lookup, with the stand-in that the name has already if that is for the same export.
static void settle(scy_process *self, const manager *it, remote *far, finding found) {
    const remote *old = scy_map_get(self, it->subjects, far->subject->text, far->subject->length);
    const bool reusable = old && far->purpose == TO_REACH_NAME &&
                          old->export.value == far->export.value && !old->has_ended &&
                          !has_gone(self, old->stand_in);
    if (reusable || far->purpose == TO_TEST_NAME) {
        scy_reply(
            self, &far->lookup,
            &(scy_message){.tag = found, .integer = reusable ? (int64_t)old->stand_in.value : 0});
        forget(self, it, far);
        return;
    }
    const scy_status status = stand_in_start(self, far);
    if (status != SCY_OK) {
        lose(self, it, far, status);
        return;
    }
    if (far->purpose == TO_REACH_NAME)
        scy_map_set(self, it->subjects, far->subject->text, far->subject->length, far);
    scy_reply(self, &far->lookup,
              &(scy_message){.tag = found, .integer = (int64_t)far->stand_in.value});
}

// Returns an export of a name on this node whose process has or has not ended, or NULL.
static const route *find_export(scy_process *self, const manager *it, const scy_string *subject,
                                bool ended) {
    const scy_list *ids = scy_map_keys(self, it->listeners);
    for (size_t i = 0; i < scy_list_length(ids); i++) {
        const scy_string *id = scy_list_get(self, ids, i);
        const route *way = scy_map_get(self, it->listeners, id->text, id->length);
        if (!way->is_raw && scy_compare_strings(way->subject, subject) == 0 &&
            !has_gone(self, way->listener) && has_gone(self, way->target) == ended)
            return way;
    }
    return NULL;
}

static void reach(scy_process *self, const manager *it, const scy_message *request) {
    remote *far = request->object;
    const route *ending =
        far->purpose == TO_TEST_NAME ? find_export(self, it, far->subject, true) : NULL;
    if (ending) {
        scy_reply(self, request,
                  &(scy_message){.tag = FOUND_ENDING, .integer = (int64_t)ending->listener.value});
        return;
    }
    far->id = node_new_ticket(it->node);
    far->lookup = *request;
    far->heard = scy_now();
    scy_map_set(self, it->remotes, &far->id, sizeof far->id, far);
    if (far->purpose == TO_REACH_SUBJECT)
        settle(self, it, far, FOUND_ALONE);
    else
        probe(it, far);
}

// A name that is missing for a moment may be on a node that is reconnecting, so only silence ends a
// stand-in.
static void hear_of_remote(scy_process *self, const manager *it, remote *far, const packet *head,
                           scy_status failure) {
    far->was_missing = failure == SCY_NO_SUCH_NAME;
    if (failure != SCY_OK) {
        if (!far->stand_in.value) lose(self, it, far, failure);
        return;
    }
    if (head->kind != PACKET_ALIVE) return;
    const export_id export = {head->tag & ALIVE_IN_GROUP ? 0 : (uint64_t)head->integer};
    if (far->stand_in.value && export.value != far->export.value) return;
    far->heard = scy_now();
    if (!far->stand_in.value) {
        far->export = export;
        settle(self, it, far, export.value ? FOUND_ALONE : FOUND_IN_GROUP);
    } else if (head->tag & ALIVE_BEHIND) {
        calls_excuse_all_to(self, it->node, far->id);
    }
}

// It comes to any of this node's addresses.
static void hear_of_exit(scy_process *self, const manager *it, const packet *head) {
    const scy_list *names = scy_map_keys(self, it->subjects);
    for (size_t i = 0; i < scy_list_length(names); i++) {
        const scy_string *name = scy_list_get(self, names, i);
        remote *far = scy_map_get(self, it->subjects, name->text, name->length);
        if (far->export.value && far->export.value == (uint64_t)head->integer)
            lose(self, it, far, (scy_status)head->tag);
    }
}

// Returns the status that the answer stands for, and notes the other node's words.
static scy_status read_head(const manager *it, const datagram *arrived, reader *in, packet *head) {
    problem *why = &it->codec->why;
    if (arrived->failure != SCY_OK) return arrived->failure;
    if (packet_read(in, head, why) != SCY_OK) {
        metrics_lose(metrics_of(it->node), REFUSED, 1, why);
        return SCY_MALFORMED;
    }
    if (head->kind != PACKET_REFUSAL) return SCY_OK;
    explain(why, SCY_OK, "refused by the other node: %.*s", (int)bytes_left(in),
            (const char *)in->next);
    if (bytes_left(in)) metrics_note(metrics_of(it->node), why);
    return (scy_status)head->tag;
}

static scy_status unpack_reply(scy_process *self, const manager *it, const call *open, reader *in,
                               void **object) {
    if (!open->is_raw) return decode_graph(self, it->codec, in, object);
    scy_bytes *bytes = NULL;
    const scy_status status = scy_try_new_bytes(self, bytes_left(in), in->next, &bytes);
    *object = bytes;
    return explain(&it->codec->why, status, "a reply cannot be unpacked: %s",
                   scy_status_text(status));
}

static void hear_of_call(scy_process *self, const manager *it, ticket which, call *open,
                         const datagram *arrived) {
    reader in = reader_of(arrived->data, arrived->size);
    packet head = {.kind = PACKET_REPLY};
    scy_status status = open->is_raw ? arrived->failure : read_head(it, arrived, &in, &head);
    if (status == SCY_OK && head.kind == PACKET_WORKING)
        open->expiry = scy_after(it->node->connection->patience).nanoseconds;
    if (status == SCY_OK && head.kind != PACKET_REPLY) return;
    scy_message reply = {.tag = head.tag, .integer = head.integer};
    if (status == SCY_OK && (status = unpack_reply(self, it, open, &in, &reply.object)) != SCY_OK)
        metrics_lose(metrics_of(it->node), REFUSED, 1, &it->codec->why);
    const bool awaited = calls_answer(self, it->node, which, &reply, status);
    if (status == SCY_OK) metrics_count(metrics_of(it->node), awaited ? RECEIVED : REFUSED, 1);
}

static bool is_packet(const datagram *arrived) {
    reader in = reader_of(arrived->data, arrived->size);
    return packet_read(&in, &(packet){0}, &(problem){""}) == SCY_OK;
}

static void hear(scy_process *self, const manager *it, const datagram *arrived) {
    SCY_FRAME(self);
    const ticket which = ticket_in(arrived->subject);
    const bool is_for_sends = which.value <= MOST_BUNDLED;
    call *open = !is_for_sends ? calls_find(self, it->node, which) : NULL;
    if (arrived->failure == SCY_NO_SUCH_NAME && (open || is_for_sends))
        metrics_lose(metrics_of(it->node), UNDELIVERED, open ? 1 : which.value,
                     &(problem){"a message was sent to a name that nobody had"});
    if (open) {
        hear_of_call(self, it, which, open, arrived);
        return;
    }
    remote *far = scy_map_get(self, it->remotes, &which, sizeof which);
    if (!far && !is_for_sends && !is_packet(arrived)) return; // an ordinary client's late reply
    reader in = reader_of(arrived->data, arrived->size);
    packet head = {0};
    const scy_status status = read_head(it, arrived, &in, &head);
    if (status == SCY_OK && head.kind == PACKET_EXIT)
        hear_of_exit(self, it, &head);
    else if (far)
        hear_of_remote(self, it, far, &head, status);
}

static void hear_all(scy_process *self, const manager *it) {
    reader batch = subscriber_take(it->node->connection->replies);
    for (datagram next; datagram_next(&batch, &next);) hear(self, it, &next);
}

static scy_status reason_for_silence(const manager *it, const remote *far) {
    if (!metrics_of(it->node)->connected) return SCY_DISCONNECTED;
    return far->was_missing && !far->export.value ? SCY_NO_SUCH_NAME : SCY_NODE_LOST;
}

static void check_remote(scy_process *self, const manager *it, remote *far) {
    if (far->stand_in.value && has_gone(self, far->stand_in))
        forget(self, it, far);
    else if (far->purpose != TO_REACH_SUBJECT &&
             scy_now() - far->heard > it->node->connection->patience)
        lose(self, it, far, reason_for_silence(it, far));
    else if (far->purpose != TO_REACH_SUBJECT && !far->has_ended)
        probe(it, far);
}

static void stop_remote(scy_process *self, const manager *it, remote *far) {
    if (!far->stand_in.value) lose(self, it, far, SCY_DISCONNECTED);
    if (!far->stand_in.value) return;
    if (!far->has_ended) stand_in_end(self, far, SCY_DISCONNECTED, true);
    scy_join(self, far->stand_in, SCY_FOREVER);
}

static void for_each_remote(scy_process *self, const manager *it,
                            void action(scy_process *, const manager *, remote *)) {
    SCY_FRAME(self);
    const scy_list *tickets = scy_map_keys(self, it->remotes);
    for (size_t i = 0; i < scy_list_length(tickets); i++) {
        const scy_string *key = scy_list_get(self, tickets, i);
        action(self, it, scy_map_get(self, it->remotes, key->text, key->length));
    }
}

static void start_listener(scy_process *self, const manager *it, const scy_message *request) {
    route *way = request->object;
    way->request = *request;
    const route *rival = way->is_raw ? NULL : find_export(self, it, way->subject, false);
    const scy_spawn_options options = {.function = run_listener,
                                       .object = way,
                                       .name = "cluster listener",
                                       .monitor = true,
                                       .monitor_tag = TAG_LISTENER_ENDED};
    const scy_status status = rival && !(rival->is_group && way->is_group)
                                  ? SCY_IN_USE
                                  : scy_spawn_with(self, &options, &way->listener);
    if (status == SCY_OK)
        scy_map_set(self, it->listeners, &way->listener, sizeof way->listener, way);
    else
        scy_refuse(self, request, status);
}

static void leave(scy_process *self, const manager *it) {
    scy_shield(self, true);
    subscriber_abandon(it->node->connection->replies);
    for_each_remote(self, it, stop_remote);
    const scy_list *ids = scy_map_keys(self, it->listeners);
    for (size_t i = 0; i < 2 * scy_list_length(ids); i++) { // cancels all, and then waits
        scy_pid id;
        memcpy(&id, ((const scy_string *)scy_list_get(self, ids, i % scy_list_length(ids)))->text,
               sizeof id);
        if (scy_cancel(self, id) == SCY_OK && i >= scy_list_length(ids))
            scy_join(self, id, SCY_FOREVER);
    }
    node_disconnect(self, it->node);
}

void run_manager(scy_process *self, void *argument) {
    scy_node *node = argument;
    const manager it = {.node = node,
                        .codec = codec_new(self, node->types),
                        .remotes = scy_new_map(self, &remote_map_type),
                        .subjects = scy_new_map(self, &remote_map_type),
                        .listeners = scy_new_map(self, &route_map_type)};
    subscriber_set_reader(node->connection->replies, scy_self(self));
    scy_status status = SCY_OK;
    for (scy_deadline tick = SCY_NO_WAIT; status != SCY_CANCELLED && !node->connection->is_lost;) {
        SCY_FRAME(self);
        scy_message message = {0};
        status = scy_receive(self, &message, tick);
        if (message.tag == TAG_REACH) reach(self, &it, &message);
        if (message.tag == TAG_ROUTE) start_listener(self, &it, &message);
        if (message.tag == TAG_LISTENER_ENDED)
            scy_map_set(self, it.listeners, &message.sender, sizeof message.sender, NULL);
        hear_all(self, &it); // before silence is judged
        if (scy_now() < tick.nanoseconds) continue;
        for_each_remote(self, &it, check_remote);
        calls_refuse_expired(self, node);
        tick = scy_after(node->connection->patience / TICKS_PER_PATIENCE);
    }
    leave(self, &it);
    scy_exit(self, node->connection->is_lost ? SCY_DISCONNECTED : SCY_OK);
}
