#include "cluster/manager/remotes.h"

SCY_MAP_TYPE(remote_map_type, remote_type);

remote_table remotes_new(scy_process *self, scy_node *node) {
    return (remote_table){.node = node,
                          .by_ticket = scy_new_map(self, &remote_map_type),
                          .by_subject = scy_new_map(self, &remote_map_type)};
}

void remotes_add(scy_process *self, const remote_table *it, remote *far,
                 const scy_message *lookup) {
    far->id = node_new_ticket(it->node);
    far->lookup = *lookup;
    scy_map_set(self, it->by_ticket, &far->id, sizeof far->id, far);
}

void remotes_forget(scy_process *self, const remote_table *it, const remote *far) {
    scy_map_set(self, it->by_ticket, &far->id, sizeof far->id, NULL);
    scy_map_compare_and_set(self, it->by_subject, far->subject->text, far->subject->length, far,
                            NULL);
}

remote *remotes_find(scy_process *self, const remote_table *it, ticket which) {
    return scy_map_get(self, it->by_ticket, &which, sizeof which);
}

// Returns zero if there is none.
static scy_pid reusable_stand_in(scy_process *self, const remote_table *it, const remote *far) {
    const scy_pid none = {0};
    if (far->purpose != TO_REACH_NAME) return none;
    const remote *old = scy_map_get(self, it->by_subject, far->subject->text, far->subject->length);
    if (!old || old->export.value != far->export.value) return none;
    if (stand_in_has_ended(old) || has_gone(self, old->stand_in)) return none;
    return old->stand_in;
}

static void answer_lookup(scy_process *self, const remote *far, finding found, scy_pid stand_in) {
    scy_reply(self, &far->lookup, &(scy_message){.tag = found, .integer = (int64_t)stand_in.value});
}

void remotes_settle(scy_process *self, const remote_table *it, remote *far, finding found) {
    const scy_pid existing = reusable_stand_in(self, it, far);
    if (existing.value || far->purpose == TO_TEST_NAME) {
        answer_lookup(self, far, found, existing);
        remotes_forget(self, it, far);
        return;
    }
    const scy_status status = stand_in_start(self, far);
    if (status != SCY_OK) {
        remotes_lose(self, it, far, status);
        return;
    }
    if (far->purpose == TO_REACH_NAME)
        scy_map_set(self, it->by_subject, far->subject->text, far->subject->length, far);
    answer_lookup(self, far, found, far->stand_in);
}

void remotes_lose(scy_process *self, const remote_table *it, remote *far, scy_status reason) {
    if (remote_is_pending(far)) {
        scy_refuse(self, &far->lookup, reason);
        remotes_forget(self, it, far);
    } else if (!stand_in_has_ended(far)) {
        stand_in_end(self, far, reason, false);
    }
}

void remotes_lose_export(scy_process *self, const remote_table *it, export_id export,
                         scy_status reason) {
    const scy_list *names = scy_map_keys(self, it->by_subject);
    for (size_t i = 0; i < scy_list_length(names); i++) {
        const scy_string *name = scy_list_get(self, names, i);
        remote *far = scy_map_get(self, it->by_subject, name->text, name->length);
        if (far->export.value && far->export.value == export.value)
            remotes_lose(self, it, far, reason);
    }
}

void remotes_for_each(scy_process *self, const remote_table *it, remote_action *action) {
    SCY_FRAME(self);
    const scy_list *tickets = scy_map_keys(self, it->by_ticket);
    for (size_t i = 0; i < scy_list_length(tickets); i++) {
        const scy_string *key = scy_list_get(self, tickets, i);
        action(self, it, scy_map_get(self, it->by_ticket, key->text, key->length));
    }
}

static void stop(scy_process *self, const remote_table *it, remote *far) {
    if (remote_is_pending(far)) {
        remotes_lose(self, it, far, SCY_DISCONNECTED);
        return;
    }
    if (!stand_in_has_ended(far)) stand_in_end(self, far, SCY_DISCONNECTED, true);
    scy_join(self, far->stand_in, SCY_FOREVER);
}

void remotes_stop_all(scy_process *self, const remote_table *it) {
    remotes_for_each(self, it, stop);
}
