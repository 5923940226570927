#include "cluster/processes/stand_in.h"

#include "cluster/node/calls.h"

enum {
    // Room for many full bundles. Beyond it senders wait, so a slow connection holds them back.
    MAILBOX_LIMIT = 4096,

    // Bundling saves the server's cost for each message, which matters only for small ones. A send
    // of
    // up to a quarter of this joins a bundle, which goes once it is over half, and so stays within
    // it.
    BUNDLE_BYTES = 32 * 1024,
};

SCY_TYPE(remote_type, remote, SCY_IMMUTABLE(node, scy_node_type),
         SCY_IMMUTABLE(subject, scy_string_type));

typedef struct stand_in {
    const remote *far;
    const scy_string *subject;
    codec *codec;
    uint32_t bundled; // sends that wait in the codec's bundle
} stand_in;

static void post_bundle(scy_process *self, stand_in *it) {
    if (!it->bundled) return;
    buffer *bundle = &it->codec->bundle;
    const scy_node *node = it->far->node;
    const return_address address = address_for(node->id, (ticket){it->bundled});
    if (bundle->failed)
        metrics_lose(metrics_of(node), UNSENT, it->bundled, &(problem){"out of memory"});
    else
        node_post(self, node,
                  &(datagram){.subject = it->subject->text,
                              .reply = address.text,
                              .data = bundle->data,
                              .size = bundle->size,
                              .messages = it->bundled});
    buffer_reset(bundle);
    it->bundled = 0;
}

// Small sends that are queued together travel together, which spares the server most of its work.
// Those to a group don't, so that each can go to another member.
static bool try_to_bundle(scy_process *self, stand_in *it, const datagram *send) {
    const size_t largest = it->far->node->connection->largest,
                 room = (largest < BUNDLE_BYTES ? largest : BUNDLE_BYTES) / 2;
    buffer *bundle = &it->codec->bundle;
    if (!it->far->export.value || send->size > room / 2) return false;
    if (!it->bundled) packet_write(bundle, &(packet){.kind = PACKET_BUNDLE});
    put_number(bundle, send->size);
    put_bytes(bundle, send->data, send->size);
    it->bundled++;
    if (it->bundled == MOST_BUNDLED || bundle->size > room) post_bundle(self, it);
    return true;
}

static ticket open_call(scy_process *self, const remote *far, const scy_message *request) {
    const bool is_raw = far->purpose == TO_REACH_SUBJECT;
    call made = {.request = *request,
                 .stand_in = far->id,
                 .is_raw = is_raw,
                 .expiry =
                     scy_after(is_raw ? far->node->request_limit : far->node->connection->patience)
                         .nanoseconds};
    made.request.object = NULL;
    made.limit = scy_after(far->node->request_limit).nanoseconds;
    return calls_add(self, far->node, &made);
}

// Even a send has a return address, for the server to say that nobody has the name. One to an
// ordinary client has none, since that would take it for a request.
static void pass_on(scy_process *self, stand_in *it, const scy_message *message) {
    const remote *far = it->far;
    const scy_node *node = far->node;
    const bool is_raw = far->purpose == TO_REACH_SUBJECT;
    const packet head = {.kind = message->request ? PACKET_REQUEST : PACKET_SEND,
                         .patience = message->request ? node->connection->patience : 0,
                         .tag = message->tag,
                         .integer = message->integer};
    datagram outgoing = {.subject = it->subject->text};
    const scy_status status =
        node_pack(self, node, it->codec, is_raw ? NULL : &head, message->object, &outgoing);
    if (status != SCY_OK && message->request) scy_refuse(self, message, status);
    if (status != SCY_OK || (!message->request && try_to_bundle(self, it, &outgoing))) return;
    post_bundle(self, it);
    const return_address address =
        address_for(node->id, message->request ? open_call(self, far, message) : (ticket){1});
    outgoing.reply = is_raw && !message->request ? "" : address.text;
    node_post(self, node, &outgoing);
}

// A request cannot fail with SCY_OK, so it hears what it would from a local process.
static scy_status reason_for_callers(scy_status reason) {
    return reason == SCY_OK ? SCY_NO_PROCESS : reason;
}

// Senders could keep the mailbox from ever emptying, so this takes only what it could have held.
static void empty_mailbox(scy_process *self, stand_in *it, bool sending, scy_status reason) {
    scy_message message;
    for (size_t left = 2 * MAILBOX_LIMIT; left; left--) {
        SCY_FRAME(self);
        if (scy_receive(self, &message, SCY_NO_WAIT) != SCY_OK) return;
        if (sending && !message.request) {
            pass_on(self, it, &message);
            continue;
        }
        metrics_lose(metrics_of(it->far->node), UNSENT, 1,
                     &(problem){"a message was not sent: its stand-in has ended"});
        if (message.request) scy_refuse(self, &message, reason_for_callers(reason));
    }
}

static void run_stand_in(scy_process *self, void *argument) {
    const remote *far = argument;
    stand_in it = {.far = far,
                   .subject = far->purpose == TO_REACH_SUBJECT
                                  ? far->subject
                                  : subject_for_messages(self, far->subject, far->export),
                   .codec = codec_new(self, far->node->types)};
    for (scy_message message; scy_cancel_reason(self) == SCY_OK;) {
        SCY_FRAME(self);
        if (scy_receive(self, &message, it.bundled ? SCY_NO_WAIT : SCY_FOREVER) == SCY_OK)
            pass_on(self, &it, &message);
        else
            post_bundle(self, &it);
    }
    const bool has_ended = stand_in_has_ended(far);
    const scy_status reason = has_ended ? far->reason : scy_cancel_reason(self);
    calls_refuse_all_to(self, far->node, far->id, reason_for_callers(reason));
    empty_mailbox(self, &it, !has_ended || far->sends_the_rest, reason);
    post_bundle(self, &it);
    scy_exit(self, reason);
}

scy_status stand_in_start(scy_process *self, remote *far) {
    return scy_spawn_with(self,
                          &(scy_spawn_options){.function = run_stand_in,
                                               .object = far,
                                               .name = "cluster stand-in",
                                               .mailbox_limit = MAILBOX_LIMIT},
                          &far->stand_in);
}

void stand_in_end(scy_process *self, remote *far, scy_status reason, bool sends_the_rest) {
    far->reason = reason;
    far->sends_the_rest = sends_the_rest;
    far->has_ended = true;
    scy_cancel(self, far->stand_in);
}
