// The intrusive hash table, against a plain array.
#include "runtime/base/hash_table.h"
#include "support.h"

enum { ITEMS = 20000 };

typedef struct item {
    hash_entry entry;
    uint64_t key, arrival;
} item;

static item items[ITEMS];

static bool is_key_of(const void *key, const hash_entry *entry) {
    return *(const uint64_t *)key == ((const item *)entry)->key;
}

// Each hash has two keys.
static hash_key key_of(const item *it) {
    return (hash_key){hash_of_number(it->key / 2), &it->key, is_key_of};
}

static void check_circle(const hash_table *table, const item *member) {
    const hash_entry *oldest = hash_table_find(table, key_of(member));
    bool met = false;
    uint64_t last_arrival = 0;
    for (const hash_entry *at = oldest; at; at = at->newer == oldest ? NULL : at->newer) {
        const item *it = (const item *)at;
        assert_true(it->key == member->key && it->arrival > last_arrival);
        assert_ptr_equal(at->newer->older, at);
        last_arrival = it->arrival;
        met |= it == member;
    }
    assert_int_equal(met, hash_entry_is_added(&member->entry));
}

static void entries_come_and_go_in_any_order_and_equal_keys_keep_theirs(void **state) {
    hash_table table = {0};
    for (size_t i = 0; i < ITEMS; i++) items[i] = (item){.key = i / 4};
    for (uint64_t step = 1; step < 10 * ITEMS; step++) {
        item *it = &items[hash_of_number(step) % ITEMS];
        if (hash_entry_is_added(&it->entry)) {
            hash_table_remove(&table, &it->entry);
        } else if (step / (2 * ITEMS) % 2 == 0) {
            it->arrival = step;
            hash_table_add(&table, key_of(it), &it->entry);
        }
        check_circle(&table, it);
    }
    hash_table_destroy(&table);
}

static void chains_stay_short_and_the_buckets_go_with_the_keys(void **state) {
    hash_table table = {0};
    for (size_t i = 0; i < ITEMS; i++) {
        items[i] = (item){.key = i % 2 ? 0 : i};
        hash_table_add(&table, key_of(&items[i]), &items[i].entry);
    }
    assert_in_range(hash_table_longest_chain(&table), 1, 12);
    for (size_t i = 0; i < ITEMS; i++) hash_table_remove(&table, &items[i].entry);
    assert_int_equal(hash_table_longest_chain(&table), 0);
    assert_in_range(table.more_capacity, 0, 64);
    hash_table_destroy(&table);
}

RUN_TESTS(TEST(entries_come_and_go_in_any_order_and_equal_keys_keep_theirs),
          TEST(chains_stay_short_and_the_buckets_go_with_the_keys))
