#include "cluster/transport/probe_responder.h"

enum { MOST_WATCHERS = 4096 };

typedef struct watcher {
    int64_t expiry;
    char subject[LONGEST_REPLY_SUBJECT + 1];
} watcher;

static size_t node_part_of(const char *subject) {
    const char *dot = strrchr(subject, '.');
    return dot ? (size_t)(dot - subject) + 1 : strlen(subject) + 1;
}

// Any one of a node's addresses will do for an exit.
static void remember_watcher(beacon *it, const char *subject, int64_t now, int64_t patience) {
    watcher *all = (watcher *)it->watchers.data, *place = NULL;
    const size_t count = it->watchers.size / sizeof *all;
    for (size_t i = 0; i < count; i++) {
        const bool same = strncmp(all[i].subject, subject, node_part_of(subject)) == 0;
        if (same || (!place && all[i].expiry < now)) place = &all[i];
        if (same) break;
    }
    if (!place &&
        (count == MOST_WATCHERS || !(place = buffer_extend(&it->watchers, sizeof *place))))
        return;
    place->expiry = now + 2 * patience;
    memcpy(place->subject, subject, strlen(subject) + 1);
}

static void on_probe(natsConnection *connection, natsSubscription *unused, natsMsg *message,
                     void *context) {
    (void)connection, (void)unused;
    beacon *it = context;
    const parcel arrived = parcel_of(message);
    reader in = reader_of(arrived.data, arrived.size);
    packet head;
    problem why;
    if (packet_read(&in, &head, &why) != SCY_OK) {
        ledger_lose(&it->probes.link->ledger, REFUSED, 1, &why);
        uplink_post_packet(it->probes.link, arrived.reply, "",
                           &(packet){.kind = PACKET_REFUSAL, .tag = SCY_MALFORMED}, why.text);
    } else if (head.kind == PACKET_PROBE && !it->is_dark) {
        const int64_t now = scy_now(), since = it->behind_since;
        if (head.patience) remember_watcher(it, arrived.reply, now, head.patience);
        const uint32_t flags = (it->in_group ? ALIVE_IN_GROUP : 0U) |
                               (since && now - since > head.patience / 8 ? ALIVE_BEHIND : 0U);
        uplink_post_packet(
            it->probes.link, arrived.reply, "",
            &(packet){.kind = PACKET_ALIVE, .tag = flags, .integer = (int64_t)it->export.value},
            "");
    }
    natsMsg_Destroy(message);
}

scy_status beacon_open(beacon *it, uplink *link, const char *subject, export_id export,
                       bool in_group) {
    it->export = export;
    it->in_group = in_group;
    return subscription_open(&it->probes, link, subject, NULL, on_probe, it);
}

void beacon_announce_exit(beacon *it, scy_status reason) {
    const watcher *all = (const watcher *)it->watchers.data;
    for (size_t i = 0; !it->in_group && i < it->watchers.size / sizeof *all; i++)
        uplink_post_packet(it->probes.link, all[i].subject, "",
                           &(packet){.kind = PACKET_EXIT,
                                     .tag = (uint32_t)reason,
                                     .integer = (int64_t)it->export.value},
                           "");
}

void beacon_destroy(beacon *it) { buffer_destroy(&it->watchers); }
