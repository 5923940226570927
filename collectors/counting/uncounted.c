#include "collectors/counting/uncounted.h"

#include "collectors/counting/deferred.h"
#include "collectors/tables/weak_index.h"
#include "lockfree/backoff.h"
#include "runtime/os/os.h"

enum {
    // The flag makes a death dearer by about two counted listings, and most objects that are listed
    // at all are listed once or twice.
    LISTINGS_PER_FLAG = 8,
    LONG_WALK = 64, // entries. Shorter ones would touch the far table all over, and gain little
};

// The caller has a count.
static void set_flag(const station *at, object *shared) {
    if (is_tracked(shared))
        atomic_fetch_or(&table_of(at, shared)->word, WORD_READ);
    else
        atomic_fetch_or(&shared->shared_count, COUNT_READ);
}

// The weak index releases a weak reference with no way to keep a cover. And a cover can make a
// death late, which a finalizer would show.
static bool may_be_flagged(const object *shared) {
    return shared->kind->type != &scy_weak_type && !shared->kind->finalize;
}

static void *counted_entry(station *at, object *shared) {
    retain_shared(at, shared);
    const uint32_t listings = CONFINED_LOAD(at->counted_listings) + 1;
    CONFINED_STORE(at->counted_listings, listings);
    if (listings % LISTINGS_PER_FLAG == 0 && may_be_flagged(shared)) set_flag(at, shared);
    return shared;
}

// Returns NULL if there is no memory for it, and then doesn't ask again until the next check.
static SLOW_PATH hazard *open_far_table(station *at) {
    hazard *far = CONFINED_LOAD(at->far_hazards);
    if (!far && !CONFINED_LOAD(at->far_refused)) far = os_map(FAR_HAZARDS * sizeof(hazard));
    CONFINED_STORE(at->far_hazards, far);
    CONFINED_STORE(at->far_refused, !far);
    atomic_store_explicit(&at->hazards.far, far, memory_order_release);
    return far;
}

ALWAYS_INLINE bool suits(const hazard *place, const object *shared) {
    const uint64_t word = hazard_read(place);
    return !word || hazard_address(word) == shared;
}

// Returns a place that suits the object if there is one, and otherwise one that doesn't.
ALWAYS_INLINE hazard *place_for(const mutator *self, const object *shared) {
    station *at = self->station;
    const size_t index = hazard_near_index(shared);
    if (suits(&at->hazards.near[index], shared)) return &at->hazards.near[index];
    hazard *second = &at->hazards.near[index ^ 1];
    if (suits(second, shared) || self->entries.count < self->first_uncounted + LONG_WALK)
        return second;
    hazard *far = atomic_load_explicit(&at->hazards.far, memory_order_relaxed);
    if (UNLIKELY(!far)) far = open_far_table(at);
    return far ? &far[hazard_far_index(shared)] : second;
}

// A further use of a hazard is protected as the first was.
void *uncounted_entry_slowly(mutator *self, object *shared) {
    station *at = self->station;
    hazard *place = place_for(self, shared);
    if (!suits(place, shared)) return counted_entry(at, shared);
    if (hazard_read(place)) {
        if (!hazard_add_use(place, must_be_careful(at))) return counted_entry(at, shared);
    } else {
        if (!may_go_uncounted(at, shared)) return counted_entry(at, shared);
        hazard_make(place, shared);
    }
    return (char *)place + ENTRY_UNCOUNTED;
}

object *uncounted_end(station *at, const void *entry) {
    light_enter(at->reader);
    object *given = hazard_end_use(hazard_of(entry), must_be_careful(at));
    light_leave(at->reader);
    return given;
}

// The count comes before the hazard goes. With a gift there are two, so one can go at once.
static object *count_entry(station *at, const void *entry) {
    object *listed = object_of_entry(entry);
    retain_shared(at, listed);
    if (!uncounted_end(at, entry)) return listed;
    if (is_tracked(listed))
        table_drop_root(at, table_of(at, listed), false);
    else
        atomic_fetch_sub(&listed->shared_count, 1);
    return listed;
}

// The addition is a fence. So either this sees the flag gone, or whoever clears it sees the hazard.
void *uncounted_confirm(station *at, void *entry, const object *shared) {
    if (!is_uncounted(entry) || !hazard_is_last_use(hazard_read(hazard_of(entry)))) return entry;
    atomic_fetch_add(hazard_of(entry), 0);
    return may_go_uncounted(at, shared) ? entry : count_entry(at, entry);
}

static void close_far_table(station *at) {
    if (atomic_load_explicit(&at->hazards.far, memory_order_relaxed))
        atomic_store_explicit(&at->hazards.far, NULL, memory_order_release);
    CONFINED_STORE(at->far_refused, false);
}

void uncounted_count_slowly(mutator *self) {
    void **entries = self->entries.items;
    for (size_t i = self->first_uncounted - 1; i < self->entries.count; i++)
        if (is_uncounted(entries[i])) entries[i] = count_entry(self->station, entries[i]);
    self->first_uncounted = 0;
    close_far_table(self->station);
}

void uncounted_rest(mutator *self) {
    if (self->first_uncounted > self->entries.count) uncounted_count_slowly(self);
    light_close(self->station->reader);
}

hazard *uncounted_find(const collector *gc, const object *shared) {
    for (station *at = gc->stations, *end = stations_end(gc); at < end; at++) {
        hazard *found = hazards_find(&at->hazards, shared);
        if (found) return found;
    }
    return NULL;
}

// The flag goes back first, for the sake of any other hazards. The marker may have passed over it
// while it had none.
static bool give(station *at, hazard *found, object *covered) {
    set_flag(at, covered);
    if (is_tracked(covered)) table_shade(at, table_of(at, covered));
    return hazard_give(found, covered);
}

static void defer(station *at, object *covered) {
    atomic_fetch_add(&at->collector->waiting_covers, 1);
    deferred_release_cover(at, covered);
}

// With no memory to defer it, all that is left is to wait for memory or for the reader.
bool cover_keep_last(station *at, object *covered) {
    hazard *own = hazards_find(&at->hazards, covered);
    if (own) return give(at, own, covered);
    for (uint32_t attempt = 0; uncounted_find(at->collector, covered); attempt++) {
        if (deferred_reserve(at)) {
            defer(at, covered);
            return true;
        }
        backoff_pause(attempt);
    }
    return false;
}

bool cover_land(station *at, object *covered) {
    hazard *found = uncounted_find(at->collector, covered);
    const bool given = found && give(at, found, covered);
    atomic_fetch_sub(&at->collector->waiting_covers, 1);
    return given;
}

// A full collection could not tell a cover from a root that the program has.
bool cover_claimed(station *at, table *claimed) {
    if (atomic_load(&at->collector->full_collections) || !deferred_reserve(at)) return false;
    if (table_cover(at, claimed)) defer(at, table_object(claimed));
    return true;
}
