// Strings, lists and maps.
#include "collections/map_layout.h"
#include "support.h"

SCY_LIST_TYPE(numbers_type, number_type);
SCY_MAP_TYPE(tally_type, number_type);

PROCESS_TEST(strings_format_join_and_compare) {
    scy_string *hello = scy_format(self, "%s %d", "hello", 42),
               *binary = scy_new_string(self, "a\0b", 3);
    scy_string *both = scy_concatenate(self, hello, binary);
    CHECK(both->length == 11 && memcmp(both->text, "hello 42a\0b", 12) == 0);
    CHECK(scy_compare_strings(hello, both) < 0 && scy_compare_strings(both, binary) > 0 &&
          scy_compare_strings(both, both) == 0);
    for (int width = 1; width < 10000; width += 1 + width / 300) {
        SCY_FRAME(self);
        const scy_string *padded = scy_format(self, "%*d", width, 7);
        CHECK(padded->length == (size_t)width && strcmp(padded->text + width - 1, "7") == 0);
    }
    CHECK(memcmp(scy_new_string(self, NULL, 3)->text, "\0\0\0", 4) == 0);
}

PROCESS_TEST(a_list_grows_and_shrinks_on_every_rung) {
    for (int shared = 0; shared < 2; shared++) {
        SCY_FRAME(self);
        scy_list *list = scy_new_list(self, shared ? &scy_list_type : &numbers_type);
        if (shared) share(self, list);
        CHECK(!scy_list_pop(self, list) && !scy_list_get(self, list, 0) &&
              !scy_list_set(self, list, 0, NULL));
        for (long i = 0; i < 5000; i++) {
            SCY_FRAME(self);
            CHECK_EQ(scy_list_push(self, list, new_number(self, -1)), i);
            CHECK(scy_list_set(self, list, i, new_number(self, i)));
        }
        for (long i = 5000; i-- > 0;) {
            SCY_FRAME(self);
            CHECK_EQ(*(long *)scy_list_get(self, list, i / 2), i / 2);
            CHECK_EQ(*(long *)scy_list_pop(self, list), i);
            CHECK_EQ(scy_list_length(list), i);
        }
        scy_collect(self);
        CHECK_EQ(stats(self).live, 3);
        scy_drop(self, list);
        scy_collect(self);
        CHECK_EQ(stats(self).live, 0);
    }
}

enum { WRITERS = 4, EACH = SCALED(20000, 1000) };
static atomic_long popped_sum;

static void push_pop_and_read(scy_process *self, void *list) {
    for (long i = 1; i <= EACH; i++) {
        SCY_FRAME(self);
        scy_list_push(self, list, new_number(self, i));
        const long *seen = scy_list_get(self, list, scy_list_length(list) - 1);
        CHECK(!seen || (*seen >= 1 && *seen <= EACH));
        if (i % 3 == 0) popped_sum += *(long *)scy_list_pop(self, list);
    }
}

static void in_parallel(scy_process *self, scy_function *function, void *object) {
    scy_pid writers[WRITERS];
    for (int i = 0; i < WRITERS; i++) writers[i] = spawn_sharing(self, function, object);
    for (int i = 0; i < WRITERS; i++) join(self, writers[i]);
}

PROCESS_TEST_ON(a_shared_list_loses_and_doubles_nothing, 4, 1) {
    scy_list *list = scy_new_list(self, &numbers_type);
    in_parallel(self, push_pop_and_read, list);
    CHECK_EQ(scy_list_length(list), WRITERS * (EACH - EACH / 3));
    for (const long *item; (item = scy_list_pop(self, list));) popped_sum += *item;
    CHECK_EQ(popped_sum, (long)WRITERS * EACH * (EACH + 1) / 2);
}

PROCESS_TEST(a_map_matches_a_plain_array_as_it_grows_and_shrinks) {
    enum { KEYS = 3000 };
    for (int shared = 0; shared < 2; shared++) {
        SCY_FRAME(self);
        scy_map *map = scy_new_map(self, shared ? &scy_map_type : &tally_type);
        if (shared) share(self, map);
        long expected[KEYS] = {0};
        size_t count = 0;
        unsigned seed = 1;
        for (long step = 1; step < 60000; step++) {
            SCY_FRAME(self);
            const int key = step / 15000 % 2 ? (int)(step % KEYS) : rand_r(&seed) % KEYS,
                      probe = rand_r(&seed) % KEYS;
            const long value = step / 15000 % 2 ? 0 : step;
            CHECK_EQ(
                scy_map_set(self, map, &key, sizeof key, value ? new_number(self, value) : NULL),
                expected[key] != 0);
            count += (value != 0) - (expected[key] != 0);
            expected[key] = value;
            const long *found = scy_map_get(self, map, &probe, sizeof probe);
            CHECK_EQ(found ? *found : 0, expected[probe]);
            CHECK_EQ(scy_map_length(map), count);
            if (step % 997 == 0) CHECK_EQ(scy_list_length(scy_map_keys(self, map)), count);
        }
        CHECK(!scy_map_set(self, map, NULL, 0, new_number(self, 1)) &&
              scy_map_get(self, map, "", 0));
    }
}

static void count_and_churn(scy_process *self, void *map) {
    const uint64_t me = scy_self(self).value;
    for (long i = 0; i < EACH; i++) {
        SCY_FRAME(self);
        const long key = i % 50, own[] = {(long)me, i}, old[] = {(long)me, i - 300};
        for (const long *seen = NULL; !scy_map_compare_and_set(
                 self, map, &key, sizeof key, seen, new_number(self, seen ? *seen + 1 : 1));)
            seen = scy_map_get(self, map, &key, sizeof key);
        CHECK(!scy_map_set(self, map, own, sizeof own, new_number(self, i)));
        if (i >= 300) CHECK_EQ(*(long *)scy_map_get(self, map, old, sizeof old), i - 300);
    }
    for (long i = 0; i < EACH; i++)
        CHECK(scy_map_set(self, map, (long[]){(long)me, i}, 2 * sizeof(long), NULL));
}

PROCESS_TEST_ON(a_shared_map_loses_no_write_while_it_resizes, 4, 1) {
    scy_map *map = scy_new_map(self, &tally_type);
    in_parallel(self, count_and_churn, map);
    CHECK_EQ(scy_map_length(map), 50);
    for (long key = 0; key < 50; key++)
        CHECK_EQ(*(long *)scy_map_get(self, map, &key, sizeof key), WRITERS * EACH / 50);
}

// Replaces a key's value, and checks that nothing but the listing refers to the old one.
static void replace_value(scy_process *self, scy_map *map, int key, bool remove) {
    SCY_FRAME(self);
    const long *old = scy_map_get(self, map, &key, sizeof key);
    CHECK(scy_map_set(self, map, &key, sizeof key, remove ? NULL : new_number(self, key)));
    scy_collect(self);
    CHECK_EQ(scy_inspect(self, old).counter, 1);
}

PROCESS_TEST(a_map_lets_go_of_an_old_value_in_the_middle_of_a_resize) {
    enum { KEYS = 300 };
    for (int shared = 0; shared < 2; shared++) {
        SCY_FRAME(self);
        scy_map *map = scy_new_map(self, shared ? &scy_map_type : &tally_type);
        if (shared) share(self, map);
        for (int key = 0; key < KEYS; key++) {
            {
                SCY_FRAME(self);
                scy_map_set(self, map, &key, sizeof key, new_number(self, key));
            }
            replace_value(self, map, key / 2, false);
        }
        for (int key = 0; key < KEYS; key++) replace_value(self, map, key, true);
    }
}

PROCESS_TEST(freezing_a_map_spares_a_removed_value) {
    for (int size = 0; size < 80; size++) {
        SCY_FRAME(self);
        scy_map *map = scy_new_map(self, &scy_map_type);
        const scy_array *removed = scy_new_array(self, &scy_array_type, 1, NULL);
        scy_map_set(self, map, "removed", 7, removed);
        for (int key = 0; key < size; key++)
            scy_map_set(self, map, &key, sizeof key, new_number(self, key));
        scy_map_set(self, map, "removed", 7, NULL);
        CHECK_OK(scy_freeze(self, map));
        CHECK(!scy_inspect(self, removed).frozen);
    }
}

enum { STEADY_KEYS = 5, PASSING_KEYS = 200, TIDES = SCALED(200, 20) };
static atomic_bool tides_over;

static void grow_and_shrink(scy_process *self, void *map) {
    for (int step = 0; step < 2 * TIDES * PASSING_KEYS; step++) {
        SCY_FRAME(self);
        const int key = STEADY_KEYS + step % PASSING_KEYS;
        scy_map_set(self, map, &key, sizeof key,
                    step / PASSING_KEYS % 2 ? NULL : new_number(self, key));
    }
    tides_over = true;
}

static void check_steady_keys(scy_process *self, const scy_map *map) {
    SCY_FRAME(self);
    const scy_list *keys = scy_map_keys(self, map);
    int listed[STEADY_KEYS + PASSING_KEYS] = {0};
    for (size_t i = 0; i < scy_list_length(keys); i++) {
        const scy_string *text = scy_list_get(self, keys, i);
        int key = 0;
        memcpy(&key, text->text, sizeof key);
        CHECK_EQ(listed[key]++, 0);
    }
    for (int key = 0; key < STEADY_KEYS; key++)
        CHECK(listed[key] && scy_map_get(self, map, &key, sizeof key));
}

PROCESS_TEST_ON(a_steady_key_is_found_and_listed_once_while_a_map_resizes, 2, 1) {
    scy_map *map = scy_new_map(self, &tally_type);
    for (int key = 0; key < STEADY_KEYS; key++)
        scy_map_set(self, map, &key, sizeof key, new_number(self, key));
    const scy_pid writer = spawn_sharing(self, grow_and_shrink, map);
    do check_steady_keys(self, map);
    while (!tides_over);
    join(self, writer);
}

static uint32_t last_hash;

static void hash_a_key(scy_process *self, void *unused) {
    const map_key key = key_for("key", 3);
    last_hash = hash_key(&self->mutator, &key);
}

static void each_runtime_has_its_own_secret(void **state) {
    uint32_t hashes[3];
    for (int i = 0; i < 3; i++) {
        run_process(hash_a_key, 1, 0);
        hashes[i] = last_hash;
    }
    assert_false(hashes[0] == hashes[1] && hashes[1] == hashes[2]);
}

// The example in the appendix of the SipHash paper.
static void the_hash_is_siphash(void **state) {
    const uint64_t key[] = {0x0706050403020100, 0x0F0E0D0C0B0A0908};
    const unsigned char message[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14};
    assert_int_equal(siphash(2, 4, key, message, sizeof message), 0xA129CA6149BE45E5);
    const key_words words = pack_key((const char *)message, sizeof message);
    assert_int_equal(siphash_of_two_words(2, 4, key, words.low, words.high), 0xA129CA6149BE45E5);
}

static void read_then_write(scy_process *self, const void *argument, size_t index) {
    const scy_array *both = argument;
    CHECK_EQ(*(long *)scy_list_get(self, both->items[0], 0) +
                 *(long *)scy_map_get(self, both->items[1], "k", 1),
             3);
    CHECK_EQ(scy_list_length(scy_map_keys(self, both->items[1])), 1);
    if (index) scy_list_pop(self, both->items[0]);
    scy_map_set(self, both->items[1], "absent", 6, NULL);
}

FAILURE_TEST(lent_and_frozen_collections_can_only_be_read, SCY_OK,
             "a frozen object can only be read") {
    scy_array *both = scy_new_array(
        self, &scy_array_type, 2,
        (void *[]){scy_new_list(self, &numbers_type), scy_new_map(self, &tally_type)});
    scy_list_push(self, both->items[0], new_number(self, 1));
    scy_map_set(self, both->items[1], "k", 1, new_number(self, 2));
    CHECK_EQ(scy_fork_join(self, 2, read_then_write, both), SCY_BORROWED);
    CHECK_OK(scy_freeze(self, both));
    CHECK_EQ(scy_fork_join(self, 2, read_then_write, both), SCY_FROZEN);
    CHECK_EQ(stats(self).processes_failed, 4);
}

FAILURE_TEST(a_map_needs_a_map_type, SCY_INVALID_TYPE, "SCY_MAP_TYPE") {
    scy_new_map(self, &numbers_type);
}

MISUSE_TEST(a_map_from_scy_new_is_refused, "scy_new_map") {
    scy_map_set(self, scy_new(self, &tally_type, NULL), "k", 1, new_number(self, 1));
}

MISUSE_TEST(a_list_from_scy_new_is_refused, "scy_new_list") {
    scy_list_push(self, scy_new(self, &numbers_type, NULL), new_number(self, 1));
}

MISUSE_TEST(a_collection_goes_by_the_name_of_its_type, "not tally_type") {
    scy_list_push(self, scy_new_list(self, &numbers_type), scy_new_map(self, &tally_type));
}

RUN_TESTS(TEST(a_map_from_scy_new_is_refused), TEST(a_list_from_scy_new_is_refused),
          TEST(a_collection_goes_by_the_name_of_its_type), TEST(strings_format_join_and_compare),
          TEST(a_list_grows_and_shrinks_on_every_rung),
          TEST(a_shared_list_loses_and_doubles_nothing),
          TEST(a_map_matches_a_plain_array_as_it_grows_and_shrinks),
          TEST(a_shared_map_loses_no_write_while_it_resizes),
          TEST(a_map_lets_go_of_an_old_value_in_the_middle_of_a_resize),
          TEST(freezing_a_map_spares_a_removed_value),
          TEST(a_steady_key_is_found_and_listed_once_while_a_map_resizes),
          TEST(each_runtime_has_its_own_secret), TEST(the_hash_is_siphash),
          TEST(lent_and_frozen_collections_can_only_be_read), TEST(a_map_needs_a_map_type))
