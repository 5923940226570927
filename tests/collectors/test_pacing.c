// Slices, backlogs, limits, and giving memory back. The assertions are on counted work and bytes.
#include "support.h"

#include <unistd.h>

enum { MIB = 1 << 20, CHAIN = SCALED(10000000, 100000) };

static uint64_t visits(scy_process *self) {
    const scy_statistics now = stats(self);
    return now.scan_visits + now.tracer_visits + now.marker_visits;
}

static void drop_long_chains(scy_process *self, void *unused) {
    {
        SCY_FRAME(self);
        node *head = NULL;
        for (int i = 0; i < CHAIN; i++) head = new_node(self, head);
    }
    CHECK_EQ(stats(self).freed_by_frame, CHAIN);
    for (int form = 0; form < 4; form++) {
        const uint64_t before = visits(self);
        node *head = form & 1 ? new_ring(self, CHAIN) : new_chain(self, CHAIN);
        if (form & 2) share(self, head);
        scy_drop(self, head);
        if (form & 1) scy_collect(self);
        CHECK_EQ(stats(self).live, 0);
        CHECK_RANGE(visits(self) - before, 0, 12L * CHAIN);
    }
}

static void a_chain_of_millions_goes_in_constant_stack_and_linear_work(void **state) {
    scy_options options = test_options(2, 1);
    options.stack_size = SCALED(32, 64) << 10;
    run_with(drop_long_chains, options);
}

static void do_long_work(scy_process *self, void *unused) {
    enum { SIZE = 100000, LEAST_TURNS = SIZE / 4096 };
    static atomic_long turns;
    spawn_on(self, count_turns, &turns);
#define YIELDS(...)                                          \
    do {                                                     \
        const long before = turns;                           \
        __VA_ARGS__;                                         \
        CHECK_RANGE(turns - before, LEAST_TURNS, INT64_MAX); \
    } while (0)
    const scy_frame frame = scy_frame_begin(self, "long");
    node *head = NULL;
    for (int i = 0; i < SIZE; i++) head = new_node(self, head);
    YIELDS((void)scy_return(self, head));
    YIELDS(scy_frame_end(&frame));
    YIELDS(share(self, head));
    YIELDS(scy_drop(self, head));
    scy_array *wide = scy_new_array(self, &nodes_type, SIZE, NULL);
    YIELDS(scy_drop(self, wide));
    node *ring = new_ring(self, SIZE);
    YIELDS(scy_drop(self, ring); scy_collect(self));
    CHECK_EQ(stats(self).freed_by_scan, SIZE);
}

static void long_climbs_cascades_and_scans_yield_between_slices(void **state) {
    scy_options options = test_options(1, 1);
    options.slice_budget = SCY_MICROSECOND;
    run_with(do_long_work, options);
}

static void make_shared_garbage(scy_process *self, void *holder) {
    const size_t length = (size_t)((node *)holder)->value;
    for (size_t made = 0; made < SCALED(3000000, 20000 + 100 * length); made += length) {
        SCY_FRAME(self);
        scy_set(self, (node *)holder, next, new_ring(self, length));
        if (made / length % 64 == 0 || length > 100) CHECK_RANGE(stats(self).live, 0, 450000);
    }
}

static void outrun_the_collectors(scy_process *self, void *unused) {
    for (long length = 3; length <= 3000; length *= 1000) {
        scy_pid producers[3];
        for (int i = 0; i < 3; i++)
            producers[i] = spawn_sharing(self, make_shared_garbage,
                                         scy_new(self, &node_type, &(node){.value = length}));
        for (int i = 0; i < 3; i++) join(self, producers[i]);
    }
}

static void producers_help_so_the_backlog_stays_bounded(void **state) {
    run_process(outrun_the_collectors, 3, 1);
    run_process(outrun_the_collectors, 1, 0);
}

PROCESS_TEST(work_on_a_large_live_graph_is_a_bounded_share_of_the_programs) {
    enum { SIZE = SCALED(100000, 5000), TOUCHES = 20 * SIZE };
    for (int shared = 0; shared < 2; shared++) {
        SCY_FRAME(self);
        node *at = new_ring(self, SIZE);
        if (shared) share(self, at);
        const uint64_t before = visits(self);
        for (int i = 0; i < TOUCHES; i++, at = at->next)
            scy_set(self, at, other, i % 3 ? at->next : NULL);
        CHECK_RANGE(visits(self) - before, 0, (shared ? 64L : 4L) * TOUCHES);
    }
}

typedef struct heavy {
    struct heavy *self;
    scy_bytes *buffer;
    void *outside;
} heavy;
static void free_outside(void *object) { free(((heavy *)object)->outside); }
SCY_TYPE(heavy_type, heavy, SCY_MUTABLE(self, heavy_type), SCY_IMMUTABLE(buffer, scy_bytes_type),
         SCY_FINALIZER(free_outside));

PROCESS_TEST_ON(small_cycles_with_huge_buffers_trigger_by_bytes, 1, 0) {
    for (int i = 0; i < 400; i++) {
        const bool external = i / 100 % 2, shared = i / 200;
        heavy *it =
            scy_new(self, &heavy_type,
                    &(heavy){.buffer = external ? NULL : scy_new_bytes(self, 4 * MIB, NULL)});
        scy_drop(self, it->buffer);
        if (external) {
            it->outside = malloc(4 * MIB);
            CHECK_OK(scy_set_external_size(self, it, 4 * MIB));
            CHECK_RANGE(stats(self).used_bytes, 4 * MIB, INT64_MAX);
        }
        scy_set(self, it, self, it);
        if (shared) share(self, it);
        scy_drop(self, it);
        CHECK_RANGE(stats(self).used_bytes, 0, 24 * MIB);
    }
    CHECK_EQ(scy_set_external_size(self, new_node(self, NULL), 1), SCY_INVALID_TYPE);
}

PROCESS_TEST(after_a_peak_memory_goes_back_to_the_system_unasked) {
    enum { PEAK = SCALED(1024, 64) * MIB, KEPT = 10 * MIB, SIZE = 1000 };
    const size_t before = resident_bytes();
    for (int i = 0; i < KEPT / SIZE; i++) scy_new_bytes(self, SIZE, NULL);
    {
        SCY_FRAME(self);
        for (int i = 0; i < PEAK / 2 / SIZE; i++) scy_new_bytes(self, SIZE, NULL);
        share(self, new_ring(self, PEAK / 2 / 112));
        CHECK_RANGE(stats(self).heap_bytes, PEAK, INT64_MAX);
    }
    const int64_t give_up = scy_now() + 60 * SCY_SECOND;
    while (stats(self).heap_bytes > SCALED(KEPT + 8 * MIB, KEPT + 16 * MIB) ||
           resident_bytes() > before + KEPT + SCALED(32, 4096L) * MIB)
        if (!CHECK(scy_now() < give_up) ||
            scy_sleep(self, scy_after(300 * SCY_MILLISECOND)) != SCY_OK)
            break;
}

PROCESS_TEST(the_gaps_around_long_lived_objects_are_reused) {
    enum { ROUNDS = 50, EACH = SCALED(200000, 10000) };
    scy_array *kept = scy_new_array(self, &nodes_type, ROUNDS * EACH / 100, NULL);
    for (int round = 0; round < ROUNDS; round++) {
        SCY_FRAME(self);
        for (int i = 0; i < EACH; i++) {
            node *made = new_node(self, NULL);
            if (i % 100 == 0) scy_set_item(self, kept, (round * EACH + i) / 100, made);
        }
    }
    CHECK_RANGE(stats(self).heap_bytes, 0, 2L * EACH * 48 + SCALED(2, 6) * MIB);
}

static void consume(scy_process *self, void *unused) {
    for (bool more = true; more;) {
        SCY_FRAME(self);
        more = receive(self).object;
    }
}

PROCESS_TEST(allocating_in_one_process_and_freeing_in_another_stays_flat) {
    const scy_pid consumer = spawn_with(self, (scy_spawn_options){consume, .mailbox_limit = 100});
    for (int i = 0; i < SCALED(1000000, 50000); i++) {
        SCY_FRAME(self);
        CHECK_OK(scy_send(self, consumer, 0, scy_new_bytes(self, 1000, NULL)));
    }
    CHECK_OK(scy_send(self, consumer, 0, NULL));
    join(self, consumer);
    CHECK_RANGE(stats(self).heap_bytes, 0, 2 * MIB);
}

static atomic_int stuck;
static atomic_bool released;

static void stay_in_plain_c(scy_process *self, void *ring) {
    const bool sleeps = stuck++ % 2;
    while (!released)
        if (sleeps) usleep(1000);
    CHECK(((node *)ring)->next->next == ring);
}

static void work_beside_the_stuck(scy_process *self, void *unused) {
    for (int i = 0; i < 2; i++) spawn_sharing(self, stay_in_plain_c, new_ring(self, 2));
    // The watchdog may find one a look before the other, and one spare is enough for this to go on.
    EVENTUALLY(self, stuck == 2 && stats(self).stalls >= 2);
    node *holder = new_node(self, NULL);
    share(self, holder);
    for (size_t length = 1; length < 20000; length *= 3) {
        SCY_FRAME(self);
        scy_set(self, holder, next, new_ring(self, length));
    }
    scy_set(self, holder, next, NULL);
    EVENTUALLY(self, stats(self).live == 5);
    released = true;
}

static void processes_stuck_in_plain_c_stop_neither_others_nor_reclamation(void **state) {
    scy_options options = test_options(2, 1);
    options.spare_workers = 2;
    assert_true(run_with(work_beside_the_stuck, options).stalls >= 2);
}

static void hoard(scy_process *self, void *form) {
    node *moving = NULL;
    SCY_ROOT(self, moving);
    scy_map *map = scy_new_map(self, &scy_map_type);
    for (long i = 0;; i++) {
        if (*(int *)form == 0) scy_new_bytes(self, 1000, NULL);
        if (*(int *)form == 1) new_ring(self, 10);
        if (*(int *)form == 2) moving = scy_new_moving(self, &node_type, &(node){moving});
        if (*(int *)form == 3) scy_map_set(self, map, &i, sizeof i, map);
    }
}

static void churn_modestly(scy_process *self, void *unused) {
    for (int i = 0; i < SCALED(10000, 2000); i++) {
        SCY_FRAME(self);
        new_ring(self, 20);
        for (int k = 0; k < 10; k++) scy_new_moving(self, &node_type, NULL);
    }
    scy_bytes *refused;
    CHECK_EQ(scy_try_new_bytes(self, 64 * MIB, NULL, &refused), SCY_OVER_LIMIT);
}

static void run_hoarders(scy_process *self, size_t own_limit) {
    for (int form = 0; form < 4; form++) {
        const scy_pid neighbour =
            spawn_with(self, (scy_spawn_options){churn_modestly, .memory_limit = own_limit / 4});
        CHECK_EQ(reason_of(self, (scy_spawn_options){hoard, .data = &form, .name = "hoarder",
                                                     .memory_limit = own_limit}),
                 SCY_OVER_LIMIT);
        join(self, neighbour);
        CHECK_EQ(stats(self).live, 0);
        CHECK_EQ(stats(self).processes_failed, form + 1);
    }
}

FAILURE_TEST(a_process_over_its_own_limit_ends_alone_and_frees_what_it_held, SCY_OK,
             "(hoarder) ended in frame hoarder: a memory limit was reached") {
    run_hoarders(self, MIB);
    CHECK_RANGE(stats(self).used_bytes, 0, SCALED(2, 8) * MIB);
}

static void hoard_under_the_runtimes_limit(scy_process *self, void *unused) {
    run_hoarders(self, 0);
}

static void the_runtimes_limit_ends_the_hoarder_and_spares_its_neighbour(void **state) {
    scy_options options = test_options(2, 1);
    options.memory_limit = SCALED(32, 16) * MIB;
    const outcome result = run_in_child_with(hoard_under_the_runtimes_limit, options);
    if (result.exit_code) fail_msg("%s", result.errors);
}

static void grow_beside_garbage(scy_process *self, void *unused) {
    scy_list *list = scy_new_list(self, &scy_list_type);
    scy_map *map = scy_new_map(self, &scy_map_type);
    share(self, list);
    share(self, map);
    for (long i = 0; i < 20000; i++) {
        SCY_FRAME(self);
        if (i % SCALED(512, 4096) == 0)
            scy_set_item(self, scy_new_array(self, &scy_array_type, 1, NULL), 0,
                         new_ring(self, 40000));
        scy_list_push(self, list, NULL);
        scy_map_set(self, map, &i, sizeof i, list);
    }
}

static void collections_collect_before_they_give_up_at_the_limit(void **state) {
    scy_options options = test_options(1, 1);
    options.memory_limit = 12 * MIB;
    run_with(grow_beside_garbage, options);
}

static uint64_t peak_live;

static void make_garbage_beside_live_data(scy_process *self, void *unused) {
    node *kept = new_ring(self, 50000);
    peak_live = 0;
    for (int i = 0; i < 20000; i++) {
        SCY_FRAME(self);
        scy_set(self, new_ring(self, 10), other, kept);
        if (stats(self).live > peak_live) peak_live = stats(self).live;
    }
}

static void a_soft_limit_makes_collection_eager_and_fails_nobody(void **state) {
    scy_options options = test_options(1, 1);
    run_with(make_garbage_beside_live_data, options);
    const uint64_t lazy = peak_live - 50000;
    options.soft_limit = MIB;
    run_with(make_garbage_beside_live_data, options);
    assert_true(peak_live - 50000 < lazy / 2);
}

RUN_TESTS(TEST(a_chain_of_millions_goes_in_constant_stack_and_linear_work),
          TEST(long_climbs_cascades_and_scans_yield_between_slices),
          TEST(producers_help_so_the_backlog_stays_bounded),
          TEST(work_on_a_large_live_graph_is_a_bounded_share_of_the_programs),
          TEST(small_cycles_with_huge_buffers_trigger_by_bytes),
          TEST(after_a_peak_memory_goes_back_to_the_system_unasked),
          TEST(the_gaps_around_long_lived_objects_are_reused),
          TEST(allocating_in_one_process_and_freeing_in_another_stays_flat),
          TEST(processes_stuck_in_plain_c_stop_neither_others_nor_reclamation),
          TEST(a_process_over_its_own_limit_ends_alone_and_frees_what_it_held),
          TEST(the_runtimes_limit_ends_the_hoarder_and_spares_its_neighbour),
          TEST(collections_collect_before_they_give_up_at_the_limit),
          TEST(a_soft_limit_makes_collection_eager_and_fails_nobody))
