#include "cluster/node/calls.h"

SCY_SINGULAR_TYPE(call_type, call);
SCY_MAP_TYPE(call_map_type, call_type);

ticket calls_add(scy_process *self, scy_node *node, const call *made) {
    const ticket fresh = node_new_ticket(node);
    scy_map_set(self, node->calls, &fresh, sizeof fresh, scy_new(self, &call_type, made));
    return fresh;
}

call *calls_find(scy_process *self, const scy_node *node, ticket which) {
    return scy_map_get(self, node->calls, &which, sizeof which);
}

bool calls_answer(scy_process *self, const scy_node *node, ticket which, const scy_message *reply,
                  scy_status reason) {
    const call *found = calls_find(self, node, which);
    if (!found) return false;
    const scy_status status = reason == SCY_OK ? scy_reply(self, &found->request, reply)
                                               : scy_refuse(self, &found->request, reason);
    scy_map_set(self, node->calls, &which, sizeof which, NULL);
    return status == SCY_OK;
}

typedef struct review {
    ticket stand_in;
    scy_status reason;
    int64_t now, patience;
} review;

// `judge` returns what to refuse a call with, or SCY_OK.
static void review_all(scy_process *self, const scy_node *node,
                       scy_status judge(call *, const review *), review facts) {
    SCY_FRAME(self);
    facts.now = scy_now();
    facts.patience = node->connection->patience;
    const scy_list *keys = scy_map_keys(self, node->calls);
    for (size_t i = 0; i < scy_list_length(keys); i++) {
        ticket which;
        memcpy(&which, ((const scy_string *)scy_list_get(self, keys, i))->text, sizeof which);
        call *open = calls_find(self, node, which);
        const scy_status reason = open ? judge(open, &facts) : SCY_OK;
        if (reason != SCY_OK) calls_answer(self, node, which, NULL, reason);
    }
}

static scy_status judge_by_stand_in(call *open, const review *facts) {
    return open->stand_in.value == facts->stand_in.value ? facts->reason : SCY_OK;
}

static scy_status judge_by_time(call *open, const review *facts) {
    return open->expiry >= facts->now ? SCY_OK : open->is_raw ? SCY_TIMED_OUT : facts->reason;
}

static scy_status excuse(call *open, const review *facts) {
    if (open->stand_in.value != facts->stand_in.value) return SCY_OK;
    open->expiry = facts->now + facts->patience;
    return facts->now > open->limit ? SCY_TIMED_OUT : SCY_OK;
}

void calls_refuse_all_to(scy_process *self, const scy_node *node, ticket stand_in,
                         scy_status reason) {
    review_all(self, node, judge_by_stand_in, (review){.stand_in = stand_in, .reason = reason});
}

void calls_excuse_all_to(scy_process *self, const scy_node *node, ticket stand_in) {
    review_all(self, node, excuse, (review){.stand_in = stand_in});
}

void calls_refuse_expired(scy_process *self, const scy_node *node) {
    review_all(self, node, judge_by_time,
               (review){.reason = metrics_of(node)->connected ? SCY_NODE_LOST : SCY_DISCONNECTED});
}
