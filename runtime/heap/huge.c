// Blocks too large for a page. Each is a run of system pages, with a header that lists it.
//
// A freed block goes into a cache, since a page fault costs many times what clearing the page does.
// A request that nothing there fits grows the largest extent, so sizes that keep rising fault only
// for the difference. No system call is made under the lock.
#include "runtime/heap/parts.h"
#include "runtime/os/os.h"
#include "runtime/os/poison.h"

// A cache this small keeps its memory while pages grow: it is likely to be in steady use.
enum { KEPT_WHILE_PAGES_GROW = 16 << 20 };

typedef struct huge_block {
    _Alignas(CACHE_LINE) struct huge_block *next;
    struct huge_block **link; // what points at this
    size_t size;              // with this header
    uint64_t mapping;
} huge_block;

static size_t unmap(heap *memory, extent unwanted) {
    if (!unwanted.size) return 0;
    os_unmap(unwanted.start, unwanted.size);
    heap_count_shrinkage(memory, unwanted.size);
    return unwanted.size;
}

// Returns `size` zeroed bytes in a new mapping, or NULL. Either way `old` is used up.
static void *grow(heap *memory, extent old, size_t size) {
    void *moved = old.size ? os_remap(old.start, old.size, size) : NULL;
    if (moved) {
        os_clear(moved, old.size);
        heap_count_growth(memory, size - old.size);
        return moved;
    }
    unmap(memory, old);
    void *fresh = os_map(size);
    if (fresh) heap_count_growth(memory, size);
    return fresh;
}

// `mapping` is zero for a new one.
static void list_block(heap *memory, huge_block *block, size_t size, uint64_t mapping) {
    pthread_mutex_lock(&memory->huge_lock);
    if (!mapping) mapping = ++memory->huge_mappings;
    *block = (huge_block){.next = memory->huge_blocks,
                          .link = &memory->huge_blocks,
                          .size = size,
                          .mapping = mapping};
    if (block->next) block->next->link = &block->next;
    memory->huge_blocks = block;
    pthread_mutex_unlock(&memory->huge_lock);
    atomic_fetch_add_explicit(&memory->huge_bytes, size, memory_order_relaxed);
}

void *heap_allocate_huge(heap *memory, size_t size) {
    const size_t whole = round_up(sizeof(huge_block) + size, os_page_size());
    pthread_mutex_lock(&memory->huge_lock);
    const extent cached = extents_take(&memory->huge_cache, whole);
    pthread_mutex_unlock(&memory->huge_lock);
    unpoison(cached.start, cached.size);

    const bool fits = cached.size == whole;
    if (fits) os_clear(cached.start, whole);
    huge_block *block = fits ? (void *)cached.start : grow(memory, cached, whole);
    if (!block) return NULL;
    poison((char *)(block + 1) + size, whole - sizeof *block - size);
    list_block(memory, block, whole, fits ? cached.mapping : 0);
    return block + 1;
}

void heap_free_huge(heap *memory, void *block) {
    huge_block *header = (huge_block *)block - 1;
    const extent freed = {(char *)header, header->size, header->mapping};
    poison(block, freed.size - sizeof *header);
    atomic_fetch_sub_explicit(&memory->huge_bytes, freed.size, memory_order_relaxed);

    pthread_mutex_lock(&memory->huge_lock);
    *header->link = header->next;
    if (header->next) header->next->link = header->link;
    const extent evicted = extents_add(&memory->huge_cache, freed);
    size_t excess = extents_excess(&memory->huge_cache);
    pthread_mutex_unlock(&memory->huge_lock);

    unmap(memory, evicted);
    while (excess) {
        const size_t shed = huge_shed(memory, excess);
        excess = shed ? excess - shed : 0;
    }
}

static size_t unlock_and_shed(heap *memory, size_t most) {
    const extent unwanted = extents_cut(&memory->huge_cache, most);
    pthread_mutex_unlock(&memory->huge_lock);
    return unmap(memory, unwanted);
}

size_t huge_shed(heap *memory, size_t most) {
    pthread_mutex_lock(&memory->huge_lock);
    return unlock_and_shed(memory, most);
}

size_t huge_try_shed(heap *memory, size_t most) {
    if (pthread_mutex_trylock(&memory->huge_lock) != 0) return 0;
    return unlock_and_shed(memory, most);
}

void huge_make_way(heap *memory, size_t size) {
    if (extents_bytes(&memory->huge_cache) > KEPT_WHILE_PAGES_GROW) huge_try_shed(memory, size);
}

void huge_unmap_all(heap *memory) {
    while (memory->huge_blocks) heap_free_huge(memory, memory->huge_blocks + 1);
    while (extents_bytes(&memory->huge_cache)) huge_shed(memory, SIZE_MAX);
}
