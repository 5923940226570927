// The referrer table alone.
#include "lockfree/referrers.h"
#include "support.h"

#include <pthread.h>

static referrers table;
static table_id holders[REFERRERS_LIMIT];

static int setup(void **state) {
    referrers_init(&table);
    return 0;
}

static int teardown(void **state) {
    referrers_clear(&table);
    return 0;
}

static void it_is_a_multiset_through_every_size(void **state) {
    enum { IDS = 300 };
    int expected[IDS] = {0}, size = 0;
    unsigned seed = 1;
    for (int step = 0; step < 40000; step++) {
        const uint32_t id = 1 + rand_r(&seed) % (IDS - 1);
        if (step / 2000 % 2 == 0 && size < REFERRERS_LIMIT - REFERRERS_INLINE) {
            assert_false(referrers_add(&table, (table_id){id}, NULL));
            expected[id]++, size++;
        } else {
            assert_false(referrers_remove(&table, (table_id){id}));
            if (expected[id]) expected[id]--, size--;
        }
        int found[IDS] = {0};
        assert_int_equal(referrers_read(&table, holders), size);
        for (int i = 0; i < size; i++) found[holders[i].value]++;
        assert_true(memcmp(found, expected, sizeof found) == 0);
    }
}

static void the_257th_referrer_abandons_it(void **state) {
    for (uint32_t id = 1; id <= 256; id++)
        assert_false(referrers_add(&table, (table_id){id}, NULL));
    assert_int_equal(referrers_read(&table, holders), 256);
    assert_true(referrers_add(&table, (table_id){257}, NULL));
    assert_int_equal(referrers_read(&table, holders), REFERRERS_UNKNOWN);
    assert_int_equal(referrers_inline_count(&table), 0);
}

static void a_writer_that_keeps_seeing_odd_goes_on_without_it(void **state) {
    table.version = 1;
    assert_int_equal(referrers_read(&table, holders), REFERRERS_BUSY);
    assert_true(referrers_remove(&table, (table_id){1}));
    assert_false(referrers_add(&table, (table_id){1}, NULL));
    assert_false(referrers_begin_rebuild(&table));
    assert_int_equal(referrers_read(&table, holders), REFERRERS_UNKNOWN);
}

static void a_rebuild_records_only_edges_that_still_exist(void **state) {
    void *field = &table;
    referrers_add(&table, (table_id){9}, NULL);
    referrers_abandon(&table);
    assert_true(referrers_begin_rebuild(&table));
    referrers_restore(&table, (table_id){1}, &field, &table, NULL);
    referrers_restore(&table, (table_id){1}, &field, &table, NULL);
    referrers_restore(&table, (table_id){2}, &field, holders, NULL);
    assert_true(referrers_end_rebuild(&table));
    assert_int_equal(referrers_read(&table, holders), 1);
    assert_int_equal(holders[0].value, 1);
}

static void *add_and_remove(void *first) {
    table_id seen[REFERRERS_LIMIT];
    for (int round = 0; round < SCALED(20000, 1000); round++) {
        for (uint32_t i = 0; i < 6; i++)
            referrers_add(&table, (table_id){*(uint32_t *)first + i}, NULL);
        const int32_t count = referrers_read(&table, seen);
        int mine = 0;
        for (int32_t i = 0; i < count; i++) mine += seen[i].value / 10 == *(uint32_t *)first / 10;
        CHECK(count < 0 || mine == 6);
        for (uint32_t i = 0; i < 6; i++)
            referrers_remove(&table, (table_id){*(uint32_t *)first + i});
    }
    return NULL;
}

static void under_contention_it_is_exact_or_abandoned(void **state) {
    uint32_t firsts[] = {10, 20, 30};
    pthread_t threads[3];
    for (int i = 0; i < 3; i++) pthread_create(&threads[i], NULL, add_and_remove, &firsts[i]);
    for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
    const int32_t left = referrers_read(&table, holders);
    assert_true(left == 0 || left == REFERRERS_UNKNOWN);
    assert_checks_passed();
}

#undef TEST
#define TEST(name) cmocka_unit_test_setup_teardown(name, setup, teardown)
RUN_TESTS(TEST(it_is_a_multiset_through_every_size), TEST(the_257th_referrer_abandons_it),
          TEST(a_writer_that_keeps_seeing_odd_goes_on_without_it),
          TEST(a_rebuild_records_only_edges_that_still_exist),
          TEST(under_contention_it_is_exact_or_abandoned))
