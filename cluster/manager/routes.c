#include "cluster/manager/routes.h"

#include "cluster/manager/requests.h"

SCY_MAP_TYPE(route_map_type, route_type);

route_table routes_new(scy_process *self) {
    return (route_table){.by_listener = scy_new_map(self, &route_map_type)};
}

// Returns an export of a name whose process has or has not ended, or NULL.
static const route *find_export(scy_process *self, const route_table *it, const scy_string *subject,
                                bool ended) {
    const scy_list *ids = scy_map_keys(self, it->by_listener);
    for (size_t i = 0; i < scy_list_length(ids); i++) {
        const scy_string *id = scy_list_get(self, ids, i);
        const route *way = scy_map_get(self, it->by_listener, id->text, id->length);
        if (way->is_raw || scy_compare_strings(way->subject, subject) != 0) continue;
        if (has_gone(self, way->listener)) continue;
        if (has_gone(self, way->target) == ended) return way;
    }
    return NULL;
}

const route *routes_find_ending(scy_process *self, const route_table *it,
                                const scy_string *subject) {
    return find_export(self, it, subject, true);
}

static bool name_is_taken(scy_process *self, const route_table *it, const route *way) {
    if (way->is_raw) return false;
    const route *rival = find_export(self, it, way->subject, false);
    return rival && !(rival->is_group && way->is_group);
}

void routes_add(scy_process *self, const route_table *it, const scy_message *request) {
    route *way = request->object;
    way->request = *request;
    if (name_is_taken(self, it, way)) {
        scy_refuse(self, request, SCY_IN_USE);
        return;
    }
    const scy_spawn_options options = {.function = run_listener,
                                       .object = way,
                                       .name = "cluster listener",
                                       .monitor = true,
                                       .monitor_tag = TAG_LISTENER_ENDED};
    const scy_status status = scy_spawn_with(self, &options, &way->listener);
    if (status == SCY_OK)
        scy_map_set(self, it->by_listener, &way->listener, sizeof way->listener, way);
    else
        scy_refuse(self, request, status);
}

void routes_remove(scy_process *self, const route_table *it, scy_pid listener) {
    scy_map_set(self, it->by_listener, &listener, sizeof listener, NULL);
}

static scy_pid listener_at(scy_process *self, const scy_list *ids, size_t index) {
    const scy_string *key = scy_list_get(self, ids, index);
    scy_pid id;
    memcpy(&id, key->text, sizeof id);
    return id;
}

// All are cancelled before any is awaited, so that they drain side by side.
void routes_stop_all(scy_process *self, const route_table *it) {
    const scy_list *ids = scy_map_keys(self, it->by_listener);
    const size_t count = scy_list_length(ids);
    for (size_t i = 0; i < count; i++) scy_cancel(self, listener_at(self, ids, i));
    for (size_t i = 0; i < count; i++) {
        const scy_pid listener = listener_at(self, ids, i);
        const bool is_running = scy_cancel(self, listener) == SCY_OK;
        if (is_running) scy_join(self, listener, SCY_FOREVER);
    }
}
