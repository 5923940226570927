#include "actors/processes/names.h"

#include "actors/waiting/wait.h"
#include "collectors/references/records.h"
#include "collectors/state/safepoint.h"
#include "runtime/base/siphash.h"

#include <scythe/lifetimes.h>

// The start of a name, and of a waiter.
typedef struct text_entry {
    hash_entry entry;
    const char *text;
} text_entry;

struct name {
    text_entry key;
    exit_hook hook;
};

// On its process's stack. Waking takes it out of the table.
typedef struct name_waiter {
    text_entry key;
    process *record;
} name_waiter;

static bool is_valid(const char *text) {
    return text && *text && strnlen(text, SCY_MAX_NAME_LENGTH + 1) <= SCY_MAX_NAME_LENGTH;
}

static bool is_text_of(const void *text, const hash_entry *entry) {
    return strcmp(text, ((const text_entry *)entry)->text) == 0;
}

// Under the runtime's secret, since names can come from outside the program.
static hash_key key_for(const scheduler *sched, const char *text) {
    const uint64_t hash = siphash(1, 3, sched->collector->types.hash_secret, text, strlen(text));
    return (hash_key){hash, text, is_text_of};
}

// With room to spare for its bucket, so that that is counted too.
static size_t size_for(const char *text) {
    return sizeof(name) + strlen(text) + 1 + sizeof(hash_entry *);
}

scy_status name_new(scy_process *self, const char *text, name **made) {
    if (!is_valid(text)) return SCY_INVALID_ARGUMENT;
    const new_record record = records_allocate(&self->mutator, size_for(text));
    name *fresh = record.memory;
    if (!fresh) return record.status;
    fresh->key.text = memcpy(fresh + 1, text, strlen(text) + 1);
    fresh->hook.action = EXIT_UNREGISTER;
    fresh->hook.sampled = record.sampled;
    *made = fresh;
    return SCY_OK;
}

void name_free(scy_process *self, name *it) {
    if (it) records_free(self->mutator.station, it, size_for(it->key.text), it->hook.sampled);
}

void name_remove(scy_process *self, exit_hook *its_hook) {
    name *it = (name *)((char *)its_hook - offsetof(name, hook));
    hash_table_remove(&hooks_of(self)->names, &it->key.entry);
    hook_detach(its_hook);
    name_free(self, it);
}

// Returns the name's hook, which may be due, or NULL.
static exit_hook *find(const exit_hooks *all, hash_key key) {
    name *found = (name *)hash_table_find(&all->names, key);
    return found ? &found->hook : NULL;
}

static scy_pid holder_of(const exit_hooks *all, hash_key key) {
    const exit_hook *found = find(all, key);
    return found && !hook_is_due(found) ? found->id : (scy_pid){0};
}

static void wake_waiters(scy_process *self, hash_key key) {
    hash_table *waiters = &hooks_of(self)->name_waiters;
    for (hash_entry *oldest; (oldest = hash_table_find(waiters, key));) {
        hash_table_remove(waiters, oldest);
        scheduler_wake(self->worker, ((const name_waiter *)oldest)->record);
    }
}

scy_status name_add(scy_process *self, name *added, process *record, scy_pid id) {
    const hash_key key = key_for(self->scheduler, added->key.text);
    exit_hook *rival = find(hooks_of(self), key);
    if (rival && !hook_is_due(rival)) return SCY_IN_USE;
    if (rival) name_remove(self, rival);
    hash_table_add(&hooks_of(self)->names, key, &added->key.entry);
    hook_attach(&added->hook, record, id);
    wake_waiters(self, key);
    return SCY_OK;
}

scy_pid name_look_up(const scheduler *sched, const char *text) {
    if (!is_valid(text)) return (scy_pid){0};
    exit_hooks *all = sched->services.exit_hooks;
    const hash_key key = key_for(sched, text);
    hooks_lock(all);
    const scy_pid id = holder_of(all, key);
    hooks_unlock(all);
    return id;
}

scy_status scy_register(scy_process *self, const char *text, scy_pid id) {
    pacer_poll(&self->mutator);
    name *added = NULL;
    scy_status status = name_new(self, text, &added);
    if (!added) return process_after_wait(self, status);
    process *record = process_find(&self->scheduler->processes, id);
    hooks_lock(hooks_of(self));
    status = record ? name_add(self, added, record, id) : SCY_NO_PROCESS;
    if (status != SCY_OK) {
        name_free(self, added);
    } else if (hook_is_due(&added->hook)) {
        name_remove(self, &added->hook);
        status = SCY_NO_PROCESS;
    }
    hooks_unlock(hooks_of(self));
    return status;
}

bool scy_unregister(scy_process *self, const char *text) {
    pacer_poll(&self->mutator);
    if (!is_valid(text)) return false;
    const hash_key key = key_for(self->scheduler, text);
    hooks_lock(hooks_of(self));
    exit_hook *found = find(hooks_of(self), key);
    const bool was_held = found && !hook_is_due(found);
    if (found) name_remove(self, found);
    hooks_unlock(hooks_of(self));
    return was_held;
}

// A waiter that is woken for no reason keeps its place. One whose name has gone again takes a new
// one.
scy_status scy_await_name(scy_process *self, const char *text, scy_pid *id, scy_deadline deadline) {
    if (id) id->value = 0;
    if (!is_valid(text)) return SCY_INVALID_ARGUMENT;
    pacer_poll(&self->mutator);
    scy_status status = process_before_wait(self, deadline);
    if (status != SCY_OK) return status;
    exit_hooks *all = hooks_of(self);
    const hash_key key = key_for(self->scheduler, text);
    name_waiter own = {.key.text = text, .record = self->record};
    hash_entry *entry = &own.key.entry;
    hooks_lock(all);
    scy_pid holder = holder_of(all, key);
    while (!holder.value && status == SCY_OK) {
        if (!hash_entry_is_added(entry)) hash_table_add(&all->name_waiters, key, entry);
        hooks_unlock(all);
        status = process_wait(self, deadline, WAIT_REGISTRATION, 0);
        hooks_lock(all);
        if (status == SCY_OK) holder = holder_of(all, key);
    }
    if (hash_entry_is_added(entry)) hash_table_remove(&all->name_waiters, entry);
    hooks_unlock(all);
    if (id) *id = holder;
    return process_after_wait(self, status);
}
