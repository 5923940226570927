#include "runtime/heap/page.h"

#include "runtime/os/os.h"

enum { HOLES_PER_WORD = 16 }; // a page has no more system pages, which are at least 4 KiB

enum { ATTACHED = 1, ONE_BLOCK = 2, RECIPROCAL_SHIFT = 40 };

// A detached page stays so until one in this many of its blocks is free.
enum { WORTH_A_VISIT = 8 };

_Static_assert(sizeof(segment) <= HEAP_PAGE_SIZE, "the descriptors fit in the first page");

static int32_t state_when_empty(uint32_t capacity) {
    return (int32_t)capacity * ONE_BLOCK + ATTACHED;
}

void page_format(page *fresh, size_t block_size) {
    if (fresh->block_size != block_size) { // a walk over numbered pages may be reading these
        fresh->block_size = (uint32_t)block_size;
        fresh->reciprocal = (((uint64_t)1 << RECIPROCAL_SHIFT) + block_size - 1) / block_size;
        fresh->capacity = fresh->size / fresh->block_size;
    }
    for (uint32_t word = 0; word < PAGE_WORDS; word++) {
        const uint32_t left = fresh->capacity > 64 * word ? fresh->capacity - 64 * word : 0;
        const uint64_t bits = left >= 64 ? UINT64_MAX : ((uint64_t)1 << left) - 1;
        atomic_store_explicit(&fresh->free_bits[word], bits, memory_order_relaxed);
    }
    atomic_store(&fresh->state, state_when_empty(fresh->capacity));
    atomic_store(&fresh->in_use, true);
}

size_t page_take(page *held, void **blocks, size_t wanted) {
    const size_t block_size = held->block_size;
    size_t taken = 0;
    for (size_t word = 0; 64 * word < held->capacity && taken < wanted; word++) {
        // Acquire pairs with set_bits.
        const uint64_t seen = atomic_load_explicit(&held->free_bits[word], memory_order_acquire);
        if (!seen) continue;
        char *first = held->start + 64 * word * block_size;
        uint64_t left = seen;
        if (seen == UINT64_MAX && wanted - taken >= 64) { // vectorises
            for (size_t i = 0; i < 64; i++) blocks[taken + i] = first + i * block_size;
            taken += 64;
            left = 0;
        }
        for (; left && taken < wanted; left &= left - 1)
            blocks[taken++] = first + (size_t)__builtin_ctzll(left) * block_size;
        atomic_fetch_and_explicit(&held->free_bits[word], ~(seen ^ left), memory_order_relaxed);
    }
    // This may overtake a giver's count and go below zero for a moment.
    atomic_fetch_sub(&held->state, (int32_t)taken * ONE_BLOCK);
    return taken;
}

bool page_try_detach(page *held) {
    int32_t state = atomic_load(&held->state);
    while (state <= ATTACHED)
        if (atomic_compare_exchange_weak(&held->state, &state, state - ATTACHED)) return true;
    return false;
}

bool page_is_empty(const page *held) {
    return atomic_load(&held->state) == state_when_empty(held->capacity);
}

// Sequentially consistent: either a search for holes sees these bits, or the giver sees `settled`.
static void set_bits(page *home, size_t word, uint64_t bits) {
    if (bits) atomic_fetch_or(&home->free_bits[word], bits);
}

page_gift page_give(page *home, void *const *blocks, size_t count) {
    const uintptr_t start = (uintptr_t)home->start;
    const uint64_t size = home->size, reciprocal = home->reciprocal;
    const int32_t empty = state_when_empty(home->capacity);
    size_t given = 0, word = 0;
    uint64_t bits = 0;
    for (; given < count && (uintptr_t)blocks[given] - start < size; given++) {
        const size_t index = ((uintptr_t)blocks[given] - start) * reciprocal >> RECIPROCAL_SHIFT;
        if (index / 64 != word) {
            set_bits(home, word, bits);
            word = index / 64;
            bits = 0;
        }
        bits |= (uint64_t)1 << index % 64;
    }
    set_bits(home, word, bits);
    const bool unsettled = atomic_load(&home->settled);
    if (unsettled) atomic_store(&home->settled, false);

    int32_t old = atomic_load_explicit(&home->state, memory_order_relaxed), updated;
    do {
        updated = old + (int32_t)given * ONE_BLOCK;
        if (updated > empty / WORTH_A_VISIT) updated |= ATTACHED;
    } while (!atomic_compare_exchange_weak(&home->state, &old, updated));
    return (page_gift){.blocks = given,
                       .attached = (updated & ~old) & ATTACHED,
                       .emptied = updated == empty,
                       .unsettled = unsettled};
}

static uint16_t *hole_word(const page *held, size_t unit) {
    segment *home = segment_of(held);
    return &home->holes[(size_t)(held - home->pages) + unit / HOLES_PER_WORD];
}

static uint16_t hole_bit(size_t unit) { return (uint16_t)(1U << unit % HOLES_PER_WORD); }

static bool is_hole(const page *held, size_t unit) {
    return *hole_word(held, unit) & hole_bit(unit);
}

static bool is_spare(const page *held, size_t offset, size_t unit_size) {
    if (is_hole(held, offset / unit_size)) return false;
    const size_t last = (offset + unit_size - 1) / held->block_size;
    for (size_t index = offset / held->block_size; index <= last && index < held->capacity; index++)
        if (!page_block_is_free(held, index)) return false;
    return true;
}

page_span page_next_spare(const page *held, size_t from) {
    const size_t unit_size = os_page_size();
    size_t start = from;
    while (start < held->size && !is_spare(held, start, unit_size)) start += unit_size;
    size_t end = start;
    while (end < held->size && is_spare(held, end, unit_size)) end += unit_size;
    return (page_span){start, end};
}

void page_note_holes(page *held, page_span spare) {
    const size_t unit_size = os_page_size();
    for (size_t unit = spare.start / unit_size; unit * unit_size < spare.end; unit++)
        *hole_word(held, unit) |= hole_bit(unit);
    held->hole_bytes += (uint32_t)(spare.end - spare.start);
}

size_t page_fill_holes(page *held, page_span used) {
    const size_t unit_size = os_page_size();
    size_t filled = 0;
    for (size_t unit = used.start / unit_size; unit * unit_size < used.end; unit++) {
        if (!is_hole(held, unit)) continue;
        *hole_word(held, unit) ^= hole_bit(unit);
        filled += unit_size;
    }
    held->hole_bytes -= (uint32_t)filled;
    return filled;
}
