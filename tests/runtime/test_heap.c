// Size classes, pages, caches and trimming, with plain threads.
#include "runtime/heap/cache.h"
#include "runtime/os/os.h"
#include "support.h"

#include <pthread.h>
#include <sys/mman.h>

enum { KIB = 1024, MIB = 1024 * KIB };

static heap memory;
static heap_cache own;

static int setup(void **state) {
    memset(&memory, 0, sizeof memory);
    return !heap_init(&memory) || !heap_cache_init(&own, &memory);
}

static int teardown(void **state) {
    heap_cache_destroy(&own);
    heap_destroy(&memory);
    return 0;
}

static void every_size_gets_the_smallest_class_that_fits(void **state) {
    for (size_t size = 1; size <= LARGEST_BLOCK; size++) {
        const size_class which = size_class_for(size);
        assert_in_range(which, 1, CLASS_LARGEST);
        assert_true(size_of_class(which) >= size && size_of_class(which) % 16 == 0);
        assert_true(which == 1 || size_of_class(which - 1) < size);
    }
    assert_int_equal(size_class_for(LARGEST_BLOCK + 1), CLASS_HUGE);
}

static void pages_emptied_by_one_class_serve_another(void **state) {
    enum { BYTES = 16 << 20 };
    heap_cache cache;
    assert_true(heap_cache_init(&cache, &memory));
    void **blocks = malloc(BYTES / 32 * sizeof *blocks);
    for (size_t size = 32; size <= 8192; size *= 2) {
        for (size_t i = 0; i < BYTES / size; i++)
            blocks[i] = heap_allocate(&cache, size_class_for(size), size);
        for (size_t i = 0; i < BYTES / size; i++)
            heap_free(&cache, size_class_for(size), blocks[i]);
    }
    assert_in_range(atomic_load(&memory.bytes), BYTES, BYTES + BYTES / 4);
    free(blocks);
    heap_cache_destroy(&cache);
}

enum { SWAPS = 4096, THREADS = 4 };
static _Atomic(size_t *) swapped[SWAPS];

// Each block holds its size and its own address, and is freed by whichever thread comes next.
static void *swap_blocks(void *argument) {
    heap_cache *cache = argument;
    unsigned seed = (unsigned)(uintptr_t)argument;
    for (int i = 0; i < SCALED(1000000, 50000); i++) {
        const size_t size = rand_r(&seed) % 64 ? 32 + rand_r(&seed) % 4 * 64 : 20000;
        size_t *block = heap_allocate(cache, size_class_for(size), size);
        block[0] = size;
        block[size / 8 - 1] = (size_t)block;
        if (!(block = atomic_exchange(&swapped[rand_r(&seed) % SWAPS], block))) continue;
        CHECK_EQ(block[block[0] / 8 - 1], block);
        block[block[0] / 8 - 1] = 0;
        heap_free(cache, size_class_for(block[0]), block);
    }
    return NULL;
}

static void blocks_freed_by_other_threads_are_reused_and_never_doubled(void **state) {
    pthread_t threads[THREADS];
    heap_cache caches[THREADS];
    for (int i = 0; i < THREADS; i++) {
        assert_true(heap_cache_init(&caches[i], &memory));
        pthread_create(&threads[i], NULL, swap_blocks, &caches[i]);
    }
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    for (int i = 0; i < THREADS; i++) heap_cache_destroy(&caches[i]);
    assert_checks_passed();
    assert_true(atomic_load(&memory.bytes) < 40 << 20);
}

static size_t held_bytes(void) { return atomic_load(&memory.bytes); }

// Returns how many steps it took.
static size_t run_pass(void) {
    heap_pass pass = heap_begin_pass(&memory, true);
    size_t steps = 0;
    while (heap_continue_pass(&memory, &pass) != PASS_OVER) steps++;
    return steps;
}

static void trim_until_quiet(void) {
    heap_cache_flush(&own);
    int passes = 0;
    do {
        assert_in_range(++passes, 1, 4);
        run_pass();
    } while (heap_wants_pass(&memory, true));
}

static char *system_page_of(const void *address) {
    return (char *)address - (uintptr_t)address % os_page_size();
}

static bool is_mapped(const void *address) {
    unsigned char resident = 0;
    return mincore(system_page_of(address), 1, &resident) == 0;
}

static bool is_resident(const void *address) {
    unsigned char resident = 0;
    return mincore(system_page_of(address), 1, &resident) == 0 && resident & 1;
}

static size_t resident_within(const char *block, size_t size) {
    size_t bytes = 0;
    for (size_t at = 0; at < size; at += os_page_size())
        if (is_resident(block + at)) bytes += os_page_size();
    return bytes;
}

static bool is_filled_with(const char *block, size_t size, char value) {
    return block[0] == value && memcmp(block, block + 1, size - 1) == 0;
}

typedef struct crowd {
    size_class which;
    size_t size, count;
    char **blocks;
} crowd;

static crowd new_crowd(size_class which, size_t bytes) {
    crowd all = {which, size_of_class(which), bytes / size_of_class(which), NULL};
    all.blocks = calloc(all.count, sizeof *all.blocks);
    for (size_t i = 0; i < all.count; i++)
        all.blocks[i] = memset(heap_allocate(&own, which, all.size), 1, all.size);
    return all;
}

// Goes round the cache, whose quarantine would keep blocks in some builds.
static void give_back(const crowd *all, size_t index) {
    void *block = all->blocks[index];
    heap_give_blocks(&memory, all->which, &block, 1);
}

// Leaves one block in every `stride`, or none if that is zero.
static void thin_out(const crowd *all, size_t stride) {
    for (size_t i = 0; i < all->count; i++)
        if (!stride || i % stride) give_back(all, i);
}

static void check_sparse_survivors(size_class which) {
    const crowd all = new_crowd(which, (size_t)8 * MIB);
    const size_t stride = all.size < 8192 ? HEAP_PAGE_SIZE / all.size : 7;
    thin_out(&all, stride);
    trim_until_quiet();
    const size_t kept = (all.count + stride - 1) / stride;
    assert_in_range(held_bytes(), kept * all.size, kept * (all.size + 2 * os_page_size()));
    size_t resident = 0;
    for (size_t i = 0; i < all.count; i += 1 + 1000 / all.size)
        resident += is_resident(all.blocks[i]) * all.size * (1 + 1000 / all.size);
    assert_in_range(resident, 0, 2 * held_bytes());
    for (size_t i = 0; i < all.count; i += stride) {
        assert_true(is_filled_with(all.blocks[i], all.size, 1));
        give_back(&all, i);
    }
    trim_until_quiet();
    assert_int_equal(held_bytes(), 0);
    free(all.blocks);
}

static void sparse_survivors_of_any_class_keep_only_their_system_pages(void **state) {
    for (size_class which = 1; which < CLASS_COUNT; which++)
        if (class_is_trimmed(which)) check_sparse_survivors(which);
}

static void holes_count_again_when_they_are_used(void **state) {
    const crowd first = new_crowd(size_class_for(1024), (size_t)8 * MIB);
    const size_t peak = held_bytes();
    thin_out(&first, 64);
    trim_until_quiet();
    const crowd second = new_crowd(first.which, (first.count - first.count / 64) * first.size);
    assert_int_equal(held_bytes(), peak);
    free(first.blocks);
    free(second.blocks);
}

static void the_work_of_a_pass_follows_what_has_changed(void **state) {
    const crowd all = new_crowd(size_class_for(1024), (size_t)32 * MIB);
    thin_out(&all, 32);
    trim_until_quiet();
    assert_int_equal(run_pass(), 0);
    for (size_t round = 0; round < 8; round++) {
        give_back(&all, round * 64);
        heap_free(&own, all.which, heap_allocate(&own, all.which, all.size));
        heap_cache_flush(&own);
        assert_in_range(run_pass(), 1, 4);
    }
    free(all.blocks);
}

static void a_page_that_is_used_between_passes_gets_no_holes(void **state) {
    const crowd all = new_crowd(size_class_for(1024), HEAP_PAGE_SIZE);
    thin_out(&all, all.count);
    for (int round = 0; round < 4; round++) {
        heap_allocate(&own, all.which, all.size);
        heap_cache_flush(&own);
        run_pass();
        assert_int_equal(held_bytes(), HEAP_PAGE_SIZE);
    }
    free(all.blocks);
}

static void a_page_of_handles_stays_whole_while_it_is_walked(void **state) {
    const crowd all = new_crowd(CLASS_HANDLE, HEAP_PAGE_SIZE);
    record_cursor cursor = {0};
    assert_ptr_equal(heap_next_record(&memory, CLASS_HANDLE, &cursor), all.blocks[0]);
    thin_out(&all, 0);
    heap_cache_flush(&own);
    heap_release_unused(&memory);
    assert_true(is_filled_with(all.blocks[0], all.size, 1));
    assert_null(heap_next_record(&memory, CLASS_HANDLE, &cursor));
    heap_release_unused(&memory);
    assert_int_equal(held_bytes(), 0);
    free(all.blocks);
}

static void vacant_segments_are_unmapped_unless_they_are_numbered(void **state) {
    const size_class classes[] = {1, CLASS_LARGEST, CLASS_TABLE};
    for (size_t i = 0; i < 3; i++) {
        const crowd all = new_crowd(classes[i], (size_t)12 * MIB);
        thin_out(&all, 0);
        trim_until_quiet();
        for (size_t at = 0; at < all.count; at += all.count / 8)
            assert_int_equal(is_mapped(segment_of(all.blocks[at])), all.which == CLASS_TABLE);
        free(all.blocks);
    }
}

static void descriptors_stay_mapped_while_a_pop_may_read_them(void **state) {
    const crowd all = new_crowd(1, MIB);
    lifo *popped = &memory.classes[1].available[AGE_RECENT];
    thin_out(&all, 0);
    heap_cache_flush(&own);
    atomic_fetch_add(&popped->poppers, 1);
    heap_release_unused(&memory);
    assert_false(is_mapped(all.blocks[0]));
    assert_true(is_mapped(page_of(all.blocks[0])));
    atomic_fetch_sub(&popped->poppers, 1);
    heap_release_unused(&memory);
    assert_false(is_mapped(segment_of(all.blocks[0])));
    free(all.blocks);
}

static bool asks_for_huge_pages(const void *block) { return atomic_load(&segment_of(block)->huge); }

static void only_a_dense_heap_asks_for_huge_pages(void **state) {
    enum { CACHES = 8 };
    heap_cache caches[CACHES];
    for (size_t i = 0; i < CACHES; i++) {
        assert_true(heap_cache_init(&caches[i], &memory));
        for (size_class which = 1; which <= CLASS_LARGEST; which++)
            assert_false(asks_for_huge_pages(heap_allocate(&caches[i], which, SMALLEST_BLOCK)));
    }
    assert_false(heap_is_growing(&memory));
    for (size_t i = 0; i < CACHES; i++) heap_cache_destroy(&caches[i]);
    const size_class classes[] = {size_class_for(256), size_class_for(65536), CLASS_TABLE};
    for (size_t i = 0; i < 3; i++) {
        const crowd all = new_crowd(classes[i], (size_t)32 * MIB);
        assert_true(asks_for_huge_pages(all.blocks[all.count - 1]));
        free(all.blocks);
    }
}

static void pages_that_were_prepared_in_vain_go_back(void **state) {
    const crowd all = new_crowd(size_class_for(1024), (size_t)16 * MIB);
    while (heap_prepare_pages(&memory)) continue;
    assert_true(heap_has_prepared_pages(&memory));
    trim_until_quiet();
    assert_false(heap_has_prepared_pages(&memory));
    free(new_crowd(all.which, (size_t)2 * HEAP_PAGE_SIZE).blocks);
    assert_false(heap_prepare_pages(&memory));
    free(all.blocks);
}

static void huge_blocks_come_zeroed_and_distinct_however_they_are_reused(void **state) {
    enum { SLOTS = 12 };
    char *blocks[SLOTS] = {0};
    size_t sizes[SLOTS] = {0};
    unsigned seed = 1;
    for (int round = 0; round < 300; round++) {
        const int slot = rand_r(&seed) % SLOTS;
        if (blocks[slot]) {
            assert_true(is_filled_with(blocks[slot], sizes[slot], (char)(slot + 1)));
            heap_free_huge(&memory, blocks[slot]);
        }
        sizes[slot] = LARGEST_BLOCK + 1 + (size_t)(rand_r(&seed) % (3 * MIB));
        blocks[slot] = heap_allocate_huge(&memory, sizes[slot]);
        assert_true(is_filled_with(blocks[slot], sizes[slot], 0));
        memset(blocks[slot], slot + 1, sizes[slot]);
    }
    for (int slot = 0; slot < SLOTS; slot++) heap_free_huge(&memory, blocks[slot]);
    assert_int_equal(atomic_load(&memory.huge_bytes), 0);
    trim_until_quiet();
    assert_int_equal(held_bytes(), 0);
}

static void a_huge_block_that_is_never_written_takes_no_memory(void **state) {
    enum { SIZE = 64 * MIB };
    for (int round = 0; round < 3; round++) {
        char *block = heap_allocate_huge(&memory, SIZE);
        block[SIZE - 1] = 1;
        assert_in_range(resident_within(block, SIZE), 0, 2 * os_page_size());
        heap_free_huge(&memory, block);
    }
}

static void the_cache_of_huge_blocks_is_bounded_and_makes_way_for_pages(void **state) {
    enum { COUNT = 300 };
    void *blocks[COUNT];
    for (int i = 0; i < COUNT; i++) blocks[i] = heap_allocate_huge(&memory, MIB);
    for (int i = 0; i < COUNT; i++) heap_free_huge(&memory, blocks[i]);
    const size_t cached = held_bytes();
    assert_in_range(cached, EXTENT_ALLOWANCE, EXTENT_ALLOWANCE + 3 * MIB);
    free(new_crowd(size_class_for(1024), (size_t)16 * MIB).blocks);
    assert_in_range(held_bytes(), 0, cached + MIB);
}

static void churn_of_a_small_huge_block_does_not_keep_a_large_one(void **state) {
    heap_free_huge(&memory, heap_allocate_huge(&memory, (size_t)40 * MIB));
    for (int round = 0; round < 3; round++) {
        heap_free_huge(&memory, heap_allocate_huge(&memory, MIB));
        run_pass();
    }
    assert_in_range(held_bytes(), MIB, 2 * MIB);
}

// Each thread empties whole segments again and again, and releases them under the others.
static void *fill_and_release(void *argument) {
    enum { COUNT = 48 };
    heap_cache *cache = argument;
    unsigned seed = (unsigned)(uintptr_t)argument;
    for (int round = 0; round < SCALED(400, 40); round++) {
        const size_t size = (size_t)1500 << rand_r(&seed) % 10;
        char *blocks[COUNT];
        for (int i = 0; i < COUNT; i++) {
            blocks[i] = heap_allocate(cache, size_class_for(size), size);
            blocks[i][0] = blocks[i][size - 1] = (char)(i + 1);
        }
        for (int i = 0; i < COUNT; i++) {
            CHECK(blocks[i][0] == i + 1 && blocks[i][size - 1] == i + 1);
            heap_free(cache, size_class_for(size), blocks[i]);
            if (i == COUNT / 2) run_pass();
        }
        heap_cache_flush(cache);
        heap_release_unused(&memory);
    }
    return NULL;
}

static void trimming_is_safe_beside_allocation(void **state) {
    pthread_t threads[THREADS];
    heap_cache caches[THREADS];
    for (int i = 0; i < THREADS; i++) {
        assert_true(heap_cache_init(&caches[i], &memory));
        pthread_create(&threads[i], NULL, fill_and_release, &caches[i]);
    }
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    for (int i = 0; i < THREADS; i++) heap_cache_destroy(&caches[i]);
    assert_checks_passed();
    heap_release_unused(&memory);
    CHECK_UNSANITIZED(held_bytes(), 0, 0);
    assert_checks_passed();
}

#undef TEST
#define TEST(name) cmocka_unit_test_setup_teardown(name, setup, teardown)
RUN_TESTS(TEST(every_size_gets_the_smallest_class_that_fits),
          TEST(pages_emptied_by_one_class_serve_another),
          TEST(blocks_freed_by_other_threads_are_reused_and_never_doubled),
          TEST(sparse_survivors_of_any_class_keep_only_their_system_pages),
          TEST(holes_count_again_when_they_are_used),
          TEST(the_work_of_a_pass_follows_what_has_changed),
          TEST(a_page_that_is_used_between_passes_gets_no_holes),
          TEST(a_page_of_handles_stays_whole_while_it_is_walked),
          TEST(vacant_segments_are_unmapped_unless_they_are_numbered),
          TEST(descriptors_stay_mapped_while_a_pop_may_read_them),
          TEST(only_a_dense_heap_asks_for_huge_pages),
          TEST(pages_that_were_prepared_in_vain_go_back),
          TEST(huge_blocks_come_zeroed_and_distinct_however_they_are_reused),
          TEST(a_huge_block_that_is_never_written_takes_no_memory),
          TEST(the_cache_of_huge_blocks_is_bounded_and_makes_way_for_pages),
          TEST(churn_of_a_small_huge_block_does_not_keep_a_large_one),
          TEST(trimming_is_safe_beside_allocation))
