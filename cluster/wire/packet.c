#include "cluster/wire/packet.h"

enum { MAGIC = 'S' | 'y' << 8 };

// The most patience that a node may have. It keeps sums of times far from overflow.
enum { MOST_MILLISECONDS = 3600 * 1000 };

void packet_write(buffer *out, const packet *head) {
    put_fixed(out, MAGIC | WIRE_VERSION << 16 | (uint64_t)head->kind << 24, 4);
    put_number(out, (uint64_t)(head->patience / SCY_MILLISECOND));
    put_number(out, head->tag);
    put_number(out, (uint64_t)head->integer << 1 ^ (head->integer < 0 ? UINT64_MAX : 0));
    put_number(out, 0);
}

scy_status packet_read(reader *in, packet *head, problem *why) {
    *head = (packet){0};
    if (take_fixed(in, 2) != MAGIC)
        return explain(why, SCY_MALFORMED, "a message is not from a Scythe node");
    const uint32_t version = (uint32_t)take_fixed(in, 1);
    if (!in->failed && version != WIRE_VERSION)
        return explain(why, SCY_MALFORMED, "a message has format %u, and its receiver reads %d",
                       version, WIRE_VERSION);
    const uint64_t kind = take_fixed(in, 1);
    head->patience = (int64_t)take_number(in, MOST_MILLISECONDS) * SCY_MILLISECOND;
    head->tag = (uint32_t)take_number(
        in, kind == PACKET_REFUSAL || kind == PACKET_EXIT ? INT32_MAX : UINT32_MAX);
    const uint64_t folded = take_number(in, UINT64_MAX);
    head->integer = (int64_t)(folded >> 1 ^ (folded & 1 ? UINT64_MAX : 0));
    take_bytes(in, take_number(in, bytes_left(in))); // a later release's extras
    if (in->failed || (kind == PACKET_REFUSAL && !head->tag))
        return explain(why, SCY_MALFORMED, "a message has a malformed head");
    head->kind = kind >= PACKET_SEND && kind < PACKET_UNKNOWN ? (packet_kind)kind : PACKET_UNKNOWN;
    return SCY_OK;
}
