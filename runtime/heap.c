#include "runtime/heap.h"

#include "runtime/os.h"
#include "runtime/poison.h"

enum {
    LARGEST_SMALL_BLOCK = 8 * 1024,
    // An arena gets memory ahead of its needs only in proportion to what it has, in segments.
    LEAST_TO_LOOK_AHEAD = 1,
    PREPARED_PER_SEGMENT = 16, // pages
    MOST_PREPARED = 128,
};

typedef struct huge_block {
    _Alignas(CACHE_LINE) struct huge_block *next;
    struct huge_block **link; // what points at this
    size_t mapped;
} huge_block;

static bool init_directory(arena *numbered, uint32_t number_bits) {
    numbered->segment_limit = (uint32_t)(((uint64_t)1 << number_bits) / NUMBERS_PER_SEGMENT);
    numbered->directory = os_map(numbered->segment_limit * sizeof *numbered->directory);
    return numbered->directory;
}

bool heap_init(heap *memory) {
    pthread_mutex_init(&memory->huge_lock, NULL);
    return init_directory(&memory->arenas[ARENA_TABLES], 32) &&
           init_directory(&memory->arenas[ARENA_PROCESSES], RECORD_NUMBER_BITS) &&
           init_directory(&memory->arenas[ARENA_TIMERS], RECORD_NUMBER_BITS) &&
           init_directory(&memory->arenas[ARENA_HANDLES], RECORD_NUMBER_BITS);
}

void heap_destroy(heap *memory) {
    for (segment *at = atomic_load(&memory->segments), *next; at; at = next) {
        next = at->next;
        os_unmap(at, SEGMENT_SIZE);
    }
    while (memory->huge_blocks) heap_free_huge(memory, memory->huge_blocks + 1);
    for (arena *at = memory->arenas; at < memory->arenas + ARENA_COUNT; at++)
        if (at->directory) os_unmap(at->directory, at->segment_limit * sizeof *at->directory);
    pthread_mutex_destroy(&memory->huge_lock);
}

static arena_id arena_for(size_class which) {
    if (which == CLASS_TABLE) return ARENA_TABLES;
    if (which == CLASS_TIMER) return ARENA_TIMERS;
    if (which == CLASS_HANDLE) return ARENA_HANDLES;
    if (which == CLASS_PROCESS) return ARENA_PROCESSES;
    return size_of_class(which) <= LARGEST_SMALL_BLOCK ? ARENA_SMALL : ARENA_WIDE;
}

static bool take_number(arena *numbered, uint32_t *number) {
    *number = atomic_load(&numbered->segment_count);
    while (*number < numbered->segment_limit)
        if (atomic_compare_exchange_weak(&numbered->segment_count, number, *number + 1))
            return true;
    return false;
}

// Returns the new segment's first page, and the others follow it.
static page *add_segment(heap *memory, arena_id where, bool huge) {
    arena *home = &memory->arenas[where];
    segment *fresh = os_map_aligned(SEGMENT_SIZE, SEGMENT_SIZE);
    if (!fresh) return NULL;
    if (huge) os_advise_huge(fresh, SEGMENT_SIZE, true);
    atomic_fetch_add_explicit(&home->mapped, 1, memory_order_relaxed);
    if (home->directory && !take_number(home, &fresh->number)) {
        os_unmap(fresh, SEGMENT_SIZE);
        return NULL;
    }
    fresh->wide = where == ARENA_WIDE;
    const size_t last = fresh->wide ? 1 : SEGMENT_PAGES - 1;
    for (size_t i = 1; i <= last; i++) {
        fresh->pages[i].start = (char *)fresh + i * HEAP_PAGE_SIZE;
        fresh->pages[i].size = fresh->wide ? SEGMENT_SIZE - HEAP_PAGE_SIZE : HEAP_PAGE_SIZE;
    }
    if (home->directory)
        atomic_store(&home->directory[fresh->number], fresh);
    else
        poison(fresh->pages[1].start, SEGMENT_SIZE - HEAP_PAGE_SIZE);

    fresh->next = atomic_load(&memory->segments);
    while (!atomic_compare_exchange_weak(&memory->segments, &fresh->next, fresh)) {
    }
    return &fresh->pages[1];
}

static void list_page(class_pages *pages, page *attached) {
    atomic_fetch_add_explicit(&pages->listed, 1, memory_order_relaxed);
    pile_push(&pages->available, &attached->link);
}

static page *unlist_page(class_pages *pages) {
    page *taken = (page *)pile_pop(&pages->available);
    if (taken) atomic_fetch_sub_explicit(&pages->listed, 1, memory_order_relaxed);
    return taken;
}

// Moves a class's empty pages to its arena, where any class can use them. A pile cannot be
// searched, so this takes it apart, if at least one page in `ratio` has emptied to pay for that.
static void retire_empty_pages(heap *memory, size_class which, int32_t ratio) {
    class_pages *pages = &memory->classes[which];
    const int32_t emptied = atomic_load_explicit(&pages->emptied, memory_order_relaxed);
    int32_t left = atomic_load_explicit(&pages->listed, memory_order_relaxed);
    if (emptied <= left / ratio) return;
    atomic_store_explicit(&pages->emptied, 0, memory_order_relaxed);

    pile kept = {0};
    for (page *at; left-- > 0 && (at = unlist_page(pages));) {
        if (!page_is_empty(at)) {
            pile_push(&kept, &at->link);
            continue;
        }
        atomic_store(&at->in_use, false);
        atomic_fetch_add_explicit(&memory->unused_bytes, at->size, memory_order_relaxed);
        pile_push(&memory->arenas[arena_for(which)].resident, &at->link);
    }
    for (page *at; (at = (page *)pile_pop(&kept));) list_page(pages, at);
}

static page *take_resident_page(heap *memory, arena_id where) {
    page *unused = (page *)pile_pop(&memory->arenas[where].resident);
    if (!unused) return NULL;
    const size_t left =
        atomic_fetch_sub_explicit(&memory->unused_bytes, unused->size, memory_order_relaxed) -
        unused->size;
    if (left < atomic_load_explicit(&memory->least_unused_bytes, memory_order_relaxed))
        atomic_store_explicit(&memory->least_unused_bytes, left, memory_order_relaxed);
    return unused;
}

static int32_t mapped_segments(const arena *home) {
    return atomic_load_explicit(&home->mapped, memory_order_relaxed);
}

// The fault for a huge page can take milliseconds. So while another thread is preparing pages, one
// that runs out of those makes do with small ones.
static page *take_untouched_page(heap *memory, arena_id where) {
    arena *home = &memory->arenas[where];
    page *first = (page *)pile_pop(&home->untouched);
    if (first) return first;
    const bool huge = where <= ARENA_TABLES && mapped_segments(home) >= LEAST_TO_LOOK_AHEAD &&
                      !atomic_exchange_explicit(&home->tended, false, memory_order_relaxed);
    if (!(first = add_segment(memory, where, huge)) || where == ARENA_WIDE) return first;
    for (page *other = first + SEGMENT_PAGES - 2; other > first; other--)
        pile_push(&home->untouched, &other->link);
    return first;
}

static page *take_prepared_page(arena *home) {
    page *prepared = (page *)pile_pop(&home->prepared);
    if (prepared) atomic_fetch_sub_explicit(&home->prepared_count, 1, memory_order_relaxed);
    return prepared;
}

static bool is_growing(const heap *memory, arena_id where) {
    return atomic_load_explicit(&memory->arenas[where].growing, memory_order_relaxed);
}

bool heap_is_growing(const heap *memory) {
    return is_growing(memory, ARENA_SMALL) || is_growing(memory, ARENA_TABLES);
}

static void add_prepared(arena *home, page *touched) {
    atomic_store_explicit(&home->tended, true, memory_order_relaxed);
    atomic_fetch_add_explicit(&home->prepared_count, 1, memory_order_relaxed);
    pile_push(&home->prepared, &touched->link);
}

static bool prepare(heap *memory, arena_id where) {
    arena *home = &memory->arenas[where];
    if (atomic_load_explicit(&home->prepared_count, memory_order_relaxed) >=
        earlier(MOST_PREPARED, PREPARED_PER_SEGMENT * mapped_segments(home)))
        return false;
    atomic_store_explicit(&home->tended, true, memory_order_relaxed);
    page *first = (page *)pile_pop(&home->untouched);
    if (first) {
        os_populate(first->start, first->size);
        add_prepared(home, first);
        return true;
    }
    if (!(first = add_segment(memory, where, true))) return false;
    for (page *fresh = first; fresh < first + SEGMENT_PAGES - 1; fresh++) {
        os_touch(fresh->start, fresh->size);
        add_prepared(home, fresh);
    }
    return true;
}

bool heap_prepare_pages(heap *memory) {
    bool prepared = false;
    for (arena_id where = ARENA_SMALL; where <= ARENA_TABLES; where++) {
        if (!is_growing(memory, where)) continue;
        if (prepare(memory, where))
            prepared = true;
        else
            atomic_store_explicit(&memory->arenas[where].growing, false, memory_order_relaxed);
    }
    return prepared;
}

// The kernel would otherwise fill the hole again, to make a huge page.
static void discard(const page *unused) {
    if (!atomic_exchange(&segment_of(unused)->has_holes, true))
        os_advise_huge(segment_of(unused), SEGMENT_SIZE, false);
    os_discard(unused->start, unused->size);
}

void heap_discard_prepared(heap *memory) {
    for (arena *home = memory->arenas; home < memory->arenas + ARENA_COUNT; home++) {
        for (page *unwanted; (unwanted = take_prepared_page(home));) {
            discard(unwanted);
            pile_push(&home->untouched, &unwanted->link);
        }
    }
}

static void count_growth(heap *memory, size_t size) {
    const size_t bytes =
        atomic_fetch_add_explicit(&memory->bytes, size, memory_order_relaxed) + size;
    size_t peak = atomic_load_explicit(&memory->peak_bytes, memory_order_relaxed);
    while (peak < bytes &&
           !atomic_compare_exchange_weak_explicit(&memory->peak_bytes, &peak, bytes,
                                                  memory_order_relaxed, memory_order_relaxed)) {
    }
}

static page *take_unused_page(heap *memory, arena_id where) {
    page *unused = take_resident_page(memory, where);
    if (unused) return unused;
    for (size_class which = 1; which <= CLASS_LARGEST; which++)
        if (arena_for(which) == where) retire_empty_pages(memory, which, 8);
    if ((unused = take_resident_page(memory, where))) return unused;

    if ((where == ARENA_SMALL || where == ARENA_TABLES) &&
        mapped_segments(&memory->arenas[where]) > LEAST_TO_LOOK_AHEAD)
        atomic_store_explicit(&memory->arenas[where].growing, true, memory_order_relaxed);
    if (!(unused = take_prepared_page(&memory->arenas[where])))
        unused = take_untouched_page(memory, where);
    if (unused) count_growth(memory, unused->size);
    return unused;
}

// Processes and timers are left out: they remember their generations.
size_t heap_gather_unused(heap *memory) {
    for (size_class which = 1; which <= CLASS_TABLE; which++) retire_empty_pages(memory, which, 64);
    return atomic_load_explicit(&memory->unused_bytes, memory_order_relaxed);
}

size_t heap_discard_page(heap *memory) {
    for (arena_id where = ARENA_SMALL; where <= ARENA_TABLES; where++) {
        page *unused = take_resident_page(memory, where);
        if (!unused) continue;
        const size_t size = unused->size;
        discard(unused);
        atomic_fetch_sub_explicit(&memory->bytes, size, memory_order_relaxed);
        pile_push(&memory->arenas[where].untouched, &unused->link);
        return size;
    }
    return 0;
}

void heap_release_unused(heap *memory) {
    heap_discard_prepared(memory);
    heap_gather_unused(memory);
    while (heap_discard_page(memory)) {
    }
}

page *heap_take_page(heap *memory, size_class which) {
    page *taken = unlist_page(&memory->classes[which]);
    if (taken) return taken;
    taken = take_unused_page(memory, arena_for(which));
    if (taken) page_format(taken, size_of_class(which));
    return taken;
}

void heap_give_page(heap *memory, size_class which, page *held) {
    if (page_try_detach(held)) return;
    if (page_is_empty(held))
        atomic_fetch_add_explicit(&memory->classes[which].emptied, 1, memory_order_relaxed);
    list_page(&memory->classes[which], held);
}

void heap_give_blocks(heap *memory, size_class which, void *const *blocks, size_t count) {
    class_pages *pages = &memory->classes[which];
    for (size_t done = 0; done < count;) {
        page *home = page_of(blocks[done]);
        const page_gift gift = page_give(home, blocks + done, count - done);
        if (gift.attached) list_page(pages, home);
        if (gift.emptied) atomic_fetch_add_explicit(&pages->emptied, 1, memory_order_relaxed);
        done += gift.blocks;
    }
}

void *heap_allocate_huge(heap *memory, size_t size) {
    const size_t mapped = round_up(sizeof(huge_block) + size, os_page_size());
    huge_block *block = os_map(mapped);
    if (!block) return NULL;
    poison((char *)(block + 1) + size, mapped - sizeof *block - size);
    pthread_mutex_lock(&memory->huge_lock);
    *block =
        (huge_block){.next = memory->huge_blocks, .link = &memory->huge_blocks, .mapped = mapped};
    if (block->next) block->next->link = &block->next;
    memory->huge_blocks = block;
    pthread_mutex_unlock(&memory->huge_lock);
    count_growth(memory, mapped);
    atomic_fetch_add_explicit(&memory->huge_bytes, mapped, memory_order_relaxed);
    return block + 1;
}

void heap_free_huge(heap *memory, void *block) {
    huge_block *header = (huge_block *)block - 1;
    pthread_mutex_lock(&memory->huge_lock);
    *header->link = header->next;
    if (header->next) header->next->link = header->link;
    pthread_mutex_unlock(&memory->huge_lock);
    atomic_fetch_sub_explicit(&memory->bytes, header->mapped, memory_order_relaxed);
    atomic_fetch_sub_explicit(&memory->huge_bytes, header->mapped, memory_order_relaxed);
    os_unmap(header, header->mapped);
}

page *heap_next_page(const heap *memory, arena_id where, uint32_t *position) {
    const uint32_t end = atomic_load(&memory->arenas[where].segment_count) * SEGMENT_PAGES;
    while (*position < end) {
        const uint32_t at = (*position)++;
        segment *home = heap_segment_at(memory, where, at / SEGMENT_PAGES);
        if (home && atomic_load(&home->pages[at % SEGMENT_PAGES].in_use))
            return &home->pages[at % SEGMENT_PAGES];
    }
    return NULL;
}

void *heap_next_record(const heap *memory, size_class which, record_cursor *cursor) {
    const size_t size = size_of_class(which);
    if (cursor->next == cursor->end) {
        const page *records = heap_next_page(memory, arena_for(which), &cursor->position);
        if (!records) return NULL;
        cursor->next = records->start;
        cursor->end = records->start + HEAP_PAGE_SIZE / size * size;
    }
    return (cursor->next += size) - size;
}
