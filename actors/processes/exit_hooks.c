#include "actors/processes/exit_hooks.h"

#include "actors/scheduler/wait_queue.h"
#include "actors/waiting/wait.h"

// Some tens of microseconds, for which an ending process keeps the lock and its worker.
enum { HOOKS_PER_TURN = 256 };

void exit_hooks_init(exit_hooks *all) { pthread_mutex_init(&all->lock, NULL); }

void exit_hooks_destroy(exit_hooks *all) {
    hash_table_destroy(&all->pairs);
    hash_table_destroy(&all->names);
    hash_table_destroy(&all->name_waiters);
    pthread_mutex_destroy(&all->lock);
}

scy_status exit_hooks_plan_spawn(scy_process *self, spawn_hooks *planned,
                                 const scy_spawn_options *options, bool supervised) {
    const char *text = options->registered_name;
    *planned = (spawn_hooks){.supervised = supervised,
                             .any = supervised || options->link || options->monitor || text};
    if (!planned->any) return SCY_OK;
    scy_status status = text ? name_new(self, text, &planned->name) : SCY_OK;
    if (planned->name && name_look_up(self->scheduler, text).value) status = SCY_IN_USE;
    if (status == SCY_OK && options->link) status = pair_new_link(self, &planned->link);
    if (status == SCY_OK && options->monitor)
        status = pair_new_monitor(self, options->monitor_tag, &planned->monitor);
    if (status == SCY_OK && supervised) status = pair_new_supervision(self, &planned->supervision);
    if (status != SCY_OK) exit_hooks_abort_spawn(self, planned);
    return status;
}

scy_status exit_hooks_begin_spawn(scy_process *self, spawn_hooks *planned, process *child,
                                  scy_pid id) {
    if (!planned->any) return SCY_OK;
    hooks_lock(hooks_of(self));
    const scy_status status = planned->name ? name_add(self, planned->name, child, id) : SCY_OK;
    if (status != SCY_OK) {
        hooks_unlock(hooks_of(self));
        return status;
    }
    if (planned->link) pair_attach(self, planned->link, child, id);
    if (planned->monitor) pair_attach(self, planned->monitor, child, id);
    if (planned->supervision) pair_attach(self, planned->supervision, child, id);
    return SCY_OK;
}

void exit_hooks_end_spawn(scy_process *self, const spawn_hooks *planned) {
    if (planned->any) hooks_unlock(hooks_of(self));
}

void exit_hooks_abort_spawn(scy_process *self, const spawn_hooks *planned) {
    pair_free(self, planned->link);
    pair_free(self, planned->monitor);
    pair_free(self, planned->supervision);
    name_free(self, planned->name);
}

// Stops supervising the newest child, and returns it; or NULL.
static process *take_supervised(scy_process *self, scy_pid *id) {
    if (!atomic_load(&self->record->hooks)) return NULL;
    hooks_lock(hooks_of(self));
    const exit_hook *first = atomic_load(&self->record->hooks);
    process *child = NULL;
    if (first && first->previous->action == EXIT_KILL) {
        exit_hook *childs = pair_other_end(first->previous);
        child = childs->record;
        *id = childs->id;
        pair_remove(self, childs);
    }
    hooks_unlock(hooks_of(self));
    return child;
}

void exit_hooks_kill_supervised(scy_process *self) {
    scy_pid id = {0};
    for (process *child; (child = take_supervised(self, &id));) {
        process_cancel(self->worker, child, id, SCY_KILLED, true);
        waiter entry;
        wait_queue_enter(&child->joiners, &entry, self->record);
        while (process_is(child, id)) worker_park(self, NEVER, WAIT_JOIN, id.value);
        wait_queue_leave(&child->joiners, &entry);
    }
}

// Returns SCY_OK unless it is a link to a process that has failed.
static scy_status failure_behind(exit_hook *own) {
    if (own->action != EXIT_CANCEL_ON_FAILURE) return SCY_OK;
    const exit_hook *other = pair_other_end(own);
    return hook_is_due(other) ? other->record->body.exit_reason : SCY_OK;
}

// Unless some end has paused, only a link that was made at the last moment can be due.
void exit_hooks_heed_links(scy_process *self) {
    if (!atomic_load(&self->record->hooks)) return;
    exit_hooks *all = hooks_of(self);
    hooks_lock(all);
    exit_hook *first = atomic_load(&self->record->hooks), *at = first;
    scy_status failure = SCY_OK;
    for (size_t left = all->unfinished_ends ? SIZE_MAX : HOOKS_PER_TURN;
         at && left && failure == SCY_OK; left--) {
        failure = failure_behind(at);
        at = at->next == first ? NULL : at->next;
    }
    hooks_unlock(all);
    if (failure != SCY_OK) process_cancel(self->worker, self->record, self->id, failure, false);
}

static void count_and_clear_id(scy_process *self, scy_status reason) {
    counters *totals = &self->mutator.station->counters;
    if (reason != SCY_OK && reason != SCY_CANCELLED) counter_add(&totals->processes_failed, 1);
    counter_add(&totals->processes_ended, 1);
    self->record->body.exit_reason = reason;
    atomic_store(&self->record->id, 0);
}

// Returns whether any are left.
static bool run_some(scy_process *self, size_t most) {
    exit_hook *first = atomic_load(&self->record->hooks);
    for (; first && most; most--, first = atomic_load(&self->record->hooks)) {
        if (first->action == EXIT_UNREGISTER)
            name_remove(self, first);
        else
            pair_run(self, first);
    }
    return first;
}

// The count and the id change under the lock, so whoever has seen either finds the names free, and
// a shutdown finds `unfinished_ends` raised.
static void end_with_hooks(scy_process *self, scy_status reason) {
    exit_hooks *all = hooks_of(self);
    hooks_lock(all);
    all->unfinished_ends++;
    count_and_clear_id(self, reason);
    while (run_some(self, HOOKS_PER_TURN)) {
        hooks_unlock(all);
        worker_suspend(self, SUSPEND_PAUSE);
        hooks_lock(all);
    }
    all->unfinished_ends--;
    hooks_unlock(all);
}

void exit_hooks_run(scy_process *self, scy_status reason) {
    if (atomic_load(&self->record->hooks)) {
        end_with_hooks(self, reason);
        return;
    }
    count_and_clear_id(self, reason);
    if (LIKELY(!atomic_load(&self->record->hooks))) return;
    // These came at the last moment. A shutdown may have missed them, so there is no pause.
    hooks_lock(hooks_of(self));
    run_some(self, SIZE_MAX);
    hooks_unlock(hooks_of(self));
}

bool exit_hooks_are_running(exit_hooks *all) {
    hooks_lock(all);
    const bool any = all->unfinished_ends;
    hooks_unlock(all);
    return any;
}
