// The head of every message between nodes. docs/cluster.md has the format.
#ifndef SCYTHE_CLUSTER_PACKET_H
#define SCYTHE_CLUSTER_PACKET_H

#include "cluster/bytes.h"
#include "cluster/problem.h"

enum { WIRE_VERSION = 1 };

typedef enum packet_kind {
    // To a name.
    PACKET_SEND = 1,
    PACKET_REQUEST,
    PACKET_PROBE, // with a patience, it also asks for the exit

    PACKET_BUNDLE, // sends follow, each after its size

    // To the reply subject of one of those.
    PACKET_REPLY,
    PACKET_REFUSAL, // `tag` is the status, and words follow
    PACKET_WORKING, // the request is still being served
    PACKET_ALIVE,   // `tag` is whether the name is a group's
    PACKET_EXIT,    // `tag` is the reason
} packet_kind;

// Names one export of a name, so that a successor is not taken for it. Zero means any.
typedef struct export_id {
    uint64_t value;
} export_id;

typedef struct packet {
    packet_kind kind;
    export_id export;
    uint64_t origin;  // tells one sending process from all others
    int64_t patience; // the sender's, in nanoseconds
    uint32_t tag;
    int64_t integer;
} packet;

void packet_write(buffer *out, const packet *head);
scy_status packet_read(reader *in, packet *head, problem *why);

#endif
