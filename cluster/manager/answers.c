#include "cluster/manager/answers.h"

bool answer_is_packet(const datagram *arrived) {
    reader in = reader_of(arrived->data, arrived->size);
    return packet_read(&in, &(packet){0}, &(problem){""}) == SCY_OK;
}

// Returns the status that the answer stands for, and notes the other node's words.
static scy_status read_head(const answer_decoder *it, reader *in, packet *head) {
    problem *why = &it->codec->why;
    const scy_status status = packet_read(in, head, why);
    if (status != SCY_OK) {
        metrics_lose(it->metrics, REFUSED, 1, why);
        return SCY_MALFORMED;
    }
    if (head->kind != PACKET_REFUSAL) return SCY_OK;
    explain(why, SCY_OK, "refused by the other node: %.*s", (int)bytes_left(in),
            (const char *)in->next);
    if (bytes_left(in)) metrics_note(it->metrics, why);
    return (scy_status)head->tag;
}

static scy_status read_bytes(scy_process *self, const answer_decoder *it, reader *in,
                             void **object) {
    scy_bytes *bytes = NULL;
    const scy_status status = scy_try_new_bytes(self, bytes_left(in), in->next, &bytes);
    *object = bytes;
    return explain(&it->codec->why, status, "a reply cannot be unpacked: %s",
                   scy_status_text(status));
}

answer answer_decode(const answer_decoder *it, const datagram *arrived) {
    answer heard = {.status = arrived->failure};
    if (heard.status != SCY_OK) return heard;
    reader in = reader_of(arrived->data, arrived->size);
    heard.status = read_head(it, &in, &heard.head);
    return heard;
}

answer answer_decode_for_call(scy_process *self, const answer_decoder *it, const datagram *arrived,
                              bool is_raw) {
    answer heard = {.status = arrived->failure, .head = {.kind = PACKET_REPLY}};
    if (heard.status != SCY_OK) return heard;
    reader in = reader_of(arrived->data, arrived->size);
    if (!is_raw) heard.status = read_head(it, &in, &heard.head);
    if (heard.status != SCY_OK || heard.head.kind != PACKET_REPLY) return heard;
    heard.status = is_raw ? read_bytes(self, it, &in, &heard.object)
                          : decode_graph(self, it->codec, &in, &heard.object);
    if (heard.status != SCY_OK) metrics_lose(it->metrics, REFUSED, 1, &it->codec->why);
    return heard;
}
