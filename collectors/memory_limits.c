#include "collectors/memory_limits.h"

#include "collectors/full.h"
#include "collectors/pacer.h"
#include "collectors/scan.h"

#include <scythe/objects.h>

enum {
    CREDIT = 16 * 1024,
    MOST_OVERDRAFTS = 16,
    RESERVE_SHARE = 16, // this part of the hard limit is only for mutators that hold less than it
};

size_t limits_used_bytes(const collector *gc) {
    int64_t bytes = (int64_t)atomic_load_explicit(&gc->heap.huge_bytes, memory_order_relaxed);
    for (const station *at = gc->stations, *end = stations_end(gc); at < end; at++)
        bytes += atomic_load_explicit(&at->cache.taken_bytes, memory_order_relaxed) +
                 (int64_t)atomic_load_explicit(&at->external_bytes, memory_order_relaxed);
    return bytes > 0 ? (size_t)bytes : 0;
}

static bool fits_own_limit(const mutator *self, size_t size) {
    return !self->memory_limit || mutator_held_bytes(self) + size <= self->memory_limit;
}

// The reserve lets a runaway mutator hit the limit before its modest neighbours do.
static bool fits_runtime(const mutator *self, size_t size) {
    collector *gc = self->station->collector;
    const size_t soft = collector_setting(&gc->soft_limit),
                 hard = collector_setting(&gc->hard_limit);
    const size_t wanted = soft || hard ? limits_used_bytes(gc) + size : 0,
                 reserve = hard / RESERVE_SHARE;
    const bool pressing = (soft && wanted > soft) || (hard && wanted > hard - 4 * reserve);
    if (pressing != limits_are_pressing(gc))
        atomic_store_explicit(&gc->pressing, pressing, memory_order_relaxed);
    return !hard || wanted <= (mutator_held_bytes(self) + size > reserve ? hard - reserve : hard);
}

scy_status limits_admit(mutator *self, size_t size) {
    if (!fits_own_limit(self, size)) scan_private_cycles(self);
    if (!fits_own_limit(self, size)) return SCY_OVER_LIMIT;
    if (fits_runtime(self, size)) return SCY_OK;
    // A section would hold up the collection, so the verdict waits until it has ended.
    if (self->sections) {
        self->fuel = 0;
        return size <= CREDIT && self->overdrawn++ < MOST_OVERDRAFTS ? SCY_OK : SCY_OVER_LIMIT;
    }
    if (size < collector_setting(&self->station->collector->hard_limit)) collect_fully(self);
    heap_cache_flush(&self->station->cache);
    return fits_runtime(self, size) ? SCY_OK : SCY_OVER_LIMIT;
}

void limits_settle_overdraft(mutator *self) {
    if (self->unfinished) return;
    self->overdrawn = 0;
    if (limits_admit(self, 0) != SCY_OK) mutator_fail(self, SCY_OVER_LIMIT, NULL);
}

scy_status limits_renew_credit(mutator *self, size_t size) {
    self->credit += (int64_t)size;
    pacer_check_allocating(self);
    const scy_status status = limits_admit(self, size);
    if (status != SCY_OK) return status;
    self->held_bytes += CREDIT - self->credit + (int64_t)size;
    self->credit = CREDIT;
    return SCY_OK;
}

scy_status limits_set_external(mutator *self, object *finalized, size_t bytes) {
    if (!finalized->kind->finalize) return SCY_INVALID_TYPE;
    if (bytes > SCY_MAX_OBJECT_SIZE) return SCY_TOO_LARGE;
    if (mutator_is_lent(self, finalized)) return SCY_BORROWED;
    const size_t old =
        atomic_exchange_explicit(external_bytes_of(finalized), bytes, memory_order_relaxed);
    counter_add(&self->station->external_bytes, bytes - old);
    if (!is_shared(finalized)) self->held_bytes += (int64_t)bytes - (int64_t)old;
    if (bytes <= old) return SCY_OK;
    if (is_shared(finalized))
        pacer_charge(self->station, bytes - old);
    else if (!is_owned(finalized))
        self->suspects.debt += bytes - old;
    pacer_check(self);
    return limits_admit(self, 0);
}
