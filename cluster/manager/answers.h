// Decodes what comes to a node's return addresses. It counts and notes what is wrong with an
// answer, but acts on none.
#ifndef SCYTHE_CLUSTER_MANAGER_ANSWERS_H
#define SCYTHE_CLUSTER_MANAGER_ANSWERS_H

#include "cluster/transport/datagram_queue.h"
#include "cluster/transport/metrics.h"
#include "cluster/wire/codec.h"
#include "cluster/wire/packet.h"

typedef struct answer_decoder {
    codec *codec;
    metrics *metrics;
} answer_decoder;

typedef struct answer {
    scy_status status; // of a refusal, of a failure to deliver or to decode, or SCY_OK
    packet head;
    void *object; // a reply's, listed in the current frame
} answer;

// Whether it is from a node, not an ordinary client.
bool answer_is_packet(const datagram *arrived);

// The head alone.
answer answer_decode(const answer_decoder *it, const datagram *arrived);

// With the object, if it is a reply. From an ordinary client (`is_raw`), anything is a reply.
answer answer_decode_for_call(scy_process *self, const answer_decoder *it, const datagram *arrived,
                              bool is_raw);

#endif
