#include "collections/map_index.h"

enum {
    KEYS_PER_PAGE = 150, // on average. The fullest have twice that, and still fit USUAL_CELLS.
    SPARE_CELLS = 16,    // so that a nearly empty page is not rebuilt at every few writes
};

static void set_cell(index_page *page, uint32_t at, uint64_t cell) {
    atomic_store_explicit(&page->cells[at], cell, memory_order_release);
}

static bool is_taken(uint64_t cell) { return cell != CELL_EMPTY && cell != CELL_REMOVED; }

// Past three quarters, a probe for an absent key leaves its second cache line.
static bool is_full(const index_page *page) { return page->used >= page->capacity / 4 * 3; }

static size_t fitting_capacity(size_t keys, uint32_t page_count) {
    return page_count > 1 && keys < USUAL_CELLS / 3 * 2 ? USUAL_CELLS : 2 * keys + SPARE_CELLS;
}

// Returns a listed page.
static index_page *new_page(mutator *self, size_t capacity) {
    const size_t header = sizeof(index_page) - sizeof(scy_bytes);
    index_page *page = construct_sequence_or_fail(self, &scy_bytes_type, SCY_SHAPE_BYTES,
                                                  header + capacity * sizeof(uint64_t), NULL);
    page->capacity = (uint32_t)capacity;
    return page;
}

static void add_cell(index_page *page, uint64_t cell) {
    uint32_t at = first_cell(page, (uint32_t)(cell >> 32));
    while (is_taken(cell_at(page, at))) at = next_cell(page, at);
    page->used += cell_at(page, at) == CELL_EMPTY;
    set_cell(page, at, cell);
}

static bool belongs(uint64_t cell, uint32_t index, uint32_t page_count) {
    return is_taken(cell) && page_for((uint32_t)(cell >> 32), page_count) == index;
}

// Makes the page at `index` anew, from those of the source's keys that belong there.
static void build_page(mutator *self, scy_array *root, const index_page *source, uint32_t index,
                       uint32_t page_count) {
    uint32_t keys = 0;
    for (uint32_t at = 0; at < source->capacity; at++)
        keys += belongs(cell_at(source, at), index, page_count);
    index_page *page = new_page(self, fitting_capacity(keys, page_count));
    for (uint32_t at = 0; at < source->capacity; at++)
        if (belongs(cell_at(source, at), index, page_count)) add_cell(page, cell_at(source, at));
    attach(self, peek(&root->items[ROOT_PAGES]), index, page);
}

// If the last step fails, the old page keeps cells that no search there can match.
static void split(mutator *self, const map_head *map, scy_array *root) {
    const uint32_t count = page_count_of(root), old = count - (1U << (31 - __builtin_clz(count)));
    reserve_slot(self, map, root, ROOT_PAGES, count);
    build_page(self, root, page_at(root, old), count, count + 1);
    atomic_store_explicit(&state_of(root)->page_count, count + 1, memory_order_release);
    build_page(self, root, page_at(root, old), old, count + 1);
}

void index_create(mutator *self, const map_head *map, scy_array *root, uint32_t keys) {
    scy_array *pages = reserve_slot(self, map, root, ROOT_PAGES, 0);
    attach(self, pages, 0, new_page(self, fitting_capacity(keys, 1)));
    atomic_init(&state_of(root)->page_count, 1);
}

static bool is_crowded(const map_head *map, const scy_array *root) {
    return count_of(map) > (size_t)page_count_of(root) * KEYS_PER_PAGE;
}

bool index_has_room(const map_head *map, const scy_array *root, uint32_t hash) {
    return !is_crowded(map, root) && !is_full(page_with(root, hash));
}

void index_reserve(mutator *self, const map_head *map, scy_array *root, uint32_t hash) {
    if (is_crowded(map, root)) split(self, map, root);
    const uint32_t count = page_count_of(root), index = page_for(hash, count);
    const index_page *page = page_at(root, index);
    if (is_full(page)) build_page(self, root, page, index, count);
}

static uint64_t cell_for(uint32_t hash, entry_number number) {
    return (uint64_t)hash << 32 | number;
}

void index_add(scy_array *root, uint32_t hash, entry_number number) {
    add_cell(page_with(root, hash), cell_for(hash, number));
}

void index_remove(scy_array *root, uint32_t hash, entry_number number) {
    index_page *page = page_with(root, hash);
    uint32_t at = first_cell(page, hash);
    while (cell_at(page, at) != cell_for(hash, number)) at = next_cell(page, at);
    const bool ends_a_run = cell_at(page, next_cell(page, at)) == CELL_EMPTY;
    page->used -= ends_a_run;
    set_cell(page, at, ends_a_run ? CELL_EMPTY : CELL_REMOVED);
}
