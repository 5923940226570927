#include "collectors/counting/counting.h"
#include "collectors/marker/marker.h"
#include "collectors/state/slice.h"
#include "collectors/verifier/tally.h"
#include "collectors/verifier/verify.h"

enum {
    ATTEMPTS = 3,                // a busy program has no quiet moment to wait for
    NAP = 100 * SCY_MICROSECOND, // a few slices
};

static bool has_releases_waiting(const collector *gc) {
    for (const station *at = gc->stations; at < stations_end(gc); at++)
        if (ring_length(at->deferred)) return true;
    return inbox_length(&gc->sealed) || inbox_length(&gc->cascades);
}

// Returns 0 if some change to tracked objects may be half done. Otherwise it returns a number that
// is the same later only if none has been begun since.
static uint64_t quiet_stamp(const station *own) {
    const collector *gc = own->collector;
    uint64_t stamp = 1 + atomic_load(&gc->activations);
    for (const station *at = gc->stations; at < stations_end(gc); at++) {
        const uint64_t slices = atomic_load(&at->slices);
        if (slices % 2 || (at != own && atomic_load(&at->active))) return 0;
        stamp += slices;
    }
    return atomic_load(&gc->paused_work) || has_releases_waiting(gc) ||
                   marker_phase_of(gc->marker) != MARKER_IDLE
               ? 0
               : stamp;
}

static bool claim_all(const collector *gc, vector *claimed) {
    table_cursor cursor = {0};
    for (table *it; (it = table_next(gc, &cursor));) {
        uint64_t word = atomic_load(&it->word);
        if (!(word & WORD_LIVE)) continue;
        if (!vector_reserve(claimed, 1) || (word & WORD_CLAIMED) ||
            !atomic_compare_exchange_strong(&it->word, &word, word | WORD_CLAIMED))
            return false;
        vector_push(claimed, it);
    }
    return true;
}

static size_t edges_between(const object *holder, const object *target) {
    size_t count = 0;
    FOR_EACH_TARGET (member, holder) count += member == target;
    return count;
}

// Returns the problem, or NULL. Every live table is in `edges`, with `extra` set.
static const char *check_table(const station *at, table *it, tally *edges) {
    const uint64_t word = atomic_load(&it->word);
    if (table_of(at, table_object(it)) != it) return "an object with another's table";
    if (colour_of(word) != BLACK && colour_of(word) != WHITE)
        return "a gray object outside a marker cycle";
    if (inner_of(word) != tally_at(edges, it)->count) return "an inner count that is not the edges";
    table_id holders[REFERRERS_LIMIT];
    const int32_t count = referrers_read(&it->referrers, holders);
    for (int32_t i = 0; i < count; i++) {
        size_t entries = 0;
        for (int32_t k = 0; k < count; k++) entries += holders[k].value == holders[i].value;
        const table *holder = table_at(at->collector, holders[i]);
        if (!tally_at(edges, holder)->extra ||
            edges_between(table_object(holder), table_object(it)) < entries)
            return "a referrer table with a stale entry";
    }
    return NULL;
}

// The claims and the section make the walk safe, even if its findings turn out not to count.
static bool try_verify(mutator *self, uint64_t stamp) {
    station *at = self->station;
    vector claimed = {0};
    tally edges = {0};
    const bool whole = claim_all(at->collector, &claimed);
    epoch_enter(at->reader);
    for (size_t i = 0; whole && i < claimed.count; i++) {
        const object *holder = table_object(claimed.items[i]);
        tally_at(&edges, claimed.items[i])->extra = true;
        FOR_EACH_TARGET (member, holder)
            if (is_inner_edge(holder, member)) tally_at(&edges, table_of(at, member))->count++;
    }
    for (size_t i = 0; whole && i < claimed.count; i++) {
        table *it = claimed.items[i];
        const char *problem = check_table(at, it, &edges);
        if (problem && !edges.incomplete && quiet_stamp(at) == stamp)
            verify_fail(table_object(it), problem);
    }
    epoch_leave(at->reader);
    const bool counted = whole && !edges.incomplete && quiet_stamp(at) == stamp;
    cascade run = cascade_for(self);
    for (size_t i = 0; i < claimed.count; i++)
        if (table_unclaim(at, claimed.items[i])) cascade_add_table(&run, claimed.items[i]);
    tally_destroy(&edges);
    vector_destroy(&claimed);
    cascade_finish(&run);
    return counted;
}

void verify_shared(mutator *self) {
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        const uint64_t stamp = quiet_stamp(self->station);
        if (stamp && try_verify(self, stamp)) {
            counter_add(&self->station->counters.verifications, 1);
            return;
        }
        self->host->pause(self, NAP);
    }
}
