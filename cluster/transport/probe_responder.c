#include "cluster/transport/probe_responder.h"

enum {
    // Bounds the memory that probes can take, and the search at each. A node beyond these is not
    // told
    // of the exit, and finds out by the silence.
    MOST_WATCHERS = 4096,

    // A watcher that has not probed for this many of its patiences has given up, with one to spare.
    PATIENCES_REMEMBERED = 2,

    // A backlog is reported once it has lasted for the prober's patience over this, which is half
    // the
    // time between probes. So a burst excuses no lost request, and a real backlog is told of in
    // time.
    BACKLOG_DIVISOR = 8,
};

typedef struct watcher {
    int64_t expiry;
    char subject[LONGEST_REPLY_SUBJECT + 1];
} watcher;

static size_t node_part_of(const char *subject) {
    const char *dot = strrchr(subject, '.');
    return dot ? (size_t)(dot - subject) + 1 : strlen(subject) + 1;
}

// Any one of a node's addresses will do for an exit.
static void remember_watcher(probe_responder *it, const char *subject, int64_t now,
                             int64_t patience) {
    watcher *all = (watcher *)it->watchers.data, *place = NULL;
    const size_t count = it->watchers.size / sizeof *all;
    for (size_t i = 0; i < count; i++) {
        const bool same = strncmp(all[i].subject, subject, node_part_of(subject)) == 0;
        if (same || (!place && all[i].expiry < now)) place = &all[i];
        if (same) break;
    }
    if (!place && count < MOST_WATCHERS) place = buffer_extend(&it->watchers, sizeof *place);
    if (!place) return;
    place->expiry = now + PATIENCES_REMEMBERED * patience;
    memcpy(place->subject, subject, strlen(subject) + 1);
}

static void on_probe(natsConnection *client, natsSubscription *unused, natsMsg *message,
                     void *context) {
    (void)client, (void)unused;
    probe_responder *it = context;
    const datagram arrived = datagram_of(message);
    reader in = reader_of(arrived.data, arrived.size);
    packet head;
    problem why;
    if (packet_read(&in, &head, &why) != SCY_OK) {
        metrics_lose(&it->probes.connection->metrics, REFUSED, 1, &why);
        connection_post_packet(it->probes.connection, arrived.reply, "",
                               &(packet){.kind = PACKET_REFUSAL, .tag = SCY_MALFORMED}, why.text);
    } else if (head.kind == PACKET_PROBE && !it->is_dark) {
        const int64_t now = scy_now(), since = it->behind_since;
        if (head.patience) remember_watcher(it, arrived.reply, now, head.patience);
        const uint32_t flags =
            (it->in_group ? ALIVE_IN_GROUP : 0U) |
            (since && now - since > head.patience / BACKLOG_DIVISOR ? ALIVE_BEHIND : 0U);
        connection_post_packet(
            it->probes.connection, arrived.reply, "",
            &(packet){.kind = PACKET_ALIVE, .tag = flags, .integer = (int64_t)it->export.value},
            "");
    }
    natsMsg_Destroy(message);
}

scy_status probe_responder_open(probe_responder *it, connection *owner, const char *subject,
                                export_id export, bool in_group) {
    it->export = export;
    it->in_group = in_group;
    return subscription_open(&it->probes, owner, subject, NULL, on_probe, it);
}

void probe_responder_announce_exit(probe_responder *it, scy_status reason) {
    const watcher *all = (const watcher *)it->watchers.data;
    for (size_t i = 0; !it->in_group && i < it->watchers.size / sizeof *all; i++)
        connection_post_packet(it->probes.connection, all[i].subject, "",
                               &(packet){.kind = PACKET_EXIT,
                                         .tag = (uint32_t)reason,
                                         .integer = (int64_t)it->export.value},
                               "");
}

void probe_responder_destroy(probe_responder *it) { buffer_destroy(&it->watchers); }
