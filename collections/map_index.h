// The index of a large map: linear hashing (Litwin) over pages, and linear probing within each.
// A page is rebuilt alone when it fills, and the index grows by splitting one page. So no write
// works on more than a few hundred keys.
//
// A rebuilt page replaces the old one, which never changes again. A split puts the new page in
// place, then raises the count of pages, and only then takes the keys out of the old page. So a
// reader's page is good if the count is the same after it has been loaded as before.
//
// Within a page a cell never moves, and is emptied only if the next one is empty. So no probe is
// cut short of a key that stays.
#ifndef SCYTHE_COLLECTIONS_MAP_INDEX_H
#define SCYTHE_COLLECTIONS_MAP_INDEX_H

#include "collections/map_layout.h"

// A cell has a hash in its high half, and an entry's number in the low. No number has offset 0.
enum { CELL_EMPTY, CELL_REMOVED = 1 << OFFSET_BITS };

// Nearly every page of an index that has several is of this capacity, which fills 4 KiB.
enum { USUAL_CELLS = 507 };

// The layout of a scy_bytes.
typedef struct __attribute__((may_alias)) index_page {
    size_t bytes;
    uint32_t capacity;
    uint32_t used; // cells that are not empty: always fewer than all
    _Atomic uint64_t cells[];
} index_page;

// The hash's low bits choose the page, and its high bits the cell.
ALWAYS_INLINE uint32_t page_for(uint32_t hash, uint32_t page_count) {
    const uint32_t mask = UINT32_MAX >> __builtin_clz(page_count);
    return (hash & mask) < page_count ? hash & mask : hash & mask >> 1;
}

ALWAYS_INLINE uint32_t first_cell(const index_page *page, uint32_t hash) {
    return (uint32_t)((uint64_t)hash * page->capacity >> 32);
}

ALWAYS_INLINE uint32_t next_cell(const index_page *page, uint32_t at) {
    return at + 1 < page->capacity ? at + 1 : 0;
}

// Acquire pairs with set_cell, which comes after the entry's record is written.
ALWAYS_INLINE uint64_t cell_at(const index_page *page, uint32_t at) {
    return atomic_load_explicit(&page->cells[at], memory_order_acquire);
}

// Acquire pairs with the store in split.
ALWAYS_INLINE uint32_t page_count_of(const scy_array *root) {
    return atomic_load_explicit(&state_of(root)->page_count, memory_order_acquire);
}

ALWAYS_INLINE index_page *page_at(const scy_array *root, uint32_t index) {
    const scy_array *pages = peek(&root->items[ROOT_PAGES]);
    return peek(&pages->items[index]);
}

ALWAYS_INLINE index_page *page_with(const scy_array *root, uint32_t hash) {
    for (;;) {
        const uint32_t count = page_count_of(root);
        index_page *page = page_at(root, page_for(hash, count));
        if (LIKELY(page_count_of(root) == count)) return page;
    }
}

// The entry that it finds may not be live. Where a cell or a record lies depends on a size, which
// is itself seldom in the cache. The prefetches guess it, so that the two misses overlap.
ALWAYS_INLINE entry index_find(const scy_array *root, const map_key *key) {
    const index_page *page = page_with(root, key->hash);
    prefetch_at(page->cells, ((uint64_t)key->hash * USUAL_CELLS >> 32) * sizeof(uint64_t));
    for (uint32_t at = first_cell(page, key->hash);; at = next_cell(page, at)) {
        const uint64_t cell = cell_at(page, at);
        if (cell == CELL_EMPTY) return (entry){0};
        if (cell >> 32 != key->hash || cell == CELL_REMOVED) continue;
        const entry found = entry_at(root, (entry_number)cell);
        prefetch_entry(found);
        if (LIKELY(has_key(found, key))) return found;
    }
}

// The rest is for the one writer. Only what takes a mutator can fail.

// Gives a new root an empty index, with room for that many keys.
void index_create(mutator *self, const map_head *map, scy_array *root, uint32_t keys);

// Whether index_reserve would do nothing.
bool index_has_room(const map_head *map, const scy_array *root, uint32_t hash);

// Makes room for a key with that hash.
void index_reserve(mutator *self, const map_head *map, scy_array *root, uint32_t hash);

void index_add(scy_array *root, uint32_t hash, entry_number number);
void index_remove(scy_array *root, uint32_t hash, entry_number number);

#endif
