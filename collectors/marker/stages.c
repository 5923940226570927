#include "collectors/marker/stages.h"

#include "runtime/os/os.h"

enum { CHUNK_STRIPS = 127 }; // so that a chunk is 4 KiB

typedef struct strip_chunk {
    struct strip_chunk *next;
    size_t used;
    strip strips[CHUNK_STRIPS];
} strip_chunk;

typedef struct group_strips {
    _Atomic(strip *) first;
    atomic_bool has_finalizers;
} group_strips;

void stages_begin(stages *all, group_id group_count) {
    if (group_count > TABLE_LAST_GROUP) group_count = TABLE_LAST_GROUP;
    all->groups = os_allocate(group_count * sizeof *all->groups);
    all->group_count = all->groups ? group_count : 0;
    atomic_store_explicit(&all->incomplete, false, memory_order_relaxed);
}

void stages_end(stages *all) {
    os_free(all->groups);
    all->groups = NULL;
}

void strip_store_clear(strip_store *store) {
    for (strip_chunk *at = store->chunks, *next; at; at = next) {
        next = at->next;
        os_free(at);
    }
    *store = (strip_store){0};
}

static strip *new_strip(strip_store *store) {
    if (!store->chunks || store->chunks->used == CHUNK_STRIPS) {
        strip_chunk *added = os_allocate(sizeof *added);
        if (!added) return NULL;
        added->next = store->chunks;
        store->chunks = added;
    }
    return &store->chunks->strips[store->chunks->used++];
}

// Lists are read only in later phases, and the end of a phase orders that.
static strip *find_strip(stages *all, strip_store *store, group_id group, table *first) {
    const size_t index = group % RECENT_STRIPS;
    strip *found = store->recent[index];
    if (found && found->first == first && store->recent_groups[index] == group) return found;
    found = group < all->group_count ? new_strip(store) : NULL;
    if (!found) return NULL;
    found->first = first;
    found->next = atomic_exchange_explicit(&all->groups[group].first, found, memory_order_relaxed);
    store->recent[index] = found;
    store->recent_groups[index] = group;
    return found;
}

void stages_note(stages *all, strip_store *store, table *whitened, uint64_t word) {
    if (atomic_load_explicit(&all->incomplete, memory_order_relaxed)) return;
    const size_t index = (uintptr_t)whitened / sizeof(table) % STRIP_TABLES;
    const group_id group = table_group(whitened);
    strip *home = find_strip(all, store, group, whitened - index);
    if (!home) {
        atomic_store_explicit(&all->incomplete, true, memory_order_relaxed);
        return;
    }
    home->members |= (uint64_t)1 << index;
    home->roots |= (uint64_t)(outer_of(word) > 0) << index;
    if (word & WORD_FINALIZER)
        atomic_store_explicit(&all->groups[group].has_finalizers, true, memory_order_relaxed);
}

static const group_strips *group_of_rank(const stages *all, stage_rank rank) {
    return &all->groups[rank == rank_of(GROUP_OPEN) ? GROUP_OPEN : rank];
}

static const strip *strips_of_rank(const stages *all, stage_rank rank) {
    return atomic_load_explicit(&group_of_rank(all, rank)->first, memory_order_relaxed);
}

bool stages_choose_next(stages *all) {
    const stage_rank above = all->rank < all->group_count ? all->rank : all->group_count;
    for (stage_rank rank = above; rank-- > GROUP_FIRST_CLOSED;) {
        if (!strips_of_rank(all, rank)) continue;
        all->rank = rank;
        return true;
    }
    return false;
}

void stages_choose_first(stages *all) {
    if (!all->groups || atomic_load_explicit(&all->incomplete, memory_order_relaxed)) {
        all->rank = 0;
        return;
    }
    all->rank = rank_of(GROUP_OPEN);
    if (!strips_of_rank(all, all->rank)) stages_choose_next(all);
}

const strip *stages_strips(const stages *all) { return strips_of_rank(all, all->rank); }

bool stages_have_finalizers(const stages *all) {
    return !all->rank || atomic_load_explicit(&group_of_rank(all, all->rank)->has_finalizers,
                                              memory_order_relaxed);
}
