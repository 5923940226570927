// Gives memory back, in passes that can stop after any step.
//
// Empty pages and cached huge blocks are judged by their low-water marks: as many bytes go back as
// were never needed since the last pass. A page that is partly in use is judged by its lifo:
//
//     recent --a pass--> idle --the next pass, which makes its holes--> settled
//                          ^------ once enough settled pages have got blocks ------'
//
// Allocation takes from all three, recent first, and a page that it has taken comes back as recent.
// So only pages that nobody wanted get holes, and a pass over a heap that has not changed visits no
// page. A step holds one page, and between steps all are on their piles for any thread to use.
#include "runtime/heap/parts.h"
#include "runtime/os/os.h"

enum {
    // The settled lifo is gone through when more than one page in this many has got blocks. That
    // bounds both the visits for each such page and the share of pages that are out of date.
    UNSETTLED_RATIO = 32,
    HUGE_STEP = 4 << 20, // as long to unmap as a wide page is to discard
};

// The order in which a class's piles are reviewed, which moves no page twice in one pass.
static const page_age review_order[AGE_COUNT] = {AGE_IDLE, AGE_SETTLED, AGE_RECENT};

// Ask it after seeing that the blocks are free: see heap_records.c.
static bool is_walked(const page *held) { return atomic_load(&held->walkers) != 0; }

// Returns false if it had to leave some.
static bool make_holes(heap *memory, page *held) {
    atomic_store(&held->settled, true); // before the search: see set_bits in page.c
    for (page_span spare = page_next_spare(held, 0); spare.start < spare.end;
         spare = page_next_spare(held, spare.end)) {
        if (is_walked(held)) return false;
        segment_discard_span(held, spare);
        page_note_holes(held, spare);
        heap_count_shrinkage(memory, spare.end - spare.start);
    }
    return true;
}

static void review_page(heap *memory, size_class which, page_age age, page *held) {
    const bool empty = page_is_empty(held);
    if (empty && !is_walked(held)) {
        class_retire_page(memory, which, held);
        return;
    }
    const bool settled = age == AGE_IDLE && !empty && make_holes(memory, held);
    if (!settled) atomic_store(&held->settled, false);
    lifo_push(&memory->classes[which].available[settled ? AGE_SETTLED : AGE_IDLE], &held->link);
}

static bool is_out_of_date(const class_pages *pages, bool forced) {
    const int32_t tolerated =
        forced ? 0 : pile_length(&pages->available[AGE_SETTLED]) / UNSETTLED_RATIO;
    return atomic_load_explicit(&pages->unsettled, memory_order_relaxed) > tolerated;
}

// Returns how many pages to review.
static int32_t begin_review(heap *memory, const heap_pass *pass, size_class which, page_age age) {
    class_pages *pages = &memory->classes[which];
    if (!class_is_trimmed(which) || (age == AGE_IDLE && !pass->makes_holes)) return 0;
    if (age == AGE_SETTLED) {
        if (!is_out_of_date(pages, pass->forced)) return 0;
        atomic_store_explicit(&pages->unsettled, 0, memory_order_relaxed);
    }
    return pile_length(&pages->available[age]);
}

static size_class class_of_review(uint32_t review) { return review / AGE_COUNT; }
static page_age age_of_review(uint32_t review) { return review_order[review % AGE_COUNT]; }

// Each stage takes one step, or returns false if it has none left.
static bool review_pages(heap *memory, heap_pass *pass) {
    while (pass->pages_left <= 0) {
        if (pass->next_review == CLASS_COUNT * AGE_COUNT) return false;
        const uint32_t next = pass->next_review++;
        pass->pages_left = begin_review(memory, pass, class_of_review(next), age_of_review(next));
    }
    const size_class which = class_of_review(pass->next_review - 1);
    const page_age age = age_of_review(pass->next_review - 1);
    page *held = (page *)lifo_pop(&memory->classes[which].available[age]);
    pass->pages_left = held ? pass->pages_left - 1 : 0;
    if (held) review_page(memory, which, age, held);
    return true;
}

// Pages that are all holes add nothing to the debt, but hold address space.
static bool discard_empty_pages(heap *memory, heap_pass *pass) {
    size_t size = 0;
    if (!pass->page_debt && atomic_load_explicit(&memory->unused_bytes, memory_order_relaxed))
        return false;
    if (!arena_discard_resident(memory, &size)) return false;
    pass->page_debt -= lesser_size(size, pass->page_debt);
    return true;
}

static bool discard_prepared_pages(heap *memory, heap_pass *pass) {
    return arena_discard_prepared(memory, pass->forced);
}

static bool shed_huge_blocks(heap *memory, heap_pass *pass) {
    if (!pass->huge_debt) return false;
    const size_t shed = pass->forced
                            ? huge_shed(memory, pass->huge_debt)
                            : huge_try_shed(memory, lesser_size(pass->huge_debt, HUGE_STEP));
    pass->huge_debt -= shed;
    return shed > 0;
}

static bool unmap_segments(heap *memory, heap_pass *pass) {
    (void)pass;
    return segment_unmap_vacant(memory);
}

static bool (*const stages[])(heap *, heap_pass *) = {
    review_pages, discard_empty_pages, discard_prepared_pages, shed_huge_blocks, unmap_segments};

// Needs the latch. Returns false once the pass is over.
static bool take_step(heap *memory, heap_pass *pass) {
    for (; pass->stage < sizeof stages / sizeof *stages; pass->stage++)
        if (stages[pass->stage](memory, pass)) return true;
    arena_note_pass(memory);
    atomic_store_explicit(&memory->huge_cache.least_bytes, extents_bytes(&memory->huge_cache),
                          memory_order_relaxed);
    return false;
}

heap_pass heap_begin_pass(const heap *memory, bool makes_holes) {
    return (heap_pass){
        .makes_holes = makes_holes,
        .page_debt = atomic_load_explicit(&memory->least_unused_bytes, memory_order_relaxed),
        .huge_debt = atomic_load_explicit(&memory->huge_cache.least_bytes, memory_order_relaxed)};
}

pass_progress heap_continue_pass(heap *memory, heap_pass *pass) {
    if (!latch_try(&memory->trimming)) return PASS_BLOCKED;
    const bool goes_on = take_step(memory, pass);
    latch_release(&memory->trimming);
    return goes_on ? PASS_GOES_ON : PASS_OVER;
}

bool heap_wants_pass(const heap *memory, bool makes_holes) {
    for (size_class which = 1; which < CLASS_COUNT; which++) {
        const class_pages *pages = &memory->classes[which];
        if (makes_holes && pile_length(&pages->available[AGE_IDLE])) return true;
        if (is_out_of_date(pages, false)) return true;
    }
    return atomic_load_explicit(&memory->unused_bytes, memory_order_relaxed) ||
           extents_bytes(&memory->huge_cache) || heap_has_prepared_pages(memory);
}

// It owes all that the heap holds now, and no more, so other threads can't keep it going for ever.
static void force_pass(heap *memory) {
    const size_t held = atomic_load_explicit(&memory->bytes, memory_order_relaxed);
    heap_pass pass = {.forced = true, .makes_holes = true, .page_debt = held, .huge_debt = held};
    while (take_step(memory, &pass)) {
    }
}

void heap_release_unused(heap *memory) {
    latch_take(&memory->trimming);
    force_pass(memory);
    force_pass(memory); // for the pages that the first made idle
    latch_release(&memory->trimming);
}
