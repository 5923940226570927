// Maps segments, keeps track of their pages that have no memory, and unmaps them.
//
// A segment's `untouched` word has a bit for each such page. Its lowest bit, LISTED, is set while
// the segment is on its arena's lifo or held by the thread that popped it. Whoever sets that bit
// pushes the segment, and only the holder clears bits.
//
// So a held segment whose pages are all untouched is *vacant*: no thread can reach its blocks. But
// a pop that began earlier may still read a link among its descriptors. If any pop is under way,
// they stay mapped as a *stub* until a later look finds none. Nobody waits for that.
#include "runtime/heap/parts.h"
#include "runtime/os/os.h"
#include "runtime/os/poison.h"

enum { LISTED = 1, BODY_SIZE = SEGMENT_SIZE - HEAP_PAGE_SIZE };

static size_t page_count(const segment *home) { return home->wide ? 1 : SEGMENT_PAGES - 1; }

static uint64_t all_pages(const segment *home) {
    return UINT64_MAX >> (SEGMENT_PAGES - page_count(home)) << 1;
}

static bool take_number(arena *numbered, uint32_t *number) {
    *number = atomic_load(&numbered->segment_count);
    while (*number < numbered->segment_limit)
        if (atomic_compare_exchange_weak(&numbered->segment_count, number, *number + 1))
            return true;
    return false;
}

page *segment_add(heap *memory, arena_id where, bool huge) {
    arena *home = &memory->arenas[where];
    segment *fresh = os_map_aligned(SEGMENT_SIZE, SEGMENT_SIZE);
    if (!fresh) return NULL;
    if (huge) os_advise_huge(fresh, SEGMENT_SIZE, true);
    if (home->directory && !take_number(home, &fresh->number)) {
        os_unmap(fresh, SEGMENT_SIZE);
        return NULL;
    }
    atomic_fetch_add_explicit(&home->mapped, 1, memory_order_relaxed);
    atomic_init(&fresh->huge, huge);
    fresh->wide = where == ARENA_WIDE;
    for (size_t i = 1; i <= page_count(fresh); i++) {
        fresh->pages[i].start = (char *)fresh + i * HEAP_PAGE_SIZE;
        fresh->pages[i].size = fresh->wide ? BODY_SIZE : HEAP_PAGE_SIZE;
    }
    if (home->directory)
        atomic_store(&home->directory[fresh->number], fresh);
    else
        poison(fresh->pages[1].start, BODY_SIZE);
    lifo_push(&memory->segments.added, &fresh->added);
    return &fresh->pages[1];
}

// Returns whether all the segment's pages are untouched now.
static bool give_untouched(arena *home, segment *owner, uint64_t pages) {
    const uint64_t whole = all_pages(owner) | LISTED;
    const uint64_t before = atomic_fetch_or(&owner->untouched, pages | LISTED);
    if (!(before & LISTED)) lifo_push(&home->untouched, &owner->link);
    return (before | pages | LISTED) == whole;
}

page *segment_add_untouched(heap *memory, arena_id where, bool huge) {
    page *first = segment_add(memory, where, huge);
    if (!first) return NULL;
    segment *fresh = segment_of(first);
    const uint64_t others = all_pages(fresh) & ~((uint64_t)1 << 1);
    if (others) give_untouched(&memory->arenas[where], fresh, others);
    return first;
}

page *segment_take_untouched(arena *home) {
    segment *held = (segment *)lifo_pop(&home->untouched);
    if (!held) return NULL;
    uint64_t before = atomic_load(&held->untouched), left;
    int index;
    do {
        index = __builtin_ctzll(before - LISTED);
        left = before - ((uint64_t)1 << index);
        if (left == LISTED) left = 0;
    } while (!atomic_compare_exchange_weak(&held->untouched, &before, left));
    if (left) lifo_push(&home->untouched, &held->link);
    return &held->pages[index];
}

// The kernel would otherwise fill a hole again, to make a huge page. The room after the descriptors
// had memory only as part of one.
static void give_up_huge_pages(segment *home) {
    const bool was_huge = atomic_exchange(&home->huge, false);
    if (!was_huge) return;
    const size_t descriptors = round_up(sizeof *home, os_page_size());
    os_advise_huge(home, SEGMENT_SIZE, false);
    os_discard((char *)home + descriptors, HEAP_PAGE_SIZE - descriptors);
}

void segment_discard_span(const page *held, page_span spare) {
    give_up_huge_pages(segment_of(held));
    os_discard(held->start + spare.start, spare.end - spare.start);
}

void segment_discard_page(heap *memory, arena_id where, page *unused) {
    arena *home = &memory->arenas[where];
    segment *owner = segment_of(unused);
    const page_span whole = {0, unused->size};
    segment_discard_span(unused, whole);
    if (unused->hole_bytes) page_fill_holes(unused, whole);
    const bool vacant = give_untouched(home, owner, (uint64_t)1 << (unused - owner->pages));
    if (vacant && !home->directory) memory->segments.has_vacancy = true;
}

static void link_segment(segment **list, segment *it) {
    it->next = *list;
    it->back = list;
    if (it->next) it->next->back = &it->next;
    *list = it;
}

static void unlink_segment(const segment *it) {
    *it->back = it->next;
    if (it->next) it->next->back = it->back;
}

static void link_added(segment_list *all) {
    for (lifo_link *added = lifo_pop(&all->added); added; added = lifo_pop(&all->added))
        link_segment(&all->mapped, segment_of(added));
}

// A lifo cannot be searched, so this takes it apart.
static void find_vacant(segment_list *all, arena *home) {
    lifo kept = {0};
    for (int32_t left = pile_length(&home->untouched); left > 0; left--) {
        segment *held = (segment *)lifo_pop(&home->untouched);
        if (!held) break;
        if (atomic_load(&held->untouched) != (all_pages(held) | LISTED)) {
            lifo_push(&kept, &held->link);
            continue;
        }
        link_added(all);
        unlink_segment(held);
        link_segment(&all->vacant, held);
        atomic_fetch_sub_explicit(&home->mapped, 1, memory_order_relaxed);
    }
    for (lifo_link *other = lifo_pop(&kept); other; other = lifo_pop(&kept))
        lifo_push(&home->untouched, other);
}

static bool piles_are_quiet(const heap *memory) {
    for (size_class which = 1; which <= CLASS_LAST_UNNUMBERED; which++)
        for (page_age age = AGE_RECENT; age < AGE_COUNT; age++)
            if (!pile_is_quiet(&memory->classes[which].available[age])) return false;
    for (arena_id where = ARENA_SMALL; where <= ARENA_WIDE; where++) {
        const arena *home = &memory->arenas[where];
        if (!pile_is_quiet(&home->resident) || !pile_is_quiet(&home->untouched) ||
            !pile_is_quiet(&home->prepared))
            return false;
    }
    return true;
}

static void unmap_first(segment **list, size_t size) {
    segment *first = *list;
    *list = first->next;
    if (first->next) first->next->back = list;
    os_unmap(first, size);
}

static void leave_stub(segment_list *all, segment *vacant) {
    unlink_segment(vacant);
    link_segment(&all->stubs, vacant);
    os_unmap((char *)vacant + HEAP_PAGE_SIZE, BODY_SIZE);
}

bool segment_unmap_vacant(heap *memory) {
    segment_list *all = &memory->segments;
    if (all->has_vacancy) {
        all->has_vacancy = false;
        find_vacant(all, &memory->arenas[ARENA_SMALL]);
        find_vacant(all, &memory->arenas[ARENA_WIDE]);
    }
    if (!all->vacant && !all->stubs) return false;
    const bool quiet = piles_are_quiet(memory);
    if (quiet && all->vacant)
        unmap_first(&all->vacant, SEGMENT_SIZE);
    else if (quiet)
        unmap_first(&all->stubs, HEAP_PAGE_SIZE);
    else if (all->vacant)
        leave_stub(all, all->vacant);
    else
        return false;
    return true;
}

void segment_unmap_all(heap *memory) {
    segment_list *all = &memory->segments;
    link_added(all);
    while (all->mapped) unmap_first(&all->mapped, SEGMENT_SIZE);
    while (all->vacant) unmap_first(&all->vacant, SEGMENT_SIZE);
    while (all->stubs) unmap_first(&all->stubs, HEAP_PAGE_SIZE);
}
