#include "actors/processes/hook_pairs.h"

#include "actors/messages/mailbox.h"
#include "actors/waiting/wait.h"
#include "collectors/state/safepoint.h"

#include <scythe/lifetimes.h>

struct hook_pair {
    hash_entry entry;  // first, so that the two pointers convert. Supervision is in no table
    exit_hook ends[2]; // the maker's, and the other's
    envelope *notice;  // of a monitor, made beforehand so that it cannot fail
};

_Static_assert(sizeof(hook_pair) <= 128, "what a link counts toward the limit");

// What a link or a monitor is found by.
typedef struct relation {
    scy_pid maker, other;
    exit_action others_action;
} relation;

static hook_pair *pair_of(exit_hook *end) {
    return (hook_pair *)((char *)(end - end->side) - offsetof(hook_pair, ends));
}

exit_hook *pair_other_end(exit_hook *end) { return &pair_of(end)->ends[!end->side]; }

// A link is the same whichever of its processes made it.
static relation relation_between(scy_pid maker, scy_pid other, exit_action others_action) {
    if (others_action == EXIT_CANCEL_ON_FAILURE && maker.value > other.value)
        return (relation){other, maker, others_action};
    return (relation){maker, other, others_action};
}

static relation relation_of(const hook_pair *it) {
    return relation_between(it->ends[0].id, it->ends[1].id, it->ends[1].action);
}

static bool is_relation_of(const void *value, const hash_entry *entry) {
    const relation *wanted = value, found = relation_of((const hook_pair *)entry);
    return found.maker.value == wanted->maker.value && found.other.value == wanted->other.value &&
           found.others_action == wanted->others_action;
}

static hash_key key_for(const relation *it) {
    return (hash_key){hash_of_number(hash_of_number(it->maker.value) + it->other.value), it,
                      is_relation_of};
}

static scy_status new_pair(scy_process *self, exit_action makers, exit_action others,
                           hook_pair **made) {
    const new_record record = records_allocate(&self->mutator, sizeof(hook_pair));
    hook_pair *fresh = record.memory;
    if (fresh)
        *fresh = (hook_pair){
            .ends = {{.action = makers, .sampled = record.sampled}, {.action = others, .side = 1}}};
    *made = fresh;
    return record.status;
}

scy_status pair_new_link(scy_process *self, hook_pair **made) {
    return new_pair(self, EXIT_CANCEL_ON_FAILURE, EXIT_CANCEL_ON_FAILURE, made);
}

scy_status pair_new_supervision(scy_process *self, hook_pair **made) {
    return new_pair(self, EXIT_KILL, EXIT_NOTHING, made);
}

scy_status pair_new_monitor(scy_process *self, uint32_t tag, hook_pair **made) {
    scy_status status = new_pair(self, EXIT_NOTHING, EXIT_NOTIFY, made);
    if (!*made) return status;
    status = envelope_admit(&self->mutator, ENVELOPE_SHORT, &(scy_message){.tag = tag},
                            &(*made)->notice);
    if (status == SCY_OK) return SCY_OK;
    pair_free(self, *made);
    *made = NULL;
    return status;
}

void pair_free(scy_process *self, hook_pair *it) {
    if (!it) return;
    if (it->notice) envelope_free(self->mutator.station, it->notice);
    records_free(self->mutator.station, it, sizeof *it, it->ends[0].sampled);
}

void pair_attach(scy_process *self, hook_pair *it, process *other, scy_pid id) {
    hook_attach(&it->ends[0], self->record, self->id);
    hook_attach(&it->ends[1], other, id);
    if (it->ends[0].action == EXIT_KILL) return;
    const relation between = relation_of(it);
    hash_table_add(&hooks_of(self)->pairs, key_for(&between), &it->entry);
}

static void detach(scy_process *self, hook_pair *it) {
    hook_detach(&it->ends[0]);
    hook_detach(&it->ends[1]);
    if (hash_entry_is_added(&it->entry)) hash_table_remove(&hooks_of(self)->pairs, &it->entry);
}

void pair_remove(scy_process *self, exit_hook *either_end) {
    hook_pair *it = pair_of(either_end);
    detach(self, it);
    pair_free(self, it);
}

static void notify(scy_process *self, hook_pair *monitor, scy_pid ended, scy_status reason) {
    const exit_hook *watcher = &monitor->ends[0];
    monitor->notice->from = ended;
    monitor->notice->integer = reason;
    if (mailbox_deliver(self->worker, watcher->record, watcher->id, monitor->notice))
        monitor->notice = NULL;
}

// The record is not reused while it has hooks, so it still holds the reason.
void pair_run(scy_process *self, exit_hook *due) {
    const scy_status reason = due->record->body.exit_reason;
    const exit_hook *other = pair_other_end(due);
    if (due->action == EXIT_NOTIFY) notify(self, pair_of(due), due->id, reason);
    if (due->action == EXIT_CANCEL_ON_FAILURE && reason != SCY_OK)
        process_cancel(self->worker, other->record, other->id, reason, false);
    pair_remove(self, due);
}

// Returns false, with the pair still the caller's, if the other process has ended.
static bool try_attach(scy_process *self, hook_pair *it, scy_pid id) {
    process *other = process_find(&self->scheduler->processes, id);
    if (!other) return false;
    hooks_lock(hooks_of(self));
    pair_attach(self, it, other, id);
    const bool alive = process_is(other, id);
    if (!alive) detach(self, it);
    hooks_unlock(hooks_of(self));
    return alive;
}

scy_status scy_link(scy_process *self, scy_pid other) {
    if (other.value == self->id.value) return SCY_INVALID_ARGUMENT;
    pacer_poll(&self->mutator);
    hook_pair *link = NULL;
    const scy_status status = pair_new_link(self, &link);
    if (!link) return process_after_wait(self, status);
    if (try_attach(self, link, other)) return SCY_OK;
    pair_free(self, link);
    return SCY_NO_PROCESS;
}

scy_status scy_monitor(scy_process *self, scy_pid other, uint32_t tag) {
    if (other.value == self->id.value) return SCY_INVALID_ARGUMENT;
    pacer_poll(&self->mutator);
    hook_pair *monitor = NULL;
    const scy_status status = pair_new_monitor(self, tag, &monitor);
    if (!monitor) return process_after_wait(self, status);
    if (try_attach(self, monitor, other)) return SCY_OK;
    monitor->ends[0].record = self->record;
    monitor->ends[0].id = self->id;
    notify(self, monitor, other, SCY_NO_PROCESS);
    pair_free(self, monitor);
    return SCY_OK;
}

// Returns the other process's end of the newest such pair, or NULL.
static exit_hook *find_end(const scy_process *self, scy_pid other, exit_action action) {
    const relation between = relation_between(self->id, other, action);
    const hash_entry *oldest = hash_table_find(&hooks_of(self)->pairs, key_for(&between));
    if (!oldest) return NULL;
    hook_pair *newest = (hook_pair *)oldest->older;
    return &newest->ends[newest->ends[1].id.value == other.value];
}

static bool undo(scy_process *self, scy_pid other, exit_action action) {
    pacer_poll(&self->mutator);
    hooks_lock(hooks_of(self));
    exit_hook *theirs = find_end(self, other, action);
    for (; theirs && hook_is_due(theirs); theirs = find_end(self, other, action))
        pair_run(self, theirs);
    const bool found = theirs;
    if (found) pair_remove(self, theirs);
    hooks_unlock(hooks_of(self));
    return found;
}

bool scy_unlink(scy_process *self, scy_pid other) {
    return undo(self, other, EXIT_CANCEL_ON_FAILURE);
}

bool scy_demonitor(scy_process *self, scy_pid other) { return undo(self, other, EXIT_NOTIFY); }
