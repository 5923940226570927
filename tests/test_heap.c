// Size classes, pages and caches, with plain threads.
#include "runtime/heap_cache.h"
#include "support.h"

#include <pthread.h>

static heap memory;

static int setup(void **state) {
    memset(&memory, 0, sizeof memory);
    return !heap_init(&memory);
}

static int teardown(void **state) {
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

#undef TEST
#define TEST(name) cmocka_unit_test_setup_teardown(name, setup, teardown)
RUN_TESTS(TEST(every_size_gets_the_smallest_class_that_fits),
          TEST(pages_emptied_by_one_class_serve_another),
          TEST(blocks_freed_by_other_threads_are_reused_and_never_doubled))
