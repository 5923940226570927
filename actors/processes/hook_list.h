// An *exit hook* is something to do when a process ends: a link, a monitor, a supervised child or a
// name. Each is on a list from that process's record.
//
// One lock for the runtime guards them all, and a process with no hooks never takes it. That is
// safe because a hook is attached before its process's id is checked, and an ending process clears
// its id before it looks for hooks.
//
// Clearing the id is the one instant at which a process ends, for every observer. Its hooks are run
// afterwards, and whoever meets one of them meanwhile runs it on the spot.
#ifndef SCYTHE_ACTORS_PROCESSES_HOOK_LIST_H
#define SCYTHE_ACTORS_PROCESSES_HOOK_LIST_H

#include "actors/scheduler/scheduler.h"
#include "runtime/base/hash_table.h"

typedef struct exit_hooks {
    pthread_mutex_t lock;
    hash_table pairs;        // links and monitors, by their two processes
    hash_table names;        // by text
    hash_table name_waiters; // by the text that they wait for
    size_t unfinished_ends;  // processes that have ended, and have hooks left to run
} exit_hooks;

// What happens when the process that has this hook ends.
typedef enum exit_action {
    EXIT_NOTHING,
    EXIT_NOTIFY,
    EXIT_CANCEL_ON_FAILURE,
    EXIT_KILL,
    EXIT_UNREGISTER
} exit_action;

typedef struct exit_hook {
    struct exit_hook *next, *previous; // a circle
    process *record;
    scy_pid id;
    exit_action action;
    uint8_t side; // which end of its pair it is
    bool sampled; // in a name, and in the first end of a pair: see records.h
} exit_hook;

static inline exit_hooks *hooks_of(const scy_process *self) {
    return self->scheduler->services.exit_hooks;
}

static inline void hooks_lock(exit_hooks *all) { pthread_mutex_lock(&all->lock); }

static inline void hooks_unlock(exit_hooks *all) { pthread_mutex_unlock(&all->lock); }

// A list has the newest hook first, except that supervised children come last, with the newest at
// the very end. So neither sort is searched for among the other.
static inline void hook_attach(exit_hook *it, process *record, scy_pid id) {
    exit_hook *first = atomic_load(&record->hooks);
    it->record = record;
    it->id = id;
    it->next = first ? first : it;
    it->previous = first ? first->previous : it;
    it->previous->next = it;
    it->next->previous = it;
    atomic_store(&record->hooks, first && it->action == EXIT_KILL ? first : it);
}

static inline void hook_detach(exit_hook *it) {
    it->previous->next = it->next;
    it->next->previous = it->previous;
    if (atomic_load(&it->record->hooks) == it)
        atomic_store(&it->record->hooks, it->next == it ? NULL : it->next);
}

// Whether its process has ended, and has yet to run it.
static inline bool hook_is_due(const exit_hook *it) { return !process_is(it->record, it->id); }

#endif
