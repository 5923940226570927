#include "cluster/calls.h"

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

call *calls_remove(scy_process *self, const scy_node *node, ticket which) {
    call *found = calls_find(self, node, which);
    return found && scy_map_set(self, node->calls, &which, sizeof which, NULL) ? found : NULL;
}

// With no stand-in, it refuses those that have expired.
static void refuse(scy_process *self, const scy_node *node, ticket stand_in, scy_status reason) {
    SCY_FRAME(self);
    const int64_t now = scy_now();
    const scy_list *keys = scy_map_keys(self, node->calls);
    for (size_t i = 0; i < scy_list_length(keys); i++) {
        ticket which;
        memcpy(&which, ((const scy_string *)scy_list_get(self, keys, i))->text, sizeof which);
        const call *open = calls_find(self, node, which);
        if (open &&
            (stand_in.value ? open->stand_in.value == stand_in.value : open->expiry < now) &&
            calls_remove(self, node, which))
            scy_refuse(self, &open->request,
                       !stand_in.value && open->is_raw ? SCY_TIMED_OUT : reason);
    }
}

void calls_refuse_all_to(scy_process *self, const scy_node *node, ticket stand_in,
                         scy_status reason) {
    refuse(self, node, stand_in, reason);
}

void calls_refuse_expired(scy_process *self, const scy_node *node) {
    refuse(self, node, (ticket){0}, ledger_of(node)->connected ? SCY_NODE_LOST : SCY_DISCONNECTED);
}
