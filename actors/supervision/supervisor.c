// A supervisor is a loop over its monitors' notices.
#include "actors/processes/spawn.h"
#include "actors/supervision/child_table.h"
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

// The arrays are objects, so they go even if the supervisor is killed.
typedef struct supervision {
    const scy_supervisor *plan;
    child_table children;
    int64_t *restart_times; // a ring of the last max_restarts
    uint64_t restarts;
} supervision;

// The children that are not retired, between two others. Either bound may be the list's end.
typedef struct child_span {
    uint32_t after, before;
} child_span;

static child_span all_children(const supervision *it) {
    return (child_span){it->children.count, it->children.count};
}

static child_span restarted_with(const supervision *it, uint32_t index) {
    const child_row *row = &it->children.rows[index];
    child_span span = all_children(it);
    if (it->plan->strategy != SCY_ONE_FOR_ALL) span.after = row->previous;
    if (it->plan->strategy == SCY_ONE_FOR_ONE) span.before = row->next;
    return span;
}

static scy_status start_children(scy_process *self, const supervision *it, child_span span) {
    const child_row *rows = it->children.rows;
    for (uint32_t i = rows[span.after].next; i != span.before; i = rows[i].next) {
        scy_spawn_options options = it->plan->children[i].options;
        options.link = false;
        options.monitor = true;
        options.monitor_tag = TAG_CHILD_ENDED;
        scy_pid id;
        const scy_status status = process_spawn(self, &options, true, &id);
        if (status != SCY_OK) return status;
        child_table_note_start(&it->children, i, id);
    }
    return SCY_OK;
}

// Their notices come later, and match no child by then.
static void stop_children(scy_process *self, const supervision *it, child_span span) {
    const child_row *rows = it->children.rows;
    const bool was_shielded = scy_shield(self, true);
    for (uint32_t i = rows[span.before].previous; i != span.after; i = rows[i].previous) {
        const scy_child *child = &it->plan->children[i];
        const scy_pid id = rows[i].id;
        if (!id.value) continue;
        scy_cancel(self, id);
        if (scy_join(self, id, scy_after(child->patience ? child->patience : USUAL_TIME)) !=
            SCY_OK) {
            scy_kill(self, id);
            scy_join(self, id, SCY_FOREVER);
        }
        child_table_note_end(&it->children, i);
        if (child->restart == SCY_TEMPORARY) child_table_retire(&it->children, i);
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
    const uint32_t index = child_table_find(&it->children, notice->sender);
    // A living child could send a message that looks like a notice.
    if (index == plan->child_count || scy_join(self, notice->sender, SCY_NO_WAIT) != SCY_OK)
        return SCY_OK;
    const scy_restart rule = plan->children[index].restart;
    child_table_note_end(&it->children, index);
    if (rule == SCY_TEMPORARY || (rule == SCY_TRANSIENT && notice->integer == SCY_OK)) {
        child_table_retire(&it->children, index);
        return SCY_OK;
    }
    if (!may_restart(it)) {
        report("supervisor %" PRIu64 " (%s) gave up on its child at index %" PRIu32
               ", which ended with %s",
               self->id.value, process_name(self->record), index,
               scy_status_name((scy_status)notice->integer));
        return SCY_TOO_MANY_RESTARTS;
    }
    const child_span span = restarted_with(it, index);
    stop_children(self, it, span);
    return start_children(self, it, span);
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
    const size_t table_size = child_table_size(plan->child_count);
    scy_status status =
        scy_try_new_bytes(self, table_size + plan->max_restarts * sizeof(int64_t), NULL, &memory);
    if (status != SCY_OK) return status;
    supervision it = {.plan = plan,
                      .children = child_table_in(memory->data, (uint32_t)plan->child_count),
                      .restart_times = (int64_t *)(memory->data + table_size)};

    for (status = start_children(self, &it, all_children(&it)); status == SCY_OK;) {
        SCY_FRAME(self);
        scy_message message;
        status = scy_receive(self, &message, SCY_FOREVER);
        if (status == SCY_OK && message.tag == TAG_CHILD_ENDED)
            status = on_notice(self, &it, &message);
    }
    stop_children(self, &it, all_children(&it));
    return status;
}
