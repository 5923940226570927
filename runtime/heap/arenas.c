// Pages that belong to no size class. They are *resident* if a class has given them up, *prepared*
// if another thread has taken their page faults ahead of need, and otherwise *untouched*.
#include "runtime/heap/parts.h"
#include "runtime/os/os.h"

enum {
    // An arena gets memory ahead of its needs only in proportion to what it has, in segments.
    LEAST_TO_LOOK_AHEAD = 2,
    PREPARED_PER_SEGMENT = 16, // pages
    MOST_PREPARED = 128,       // 8 MiB, which lasts a fast mutator some milliseconds
    // One that left its prepared pages unused must grow by this many before it gets more, or a heap
    // that creeps would have megabytes prepared and discarded for each page.
    GROWTH_TO_LOOK_AHEAD = 32,
};

page *arena_take_resident(heap *memory, arena_id where) {
    page *unused = (page *)lifo_pop(&memory->arenas[where].resident);
    if (!unused) return NULL;
    const size_t size = page_resident_bytes(unused);
    const size_t left =
        atomic_fetch_sub_explicit(&memory->unused_bytes, size, memory_order_relaxed) - size;
    if (left < atomic_load_explicit(&memory->least_unused_bytes, memory_order_relaxed))
        atomic_store_explicit(&memory->least_unused_bytes, left, memory_order_relaxed);
    return unused;
}

void arena_give_resident(heap *memory, arena_id where, page *empty) {
    atomic_fetch_add_explicit(&memory->unused_bytes, page_resident_bytes(empty),
                              memory_order_relaxed);
    lifo_push(&memory->arenas[where].resident, &empty->link);
}

static int32_t mapped_segments(const arena *home) {
    return atomic_load_explicit(&home->mapped, memory_order_relaxed);
}

// The fault for a huge page can take milliseconds. So while another thread is preparing pages, one
// that runs out of those makes do with small ones.
static page *take_untouched(heap *memory, arena_id where, bool dense) {
    arena *home = &memory->arenas[where];
    page *untouched = segment_take_untouched(home);
    if (untouched) return untouched;
    const bool tended = atomic_exchange_explicit(&home->tended, false, memory_order_relaxed);
    return segment_add_untouched(memory, where, dense && !tended);
}

static void note_growth(arena *home, bool dense) {
    const uint32_t grown = atomic_fetch_add_explicit(&home->grown, 1, memory_order_relaxed);
    if (dense && grown >= GROWTH_TO_LOOK_AHEAD && mapped_segments(home) >= LEAST_TO_LOOK_AHEAD)
        atomic_store_explicit(&home->growing, true, memory_order_relaxed);
}

page *arena_take_fresh(heap *memory, arena_id where, bool dense) {
    arena *home = &memory->arenas[where];
    if (where == ARENA_SMALL || where == ARENA_TABLES) note_growth(home, dense);
    page *fresh = (page *)lifo_pop(&home->prepared);
    if (!fresh) fresh = take_untouched(memory, where, dense);
    if (!fresh) return NULL;
    huge_make_way(memory, fresh->size);
    // Most of a wide page may never be needed, so it counts only as its blocks are taken.
    if (where == ARENA_WIDE && !atomic_load(&segment_of(fresh)->huge))
        page_note_holes(fresh, (page_span){0, fresh->size});
    heap_count_growth(memory, page_resident_bytes(fresh));
    return fresh;
}

static bool is_growing(const heap *memory, arena_id where) {
    return atomic_load_explicit(&memory->arenas[where].growing, memory_order_relaxed);
}

bool heap_is_growing(const heap *memory) {
    return is_growing(memory, ARENA_SMALL) || is_growing(memory, ARENA_TABLES);
}

bool heap_has_prepared_pages(const heap *memory) {
    return pile_length(&memory->arenas[ARENA_SMALL].prepared) ||
           pile_length(&memory->arenas[ARENA_TABLES].prepared);
}

static void add_prepared(arena *home, page *touched) {
    atomic_store_explicit(&home->tended, true, memory_order_relaxed);
    lifo_push(&home->prepared, &touched->link);
}

static bool prepare(heap *memory, arena_id where) {
    arena *home = &memory->arenas[where];
    const int64_t wanted =
        earlier(MOST_PREPARED, PREPARED_PER_SEGMENT * (int64_t)mapped_segments(home));
    if (pile_length(&home->prepared) >= wanted) return false;
    atomic_store_explicit(&home->tended, true, memory_order_relaxed);
    page *untouched = segment_take_untouched(home);
    if (untouched) {
        os_populate(untouched->start, untouched->size);
        add_prepared(home, untouched);
        return true;
    }
    page *first = segment_add(memory, where, true);
    if (!first) return false;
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

bool arena_discard_resident(heap *memory, size_t *size) {
    for (arena_id where = ARENA_SMALL; where < ARENA_COUNT; where++) {
        page *unused = arena_take_resident(memory, where);
        if (!unused) continue;
        *size = page_resident_bytes(unused);
        segment_discard_page(memory, where, unused);
        heap_count_shrinkage(memory, *size);
        return true;
    }
    return false;
}

bool arena_discard_prepared(heap *memory, bool forced) {
    for (arena_id where = ARENA_SMALL; where <= ARENA_TABLES; where++) {
        arena *home = &memory->arenas[where];
        const uint32_t grown = atomic_load_explicit(&home->grown, memory_order_relaxed);
        if (!forced && grown != home->grown_seen) continue;
        page *unwanted = (page *)lifo_pop(&home->prepared);
        if (!unwanted) continue;
        home->grown_seen = 0;
        atomic_store_explicit(&home->grown, 0, memory_order_relaxed);
        atomic_store_explicit(&home->growing, false, memory_order_relaxed);
        segment_discard_page(memory, where, unwanted);
        return true;
    }
    return false;
}

void arena_note_pass(heap *memory) {
    for (arena *home = memory->arenas; home < memory->arenas + ARENA_COUNT; home++)
        home->grown_seen = atomic_load_explicit(&home->grown, memory_order_relaxed);
    const size_t unused = atomic_load_explicit(&memory->unused_bytes, memory_order_relaxed);
    atomic_store_explicit(&memory->least_unused_bytes, unused, memory_order_relaxed);
}
