#include "cluster/stand_in.h"

#include "cluster/calls.h"

enum { MAILBOX_LIMIT = 4096 };

SCY_TYPE(remote_type, remote, SCY_IMMUTABLE(node, scy_node_type),
         SCY_IMMUTABLE(subject, scy_string_type));

// Even a send has a return address, for the server to say that nobody has the name. One to an
// ordinary client has none, since that would take it for a request.
static void pass_on(scy_process *self, const remote *far, codec *with, const scy_message *message) {
    scy_node *node = far->node;
    const bool is_raw = far->purpose == TO_REACH_SUBJECT;
    const packet head = {.kind = message->request ? PACKET_REQUEST : PACKET_SEND,
                         .export = far->export,
                         .origin = node->id + message->sender.value,
                         .patience = message->request ? node->link->patience : 0,
                         .tag = message->tag,
                         .integer = message->integer};
    parcel outgoing = {.subject = far->subject->text};
    const scy_status status =
        node_pack(self, node, with, is_raw ? NULL : &head, message->object, &outgoing);
    if (status != SCY_OK) {
        if (message->request) scy_refuse(self, message, status);
        return;
    }
    ticket awaited = {0};
    if (message->request) {
        call made = {
            .request = *message,
            .stand_in = far->id,
            .is_raw = is_raw,
            .expiry = scy_after(is_raw ? node->request_limit : node->link->patience).nanoseconds};
        made.request.object = NULL;
        awaited = calls_add(self, node, &made);
    }
    const return_address address = address_for(node->id, awaited);
    outgoing.reply = is_raw && !message->request ? "" : address.text;
    node_post(self, node, &outgoing);
}

// A request cannot fail with SCY_OK, so it hears what it would from a local process.
static scy_status reason_for_callers(scy_status reason) {
    return reason == SCY_OK ? SCY_NO_PROCESS : reason;
}

// Senders could keep the mailbox from ever emptying, so this takes only what it could have held.
static void empty_mailbox(scy_process *self, const remote *far, codec *with, bool sending,
                          scy_status reason) {
    scy_message message;
    for (size_t left = 2 * MAILBOX_LIMIT; left; left--) {
        SCY_FRAME(self);
        if (scy_receive(self, &message, SCY_NO_WAIT) != SCY_OK) return;
        if (sending && !message.request) {
            pass_on(self, far, with, &message);
            continue;
        }
        ledger_lose(ledger_of(far->node), UNSENT, 1,
                    &(problem){"a message was not sent: its stand-in has ended"});
        if (message.request) scy_refuse(self, &message, reason_for_callers(reason));
    }
}

static void run_stand_in(scy_process *self, void *argument) {
    const remote *far = argument;
    codec *with = codec_new(self, far->node->types);
    for (scy_message message;;) {
        SCY_FRAME(self);
        if (scy_receive(self, &message, SCY_FOREVER) != SCY_OK) break;
        pass_on(self, far, with, &message);
    }
    const bool has_ended = far->has_ended;
    const scy_status reason = has_ended ? far->reason : SCY_DISCONNECTED;
    calls_refuse_all_to(self, far->node, far->id, reason_for_callers(reason));
    empty_mailbox(self, far, with, !has_ended, reason);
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

void stand_in_end(scy_process *self, remote *far, scy_status reason) {
    far->reason = reason;
    far->has_ended = true;
    scy_cancel(self, far->stand_in);
}
