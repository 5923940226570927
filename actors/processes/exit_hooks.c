#include "actors/processes/exit_hooks.h"

#include "actors/messages/mailbox.h"
#include "actors/scheduler/scheduler.h"
#include "actors/waiting/wait.h"
#include "collectors/state/safepoint.h"

#include <scythe/lifetimes.h>
#include <search.h>
#include <string.h>

// What happens when the process that has this hook ends.
typedef enum exit_action {
    EXIT_NOTHING,
    EXIT_NOTIFY,
    EXIT_CANCEL_ON_FAILURE,
    EXIT_KILL,
    EXIT_UNREGISTER
} exit_action;

typedef struct exit_hook {
    _Atomic(struct exit_hook *) next;
    _Atomic(struct exit_hook *) *link;
    struct hook_pair *pair; // NULL for a name
    process *record;
    scy_pid id;
    exit_action action;
    bool sampled; // in a name, and in the first end of a pair: see records.h
} exit_hook;

typedef struct hook_pair {
    exit_hook ends[2]; // the maker's, and the other's
    envelope *notice;  // of a monitor, made beforehand so that it cannot fail
} hook_pair;

typedef struct name {
    exit_hook hook;
    const char *text;
} name;

static exit_hooks *hooks_of(const scy_process *self) {
    return self->scheduler->services.exit_hooks;
}

static void lock(exit_hooks *all) { pthread_mutex_lock(&all->lock); }

static void unlock(exit_hooks *all) { pthread_mutex_unlock(&all->lock); }

static void attach(exit_hook *it, process *record, scy_pid id) {
    exit_hook *first = atomic_load(&record->hooks);
    it->record = record;
    it->id = id;
    it->link = &record->hooks;
    atomic_store(&it->next, first);
    if (first) first->link = &it->next;
    atomic_store(&record->hooks, it);
}

static void detach(exit_hook *it) {
    exit_hook *next = atomic_load(&it->next);
    atomic_store(it->link, next);
    if (next) next->link = it->link;
}

static exit_hook *other_end(const exit_hook *it) { return &it->pair->ends[it == it->pair->ends]; }

static scy_status new_pair(scy_process *self, exit_action makers, exit_action others,
                           hook_pair **made) {
    const new_record record = records_allocate(&self->mutator, sizeof(hook_pair));
    hook_pair *fresh = record.memory;
    if (fresh)
        *fresh = (hook_pair){.ends = {{.pair = fresh, .action = makers, .sampled = record.sampled},
                                      {.pair = fresh, .action = others}}};
    *made = fresh;
    return record.status;
}

static void free_pair(scy_process *self, hook_pair *it) {
    if (!it) return;
    if (it->notice) envelope_free(self->mutator.station, it->notice);
    records_free(self->mutator.station, it, sizeof *it, it->ends[0].sampled);
}

static scy_status new_link(scy_process *self, hook_pair **made) {
    return new_pair(self, EXIT_CANCEL_ON_FAILURE, EXIT_CANCEL_ON_FAILURE, made);
}

// On failure too, the caller frees `*made`.
static scy_status new_monitor(scy_process *self, uint32_t tag, hook_pair **made) {
    const scy_status status = new_pair(self, EXIT_NOTHING, EXIT_NOTIFY, made);
    if (!*made) return status;
    return envelope_admit(&self->mutator, ENVELOPE_SHORT, &(scy_message){.tag = tag},
                          &(*made)->notice);
}

static void attach_pair(scy_process *self, hook_pair *it, process *other, scy_pid id) {
    if (!it) return;
    attach(&it->ends[0], self->record, self->id);
    attach(&it->ends[1], other, id);
}

static void detach_pair(hook_pair *it) {
    detach(&it->ends[0]);
    detach(&it->ends[1]);
}

static void notify(scy_process *self, hook_pair *monitor, scy_pid ended, scy_status reason) {
    monitor->notice->from = ended;
    monitor->notice->integer = reason;
    if (mailbox_deliver(self->worker, monitor->ends[0].record, monitor->ends[0].id,
                        monitor->notice))
        monitor->notice = NULL;
}

static int by_text(const void *a, const void *b) {
    return strcmp(((const name *)a)->text, ((const name *)b)->text);
}

static name *find_name(const exit_hooks *all, const char *text) {
    name **found = text ? tfind(&(name){.text = text}, &all->names, by_text) : NULL;
    return found ? *found : NULL;
}

static bool is_valid_name(const char *text) {
    return text && *text && strnlen(text, SCY_MAX_NAME_LENGTH + 1) <= SCY_MAX_NAME_LENGTH;
}

// With room to spare for its node in the search tree, so that that is counted too.
static size_t size_of_name(const char *text) {
    return sizeof(name) + strlen(text) + 1 + 4 * sizeof(void *);
}

static scy_status new_name(scy_process *self, const char *text, name **made) {
    if (!is_valid_name(text)) return SCY_INVALID_ARGUMENT;
    const new_record record = records_allocate(&self->mutator, size_of_name(text));
    name *fresh = record.memory;
    if (!fresh) return record.status;
    fresh->text = memcpy(fresh + 1, text, strlen(text) + 1);
    fresh->hook.action = EXIT_UNREGISTER;
    fresh->hook.sampled = record.sampled;
    *made = fresh;
    return SCY_OK;
}

static void free_name(scy_process *self, name *it) {
    if (it) records_free(self->mutator.station, it, size_of_name(it->text), it->hook.sampled);
}

static scy_status add_name(scy_process *self, name *added, process *record, scy_pid id) {
    name **place = tsearch(added, &hooks_of(self)->names, by_text);
    if (!place || *place != added) return place ? SCY_IN_USE : SCY_NO_MEMORY;
    attach(&added->hook, record, id);
    wait_queue_wake_all(&hooks_of(self)->awaiting_names, self->worker);
    return SCY_OK;
}

static void remove_name(scy_process *self, name *it) {
    tdelete(it, &hooks_of(self)->names, by_text);
    detach(&it->hook);
    free_name(self, it);
}

scy_status exit_hooks_plan_spawn(scy_process *self, spawn_hooks *planned,
                                 const scy_spawn_options *options, bool supervised) {
    *planned = (spawn_hooks){.supervised = supervised,
                             .any = supervised || options->link || options->monitor ||
                                    options->registered_name};
    if (!planned->any) return SCY_OK;
    scy_status status = options->registered_name
                            ? new_name(self, options->registered_name, &planned->name)
                            : SCY_OK;
    if (planned->name && exit_hooks_find_name(hooks_of(self), planned->name->text).value)
        status = SCY_IN_USE;
    if (status == SCY_OK && options->link) status = new_link(self, &planned->link);
    if (status == SCY_OK && options->monitor)
        status = new_monitor(self, options->monitor_tag, &planned->monitor);
    if (status == SCY_OK && supervised)
        status = new_pair(self, EXIT_KILL, EXIT_NOTHING, &planned->supervision);
    if (status != SCY_OK) exit_hooks_abort_spawn(self, planned);
    return status;
}

scy_status exit_hooks_begin_spawn(scy_process *self, spawn_hooks *planned, process *child,
                                  scy_pid id) {
    if (!planned->any) return SCY_OK;
    lock(hooks_of(self));
    const scy_status status = planned->name ? add_name(self, planned->name, child, id) : SCY_OK;
    if (status != SCY_OK) {
        unlock(hooks_of(self));
        return status;
    }
    attach_pair(self, planned->link, child, id);
    attach_pair(self, planned->monitor, child, id);
    attach_pair(self, planned->supervision, child, id);
    return SCY_OK;
}

void exit_hooks_end_spawn(scy_process *self, const spawn_hooks *planned) {
    if (planned->any) unlock(hooks_of(self));
}

void exit_hooks_abort_spawn(scy_process *self, const spawn_hooks *planned) {
    free_pair(self, planned->link);
    free_pair(self, planned->monitor);
    free_pair(self, planned->supervision);
    free_name(self, planned->name);
}

static void run_hook(scy_process *self, exit_hook *mine, scy_status reason) {
    if (mine->action == EXIT_UNREGISTER) {
        remove_name(self, (name *)mine);
        return;
    }
    const exit_hook *other = other_end(mine);
    if (mine->action == EXIT_NOTIFY) notify(self, mine->pair, self->id, reason);
    if (mine->action == EXIT_CANCEL_ON_FAILURE && reason != SCY_OK)
        process_cancel(self->worker, other->record, other->id, reason, false);
    detach_pair(mine->pair);
    free_pair(self, mine->pair);
}

// Returns the newest, or NULL.
static process *find_supervised(const scy_process *self, scy_pid *id) {
    if (!atomic_load(&self->record->hooks)) return NULL;
    lock(hooks_of(self));
    const exit_hook *mine = atomic_load(&self->record->hooks);
    while (mine && mine->action != EXIT_KILL) mine = atomic_load(&mine->next);
    process *found = mine ? other_end(mine)->record : NULL;
    if (mine) *id = other_end(mine)->id;
    unlock(hooks_of(self));
    return found;
}

void exit_hooks_kill_supervised(scy_process *self) {
    scy_pid id = {0};
    for (process *child; (child = find_supervised(self, &id));) {
        process_cancel(self->worker, child, id, SCY_KILLED, true);
        waiter entry;
        wait_queue_enter(&child->joiners, &entry, self->record);
        if (process_is(child, id)) worker_park(self, NEVER, WAIT_JOIN, id.value);
        wait_queue_leave(&child->joiners, &entry);
    }
}

// Where there are hooks, the id is cleared under the lock. So whoever sees the process gone, and
// then looks up its name, finds that gone too.
void exit_hooks_run(scy_process *self, scy_status reason) {
    process *record = self->record;
    if (!atomic_load(&record->hooks)) atomic_store(&record->id, 0);
    if (!atomic_load(&record->hooks) && !atomic_load(&record->id)) return;
    lock(hooks_of(self));
    atomic_store(&record->id, 0);
    for (exit_hook *first; (first = atomic_load(&record->hooks));) run_hook(self, first, reason);
    unlock(hooks_of(self));
}

// Returns false, with the pair still the caller's, if the other process has ended.
static bool try_attach_pair(scy_process *self, hook_pair *it, scy_pid id) {
    process *other = process_find(&self->scheduler->processes, id);
    if (!other) return false;
    lock(hooks_of(self));
    attach_pair(self, it, other, id);
    const bool alive = process_is(other, id);
    if (!alive) detach_pair(it);
    unlock(hooks_of(self));
    return alive;
}

scy_status scy_link(scy_process *self, scy_pid other) {
    if (other.value == self->id.value) return SCY_INVALID_ARGUMENT;
    pacer_poll(&self->mutator);
    hook_pair *link = NULL;
    const scy_status status = new_link(self, &link);
    if (!link) return process_after_wait(self, status);
    if (try_attach_pair(self, link, other)) return SCY_OK;
    free_pair(self, link);
    return SCY_NO_PROCESS;
}

scy_status scy_monitor(scy_process *self, scy_pid other, uint32_t tag) {
    if (other.value == self->id.value) return SCY_INVALID_ARGUMENT;
    pacer_poll(&self->mutator);
    hook_pair *monitor = NULL;
    const scy_status status = new_monitor(self, tag, &monitor);
    if (!monitor || !monitor->notice) {
        free_pair(self, monitor);
        return process_after_wait(self, status);
    }
    if (try_attach_pair(self, monitor, other)) return SCY_OK;
    monitor->ends[0].record = self->record;
    monitor->ends[0].id = self->id;
    notify(self, monitor, other, SCY_NO_PROCESS);
    free_pair(self, monitor);
    return SCY_OK;
}

// `theirs` is an end that the other process has, or NULL.
static bool joins(const exit_hook *theirs, exit_action wanted, scy_pid self, scy_pid other) {
    return theirs && theirs->action == wanted && theirs->id.value == other.value &&
           other_end(theirs)->id.value == self.value;
}

// Searches both lists at once, so it takes only as long as the shorter.
static bool remove_pair(scy_process *self, scy_pid id, exit_action theirs) {
    pacer_poll(&self->mutator);
    lock(hooks_of(self)); // first, so that a process that is ending has run its hooks
    process *other = process_find(&self->scheduler->processes, id);
    hook_pair *found = NULL;
    for (exit_hook *a = atomic_load(&self->record->hooks),
                   *b = other ? atomic_load(&other->hooks) : NULL;
         a && b && !found; a = atomic_load(&a->next), b = atomic_load(&b->next)) {
        if (joins(a->pair ? other_end(a) : NULL, theirs, self->id, id)) found = a->pair;
        if (joins(b, theirs, self->id, id)) found = b->pair;
    }
    if (found) detach_pair(found);
    unlock(hooks_of(self));
    const bool removed = found;
    free_pair(self, found);
    return removed;
}

bool scy_unlink(scy_process *self, scy_pid other) {
    return remove_pair(self, other, EXIT_CANCEL_ON_FAILURE);
}

bool scy_demonitor(scy_process *self, scy_pid other) {
    return remove_pair(self, other, EXIT_NOTIFY);
}

scy_status scy_register(scy_process *self, const char *text, scy_pid id) {
    pacer_poll(&self->mutator);
    name *added = NULL;
    scy_status status = new_name(self, text, &added);
    if (!added) return process_after_wait(self, status);
    process *record = process_find(&self->scheduler->processes, id);
    lock(hooks_of(self));
    if ((status = record ? add_name(self, added, record, id) : SCY_NO_PROCESS) != SCY_OK) {
        free_name(self, added);
    } else if (!process_is(record, id)) {
        remove_name(self, added);
        status = SCY_NO_PROCESS;
    }
    unlock(hooks_of(self));
    return status;
}

bool scy_unregister(scy_process *self, const char *text) {
    pacer_poll(&self->mutator);
    lock(hooks_of(self));
    name *found = find_name(hooks_of(self), text);
    const bool known = found;
    if (known) remove_name(self, found);
    unlock(hooks_of(self));
    return known;
}

scy_pid exit_hooks_find_name(exit_hooks *all, const char *text) {
    lock(all);
    const name *found = find_name(all, text);
    const scy_pid id = found ? found->hook.id : (scy_pid){0};
    unlock(all);
    return id;
}

scy_status scy_await_name(scy_process *self, const char *text, scy_pid *id, scy_deadline deadline) {
    if (id) id->value = 0;
    if (!is_valid_name(text)) return SCY_INVALID_ARGUMENT;
    pacer_poll(&self->mutator);
    wait_queue *awaiting = &hooks_of(self)->awaiting_names;
    scy_status status = process_before_wait(self, deadline);
    while (status == SCY_OK) {
        waiter entry;
        lock(hooks_of(self));
        const name *found = find_name(hooks_of(self), text);
        if (found && id) *id = found->hook.id;
        if (!found) wait_queue_enter(awaiting, &entry, self->record);
        unlock(hooks_of(self));
        if (found) break;
        status = process_wait(self, deadline, WAIT_REGISTRATION, 0);
        wait_queue_leave(awaiting, &entry);
    }
    return process_after_wait(self, status);
}
