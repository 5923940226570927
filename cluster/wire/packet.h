// The head of every message between nodes. docs/cluster.md has the format.
#ifndef SCYTHE_CLUSTER_WIRE_PACKET_H
#define SCYTHE_CLUSTER_WIRE_PACKET_H

#include "cluster/wire/bytes.h"
#include "cluster/wire/problem.h"

enum { WIRE_VERSION = 1 };

typedef enum packet_kind {
    // To an export or a group.
    PACKET_SEND = 1,
    PACKET_REQUEST,
    PACKET_BUNDLE, // sends follow, each after its size

    // To all holders of a name.
    PACKET_PROBE, // with a patience, it also asks for the exit

    // To the reply subject of one of those.
    PACKET_REPLY,
    PACKET_REFUSAL, // `tag` is the status, and words follow
    PACKET_WORKING, // the request is still being served
    PACKET_ALIVE,   // `tag` has the flags below, and `integer` is the export
    PACKET_EXIT,    // `tag` is the reason, and `integer` is the export
    PACKET_UNKNOWN, // a later release's
} packet_kind;

enum { ALIVE_IN_GROUP = 1, ALIVE_BEHIND = 2 };

typedef struct packet {
    packet_kind kind;
    int64_t patience; // the sender's, in nanoseconds
    uint32_t tag;
    int64_t integer;
} packet;

void packet_write(buffer *out, const packet *head);
scy_status packet_read(reader *in, packet *head, problem *why);

#endif
