// The pages of each size class: handing them out, taking blocks back, and growing by a page.
#include "runtime/heap/parts.h"
#include "runtime/os/os.h"

enum {
    // Before the heap grows, a class's piles are searched if one page in this many has emptied.
    EMPTIED_RATIO = 8,
    // A huge page may be 2 MiB more than is needed, so this much must have been filled before: half
    // a segment of small pages in the arena, or 16 MiB of wide ones in the one class that will use
    // it.
    FULL_SMALL_PAGES = SEGMENT_PAGES / 2,
    FULL_WIDE_PAGES = 4,
};

static bool init_directory(arena *numbered, uint32_t number_bits) {
    numbered->segment_limit = (uint32_t)(((uint64_t)1 << number_bits) / NUMBERS_PER_SEGMENT);
    numbered->directory = os_map(numbered->segment_limit * sizeof *numbered->directory);
    return numbered->directory;
}

bool heap_init(heap *memory) {
    pthread_mutex_init(&memory->huge_lock, NULL);
    return init_directory(&memory->arenas[ARENA_TABLES], TABLE_NUMBER_BITS) &&
           init_directory(&memory->arenas[ARENA_PROCESSES], RECORD_NUMBER_BITS) &&
           init_directory(&memory->arenas[ARENA_TIMERS], RECORD_NUMBER_BITS) &&
           init_directory(&memory->arenas[ARENA_HANDLES], RECORD_NUMBER_BITS);
}

void heap_destroy(heap *memory) {
    segment_unmap_all(memory);
    huge_unmap_all(memory);
    for (arena *at = memory->arenas; at < memory->arenas + ARENA_COUNT; at++)
        if (at->directory) os_unmap(at->directory, at->segment_limit * sizeof *at->directory);
    pthread_mutex_destroy(&memory->huge_lock);
}

static int32_t read_count(const _Atomic int32_t *count) {
    return atomic_load_explicit(count, memory_order_relaxed);
}

static void add_to_count(_Atomic int32_t *count, int32_t change) {
    atomic_fetch_add_explicit(count, change, memory_order_relaxed);
}

void class_retire_page(heap *memory, size_class which, page *empty) {
    add_to_count(&memory->classes[which].owned, -1);
    atomic_store_explicit(&empty->settled, false, memory_order_relaxed);
    atomic_store(&empty->in_use, false);
    arena_give_resident(memory, arena_for(which), empty);
}

// A lifo cannot be searched, so this takes it apart.
static void retire_from_pile(heap *memory, size_class which, lifo *available) {
    lifo kept = {0};
    for (int32_t left = pile_length(available); left > 0; left--) {
        page *held = (page *)lifo_pop(available);
        if (!held) break;
        if (page_is_empty(held))
            class_retire_page(memory, which, held);
        else
            lifo_push(&kept, &held->link);
    }
    for (lifo_link *other = lifo_pop(&kept); other; other = lifo_pop(&kept))
        lifo_push(available, other);
}

// Moves a class's empty pages to its arena, where any class can use them.
static void retire_empty_pages(heap *memory, size_class which) {
    class_pages *pages = &memory->classes[which];
    const int32_t emptied = read_count(&pages->emptied);
    if (!emptied) return;
    int32_t listed = 0;
    for (page_age age = AGE_RECENT; age < AGE_COUNT; age++)
        listed += pile_length(&pages->available[age]);
    if (emptied <= listed / EMPTIED_RATIO) return;
    atomic_store_explicit(&pages->emptied, 0, memory_order_relaxed);
    for (page_age age = AGE_RECENT; age < AGE_COUNT; age++)
        retire_from_pile(memory, which, &pages->available[age]);
}

// Whether huge pages would pay. Many threads that each use a little of many classes need many
// pages too, but fill none.
static bool is_dense(const heap *memory, size_class needy) {
    const arena_id where = arena_for(needy);
    if (where == ARENA_WIDE) return read_count(&memory->classes[needy].full) >= FULL_WIDE_PAGES;
    int32_t full = 0, owned = 0;
    for (size_class which = 1; which <= CLASS_TABLE; which++) {
        if (arena_for(which) != where) continue;
        full += read_count(&memory->classes[which].full);
        owned += read_count(&memory->classes[which].owned);
    }
    return full >= FULL_SMALL_PAGES && full >= owned / 2;
}

static page *take_unused_page(heap *memory, size_class needy) {
    const arena_id where = arena_for(needy);
    page *unused = arena_take_resident(memory, where);
    if (unused) return unused;
    for (size_class which = 1; which <= CLASS_LAST_UNNUMBERED; which++)
        if (arena_for(which) == where) retire_empty_pages(memory, which);
    unused = arena_take_resident(memory, where);
    return unused ? unused : arena_take_fresh(memory, where, is_dense(memory, needy));
}

page *heap_take_page(heap *memory, size_class which) {
    class_pages *pages = &memory->classes[which];
    for (page_age age = AGE_RECENT; age < AGE_COUNT; age++) {
        page *listed = (page *)lifo_pop(&pages->available[age]);
        if (!listed) continue;
        atomic_store_explicit(&listed->settled, false, memory_order_relaxed);
        return listed;
    }
    page *unused = take_unused_page(memory, which);
    if (!unused) return NULL;
    page_format(unused, size_of_class(which));
    add_to_count(&pages->owned, 1);
    return unused;
}

static bool try_detach(class_pages *pages, page *held) {
    const bool detached = page_try_detach(held);
    if (detached) add_to_count(&pages->full, 1);
    return detached;
}

// Blocks are taken in order of address, so no hole is left between the first and the last.
static void fill_holes(heap *memory, page *held, const char *first, const char *last) {
    const page_span used = {(size_t)(first - held->start),
                            (size_t)(last - held->start) + held->block_size};
    const size_t filled = page_fill_holes(held, used);
    if (filled) heap_count_growth(memory, filled);
}

size_t heap_take_blocks(heap *memory, size_class which, page **held, void **blocks, size_t wanted) {
    const size_t taken = page_take(*held, blocks, wanted);
    if (taken && (*held)->hole_bytes) fill_holes(memory, *held, blocks[0], blocks[taken - 1]);
    if (taken < wanted && try_detach(&memory->classes[which], *held)) *held = NULL;
    return taken;
}

void heap_give_page(heap *memory, size_class which, page *held) {
    class_pages *pages = &memory->classes[which];
    if (try_detach(pages, held)) return;
    if (page_is_empty(held)) add_to_count(&pages->emptied, 1);
    lifo_push(&pages->available[AGE_RECENT], &held->link);
}

void heap_give_blocks(heap *memory, size_class which, void *const *blocks, size_t count) {
    class_pages *pages = &memory->classes[which];
    for (size_t done = 0; done < count;) {
        page *home = page_of(blocks[done]);
        const page_gift gift = page_give(home, blocks + done, count - done);
        if (gift.attached) {
            add_to_count(&pages->full, -1);
            lifo_push(&pages->available[AGE_RECENT], &home->link);
        }
        if (gift.emptied) add_to_count(&pages->emptied, 1);
        if (gift.unsettled) add_to_count(&pages->unsettled, 1);
        done += gift.blocks;
    }
}
