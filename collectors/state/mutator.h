// A mutator is the collectors' view of a process: its frames, what they list, and its suspects.
//
// All frames share one stack of entries, and each entry holds one count on its object, unless it
// is uncounted (see counting/uncounted.h). Which of the three listings an entry is in follows from
// the object: owned if this frame owns it, borrowed if another does, and collected otherwise. So an
// object that climbs changes listings at no cost.
#ifndef SCYTHE_COLLECTORS_STATE_MUTATOR_H
#define SCYTHE_COLLECTORS_STATE_MUTATOR_H

#include "collectors/state/collector.h"
#include "collectors/state/suspects.h"

typedef struct frame {
    const char *name;
    size_t base;         // its first entry
    uint32_t serial;     // tells it from earlier frames of the same depth
    bool mixed;          // its owned objects may have finalizers, or members that it doesn't own
    bool has_finalizers; // it has made an object with one
} frame;

typedef struct mutator mutator;

// The shortest pause: long enough for the kernel to run a thread that has lost its CPU.
enum { STANDING_BACK = 20 * SCY_MICROSECOND };

// What the collectors need from whoever runs a mutator.
typedef struct mutator_host {
    // Ends the mutator's work for good. It does not return.
    void (*fail)(mutator *self, scy_status reason, const char *detail);
    // Lets others have the thread for at least that long. The station may differ afterwards.
    void (*pause)(mutator *self, int64_t nanoseconds);
    // Called now and then, and soon after station_set_overdue, so that a busy mutator can be made
    // to pause.
    void (*share_thread)(mutator *self, bool is_overdue);
    // The last two are for a mutator that has tidied, and waits for memory. They may be NULL.
    // This one returns false if it has been killed.
    bool (*keep_waiting)(mutator *self);
    // Has other mutators tidy, and waits a bounded time for that. Returns false if none needed to.
    bool (*ask_others)(mutator *self);
} mutator_host;

// Names whoever is responsible for some memory: a process, or all threads from outside together.
typedef struct payer_id {
    uint64_t value;
} payer_id;

#define PAYER_THREADS ((payer_id){0})

typedef struct payer {
    payer_id id;
    size_t base, peak; // the least and the most that it has had since memory became tight
} payer;

enum {
    FIRST_ENTRIES = 16, // enough for most processes, within the first page of their stack
    FIRST_FRAMES = 6,
};

struct mutator {
    uint32_t layout; // SCY_LAYOUT_ while the inline forms may be used, which know the first members
    uint32_t owner_tag; // the tag of an object that the current frame owns
    station *station;   // of the thread that it is running on
    struct space *space;
    int64_t credit; // bytes until the limits are next checked
    vector entries;
    frame *top; // the current frame; frames[0] stands for none
    frame *last_frame;
    int64_t fuel; // operations until the pacer next looks
    uint32_t next_serial;
    uint32_t sections; // read sections that are open
    suspects suspects;
    int64_t held_bytes;     // unshared, and the credit
    size_t first_uncounted; // no entry below this is uncounted, counting from 1; or 0 for none
    frame *frames;
    uint32_t unfinished;       // operations that must not be cut short by a failure from outside
    uint32_t oversized_checks; // how many in a row found its arrays too large
    uint32_t checks_until_verified;
    bool finalizing;
    bool overdraft_closed; // the collection after its last overdraft made no room
    bool tables_refused;   // a climb has failed at the limit
    size_t overdrawn;      // bytes taken beyond the hard limit in this section
    size_t array_bytes;    // see arrays.h
    payer payer;
    latch *held_latch;       // to be released if it fails
    slice_clock paced_since; // when paced work last began or went on
    int64_t resumed;         // and when it last went on
    uint64_t births;         // of objects with finalizers
    size_t memory_limit;
    const mutator *lender; // of a fork-join child
    const mutator_host *host;
    void *first_entries[FIRST_ENTRIES];
    frame first_frames[FIRST_FRAMES];
};

_Noreturn void mutator_fail(mutator *self, scy_status reason, const char *detail);

static inline bool mutator_keeps_waiting(mutator *self) {
    return !self->host->keep_waiting || self->host->keep_waiting(self);
}

// For the status of a call that may have waited for memory, once the caller has undone what it
// began. It ends the mutator if a kill cut the wait short.
static inline scy_status mutator_heed_kill(mutator *self, scy_status status) {
    if (UNLIKELY(status == SCY_CANCELLED) && !self->unfinished) mutator_fail(self, status, NULL);
    return status;
}

// Stops the program if a read section is open, or a finalizer is running.
void mutator_forbid_section(const mutator *self, const char *action);

static inline uint32_t mutator_depth(const mutator *self) {
    return self->owner_tag >> TAG_INDEX_SHIFT;
}

static inline uint32_t mutator_level(const mutator *self) {
    return (self->owner_tag & TAG_LEVEL) >> TAG_LEVEL_SHIFT;
}

static inline bool mutator_is_lent(const mutator *self, const object *it) {
    return ((it->tag ^ self->owner_tag) & TAG_LEVEL) && !is_shared(it);
}

// Adds to the current frame an object that the caller has counted, or an uncounted entry. The
// caller has reserved the room.
static inline void mutator_list(mutator *self, void *entry) {
    self->entries.items[self->entries.count++] = entry;
}

scy_status mutator_grow_entries(mutator *self);

// These two may pause, unless a read section is open. The first returns as arrays_grow does.
static inline scy_status mutator_try_reserve_entry(mutator *self) {
    return LIKELY(self->entries.count < self->entries.capacity) ? SCY_OK
                                                                : mutator_grow_entries(self);
}

static inline void mutator_reserve_entry(mutator *self) {
    const scy_status status = mutator_try_reserve_entry(self);
    if (UNLIKELY(status != SCY_OK)) mutator_fail(self, status, NULL);
}

#endif
