// Resident memory and address space follow live data, as a program sees them.
#include "support.h"

#include <sys/resource.h>
#include <unistd.h>

enum { KIB = 1024, MIB = 1024 * KIB };

static int64_t page_faults(void) {
    struct rusage usage;
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_minflt;
}

static int64_t pages_in(size_t bytes) { return (int64_t)bytes / sysconf(_SC_PAGESIZE); }

static void make_and_drop(scy_process *self, size_t size) {
    SCY_FRAME(self);
    memset(scy_new_bytes(self, size, NULL)->data, 1, size);
}

PROCESS_TEST_ON(churn_of_large_buffers_reuses_their_memory, 1, 1) {
    const size_t sizes[] = {(size_t)600 * KIB, (size_t)3 * MIB, (size_t)SCALED(80, 8) * MIB};
    for (size_t i = 0; i < 3; i++) {
        make_and_drop(self, sizes[i]);
        const int64_t before = page_faults();
        for (int round = 0; round < 10; round++) make_and_drop(self, sizes[i]);
        CHECK_UNSANITIZED(page_faults() - before, 0, pages_in(sizes[i]));
        CHECK_RANGE(stats(self).used_bytes, 0, 256 * KIB);
    }
    EVENTUALLY(self, stats(self).heap_bytes < MIB);
}

PROCESS_TEST_ON(buffers_that_keep_growing_fault_only_for_their_growth, 1, 1) {
    enum { LAST = SCALED(16, 2) * MIB, STEP = 64 * KIB };
    const int64_t before = page_faults();
    scy_bytes *old = scy_new_bytes(self, 1, NULL);
    for (size_t size = MIB; size < LAST; size += STEP) {
        scy_bytes *longer = scy_new_bytes(self, size, NULL);
        memset(longer->data, 1, size);
        scy_drop(self, old);
        old = longer;
    }
    CHECK_UNSANITIZED(page_faults() - before, 0, 4 * pages_in(LAST));
    CHECK_RANGE(stats(self).peak_heap_bytes, LAST, 3 * LAST);
}

PROCESS_TEST(a_few_buffers_of_many_sizes_take_little_more_than_their_size) {
    const size_t before = resident_bytes();
    size_t live = 0;
    for (size_t size = 9000; size < (size_t)512 * KIB; size += size / 5)
        live += scy_new_bytes(self, size, NULL)->length;
    CHECK_RANGE(stats(self).heap_bytes, live, 2 * live);
    CHECK_UNSANITIZED(resident_bytes() - before, 0, 2 * live);
}

PROCESS_TEST(memory_around_sparse_survivors_goes_back_unasked) {
    enum { EACH = SCALED(64, 16) * MIB, KEPT_ONE_IN = 64 };
    const size_t sizes[] = {1000, 7000, (size_t)64 * KIB}, before = resident_bytes();
    scy_array *all[3];
    for (size_t i = 0; i < 3; i++) {
        all[i] = scy_new_array(self, &scy_array_type, EACH / sizes[i], NULL);
        for (size_t at = 0; at < all[i]->length; at++) {
            SCY_FRAME(self);
            scy_set_item(self, all[i], at, scy_new_bytes(self, sizes[i], NULL));
        }
    }
    for (size_t i = 0; i < 3; i++)
        for (size_t at = 0; at < all[i]->length; at++)
            if (at % KEPT_ONE_IN) scy_set_item(self, all[i], at, NULL);
    const int64_t give_up = scy_now() + 60 * SCY_SECOND;
    while (stats(self).heap_bytes > EACH / 3 && CHECK(scy_now() < give_up))
        scy_sleep(self, scy_after(300 * SCY_MILLISECOND)); // long enough for a worker to flush
    CHECK_UNSANITIZED(resident_bytes() - before, INT64_MIN, EACH / 2);
}

static void limit_address_space(size_t more) {
    char text[64] = {0};
    FILE *file = fopen("/proc/self/statm", "r");
    if (!CHECK(file) || !file) return;
    CHECK(fgets(text, sizeof text, file));
    CHECK_EQ(fclose(file), 0);
    const rlim_t limit = strtoul(text, NULL, 10) * (size_t)sysconf(_SC_PAGESIZE) + more;
    CHECK_EQ(setrlimit(RLIMIT_AS, &(struct rlimit){limit, limit}), 0);
}

static void fill_address_space_by_turns(scy_process *self, void *unused) {
    enum { ROOM = 160 * MIB, EACH = 100 * MIB };
    const size_t sizes[] = {990, EACH, 60000, 990, (size_t)2 * MIB, 60000, EACH};
    limit_address_space(ROOM);
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        SCY_FRAME(self);
        for (size_t made = 0; made < EACH / sizes[i]; made++) scy_new_bytes(self, sizes[i], NULL);
    }
}

static void address_space_that_one_size_gave_up_holds_another(void **state) {
    SKIP_IF_EMULATED();
    if (SCALED(false, true)) skip(); // a sanitizer's own mappings would meet the limit
    assert_int_equal(run_in_child(fill_address_space_by_turns, 1).exit_code, SCY_OK);
}

// Whether the mapping that holds `address` refuses huge pages, even where they are always on.
static bool refuses_huge_pages(const void *address) {
    FILE *file = fopen("/proc/self/smaps", "r");
    if (!file) return false;
    bool within = false, refuses = false;
    for (char line[512]; fgets(line, sizeof line, file);) {
        char *rest = NULL;
        const uintptr_t start = strtoul(line, &rest, 16);
        if (*rest == '-')
            within =
                start <= (uintptr_t)address && (uintptr_t)address < strtoul(rest + 1, NULL, 16);
        else if (within && strncmp(line, "VmFlags:", 8) == 0)
            refuses = strstr(line, " nh");
    }
    CHECK_EQ(fclose(file), 0);
    return refuses;
}

static void make_one_of_each(scy_process *self, void *unused) {
    for (size_t size = 100; size < (size_t)20 * MIB; size *= 10)
        CHECK(refuses_huge_pages(scy_new_bytes(self, size, NULL)));
}

static void a_small_heap_refuses_huge_pages(void **state) {
    SKIP_IF_EMULATED();
    if (access("/sys/kernel/mm/transparent_hugepage", F_OK) != 0) skip();
    run_process(make_one_of_each, 1, 1);
}

RUN_TESTS(TEST(churn_of_large_buffers_reuses_their_memory),
          TEST(buffers_that_keep_growing_fault_only_for_their_growth),
          TEST(a_few_buffers_of_many_sizes_take_little_more_than_their_size),
          TEST(memory_around_sparse_survivors_goes_back_unasked),
          TEST(address_space_that_one_size_gave_up_holds_another),
          TEST(a_small_heap_refuses_huge_pages))
