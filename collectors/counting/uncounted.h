// Uncounted listings, by which reading a shared object writes nothing to it.
//
// An object that is listed again and again gets the READ flag. While it has that, and is not white,
// a listing of it is a hazard at the reader's station, made in a read section, and takes no count.
// The mutator counts its listings before it leaves the station.
//
// Every such listing is protected by the flag or by a *cover*: a root that was taken in the CAS
// that cleared the flag. The three ways to die each keep to that.
//
// - By its counter. The last count of a flagged object becomes a cover. No field refers to it then,
//   and each reader found it by a way that was given up only after the reader's section: a grace
//   period after an overwrite, or by whoever had promised the reader that the holder lived. So all
//   its hazards can be seen at once, and if there are none it dies at once. A listing that is not
//   made from a field could hide behind another that ends, so it takes a fence and looks again.
// - By a tracer, which frees no set with a flag in it. It covers those members, and defers the
//   covers. Their release makes new suspects.
// - By the marker, which waits a grace period after whitening, and covers or shades what has
// hazards.
//
// A cover that finds a hazard sets the flag again, and is given to that hazard, to be released when
// its last use ends. Giving to another thread's hazard waits for a grace period too. The collector
// counts the covers that wait, and owners change their hazards in read sections, carefully if there
// are any. So a process that spins holds up only what it lists.
#ifndef SCYTHE_COLLECTORS_COUNTING_UNCOUNTED_H
#define SCYTHE_COLLECTORS_COUNTING_UNCOUNTED_H

#include "collectors/state/mutator.h"
#include "collectors/tables/table.h"

// An uncounted entry is the address of its hazard, plus this.
enum { ENTRY_UNCOUNTED = 1 };

ALWAYS_INLINE bool is_uncounted(const void *entry) { return (uintptr_t)entry & ENTRY_UNCOUNTED; }

ALWAYS_INLINE hazard *hazard_of(const void *entry) {
    return (hazard *)((char *)entry - ENTRY_UNCOUNTED);
}

static inline object *object_of_entry(const void *entry) {
    return is_uncounted(entry) ? hazard_address(hazard_read(hazard_of(entry))) : (object *)entry;
}

// For an entry that may be uncounted, and is at that index now.
ALWAYS_INLINE void uncounted_note_entry(mutator *self, size_t index) {
    if (index < self->first_uncounted - 1) self->first_uncounted = index + 1;
}

// In a read section.
ALWAYS_INLINE bool must_be_careful(const station *at) {
    return atomic_load(&at->collector->waiting_covers) != 0;
}

// Sequentially consistent, as whitening is.
ALWAYS_INLINE bool may_go_uncounted(const station *at, const object *shared) {
    if (!is_tracked(shared)) return atomic_load(&shared->shared_count) & COUNT_READ;
    const uint64_t word = atomic_load(&table_of(at, shared)->word);
    return (word & WORD_READ) && colour_of(word) != WHITE;
}

void *uncounted_entry_slowly(mutator *self, object *shared);

// Returns an entry for a shared object, counted or not, which is to be put at `index`. Call it in a
// read section.
ALWAYS_INLINE void *entry_for_shared(mutator *self, object *shared, size_t index) {
    station *at = self->station;
    hazard *place = &at->hazards.near[hazard_near_index(shared)];
    uncounted_note_entry(self, index);
    if (hazard_read(place) || !may_go_uncounted(at, shared))
        return uncounted_entry_slowly(self, shared);
    hazard_make(place, shared);
    return (char *)place + ENTRY_UNCOUNTED;
}

// For such an entry whose object was not read from a field. Returns it, or a counted one.
void *uncounted_confirm(station *at, void *entry, const object *shared);

// Ends the newest of `count` entries, down to `first`, while they are uncounted. Returns how many
// are left. One that has been given a count is left, as an ordinary entry.
ALWAYS_INLINE size_t uncounted_end_run(mutator *self, size_t first, size_t count) {
    void **entries = self->entries.items;
    epoch_reader *reader = self->station->reader;
    light_enter(reader);
    const bool careful = must_be_careful(self->station);
    for (; count > first && is_uncounted(entries[count - 1]); count--) {
        object *given = hazard_end_use(hazard_of(entries[count - 1]), careful);
        if (LIKELY(!given)) continue;
        entries[count - 1] = given;
        break;
    }
    light_leave(reader);
    return count;
}

// Ends one that has been taken out. Returns the object if the caller now has a count on it.
object *uncounted_end(station *at, const void *entry);

void uncounted_count_slowly(mutator *self);

// Makes ordinary entries of all of them. It never pauses.
ALWAYS_INLINE void uncounted_count_all(mutator *self) {
    if (UNLIKELY(self->first_uncounted)) uncounted_count_slowly(self);
}

// For a mutator's checks, outside any read section.
void uncounted_rest(mutator *self);

// Returns some station's hazard on the object, or NULL.
hazard *uncounted_find(const collector *gc, const object *shared);

// These two take over a cover, unless they return false: it is an ordinary root then. The first is
// for one that was an object's last count, and the second for one whose grace period is over.
bool cover_keep_last(station *at, object *covered);
bool cover_land(station *at, object *covered);

// Covers a claimed table if it has the flag. Returns false if that is left to the marker.
bool cover_claimed(station *at, table *claimed);

#endif
