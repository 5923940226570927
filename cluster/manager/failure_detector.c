#include "cluster/manager/failure_detector.h"

// A probe or two may be lost or late without losing the remote, and silence is noticed at most a
// round late. More rounds would cost more probes, and more walks over the open calls.
enum { ROUNDS_PER_PATIENCE = 4 };

static void probe(const scy_node *node, const remote *far) {
    const bool wants_exit = far->purpose == TO_REACH_NAME;
    const packet head = {.kind = PACKET_PROBE,
                         .patience = wants_exit ? node->connection->patience : 0};
    const return_address address = address_for(node->id, far->id);
    connection_post_packet(node->connection, far->subject->text, address.text, &head, "");
}

void detector_watch(const failure_detector *it, remote *far) {
    far->liveness.last_heard = scy_now();
    probe(it->remotes->node, far);
}

static void take_sign_of_life(scy_process *self, const failure_detector *it, remote *far,
                              const packet *head) {
    const export_id export = {head->tag & ALIVE_IN_GROUP ? 0 : (uint64_t)head->integer};
    if (remote_is_pending(far)) {
        far->liveness.last_heard = scy_now();
        far->export = export;
        remotes_settle(self, it->remotes, far, export.value ? FOUND_ALONE : FOUND_IN_GROUP);
        return;
    }
    if (export.value != far->export.value) return; // another holder of the name
    far->liveness.last_heard = scy_now();
    if (head->tag & ALIVE_BEHIND) calls_excuse_all_to(self, it->remotes->node, far->id);
}

void detector_take_answer(scy_process *self, const failure_detector *it, remote *far,
                          const answer *heard) {
    far->liveness.was_missing = heard->status == SCY_NO_SUCH_NAME;
    if (heard->status != SCY_OK) {
        if (remote_is_pending(far)) remotes_lose(self, it->remotes, far, heard->status);
        return;
    }
    if (heard->head.kind == PACKET_ALIVE) take_sign_of_life(self, it, far, &heard->head);
}

void detector_extend_call(const failure_detector *it, call *open) {
    open->expiry = scy_after(it->remotes->node->connection->patience).nanoseconds;
}

static scy_status reason_for_silence(const scy_node *node, const remote *far) {
    const bool connected = atomic_load(&metrics_of(node)->connected);
    if (!connected) return SCY_DISCONNECTED;
    return far->liveness.was_missing && !far->export.value ? SCY_NO_SUCH_NAME : SCY_NODE_LOST;
}

static void check_remote(scy_process *self, const remote_table *remotes, remote *far) {
    const scy_node *node = remotes->node;
    if (!remote_is_pending(far) && has_gone(self, far->stand_in)) {
        remotes_forget(self, remotes, far);
        return;
    }
    if (far->purpose == TO_REACH_SUBJECT) return;
    const int64_t silence = scy_now() - far->liveness.last_heard;
    if (silence > node->connection->patience)
        remotes_lose(self, remotes, far, reason_for_silence(node, far));
    else if (!stand_in_has_ended(far))
        probe(node, far);
}

void detector_poll(scy_process *self, failure_detector *it) {
    if (scy_now() < it->next_round.nanoseconds) return;
    const scy_node *node = it->remotes->node;
    remotes_for_each(self, it->remotes, check_remote);
    calls_refuse_expired(self, node);
    it->next_round = scy_after(node->connection->patience / ROUNDS_PER_PATIENCE);
}
