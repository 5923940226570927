#include "actors/processes/private_state.h"

#include "actors/scheduler/alarms.h"
#include "actors/waiting/wait.h"
#include "collectors/counting/counting.h"
#include "collectors/frames/climb.h"
#include "collectors/frames/first_frame.h"
#include "collectors/moving/moving.h"
#include "collectors/references/records.h"
#include "collectors/setup/setup.h"
#include "collectors/state/arrays.h"
#include "collectors/state/safepoint.h"

typedef struct private_state {
    // These two are the process's own, while it is idle.
    mutator mutator;
    void *state;

    // Wakes it to tidy. It stays armed while messages come, so they need not take the heap's lock.
    process_alarm alarm;
    int64_t alarm_time; // NEVER unless it has been armed
    bool replaced;      // the current state was set during this message
    bool sampled;       // see records.h
} private_state;

static object *state_of(const process *record) {
    return record->argument ? object_of(record->argument) : NULL;
}

static void set_alarm(const scy_process *self, int64_t deadline) {
    private_state *own = self->private_state;
    if (deadline == own->alarm_time) return;
    alarm_cancel(&own->alarm);
    if (deadline != NEVER) alarm_set(self->worker, &own->alarm, self->record, deadline);
    own->alarm_time = deadline;
}

void private_state_free(scy_process *self) {
    private_state *own = self->private_state;
    set_alarm(self, NEVER);
    records_free(self->mutator.station, own, sizeof *own, own->sampled);
    self->private_state = NULL;
}

void private_state_wake(scy_process *self) {
    process *record = self->record;
    private_state *own = record->argument;
    mutator_move(&self->mutator, &own->mutator);
    self->mutator.station = self->worker->station;
    self->private_state = own;
    record->argument = own->state;
    record->sort = SORT_HANDLER;
}

void private_state_settle(scy_process *self) {
    object *state = state_of(self->record);
    self->private_state->replaced = false;
    if (!state || self->mutator.entries.count > 1) first_frame_keep_only(&self->mutator, state);
    if (!state) private_state_free(self);
}

// No frame is left that could have a root in the moving space.
bool private_state_rest(scy_process *self) {
    space_destroy(&self->mutator);
    mutator_trim(&self->mutator);
    const int64_t tidy_time = process_time_to_tidy(self);
    if (!tidy_time) return false;
    set_alarm(self, tidy_time);
    process *record = self->record;
    private_state *own = self->private_state;
    mutator_move(&own->mutator, &self->mutator);
    own->state = record->argument;
    record->argument = own;
    record->sort = SORT_RESTING;
    return true;
}

// Room for the new state, and for the object that the handler was spawned with.
static scy_status reserve_entries(mutator *self) {
    enum { NEEDED = 2 };
    if (self->entries.capacity - self->entries.count >= NEEDED) return SCY_OK;
    return arrays_grow(self, &self->entries, NEEDED);
}

// The count that the record had on its object becomes a listing, to be released with the rest.
static scy_status begin(scy_process *self) {
    process *record = self->record;
    const new_record made = records_allocate(&self->mutator, sizeof(private_state));
    if (made.status != SCY_OK) return made.status;
    self->private_state = made.memory;
    self->private_state->sampled = made.sampled;
    self->private_state->alarm_time = NEVER;
    if (process_flags(record) & PROCESS_HAS_OBJECT)
        first_frame_list(&self->mutator, object_of(record->argument));
    atomic_fetch_and_explicit(&record->flags, (uint8_t)~PROCESS_HAS_OBJECT, memory_order_relaxed);
    return SCY_OK;
}

// The state that the handler was called with stays listed until it returns.
static void replace(scy_process *self, object *state) {
    mutator *own = &self->mutator;
    object *unused = self->private_state->replaced ? state_of(self->record) : NULL;
    self->private_state->replaced = true;
    self->record->argument = state ? payload_of(state) : NULL;
    if (state) {
        retain(own, state);
        first_frame_list(own, state);
    }
    if (unused) first_frame_drop(own, unused);
}

scy_status scy_set_state(scy_process *self, const void *payload) {
    mutator *own = &self->mutator;
    object *state = payload ? checked_object(payload) : NULL;
    if (self->record->sort != SORT_HANDLER || (state && is_moving(state)))
        return SCY_INVALID_ARGUMENT;
    scy_status status = reserve_entries(own);
    if (status == SCY_OK && state && is_owned(state) && !climb_to_private(own, state))
        status = SCY_NO_MEMORY;
    if (status == SCY_OK && !self->private_state) status = begin(self);
    if (status == SCY_OK) replace(self, state);
    pacer_poll(own);
    return process_after_wait(self, status);
}
