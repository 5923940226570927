#include "collectors/tables/attribution.h"

#include "collectors/state/slice.h"
#include "collectors/tables/weak_index.h"
#include "runtime/os/os.h"

enum {
    SAMPLES_PER_LIMIT = 2048,  // enough to tell 1% of the limit from nothing
    LEAST_INTERVAL = 8 * 1024, // a sample costs about as much as making a few small objects
    BUCKET_BITS = 10,
};

// A sample, whose key is an address, or a payer's total, whose key is its id.
typedef struct entry {
    struct entry *next;
    uint64_t key;
    size_t bytes;
    payer_id payer;
    scy_weak cell;
} entry;

typedef struct bucket {
    latch latch;
    entry *first;
} bucket;

struct attribution {
    bucket samples[1 << BUCKET_BITS], totals[1 << BUCKET_BITS];
};

attribution *attribution_create(void) { return os_allocate(sizeof(attribution)); }

static void free_chain(entry *first) {
    for (entry *next; first; first = next) {
        next = first->next;
        os_free(first);
    }
}

void attribution_destroy(attribution *all) {
    for (size_t i = 0; all && i < 1 << BUCKET_BITS; i++) {
        free_chain(all->samples[i].first);
        free_chain(all->totals[i].first);
    }
    os_free(all);
}

static bucket *lock_bucket(bucket *buckets, uint64_t key) {
    bucket *home = &buckets[key * 0x9E3779B97F4A7C15U >> (64 - BUCKET_BITS)];
    latch_take(&home->latch);
    return home;
}

// Returns what points at the key's entry, or the end of its chain.
static entry **link_to(bucket *home, uint64_t key) {
    entry **link = &home->first;
    while (*link && (*link)->key != key) link = &(*link)->next;
    return link;
}

// Returns the key's entry, which `spare` becomes if there was none.
static entry *add_bytes(bucket *buckets, entry *spare) {
    bucket *home = lock_bucket(buckets, spare->key);
    entry **link = link_to(home, spare->key);
    if (*link)
        (*link)->bytes += spare->bytes;
    else
        *link = spare;
    entry *found = *link;
    latch_release(&home->latch);
    return found;
}

size_t attributed_bytes(const collector *gc, payer_id payer) {
    bucket *home = lock_bucket(gc->attribution->totals, payer.value);
    const entry *total = *link_to(home, payer.value);
    const size_t bytes = total ? total->bytes : 0;
    latch_release(&home->latch);
    return bytes;
}

// A thing that is sampled again stays with its first payer.
bool attribution_add(const collector *gc, payer_id payer, const void *thing, size_t bytes) {
    entry *sample = os_allocate(sizeof *sample), *total = os_allocate(sizeof *total);
    if (!sample || !total) {
        os_free(sample);
        os_free(total);
        return false;
    }
    *sample = (entry){.key = (uintptr_t)thing, .bytes = bytes, .payer = payer};
    const entry *kept = add_bytes(gc->attribution->samples, sample);
    *total = (entry){.key = kept->payer.value, .bytes = bytes};
    if (kept != sample) os_free(sample);
    if (add_bytes(gc->attribution->totals, total) != total) os_free(total);
    return true;
}

static void subtract(const collector *gc, const entry *sample) {
    bucket *home = lock_bucket(gc->attribution->totals, sample->payer.value);
    entry **link = link_to(home, sample->payer.value), *total = *link;
    if (!total) __builtin_unreachable(); // it lasts as long as any of its samples
    total->bytes -= sample->bytes;
    const bool settled = total->bytes == 0;
    if (settled) *link = total->next;
    latch_release(&home->latch);
    if (settled) os_free(total);
}

static entry *take_sample(const collector *gc, const void *thing) {
    bucket *home = lock_bucket(gc->attribution->samples, (uintptr_t)thing);
    entry **link = link_to(home, (uintptr_t)thing), *sample = *link;
    if (sample) *link = sample->next;
    latch_release(&home->latch);
    return sample;
}

bool attribution_move(const collector *gc, const void *from, const void *to) {
    entry *sample = take_sample(gc, from);
    if (!sample) return false;
    sample->key = (uintptr_t)to;
    sample->next = NULL;
    add_bytes(gc->attribution->samples, sample);
    return true;
}

void attribution_remove(const collector *gc, const void *thing) {
    entry *sample = take_sample(gc, thing);
    if (!sample) return;
    subtract(gc, sample);
    os_free(sample);
}

scy_weak *attribution_cell_of(const collector *gc, const object *sample) {
    bucket *home = lock_bucket(gc->attribution->samples, (uintptr_t)sample);
    entry *found = *link_to(home, (uintptr_t)sample);
    latch_release(&home->latch);
    return found ? &found->cell : NULL;
}

// Intervals vary, or a program that keeps every second thing could fall between the samples.
static size_t vary(station *at, size_t interval) {
    const uint64_t state =
        CONFINED_LOAD(at->sampling.random) * 6364136223846793005U + 1442695040888963407U;
    CONFINED_STORE(at->sampling.random, state);
    return interval / 2 + (state >> 24) % interval;
}

size_t attribution_count_down(station *at, int64_t *countdown, size_t size) {
    *countdown -= (int64_t)size;
    if (*countdown >= 0) return 0;
    const size_t share = collector_setting(&at->collector->hard_limit) / SAMPLES_PER_LIMIT,
                 interval = share > LEAST_INTERVAL ? share : LEAST_INTERVAL;
    const size_t skipped = (size_t) - *countdown / interval * interval;
    *countdown += (int64_t)(skipped + vary(at, interval));
    return skipped + interval;
}

void attribution_add_object(mutator *self, object *shared, size_t size) {
    station *at = self->station;
    int64_t countdown = CONFINED_LOAD(at->sampling.until_object);
    const size_t bytes = attribution_count_down(at, &countdown, size);
    CONFINED_STORE(at->sampling.until_object, countdown);
    if (bytes && attribution_add(at->collector, self->payer.id, shared, bytes))
        weak_flag_target(at, shared);
}

void attribution_add_objects(mutator *self, const vector *shared, size_t bytes) {
    const int64_t left = CONFINED_LOAD(self->station->sampling.until_object) - (int64_t)bytes;
    if (left >= 0) {
        CONFINED_STORE(self->station->sampling.until_object, left);
        return;
    }
    pace work = {0};
    for (size_t i = 0; i < shared->count; i++, pace_step(self, &work, 1)) {
        object *it = shared->items[i];
        attribution_add_object(self, it, object_weight(it) + (is_tracked(it) ? sizeof(table) : 0));
    }
}
