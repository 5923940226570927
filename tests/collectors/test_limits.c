// Memory limits: what counts, who is refused, and what is tried first.
#include "actors/state/process.h"
#include "support.h"

#include <sys/resource.h>
#include <unistd.h>

enum { MIB = 1 << 20, LIMIT = 16 * MIB };

static scy_options limited(size_t workers) {
    scy_options options = test_options(workers, 1);
    options.memory_limit = LIMIT;
    return options;
}

// For tests whose processes fail, and say so.
static void run_quietly(scy_function *body, scy_options options) {
    const outcome result = run_in_child_with(body, options);
    if (result.exit_code || result.signal) fail_msg("%d: %s", result.exit_code, result.errors);
}

static void sleep_until_cancelled(scy_process *self, void *unused) { scy_sleep(self, SCY_FOREVER); }

static void ignore(scy_process *self, void *state, const scy_message *message) {}

static void stop(scy_process *self, scy_pid process) {
    scy_cancel(self, process);
    join(self, process);
}

static void fill(scy_process *self) {
    for (scy_bytes *made; scy_try_new_bytes(self, 1000, NULL, &made) == SCY_OK;) {
    }
}

// Each of these makes one more of something, that lasts as long as `sink` or the runtime.
typedef struct flood {
    scy_pid sink;
    void *object;
    scy_handle **handles;
    size_t count;
} flood;
typedef scy_status flooding(scy_process *self, flood *it);

static scy_status send_one(scy_process *self, flood *it) {
    return scy_send_integer(self, it->sink, 0, 0);
}

static scy_status send_buffer(scy_process *self, flood *it) {
    SCY_FRAME(self);
    scy_bytes *made;
    const scy_status status = scy_try_new_bytes(self, 500, NULL, &made);
    return status == SCY_OK ? scy_send(self, it->sink, 0, made) : status;
}

static scy_status hold_one(scy_process *self, flood *it) {
    return scy_hold(self, it->object, &it->handles[it->count]);
}

static scy_status set_timer(scy_process *self, flood *it) {
    return scy_send_at(self, it->sink, &(scy_message){0}, SCY_FOREVER, NULL);
}

static scy_status spawn_one(scy_process *self, flood *it) {
    return scy_spawn_with(self, &(scy_spawn_options){sleep_until_cancelled}, NULL);
}

static scy_status spawn_handler(scy_process *self, flood *it) {
    return scy_spawn_with(self, &(scy_spawn_options){.handler = ignore}, NULL);
}

static scy_status link_one(scy_process *self, flood *it) { return scy_link(self, it->sink); }

static scy_status monitor_one(scy_process *self, flood *it) {
    return scy_monitor(self, it->sink, 0);
}

static scy_status register_one(scy_process *self, flood *it) {
    char name[32];
    snprintf(name, sizeof name, "name %zu", it->count);
    return scy_register(self, name, it->sink);
}

static void echo(scy_process *self, void *state, const scy_message *message) {
    CHECK_OK(scy_reply(self, message, message));
}

static atomic_long modest_rounds;

// It makes every sort of garbage, and keeps none.
static void live_modestly(scy_process *self, void *unused) {
    const scy_pid server = spawn_with(self, (scy_spawn_options){.handler = echo});
    for (scy_shield(self, true); scy_cancel_reason(self) == SCY_OK; modest_rounds++) {
        SCY_FRAME(self);
        new_ring(self, 5);
        scy_handle *handle;
        CHECK_OK(scy_hold(self, scy_new_bytes(self, 3000, NULL), &handle));
        scy_release_handle(handle);
        const scy_status status = scy_request(
            self, server, &(scy_message){.object = new_ring(self, 3)}, NULL, SCY_FOREVER);
        if (!CHECK_OK(status)) break;
    }
    scy_cancel(self, server);
}

static void let_it_run(scy_process *self) {
    const long before = modest_rounds;
    EVENTUALLY(self, modest_rounds > before + SCALED(2000, 200));
}

static flooding *current_flood;
static size_t flood_unit; // the least that each takes

static void flood_beside_a_neighbour(scy_process *self, void *unused) {
    flood it = {.sink = spawn_on(self, sleep_until_cancelled, NULL),
                .object = new_number(self, 1),
                .handles = calloc(LIMIT / 32, sizeof(scy_handle *))};
    const scy_pid neighbour = spawn_on(self, live_modestly, NULL);
    let_it_run(self);
    scy_status status = SCY_OK;
    while (it.count < LIMIT / flood_unit && (status = current_flood(self, &it)) == SCY_OK)
        it.count++;
    CHECK_EQ(status, SCY_OVER_LIMIT);
    CHECK_RANGE(it.count * flood_unit, LIMIT / 3, LIMIT);
    // It stays refused, so it cannot creep into the room that is left for the neighbour.
    for (int i = 0; i < 100 && it.count < LIMIT / flood_unit - 1; i++)
        while (it.count < LIMIT / flood_unit - 1 && current_flood(self, &it) == SCY_OK) it.count++;
    let_it_run(self);
    CHECK_RANGE(stats(self).used_bytes, LIMIT / 2, LIMIT + MIB);
    stop(self, neighbour);
    CHECK_EQ(stats(self).processes_failed, 0);
    for (size_t i = 0; i < LIMIT / 32; i++) scy_release_handle(it.handles[i]);
    free(it.handles);
}

#define FLOOD_TEST(name, function, unit)                \
    static void name(void **state) {                    \
        current_flood = function;                       \
        flood_unit = unit;                              \
        run_with(flood_beside_a_neighbour, limited(2)); \
    }

FLOOD_TEST(a_flood_of_integers_is_refused_and_the_neighbour_is_not, send_one, 32)
FLOOD_TEST(so_is_one_of_buffers, send_buffer, 564)
FLOOD_TEST(so_is_one_of_handles, hold_one, 32)
FLOOD_TEST(so_is_one_of_timers, set_timer, 128)
FLOOD_TEST(so_is_one_of_links, link_one, 128)
FLOOD_TEST(so_is_one_of_monitors, monitor_one, 160)
FLOOD_TEST(so_is_one_of_names, register_one, 128)
FLOOD_TEST(so_is_one_of_processes, spawn_one, 4096)

static void so_is_one_of_handler_processes(void **state) {
#ifdef SCYTHE_TSAN
    skip(); // it cannot have that many fibers
#endif
    current_flood = spawn_handler;
    flood_unit = 192;
    run_with(flood_beside_a_neighbour, limited(2));
}

static void grow_shared_list(scy_process *self, void *list) {
    for (;;) {
        SCY_FRAME(self);
        scy_list_push(self, list, scy_new_bytes(self, 2000, NULL));
    }
}

static void grow_shared_map(scy_process *self, void *map) {
    for (long i = 0;; i++) {
        SCY_FRAME(self);
        scy_map_set(self, map, &i, sizeof i, scy_new_bytes(self, 2000, NULL));
    }
}

// The collection outlives its filler, so the neighbour has to live on in what is left.
static void share_beside_a_neighbour(scy_process *self, void *unused) {
    const scy_pid neighbour = spawn_on(self, live_modestly, NULL);
    for (int form = 0; form < 2; form++) {
        SCY_FRAME(self);
        const scy_spawn_options filler = {form ? grow_shared_map : grow_shared_list,
                                          .object = form ? (void *)scy_new_map(self, &scy_map_type)
                                                         : scy_new_list(self, &scy_list_type)};
        CHECK_EQ(reason_of(self, filler), SCY_OVER_LIMIT);
        CHECK_RANGE(stats(self).used_bytes, LIMIT / 2, LIMIT + MIB);
        let_it_run(self);
        CHECK_EQ(stats(self).processes_failed, form + 1);
    }
    stop(self, neighbour);
}

static void a_process_that_hoards_shared_objects_is_the_one_to_end(void **state) {
    run_quietly(share_beside_a_neighbour, limited(2));
}

static void hold_much_and_churn(scy_process *self, void *unused) {
    scy_new_bytes(self, LIMIT / 2, NULL);
    live_modestly(self, NULL);
}

static void fill_beside_a_large_neighbour(scy_process *self, void *unused) {
    const scy_pid neighbour = spawn_on(self, hold_much_and_churn, NULL);
    let_it_run(self);
    for (int i = 0; i < 20; i++) fill(self);
    let_it_run(self);
    stop(self, neighbour);
    CHECK_EQ(stats(self).processes_failed, 0);
}

static void a_large_process_that_is_not_growing_is_spared(void **state) {
    run_with(fill_beside_a_large_neighbour, limited(2));
}

static void list_for_ever(scy_process *self, void *form) {
    node *holder = scy_new(self, &node_type, &(node){new_ring(self, 1)}), *root = NULL;
    scy_list *list = scy_new_list(self, &scy_list_type);
    scy_list_push(self, list, holder);
    if (*(int *)form >= 2) share(self, list);
    for (size_t i = 0; i < LIMIT / sizeof(void *); i++) {
        if (*(int *)form == 0) scy_keep(self, holder->next);
        if (*(int *)form == 1) scy_add_root(self, &root);
        if (*(int *)form == 2) scy_get(self, holder, next);
        if (*(int *)form == 3) scy_list_get(self, list, 0);
    }
}

static void open_frames(scy_process *self, void *unused) {
    for (int i = 0; i < 100000; i++) scy_frame_begin(self, "deep");
    scy_exit(self, SCY_OK);
}

static void overfill_arrays(scy_process *self, void *unused) {
    const size_t before = stats(self).used_bytes;
    for (int form = 0; form < 4; form++)
        for (size_t own = 0; own <= MIB; own += MIB)
            CHECK_EQ(reason_of(self, (scy_spawn_options){list_for_ever, .data = &form,
                                                         .memory_limit = own}),
                     SCY_OVER_LIMIT);
    CHECK_EQ(reason_of(self, (scy_spawn_options){open_frames, .memory_limit = MIB}),
             SCY_OVER_LIMIT);
    CHECK_RANGE(stats(self).used_bytes, 0, before + MIB);
}

static void listings_roots_and_frames_count_toward_both_limits(void **state) {
    run_quietly(overfill_arrays, limited(2));
}

static void do_no_task(scy_process *self, const void *argument, size_t index) {}

static void fork_widely(scy_process *self, void *unused) {
    CHECK_EQ(scy_fork_join(self, 10000000, do_no_task, NULL), SCY_OVER_LIMIT);
    CHECK_EQ(scy_fork_join(self, LIMIT / 4096, do_no_task, NULL), SCY_OVER_LIMIT);
    CHECK_EQ(stats(self).processes_spawned, 1);
    CHECK_OK(scy_fork_join(self, 200, do_no_task, NULL));
}

static void a_fork_join_is_refused_whole(void **state) { run_with(fork_widely, limited(2)); }

static void share_too_many_tables(scy_process *self, void *unused) {
    enum { NODES = LIMIT / 96 }; // 48 bytes each, 36 in the suspects, and 32 for a table
    node *ring = new_ring(self, NODES);
    scy_handle *handle;
    CHECK_EQ(scy_hold(self, ring, &handle), SCY_OVER_LIMIT);
    CHECK_EQ(scy_freeze(self, ring), SCY_OVER_LIMIT);
    CHECK_EQ(scy_inspect(self, ring).state, SCY_PRIVATE);
}

static void the_tables_of_a_climb_are_checked(void **state) {
    run_with(share_too_many_tables, limited(2));
}

static void make_popular_nodes(scy_process *self, scy_array *targets) {
    for (size_t i = 0; i < targets->length; i++) {
        SCY_FRAME(self);
        node *target = new_node(self, NULL), *last = NULL;
        for (int k = 0; k < 21; k++)
            last = scy_new(self, &node_type, &(node){k ? last : target, target});
        scy_set_item(self, targets, i, last);
    }
}

PROCESS_TEST(overflow_areas_count) {
    enum { TARGETS = 2000 };
    scy_array *targets = scy_new_array(self, &nodes_type, TARGETS, NULL);
    make_popular_nodes(self, targets);
    const size_t before = stats(self).used_bytes;
    share(self, targets);
    CHECK_RANGE(stats(self).used_bytes - before, TARGETS * (22 * 32 + 200), INT64_MAX);
}

static void churn_handles(scy_process *self, void *unused) {
    const long *object = new_number(self, 1);
    for (int i = 0; i < 200000; i++) {
        scy_handle *handle;
        CHECK_OK(scy_hold(self, object, &handle));
        scy_release_handle(handle);
    }
    CHECK_RANGE(stats(self).backlog, 0, 5000);
}

static void whoever_makes_handles_helps_to_release_them(void **state) {
    run_process(churn_handles, 1, 0);
}

static void start_sink(scy_process *self, void *sink) {
    *(scy_pid *)sink = spawn_on(self, sleep_until_cancelled, NULL);
}

static void allocate_a_little(scy_process *self, void *unused) { scy_new_bytes(self, 50000, NULL); }

static void sends_from_threads_are_refused_and_leave_room(void **state) {
    scy_runtime *runtime = start_with(limited(2));
    scy_pid sink;
    CHECK_OK(scy_run(runtime, start_sink, &sink));
    size_t sent = 0;
    for (int waits = 0; waits < 2; waits++) {
        scy_status status = SCY_OK;
        for (; status == SCY_OK && sent < LIMIT / 32; sent++)
            status = scy_thread_send(runtime, sink, &(scy_message){0},
                                     waits ? SCY_FOREVER : SCY_NO_WAIT);
        CHECK_EQ(status, SCY_OVER_LIMIT);
        CHECK_RANGE(sent, LIMIT / 64, LIMIT / 32);
    }
    CHECK_OK(scy_run(runtime, allocate_a_little, NULL));
    stop_runtime(runtime);
}

static void watch_at_the_limit(scy_process *self, void *unused) {
    const scy_pid child = spawn_with(
        self, (scy_spawn_options){sleep_until_cancelled, .monitor = true, .monitor_tag = 7});
    fill(self);
    scy_options options = scy_get_options(scy_runtime_of(self));
    options.memory_limit = 1;
    CHECK_OK(scy_set_options(scy_runtime_of(self), &options));
    CHECK_OK(scy_kill(self, child));
    CHECK_EQ(receive(self).tag, 7);
}

static void an_end_and_its_notice_are_never_refused(void **state) {
    run_with(watch_at_the_limit, limited(2));
}

typedef struct laden {
    struct laden *self;
    scy_bytes *load;
} laden;
SCY_TYPE(laden_type, laden, SCY_MUTABLE(self, laden_type), SCY_IMMUTABLE(load, scy_bytes_type));

static laden *new_laden_cycle(scy_process *self, size_t size) {
    SCY_FRAME(self);
    laden *it = scy_new(self, &laden_type, &(laden){.load = scy_new_bytes(self, size, NULL)});
    scy_set(self, it, self, it);
    return scy_return(self, it);
}

static atomic_bool ready, released;

// With scans so rare, only a request makes it free the cycle.
static void keep_garbage(scy_process *self, void *form) {
    node *root = NULL;
    SCY_ROOT(self, root);
    if (*(int *)form == 2) {
        root = scy_new_moving(self, &node_type, NULL);
        scy_array *holder = scy_new_moving_array(self, &scy_array_type, 1, NULL);
        SCY_ROOT(self, holder);
        SCY_FRAME(self);
        scy_set_item(self, holder, 0, scy_new_bytes(self, LIMIT / 2, NULL));
        scy_collect(self);
    } else {
        scy_drop(self, new_laden_cycle(self, LIMIT / 2));
    }
    for (int i = 0; i < 1000; i++) scy_keep(self, NULL);
    ready = true;
    if (*(int *)form == 0) scy_sleep(self, SCY_FOREVER);
    while (scy_cancel_reason(self) == SCY_OK) {
        scy_keep(self, NULL);
        if (*(int *)form == 2) scy_new_moving(self, &node_type, NULL);
    }
}

static void allocate_beside_private_garbage(scy_process *self, void *unused) {
    for (int form = 0; form < 3; form++) {
        SCY_FRAME(self);
        ready = false;
        const scy_pid other = spawn_on(self, keep_garbage, &form);
        while (!ready) scy_yield(self);
        CHECK_OK(scy_try_new_bytes(self, LIMIT / 2, NULL, &(scy_bytes *){0}));
        stop(self, other);
    }
}

static void others_are_asked_to_free_their_own_garbage(void **state) {
    scy_options options = limited(1);
    options.scan_trigger = (size_t)1 << 40;
    for (; options.workers <= 2; options.workers++)
        run_with(allocate_beside_private_garbage, options);
}

static void get_stuck_with_garbage(scy_process *self, void *unused) {
    scy_drop(self, new_laden_cycle(self, LIMIT / 2));
    for (int i = 0; i < 1000; i++) scy_keep(self, NULL);
    for (ready = true; !released;) usleep(1000);
}

static void stay_in_a_section(scy_process *self, void *unused) {
    SCY_READ_SECTION(self);
    for (ready = true; !released;) usleep(1000);
}

static void try_for_ever(scy_process *self, void *unused) {
    for (;;) fill(self);
}

static void collect_for_ever(scy_process *self, void *unused) {
    for (;;) scy_collect(self);
}

// Neither is released until all this is over, so it would hang if it waited for them.
static void allocate_beside_the_stuck(scy_process *self, void *unused) {
    ready = released = false;
    spawn_on(self, get_stuck_with_garbage, NULL);
    EVENTUALLY(self, ready);
    ready = false;
    spawn_on(self, stay_in_a_section, NULL);
    EVENTUALLY(self, ready);
    node *holder = new_ring(self, 2);
    share(self, holder);
    scy_set(self, holder, next, NULL);
    for (int i = 0; i < 500; i++)
        CHECK_EQ(scy_try_new_bytes(self, LIMIT / 2, NULL, &(scy_bytes *){0}), SCY_OVER_LIMIT);
    const scy_pid waiters[] = {spawn_on(self, collect_for_ever, NULL),
                               spawn_on(self, try_for_ever, NULL)};
    EVENTUALLY(self, stats(self).used_bytes > LIMIT - 2 * MIB);
    for (int i = 0; i < 2; i++) CHECK_OK(scy_kill(self, waiters[i]));
    for (int i = 0; i < 2; i++) join(self, waiters[i]);
    released = true;
}

static void a_wait_for_memory_is_bounded_and_heeds_a_kill(void **state) {
    scy_options options = limited(4);
    options.scan_trigger = (size_t)1 << 40;
    run_with(allocate_beside_the_stuck, options);
}

static void be_refused_often(scy_process *self, void *unused) {
    node *ring = new_ring(self, 20000);
    share(self, ring);
    fill(self);
    const uint64_t before = stats(self).marker_cycles;
    for (int i = 0; i < 1000; i++) fill(self);
    CHECK_RANGE(stats(self).marker_cycles - before, 0, 100);
    scy_drop(self, ring);
    CHECK_OK(scy_try_new_bytes(self, MIB, NULL, &(scy_bytes *){0}));
}

static void refusals_mark_the_heap_only_if_it_may_have_changed(void **state) {
    run_with(be_refused_often, limited(1));
}

static void try_in_sections(scy_process *self, void *unused) {
    for (int refusals = 0; refusals < 100;) {
        SCY_READ_SECTION(self);
        refusals += scy_try_new_bytes(self, 4000, NULL, &(scy_bytes *){0}) == SCY_OVER_LIMIT;
    }
    CHECK_RANGE(stats(self).used_bytes, LIMIT / 2, LIMIT);
}

static void a_try_form_in_a_read_section_never_ends_its_process(void **state) {
    run_with(try_in_sections, limited(2));
}

static void allocate_in_an_overdue_section(scy_process *self, void *unused) {
    new_node(self, NULL);
    fill(self);
    SCY_READ_SECTION(self);
    station_set_overdue(self->mutator.station, true);
    size_t made = 0;
    while (made < 1000 && scy_try_new(self, &node_type, NULL, &(void *){0}) == SCY_OK) made++;
    CHECK_EQ(made, 1000);
}

static void a_long_turn_does_not_use_up_the_overdraft_of_a_section(void **state) {
    run_with(allocate_in_an_overdue_section, limited(1));
}

static void move_beside_garbage(scy_process *self, void *unused) {
    char *initial = calloc(1, 6 * MIB);
    for (int copied = 0; copied < 2; copied++) {
        scy_new_moving_bytes(self, 5 * MIB / 2, NULL);
        scy_new_moving_bytes(self, 6 * MIB, copied ? initial : NULL);
    }
    free(initial);
}

static void a_moving_space_frees_its_own_garbage_before_it_is_refused(void **state) {
    run_with(move_beside_garbage, limited(2));
}

static void outgrow_the_address_space(scy_process *self, void *unused) {
    laden *garbage = new_laden_cycle(self, 200 * MIB);
    share(self, garbage);
    laden *more = new_laden_cycle(self, 200 * MIB);
    long pages = 0;
    FILE *file = fopen("/proc/self/statm", "r");
    CHECK(file && fscanf(file, "%ld", &pages) == 1 && fclose(file) == 0);
    const rlim_t most = (rlim_t)(pages * getpagesize() + 100L * MIB);
    CHECK(setrlimit(RLIMIT_AS, &(struct rlimit){most, most}) == 0);
    scy_drop(self, garbage);
    scy_drop(self, more);
    CHECK_OK(scy_try_new_bytes(self, 400 * MIB, NULL, &(scy_bytes *){0}));
    CHECK_EQ(scy_try_new_bytes(self, 400 * MIB, NULL, &(scy_bytes *){0}), SCY_NO_MEMORY);
}

static void garbage_is_collected_before_the_system_is_believed(void **state) {
    SKIP_IF_EMULATED();
#if defined(SCYTHE_TSAN) || defined(SCYTHE_ASAN)
    skip(); // their own mappings would fail
#endif
    scy_options options = test_options(1, 0);
    options.scan_trigger = (size_t)1 << 40;
    run_quietly(outgrow_the_address_space, options);
}

RUN_TESTS(TEST(a_flood_of_integers_is_refused_and_the_neighbour_is_not), TEST(so_is_one_of_buffers),
          TEST(so_is_one_of_handles), TEST(so_is_one_of_timers), TEST(so_is_one_of_links),
          TEST(so_is_one_of_monitors), TEST(so_is_one_of_names), TEST(so_is_one_of_processes),
          TEST(so_is_one_of_handler_processes),
          TEST(a_process_that_hoards_shared_objects_is_the_one_to_end),
          TEST(a_large_process_that_is_not_growing_is_spared),
          TEST(listings_roots_and_frames_count_toward_both_limits),
          TEST(a_fork_join_is_refused_whole), TEST(the_tables_of_a_climb_are_checked),
          TEST(overflow_areas_count), TEST(whoever_makes_handles_helps_to_release_them),
          TEST(sends_from_threads_are_refused_and_leave_room),
          TEST(an_end_and_its_notice_are_never_refused),
          TEST(others_are_asked_to_free_their_own_garbage),
          TEST(a_wait_for_memory_is_bounded_and_heeds_a_kill),
          TEST(refusals_mark_the_heap_only_if_it_may_have_changed),
          TEST(a_long_turn_does_not_use_up_the_overdraft_of_a_section),
          TEST(a_try_form_in_a_read_section_never_ends_its_process),
          TEST(a_moving_space_frees_its_own_garbage_before_it_is_refused),
          TEST(garbage_is_collected_before_the_system_is_believed))
