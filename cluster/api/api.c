// The functions of scythe/cluster.h. Most are a request to the manager.
#include "cluster/manager/manager.h"
#include "cluster/node/calls.h"
#include "cluster/processes/listener.h"
#include "cluster/processes/stand_in.h"

#include <sys/random.h>

// Long enough to outlast a busy machine or a quick restart of the server, and short enough for a
// caller to wait out.
#define USUAL_PATIENCE (2 * SCY_SECOND)

// A listener vouches for a request each quarter of this, which must be longer than its tick.
#define LEAST_PATIENCE (200 * SCY_MILLISECOND)

// The most that a packet's head may carry.
#define MOST_PATIENCE (3600 * SCY_SECOND)

// A request that is never answered holds a proxy for this long. Slow work should fit well within
// it.
#define USUAL_REQUEST_LIMIT (60 * SCY_SECOND)

// Returns NULL if there is none.
static const char *fault_in(const scy_node_options *given) {
    if (!given->url) return "`url` must be set";
    if (!given->name || !*given->name) return "`name` must be set";
    if (!given->user != !given->password) return "`user` and `password` go together";
    if (!given->certificate_file != !given->key_file)
        return "`certificate_file` and `key_file` go together";
    if (given->patience && (given->patience < LEAST_PATIENCE || given->patience > MOST_PATIENCE))
        return "`patience` takes 200 ms to 1 hour";
    if (given->request_limit < 0) return "`request_limit` cannot be negative";
    return NULL;
}

static scy_status check_options(const scy_node_options *given, problem *why) {
    const char *wrong = fault_in(given);
    return wrong ? explain(why, SCY_INVALID_OPTION, "%s", wrong) : SCY_OK;
}

typedef struct opening {
    scy_node *node;
    const scy_node_options *options;
    problem *why;
    scy_status status;
} opening;

static void open_connection(void *argument) {
    opening *it = argument;
    scy_node *node = it->node;
    it->status = getrandom(&node->id, sizeof node->id, 0) == sizeof node->id
                     ? connection_open(node->connection, it->options,
                                       address_pattern(node->id).text, it->why)
                     : SCY_IO_ERROR;
    if (it->status != SCY_OK) connection_close(node->connection);
}

static scy_status join(scy_process *self, const scy_node_options *options, scy_node *node,
                       problem *why) {
    scy_status status = check_options(options, why);
    if (status != SCY_OK) return status;
    status = schema_create(self, options->types, options->type_count, &node->types, why);
    if (status != SCY_OK) return status;
    node->request_limit = options->request_limit ? options->request_limit : USUAL_REQUEST_LIMIT;
    const int64_t patience = options->patience ? options->patience : USUAL_PATIENCE;
    node->connection = connection_create(scy_runtime_of(self), options->name, patience);
    if (!node->connection) return SCY_NO_MEMORY;
    opening attempt = {.node = node, .options = options, .why = why};
    status = scy_call_blocking(self, open_connection, &attempt, SCY_FOREVER);
    if (status != SCY_OK) return status;
    if (attempt.status != SCY_OK) return attempt.status;
    scy_pid manager;
    status = scy_spawn_with(
        self,
        &(scy_spawn_options){.function = run_manager, .object = node, .name = "cluster manager"},
        &manager);
    node->manager = manager.value;
    if (status != SCY_OK) node_disconnect(self, node);
    return status;
}

scy_status scy_cluster_join(scy_process *self, const scy_node_options *options, scy_node **node) {
    if (node) *node = NULL;
    if (!options || !node) return SCY_INVALID_ARGUMENT;
    SCY_FRAME(self);
    scy_node *fresh =
        scy_new(self, &scy_node_type, &(scy_node){.calls = scy_new_map(self, &call_map_type)});
    problem why = {""};
    const scy_status status = join(self, options, fresh, &why);
    if (status == SCY_OK) *node = scy_return(self, fresh);
    if (status != SCY_OK && *why.text)
        problem_print(&why, options->name ? options->name : "with no name");
    return status;
}

scy_status scy_cluster_leave(scy_process *self, scy_node *node, scy_deadline deadline) {
    if (!node) return SCY_INVALID_ARGUMENT;
    scy_cancel(self, (scy_pid){node->manager});
    return scy_join(self, (scy_pid){node->manager}, deadline);
}

scy_status scy_cluster_monitor(scy_process *self, scy_node *node, uint32_t tag) {
    return node ? scy_monitor(self, (scy_pid){node->manager}, tag) : SCY_INVALID_ARGUMENT;
}

static scy_status ask_manager(scy_process *self, const scy_node *node, uint32_t tag, void *object,
                              scy_message *reply, scy_deadline deadline) {
    const scy_status status =
        scy_request(self, (scy_pid){node->manager}, &(scy_message){.tag = tag, .object = object},
                    reply, deadline);
    return status == SCY_NO_PROCESS ? SCY_DISCONNECTED : status;
}

static scy_status reach(scy_process *self, scy_node *node, scy_string *subject, purpose what_for,
                        scy_message *reply, scy_deadline deadline) {
    if (!node || !subject) return SCY_INVALID_ARGUMENT;
    remote *far = scy_new(self, &remote_type,
                          &(remote){.node = node, .subject = subject, .purpose = what_for});
    return ask_manager(self, node, TAG_REACH, far, reply, deadline);
}

static scy_status find_stand_in(scy_process *self, scy_node *node, scy_string *subject,
                                purpose what_for, scy_pid *stand_in, scy_deadline deadline) {
    if (!stand_in) return SCY_INVALID_ARGUMENT;
    scy_message reply = {0};
    const scy_status status = reach(self, node, subject, what_for, &reply, deadline);
    stand_in->value = (uint64_t)reply.integer;
    return status;
}

static scy_string *string_of(scy_process *self, const char *text) {
    return text ? scy_new_string(self, text, strlen(text)) : NULL;
}

scy_status scy_cluster_lookup(scy_process *self, scy_node *node, const char *name,
                              scy_pid *stand_in, scy_deadline deadline) {
    SCY_FRAME(self);
    return find_stand_in(self, node, subject_for_name(self, name), TO_REACH_NAME, stand_in,
                         deadline);
}

scy_status scy_cluster_open_subject(scy_process *self, scy_node *node, const char *subject,
                                    scy_pid *stand_in, scy_deadline deadline) {
    SCY_FRAME(self);
    return find_stand_in(self, node,
                         string_of(self, subject_is_valid(subject, false) ? subject : NULL),
                         TO_REACH_SUBJECT, stand_in, deadline);
}

static bool is_alive(scy_process *self, scy_pid process) {
    return process.value == scy_self(self).value ||
           scy_join(self, process, SCY_NO_WAIT) == SCY_TIMED_OUT;
}

static scy_status add_route(scy_process *self, const route *way, scy_deadline deadline) {
    if (!is_alive(self, way->target)) return SCY_NO_PROCESS;
    return ask_manager(self, way->node, TAG_ROUTE, scy_new(self, &route_type, way),
                       &(scy_message){0}, deadline);
}

static scy_status export(scy_process *self, scy_node *node, const char *name, scy_pid process,
                         bool is_group, scy_deadline deadline) {
    SCY_FRAME(self);
    scy_string *subject = subject_for_name(self, name);
    scy_message holder;
    scy_status status = reach(self, node, subject, TO_TEST_NAME, &holder, deadline);
    while (status == SCY_OK && holder.tag == FOUND_ENDING) {
        status = scy_join(self, (scy_pid){(uint64_t)holder.integer}, deadline);
        if (status != SCY_OK) return status;
        status = reach(self, node, subject, TO_TEST_NAME, &holder, deadline);
    }
    if ((status == SCY_NODE_LOST && !is_group) ||
        (status == SCY_OK && !(is_group && holder.tag == FOUND_IN_GROUP)))
        return SCY_IN_USE;
    if (status != SCY_OK && status != SCY_NO_SUCH_NAME && status != SCY_NODE_LOST) return status;
    return add_route(
        self, &(route){.node = node, .subject = subject, .target = process, .is_group = is_group},
        deadline);
}

scy_status scy_cluster_export(scy_process *self, scy_node *node, const char *name, scy_pid process,
                              scy_deadline deadline) {
    return export(self, node, name, process, false, deadline);
}

scy_status scy_cluster_export_to_group(scy_process *self, scy_node *node, const char *name,
                                       scy_pid process, scy_deadline deadline) {
    return export(self, node, name, process, true, deadline);
}

scy_status scy_cluster_subscribe(scy_process *self, scy_node *node, const char *subject,
                                 const char *group, scy_pid process, uint32_t tag,
                                 scy_deadline deadline) {
    if (!node || !subject_is_valid(subject, true) || (group && !subject_is_valid(group, false)))
        return SCY_INVALID_ARGUMENT;
    SCY_FRAME(self);
    return add_route(self,
                     &(route){.node = node,
                              .subject = string_of(self, subject),
                              .group = string_of(self, group),
                              .target = process,
                              .is_raw = true,
                              .tag = tag},
                     deadline);
}

scy_node_statistics scy_cluster_statistics(const scy_node *node) {
    return node ? metrics_read(metrics_of(node)) : (scy_node_statistics){0};
}
