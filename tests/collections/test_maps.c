// A map's keys, their order, and what its storage costs.
#include "collections/map_layout.h"
#include "support.h"

SCY_MAP_TYPE(tally_type, number_type);
SCY_MAP_TYPE(mortals_type, mortal_type);
SCY_LIST_TYPE(numbers_type, number_type);

static scy_map *new_tally(scy_process *self, bool shared) {
    scy_map *map = scy_new_map(self, &tally_type);
    if (shared) share(self, map);
    return map;
}

// Every third key is too long to lie in its entry, and differs from the others only at its start.
static size_t key_length(long key) { return key % 3 ? sizeof key : sizeof(long[3]); }

static bool put(scy_process *self, scy_map *map, long key, long value) {
    SCY_FRAME(self);
    return scy_map_set(self, map, (long[3]){key}, key_length(key),
                       value ? new_number(self, value) : NULL);
}

static long get(scy_process *self, const scy_map *map, long key) {
    SCY_FRAME(self);
    const long *value = scy_map_get(self, map, (long[3]){key}, key_length(key));
    return value ? *value : 0;
}

// Returns the next key, or -1.
static long next(scy_process *self, const scy_map *map, scy_map_cursor *at, long *value) {
    SCY_FRAME(self);
    if (!scy_map_next(self, map, at)) return -1;
    long key = 0;
    memcpy(&key, at->key, sizeof key);
    CHECK(at->length == key_length(key) && at->key[at->length] == 0);
    *value = *(long *)at->value;
    return key;
}

PROCESS_TEST(keys_differ_by_any_byte_and_by_length) {
    enum { LONGEST = 40 };
    scy_map *all = new_tally(self, false);
    for (size_t length = 0; length <= LONGEST; length++) {
        for (size_t marked = 0; marked <= length; marked++) {
            SCY_FRAME(self);
            char text[LONGEST + 1] = {0};
            scy_map *small = new_tally(self, false);
            scy_map_set(self, small, text, length, new_number(self, 1));
            text[marked] = (char)0xFF;
            CHECK_EQ(scy_map_get(self, small, text, length) != NULL, marked == length);
            CHECK(!scy_map_set(self, all, text, length, new_number(self, (long)marked)));
        }
    }
    size_t count = 0;
    for (scy_map_cursor at = {0}; scy_map_next(self, all, &at); count++) {
        CHECK(scy_map_get(self, all, at.key, at.length) == at.value);
        CHECK_EQ(at.key[*(long *)at.value] != 0, *(size_t *)at.value < at.length);
    }
    CHECK_EQ(count, (LONGEST + 1) * (LONGEST + 2) / 2);
}

PROCESS_TEST(an_integer_is_the_same_key_as_its_bytes) {
    const int64_t keys[] = {0, -1, INT64_MIN, INT64_MAX, 1};
    scy_map *map = new_tally(self, false);
    for (int i = 0; i < 5; i++)
        CHECK(!scy_map_set_integer(self, map, keys[i], new_number(self, i)));
    scy_map_cursor at = {0};
    for (int i = 0; i < 5; i++) {
        CHECK(scy_map_next(self, map, &at) && at.integer == keys[i] && *(long *)at.value == i);
        CHECK(scy_map_get_integer(self, map, keys[i]) == at.value);
        CHECK(scy_map_get(self, map, &keys[i], sizeof keys[i]) == at.value);
    }
    CHECK(!scy_map_next(self, map, &at) && !scy_map_next(self, map, &at));
    CHECK(scy_map_set_integer(self, map, -1, NULL) && !scy_map_get_integer(self, map, -1));
}

enum { MOST_KEYS = 700 };

typedef struct mirror {
    long values[MOST_KEYS], added[MOST_KEYS], clock, keys;
    unsigned seed;
} mirror;

static void change_both(scy_process *self, scy_map *map, mirror *it, long key, bool remove) {
    const long value = remove ? 0 : ++it->clock;
    CHECK_EQ(put(self, map, key, value), it->values[key] != 0);
    if (!it->values[key]) it->added[key] = value;
    it->values[key] = value;
}

// The key that was added soonest after one time and no later than another, or -1.
static long successor(const mirror *it, long after, long until) {
    long best = -1;
    for (long key = 0; key < it->keys; key++)
        if (it->values[key] && it->added[key] > after && it->added[key] <= until &&
            (best < 0 || it->added[key] < it->added[best]))
            best = key;
    return best;
}

static void iterate_and_change(scy_process *self, scy_map *map, mirror *it, bool shares) {
    const int removals = rand_r(&it->seed) % 5; // in four
    for (long i = 0; i < it->keys; i++)
        change_both(self, map, it, rand_r(&it->seed) % it->keys, false);
    scy_map_cursor at = {0};
    for (long reached = 0, start = it->clock, value = 0;;) {
        const long key = next(self, map, &at, &value);
        if (!CHECK_EQ(key, successor(it, reached, start)) || key < 0) return;
        CHECK_EQ(value, it->values[key]);
        reached = it->added[key];
        if (shares) share(self, map);
        for (int i = rand_r(&it->seed) % 5; i > 0; i--)
            change_both(self, map, it, i == 2 ? key : rand_r(&it->seed) % it->keys,
                        rand_r(&it->seed) % 4 < removals);
    }
}

PROCESS_TEST(iteration_keeps_the_order_of_insertion_through_any_changes) {
    for (long keys = 1; keys <= MOST_KEYS; keys += 1 + keys / 4) {
        SCY_FRAME(self);
        mirror it = {.keys = keys, .seed = (unsigned)keys};
        scy_map *map = new_tally(self, false);
        for (int round = 0; round < 16; round++) iterate_and_change(self, map, &it, round >= 8);
    }
}

PROCESS_TEST(iteration_makes_no_object) {
    scy_map *map = new_tally(self, false);
    for (long key = 0; key < 1000; key++) put(self, map, key, 1);
    const uint64_t before = stats(self).allocated;
    long sum = 0;
    for (scy_map_cursor at = {0}; scy_map_next(self, map, &at);) sum += *(long *)at.value;
    CHECK_EQ(sum, 1000);
    CHECK_EQ(stats(self).allocated, before);
}

static size_t bytes_of(const void *collection) {
    return object_size(object_of(collection)) + object_size(object_of(*(void *const *)collection));
}

PROCESS_TEST(small_collections_are_one_object_or_two) {
    const long *one = new_number(self, 1);
    scy_map *map = new_tally(self, false);
    scy_list *list = scy_new_list(self, &numbers_type);
    CHECK_EQ(stats(self).live, 3);
    for (int i = 0; i < 64; i++) {
        scy_map_set_integer(self, map, i % 16, one);
        scy_list_push(self, list, one);
        CHECK_EQ(stats(self).live, 5);
        if (i < 4) CHECK(bytes_of(map) <= 272 && bytes_of(list) <= 96);
    }
}

PROCESS_TEST(an_unshared_map_releases_a_value_at_once) {
    enum { KEYS = 400 };
    atomic_int deaths = 0;
    scy_map *map = scy_new_map(self, &mortals_type);
    for (int step = 0; step < 2 * KEYS; step++) {
        SCY_FRAME(self);
        scy_map_set_integer(self, map, step / 2,
                            scy_new(self, &mortal_type, &(mortal){.count = &deaths}));
        CHECK_EQ(deaths, (step + 1) / 2);
    }
    for (int key = 0; key < KEYS; key++) {
        scy_map_set_integer(self, map, key, NULL);
        CHECK_EQ(deaths, KEYS + key + 1);
    }
    CHECK_EQ(stats(self).live, 1);
}

PROCESS_TEST(the_frame_of_a_write_keeps_no_storage) {
    const long *value = new_number(self, 1);
    scy_map *map = new_tally(self, false);
    for (int key = 0; key < 400; key++) {
        if (key == 2) share(self, map);
        scy_map_set_integer(self, map, key, value);
    }
    scy_drop(self, map);
    scy_collect(self);
    CHECK_EQ(stats(self).live, 1);
}

static size_t reachable_bytes(scy_process *self) {
    scy_census_row rows[8];
    size_t count = 0, bytes = 0;
    CHECK_OK(scy_take_census(self, rows, 8, &count, SCY_FOREVER));
    for (size_t i = 0; i < count; i++) bytes += rows[i].bytes;
    return bytes;
}

// A write's work is in proportion to the storage that it makes, and no block or page is large.
PROCESS_TEST_ON(churn_rebuilds_little_at_a_time_and_takes_no_more_room, 1, 0) {
    enum { KEYS = SCALED(100000, 5000) };
    const long *one = new_number(self, 1);
    scy_map *map = new_tally(self, false);
    for (int64_t key = 0; key < 6 * KEYS; key++) {
        const uint64_t before = counter_read(&self->mutator.station->allocated);
        scy_map_set_integer(self, map, key, one);
        CHECK_RANGE(counter_read(&self->mutator.station->allocated) - before, 0, 8);
        scy_map_set_integer(self, map, key - KEYS, NULL);
    }
    CHECK_RANGE(reachable_bytes(self) / KEYS, 40, 80);
}

PROCESS_TEST_ON(a_shared_map_uses_removed_entries_again, 1, 0) {
    enum { KEYS = 1000, STEPS = 100000 };
    const long *one = new_number(self, 1);
    scy_map *map = new_tally(self, true);
    for (int64_t key = 0; key < STEPS; key++) {
        scy_map_set_integer(self, map, key, one);
        scy_map_set_integer(self, map, key - KEYS, NULL);
    }
    CHECK_RANGE(reachable_bytes(self), 0, STEPS * sizeof(entry_record) / 8);
}

static entry_number newest_entry(const scy_map *map) {
    return state_of(((const map_head *)map)->storage)->last;
}

PROCESS_TEST(no_entry_is_used_again_while_a_reader_may_have_found_it) {
    scy_map *map = new_tally(self, true);
    for (long key = 0; key < 20; key++) put(self, map, key, 1);
    SCY_READ_SECTION(self);
    const entry_number found = newest_entry(map);
    for (long key = 20; key < 200; key++) {
        put(self, map, key - 1, 0);
        put(self, map, key, 1);
        CHECK(newest_entry(map) != found);
    }
}

PROCESS_TEST(a_stalled_writer_stops_no_read_and_no_replacement) {
    scy_map *map = new_tally(self, true);
    for (long key = 0; key < 17; key++) put(self, map, key, 1);
    latch_take(&((map_head *)map)->writing);
    CHECK(put(self, map, 3, 2) && get(self, map, 3) == 2 && !get(self, map, 17));
    CHECK_EQ(scy_list_length(scy_map_keys(self, map)), 17);
    latch_release(&((map_head *)map)->writing);
}

enum { SLOTS = 600, STEPS = SCALED(200000, 20000) };

// Each value is its key plus one, so a read or a write that lands on another key's entry shows.
static void churn_and_check(scy_process *self, void *map) {
    unsigned seed = (unsigned)scy_self(self).value;
    for (long step = 0; step < STEPS; step++) {
        const long keys = 4 + step % 20000 * SLOTS / 20000, key = rand_r(&seed) % keys;
        put(self, map, key, rand_r(&seed) % 2 ? key + 1 : 0);
        const long probe = rand_r(&seed) % keys, value = get(self, map, probe);
        CHECK(value == 0 || value == probe + 1);
        if (step % 500) continue;
        bool seen[SLOTS + 4] = {false};
        scy_map_cursor at = {0};
        for (long found = 0, its = 0; (found = next(self, map, &at, &its)) >= 0; seen[found] = true)
            CHECK(its == found + 1 && !seen[found]);
    }
}

PROCESS_TEST_ON(racing_writers_never_mix_up_keys, 4, 1) {
    scy_map *map = new_tally(self, true);
    scy_pid writers[3];
    for (int i = 0; i < 3; i++) writers[i] = spawn_sharing(self, churn_and_check, map);
    for (int i = 0; i < 3; i++) join(self, writers[i]);
    size_t count = 0;
    for (long key = 0; key < SLOTS + 4; key++) count += get(self, map, key) != 0;
    CHECK_EQ(scy_map_length(map), count);
    CHECK_EQ(scy_list_length(scy_map_keys(self, map)), count);
}

static void fill_until_refused(scy_process *self, void *map) {
    for (;;) {
        scy_new_bytes(self, 40, NULL);
        const long key = (long)scy_map_length(map);
        put(self, map, key, key + 1);
    }
}

static void refuse_writers(scy_process *self, void *unused) {
    scy_map *map = new_tally(self, true);
    for (size_t i = 0; i < 40; i++) {
        const scy_spawn_options writer = {
            .function = fill_until_refused, .object = map, .memory_limit = 20000 + 500 * i};
        CHECK_EQ(reason_of(self, writer), SCY_OVER_LIMIT);
    }
    scy_map_cursor at = {0};
    long count = 0;
    for (long value = 0; next(self, map, &at, &value) >= 0; count++)
        CHECK(value == count + 1 && get(self, map, count) == value);
    CHECK(count > 1000 && scy_map_length(map) == (size_t)count);
}

static void a_writer_that_is_refused_memory_leaves_the_map_whole(void **state) {
    assert_int_equal(run_in_child(refuse_writers, 2).exit_code, SCY_OK);
}

static void store_lent_value(scy_process *self, const void *map_and_value, size_t index) {
    void *const *both = map_and_value;
    const long key = 100 + (long)index;
    scy_map_set(self, both[0], (long[3]){key}, key_length(key), both[1]);
}

FAILURE_TEST(a_failed_write_keeps_no_place_in_the_order, SCY_OK, "ended in frame") {
    enum { KEYS = 20 };
    scy_map *map = new_tally(self, true);
    for (long key = 0; key < KEYS; key++) put(self, map, key, 1);
    void *both[] = {map, new_number(self, 1)};
    CHECK_EQ(scy_fork_join(self, 3, store_lent_value, both), SCY_BORROWED);
    scy_map_cursor at = {0};
    long value = 0;
    CHECK_EQ(next(self, map, &at, &value), 0);
    for (long key = 103; key >= 100; key--) CHECK(!put(self, map, key, 1));
    for (long key = 1; key < KEYS; key++) CHECK_EQ(next(self, map, &at, &value), key);
    CHECK_EQ(next(self, map, &at, &value), -1);
    at = (scy_map_cursor){0};
    for (long key = 0; key < KEYS; key++) CHECK_EQ(next(self, map, &at, &value), key);
    for (long key = 103; key >= 100; key--) CHECK_EQ(next(self, map, &at, &value), key);
}

// Each map is on a cycle through its list, and all of them grow while scans go over them.
static void grow_cycles(scy_process *self, void *unused) {
    enum { MAPS = 300, ROUNDS = 70 };
    scy_list *all = scy_new_list(self, &scy_list_type);
    for (int step = 0; step < MAPS * ROUNDS; step++) {
        SCY_FRAME(self);
        if (step < MAPS) scy_list_push(self, all, NULL);
        if (step < MAPS || step % 101 == 0) {
            scy_map *fresh = scy_new_map(self, &scy_map_type);
            scy_map_set(self, fresh, "list", 4, scy_new_list(self, &scy_list_type));
            scy_list_set(self, all, step % MAPS, fresh);
        }
        scy_map *map = scy_list_get(self, all, step % MAPS);
        scy_list *list = scy_map_get(self, map, "list", 4);
        scy_array *link = scy_new_array(self, &scy_array_type, 2, (void *[]){map, all});
        CHECK_EQ(scy_list_push(self, list, link) + 1, scy_map_length(map));
        scy_map_set_integer(self, map, step, link);
        CHECK(((scy_array *)scy_list_get(self, list, 0))->items[0] == map);
    }
    CHECK(stats(self).freed_by_scan > 0);
}

static void collections_grow_during_an_incremental_scan(void **state) {
    scy_options options = test_options(1, 0);
    options.slice_budget = 1000;
    options.scan_trigger = 1024;
    options.verify = 1;
    run_with(grow_cycles, options);
}

MISUSE_TEST(a_map_checks_the_type_of_a_value, "tally_type.value takes long, not node") {
    scy_map_set_integer(self, new_tally(self, false), 1, new_node(self, NULL));
}

MISUSE_TEST(a_list_is_not_a_map, "scy_new_map") {
    scy_map_get_integer(self, (void *)scy_new_list(self, &numbers_type), 1);
}

RUN_TESTS(TEST(keys_differ_by_any_byte_and_by_length),
          TEST(an_integer_is_the_same_key_as_its_bytes),
          TEST(iteration_keeps_the_order_of_insertion_through_any_changes),
          TEST(iteration_makes_no_object), TEST(small_collections_are_one_object_or_two),
          TEST(an_unshared_map_releases_a_value_at_once),
          TEST(the_frame_of_a_write_keeps_no_storage),
          TEST(churn_rebuilds_little_at_a_time_and_takes_no_more_room),
          TEST(a_shared_map_uses_removed_entries_again),
          TEST(no_entry_is_used_again_while_a_reader_may_have_found_it),
          TEST(a_stalled_writer_stops_no_read_and_no_replacement),
          TEST(racing_writers_never_mix_up_keys),
          TEST(a_writer_that_is_refused_memory_leaves_the_map_whole),
          TEST(a_failed_write_keeps_no_place_in_the_order),
          TEST(collections_grow_during_an_incremental_scan), TEST(a_map_checks_the_type_of_a_value),
          TEST(a_list_is_not_a_map))
