// Who is refused at the runtime's limit. A process must leave a *margin* of it free, which depends
// on how much it has grown since memory became tight, counting what it has shared and sent. So the
// process that is filling the heap meets its limit first, and the others go on in its margin.
//
// The margin follows the square root of the growth: the whole reserve for one process that has
// taken the last quarter of the limit, and still a tenth of it if a hundred have done so together.
#include "collectors/pacing/limits.h"

#include "collectors/moving/moving.h"
#include "collectors/pacing/full_collection.h"
#include "collectors/pacing/pacer.h"
#include "collectors/pacing/tidy.h"
#include "collectors/state/arrays.h"
#include "collectors/state/debt.h"
#include "collectors/tables/attribution.h"

#include <scythe/objects.h>

enum {
    CREDIT = 16 * 1024,  // a few hundred small objects, so that a check is lost in their cost
    TIGHT_SHARE = 4,     // memory is tight in this last part of the hard limit
    STEADY_DIVISOR = 16, // of the growth of a process that is below its own peak
    // A read section may overdraw by this part of the limit, which leaves half the reserve.
    OVERDRAFT_SHARE = 2 * RESERVE_SHARE,
    LEAST_OVERDRAFT = 16 * CREDIT, // room for a map's write under a tiny limit
};

static size_t own_bytes(const mutator *self) {
    return mutator_held_bytes(self) + self->array_bytes;
}

static bool fits_own_limit(const mutator *self, size_t size) {
    return !self->memory_limit || own_bytes(self) + size <= self->memory_limit;
}

bool limits_rule_out(const mutator *self, size_t size) {
    const size_t hard = collector_setting(&self->station->collector->hard_limit);
    return (hard && size >= hard) || (self->memory_limit && size > self->memory_limit);
}

static bool is_tight(size_t hard, size_t wanted) { return wanted > hard - hard / TIGHT_SHARE; }

// In integers, since floating-point arithmetic would raise the caller's flags, or trap.
static bool leaves_margin(size_t hard, size_t wanted, size_t growth) {
    if (wanted > hard) return false;
    const __uint128_t room = (__uint128_t)(hard - wanted) * RESERVE_SHARE;
    return room >= hard || room * room / TIGHT_SHARE >= (__uint128_t)growth * hard;
}

// `share` is all that the payer would be responsible for.
static bool fits_share(payer *who, size_t hard, size_t wanted, size_t share) {
    if (!is_tight(hard, wanted)) {
        who->base = who->peak = share;
        return true;
    }
    if (share < who->base) who->base = share;
    const size_t growth = (share - who->base) / (share > who->peak ? 1 : STEADY_DIVISOR);
    if (!leaves_margin(hard, wanted, growth)) return false;
    if (share > who->peak) who->peak = share;
    return true;
}

static bool fits_payer(collector *gc, payer *who, size_t held, size_t size) {
    const size_t soft = collector_setting(&gc->soft_limit),
                 hard = collector_setting(&gc->hard_limit);
    const size_t wanted = soft || hard ? limits_used_bytes(gc) + size : 0;
    const bool pressing = (soft && wanted > soft) || (hard && is_tight(hard, wanted));
    if (pressing != limits_are_pressing(gc))
        atomic_store_explicit(&gc->pressing, pressing, memory_order_relaxed);
    return !hard || fits_share(who, hard, wanted, held + attributed_bytes(gc, who->id) + size);
}

static bool fits_runtime(mutator *self, size_t size) {
    const bool fits = fits_payer(self->station->collector, &self->payer, own_bytes(self), size);
    if (fits) self->overdraft_closed = false;
    return fits;
}

bool limits_have_room_for_threads(collector *gc, size_t size) {
    return fits_payer(gc, &(payer){.id = PAYER_THREADS}, 0, size);
}

static bool can_collect(const mutator *self) { return !self->sections && !self->finalizing; }

// A section would hold up the collection, so that waits until it has ended. If it doesn't help, the
// next section gets no overdraft.
static bool overdraw(mutator *self, size_t size) {
    const collector *gc = self->station->collector;
    const size_t hard = collector_setting(&gc->hard_limit), share = hard / OVERDRAFT_SHARE,
                 most = share > LEAST_OVERDRAFT ? share : LEAST_OVERDRAFT;
    const size_t drawn = self->overdrawn + (size > CREDIT ? size : CREDIT);
    const bool allowed =
        !self->overdraft_closed && drawn <= most && limits_used_bytes(gc) + size <= hard + most;
    self->overdrawn = allowed ? drawn : most;
    self->fuel = 0;
    return allowed;
}

// Whether there is room for `size` now. For SIZE_MAX there never is.
static bool has_made_room(mutator *self, size_t size) {
    heap_cache_flush(&self->station->cache);
    return size != SIZE_MAX && fits_runtime(self, size);
}

// The cheap steps come first. Those that have nothing to find cost next to nothing, so a program
// that is refused again and again doesn't mark its heap each time.
static bool make_room(mutator *self, size_t size) {
    mutator_tidy(self);
    collect_counted(self);
    if (has_made_room(self, size)) return true;
    collect_if_needed(self);
    if (has_made_room(self, size)) return true;
    space_hasten(self);
    if (!self->host->ask_others || !self->host->ask_others(self)) return false;
    collect_if_needed(self);
    return has_made_room(self, size);
}

scy_status limits_admit_to_runtime(mutator *self, size_t size) {
    if (fits_runtime(self, size)) return SCY_OK;
    if (!can_collect(self)) return overdraw(self, size) ? SCY_OK : SCY_OVER_LIMIT;
    if (size >= collector_setting(&self->station->collector->hard_limit))
        return fits_runtime(self, size) ? SCY_OK : SCY_OVER_LIMIT; // the limit may have been lifted
    if (make_room(self, size)) return SCY_OK;
    return mutator_keeps_waiting(self) ? SCY_OVER_LIMIT : SCY_CANCELLED;
}

scy_status limits_admit(mutator *self, size_t size) {
    arrays_recount(self);
    if (!fits_own_limit(self, size) && !self->finalizing) mutator_tidy(self);
    return fits_own_limit(self, size) ? limits_admit_to_runtime(self, size) : SCY_OVER_LIMIT;
}

bool limits_admit_tables(mutator *self) {
    if (fits_runtime(self, CREDIT) || (!can_collect(self) && overdraw(self, CREDIT))) return true;
    self->tables_refused = true;
    return false;
}

void limits_settle_overdraft(mutator *self) {
    self->overdrawn = 0;
    self->overdraft_closed = limits_admit_to_runtime(self, CREDIT) != SCY_OK;
}

bool limits_collect_all(mutator *self) {
    if (self->finalizing) return false;
    if (self->sections)
        mutator_tidy(self);
    else
        make_room(self, SIZE_MAX);
    return true;
}

void limits_release_unused(station *at) {
    heap_cache_flush(&at->cache);
    heap_release_unused(&at->collector->heap);
}

bool limits_recover(mutator *self) {
    if (!limits_collect_all(self)) return false;
    limits_release_unused(self->station);
    return true;
}

// The heap would rather reuse what has been freed, and gives that back by itself if it must.
void *limits_take_block_slowly(mutator *self, size_class which, size_t size) {
    return limits_collect_all(self) ? heap_allocate(&self->station->cache, which, size) : NULL;
}

scy_status limits_renew_credit(mutator *self, size_t size) {
    if (self->credit >= 0 && self->sections) return SCY_OK; // it is only overdue, and can't pause
    self->credit += (int64_t)size;
    pacer_check_allocating(self);
    const scy_status status = limits_admit(self, size);
    if (status != SCY_OK) return mutator_heed_kill(self, status);
    self->held_bytes += CREDIT - self->credit + (int64_t)size;
    self->credit = CREDIT;
    return SCY_OK;
}

static void charge_external(mutator *self, object *finalized, size_t added) {
    if (!is_shared(finalized)) {
        if (!is_owned(finalized)) self->suspects.debt += added;
        return;
    }
    pacer_charge(self->station, added);
    if (collector_setting(&self->station->collector->hard_limit))
        attribution_add_object(self, finalized, added);
}

scy_status limits_set_external(mutator *self, object *finalized, size_t bytes) {
    if (!finalized->kind->finalize) return SCY_INVALID_TYPE;
    if (bytes > SCY_MAX_OBJECT_SIZE) return SCY_TOO_LARGE;
    if (mutator_is_lent(self, finalized)) return SCY_BORROWED;
    const size_t old =
        atomic_exchange_explicit(external_bytes_of(finalized), bytes, memory_order_relaxed);
    limits_count(self->station, (int64_t)bytes - (int64_t)old);
    if (!is_shared(finalized)) self->held_bytes += (int64_t)bytes - (int64_t)old;
    if (bytes <= old) return SCY_OK;
    charge_external(self, finalized, bytes - old);
    pacer_check(self);
    return mutator_heed_kill(self, limits_admit(self, 0));
}
