// A supervisor is a loop over its monitors' notices.
#include "actors/processes/spawn.h"
#include "runtime/base/report.h"

#include <inttypes.h>
#include <scythe.h>

enum {
    // Each has its time kept, so this bounds that ring at 8 MB.
    MOST_RESTARTS = 1000000,
    // Far above any real plan, and keeps the size of the arrays from wrapping around.
    MOST_CHILDREN = 1 << 24,
};
#define TAG_CHILD_ENDED UINT32_MAX
// The default for a restart period and for a child's patience, as in Erlang/OTP.
#define USUAL_TIME (5 * SCY_SECOND)

typedef struct child_state {
    scy_pid id;   // zero while it is not running
    bool retired; // it is not to be started again
} child_state;

// The arrays are objects, so they go even if the supervisor is killed.
typedef struct supervision {
    const scy_supervisor *plan;
    child_state *children;
    int64_t *restart_times; // a ring of the last max_restarts
    uint64_t restarts;
} supervision;

static scy_status start_children(scy_process *self, const supervision *it, size_t first,
                                 size_t end) {
    scy_status status = SCY_OK;
    for (size_t i = first; i < end && status == SCY_OK; i++) {
        scy_spawn_options options = it->plan->children[i].options;
        options.link = false;
        options.monitor = true;
        options.monitor_tag = TAG_CHILD_ENDED;
        if (!it->children[i].retired)
            status = process_spawn(self, &options, true, &it->children[i].id);
    }
    return status;
}

// Their notices come later, and match no child by then.
static void stop_children(scy_process *self, const supervision *it, size_t first, size_t end) {
    const bool was_shielded = scy_shield(self, true);
    for (size_t i = end; i-- > first;) {
        const scy_child *child = &it->plan->children[i];
        const scy_pid id = it->children[i].id;
        if (!id.value) continue;
        scy_cancel(self, id);
        if (scy_join(self, id, scy_after(child->patience ? child->patience : USUAL_TIME)) !=
            SCY_OK) {
            scy_kill(self, id);
            scy_join(self, id, SCY_FOREVER);
        }
        it->children[i] = (child_state){.retired = child->restart == SCY_TEMPORARY};
    }
    scy_shield(self, was_shielded);
}

static bool may_restart(supervision *it) {
    const uint32_t most = it->plan->max_restarts;
    if (!most) return false;
    const int64_t now = scy_now();
    int64_t *oldest = &it->restart_times[it->restarts % most];
    if (it->restarts++ >= most &&
        now - *oldest < (it->plan->period ? it->plan->period : USUAL_TIME))
        return false;
    *oldest = now;
    return true;
}

static scy_status on_notice(scy_process *self, supervision *it, const scy_message *notice) {
    const scy_supervisor *plan = it->plan;
    size_t index = 0;
    while (index < plan->child_count && it->children[index].id.value != notice->sender.value)
        index++;
    // A living child could send a message that looks like a notice.
    if (index == plan->child_count || scy_join(self, notice->sender, SCY_NO_WAIT) != SCY_OK)
        return SCY_OK;
    const scy_restart rule = plan->children[index].restart;
    it->children[index] = (child_state){
        .retired = rule == SCY_TEMPORARY || (rule == SCY_TRANSIENT && notice->integer == SCY_OK)};
    if (it->children[index].retired) return SCY_OK;
    if (!may_restart(it)) {
        report("supervisor %" PRIu64 " (%s) gave up on its child at index %zu, which ended with %s",
               self->id.value, process_name(self->record), index,
               scy_status_name((scy_status)notice->integer));
        return SCY_TOO_MANY_RESTARTS;
    }
    const size_t first = plan->strategy == SCY_ONE_FOR_ALL ? 0 : index;
    const size_t end = plan->strategy == SCY_ONE_FOR_ONE ? index + 1 : plan->child_count;
    stop_children(self, it, first, end);
    return start_children(self, it, first, end);
}

static bool is_valid(const scy_supervisor *plan) {
    if (!plan || (plan->child_count && !plan->children) || plan->child_count > MOST_CHILDREN ||
        (unsigned)plan->strategy > SCY_REST_FOR_ONE || plan->max_restarts > MOST_RESTARTS ||
        plan->period < 0)
        return false;
    for (size_t i = 0; i < plan->child_count; i++)
        if ((unsigned)plan->children[i].restart > SCY_TEMPORARY || plan->children[i].patience < 0)
            return false;
    return true;
}

scy_status scy_supervise(scy_process *self, const scy_supervisor *plan) {
    if (!is_valid(plan)) return SCY_INVALID_ARGUMENT;
    SCY_FRAME(self);
    scy_bytes *memory = NULL;
    scy_status status = scy_try_new_bytes(
        self, plan->child_count * sizeof(child_state) + plan->max_restarts * sizeof(int64_t), NULL,
        &memory);
    if (status != SCY_OK) return status;
    supervision it = {.plan = plan, .children = (child_state *)memory->data};
    it.restart_times = (int64_t *)(it.children + plan->child_count);

    for (status = start_children(self, &it, 0, plan->child_count); status == SCY_OK;) {
        SCY_FRAME(self);
        scy_message message;
        status = scy_receive(self, &message, SCY_FOREVER);
        if (status == SCY_OK && message.tag == TAG_CHILD_ENDED)
            status = on_notice(self, &it, &message);
    }
    stop_children(self, &it, 0, plan->child_count);
    return status;
}
