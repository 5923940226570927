#include "collectors/tables/weak_index.h"

#include "collectors/state/usage.h"
#include "collectors/tables/attribution.h"
#include "runtime/os/os.h"

enum { SHARD_BITS = 5, SHARDS = 1 << SHARD_BITS };

// A shard grows or shrinks fourfold, to half a cell for each bucket.
enum { RESIZE_FACTOR = 4, SPARSE_BUCKETS_PER_CELL = 8, LEAST_TO_SHRINK = 64 };

typedef struct shard {
    _Alignas(CACHE_LINE) latch latch;
    size_t count, mask;
    scy_weak **buckets; // NULL while `only` will do
    scy_weak *only;
} shard;

struct weak_index {
    shard shards[SHARDS];
};

weak_index *weak_index_create(void) { return os_allocate(sizeof(weak_index)); }

void weak_index_destroy(weak_index *index) {
    for (size_t i = 0; index && i < SHARDS; i++) os_free(index->shards[i].buckets);
    os_free(index);
}

static uint64_t hash_of(const object *target) {
    return (uintptr_t)target * 0x9E3779B97F4A7C15U >> 24;
}

static shard *lock_shard(const station *at, const object *target) {
    shard *home = &at->collector->weak->shards[hash_of(target) % SHARDS];
    latch_take(&home->latch);
    return home;
}

// Returns what points at the target's cell, or the end of its chain.
static scy_weak **link_to(shard *home, const object *target) {
    scy_weak **link =
        home->buckets ? &home->buckets[hash_of(target) >> SHARD_BITS & home->mask] : &home->only;
    while (*link && (*link)->indexed != target) link = &(*link)->next;
    return link;
}

// With no memory, the chains just stay as they are.
static void rehash(station *at, shard *home, size_t size) {
    const size_t old_size = home->mask + 1;
    scy_weak **old = home->buckets, **buckets = os_allocate(size * sizeof(scy_weak *));
    if (!buckets) return;
    limits_count(at, ((int64_t)size - (int64_t)(old ? old_size : 0)) * (int64_t)sizeof(scy_weak *));
    home->buckets = buckets;
    home->mask = size - 1;
    for (size_t i = 0; i < old_size; i++) {
        for (scy_weak *cell = old ? old[i] : home->only, *next; cell; cell = next) {
            next = cell->next;
            cell->next = NULL;
            *link_to(home, cell->indexed) = cell;
        }
    }
    os_free(old);
}

void weak_flag_target(const station *at, object *target) {
    if (is_tracked(target))
        atomic_fetch_or(&table_of(at, target)->identity, IDENTITY_WEAK);
    else
        atomic_fetch_or(&target->shared_count, COUNT_WEAK);
}

scy_weak *weak_find_or_add(station *at, object *target, scy_weak *spare) {
    shard *home = lock_shard(at, target);
    scy_weak **link = link_to(home, target), *cell = *link;
    if (!cell) {
        *(cell = *link = spare) = (scy_weak){.target = target, .indexed = target};
        retain_shared(at, object_of(cell));
        weak_flag_target(at, target);
        if (++home->count > 2 * (home->mask + 1))
            rehash(at, home, RESIZE_FACTOR * (home->mask + 1));
    }
    retain_shared(at, object_of(cell));
    latch_release(&home->latch);
    return cell;
}

scy_weak *weak_find(const station *at, const object *target) {
    shard *home = lock_shard(at, target);
    scy_weak *cell = *link_to(home, target);
    latch_release(&home->latch);
    return cell ? cell : attribution_cell_of(at->collector, target);
}

// Returns NULL if the object was flagged only as a sample.
static object *empty_cell(station *at, const object *dead) {
    attribution_remove(at->collector, dead);
    shard *home = lock_shard(at, dead);
    scy_weak **link = link_to(home, dead), *cell = *link;
    if (cell) {
        *link = cell->next;
        home->count--;
    }
    const size_t size = home->mask + 1;
    if (size >= LEAST_TO_SHRINK && home->count < size / SPARSE_BUCKETS_PER_CELL)
        rehash(at, home, size / RESIZE_FACTOR);
    latch_release(&home->latch);
    if (!cell) return NULL;

    latch_take(&cell->latch);
    cell->target = NULL;
    latch_release(&cell->latch);
    return object_of(cell);
}

// Dropping the index's count can kill the cell, which may be a target in its turn.
void weak_clear(station *at, const object *dead) {
    for (object *cell = empty_cell(at, dead), *next; cell; cell = next) {
        const uint32_t count =
            atomic_fetch_sub_explicit(&cell->shared_count, 1, memory_order_acq_rel);
        if ((count & COUNTER_LIMIT) != 1) break;
        next = count & COUNT_WEAK ? empty_cell(at, cell) : NULL;
        free_block(at, cell, NULL); // it has no members
        counter_add(&at->counters.freed_by_counter, 1);
    }
}
