// Fails each allocation, mapping and thread creation that a tour of the API reaches, one run for
// each.
#include "runtime/base/vector.h"
#include "support.h"

#include <fcntl.h>
#include <scythe/simulation.h>
#include <signal.h>
#include <unistd.h>

static atomic_int finished;

// Returns whether it went well. The errors allowed are those that a failure, or a peer's, can
// cause.
static bool went(scy_status status) {
    CHECK(status == SCY_OK || status == SCY_NO_MEMORY || status == SCY_NO_THREAD ||
          status == SCY_NO_PROCESS || status == SCY_CANCELLED || status == SCY_TIMED_OUT);
    return status == SCY_OK;
}

static void read_lent(scy_process *self, const void *lent, size_t index) { new_ring(self, 2); }

static void climb_the_ladder(scy_process *self, void *unused) {
    static atomic_int deaths;
    scy_frame frames[8];
    for (int i = 0; i < 8; i++) frames[i] = scy_frame_begin(self, "deep");
    node *ring = new_ring(self, 40), *idol = new_node(self, NULL);
    scy_handle *handle;
    if (went(scy_hold(self, idol, &handle))) scy_release_handle(handle);
    for (node *at = ring->next; at != ring; at = at->next)
        scy_set(self, at, other, at->value++ % 2 ? ring : idol);
    scy_set(self, idol, next, ring);
    scy_upgrade(self, scy_new_weak(self, new_mortal_ring(self, 3, &deaths)));
    went(scy_freeze(self, new_ring(self, 3)));
    scy_new_bytes(self, 1 << 20, NULL);
    went(scy_fork_join(self, 3, read_lent, new_node(self, NULL)));
    for (int i = 8; i-- > 0;) scy_frame_end(&frames[i]);
    scy_collect(self);
    finished++;
}

static void move_about(scy_process *self, void *unused) {
    node *list = NULL;
    SCY_ROOT(self, list);
    for (int i = 0; i < 5; i++) {
        node *ordinary = new_node(self, NULL);
        list = scy_new_moving(self, &node_type, &(node){list, ordinary});
        scy_new_moving_bytes(self, 70000, NULL);
    }
    went(scy_send(self, scy_self(self), 0, list));
    scy_copy_out(self, list);
    scy_collect(self);
    finished++;
}

static void fill_collections(scy_process *self, void *unused) {
    scy_map *map = scy_new_map(self, &scy_map_type);
    scy_list *list = scy_new_list(self, &scy_list_type);
    for (int i = 0; i < 200; i++) {
        if (i == 6) scy_new_weak(self, list);
        scy_map_set(self, map, (int[5]){i}, i % 2 ? sizeof i : sizeof(int[5]), list);
        scy_list_push(self, list, i == 10 ? (void *)map : scy_format(self, "%d", i));
    }
    CHECK_EQ(scy_list_length(scy_map_keys(self, map)), 200);
    finished++;
}

static void serve(scy_process *self, void *state, const scy_message *message) {
    if (message->request)
        went(scy_reply(self, message, &(scy_message){.object = new_ring(self, 2)}));
}

static void supervise(scy_process *self, void *unused) {
    static const scy_child child = {{.handler = serve, .registered_name = "child"}};
    went(scy_supervise(self, &(scy_supervisor){&child, 1, .max_restarts = 3}));
}

static void idle_call(void *unused) {}

static void converse(scy_process *self, void *unused) {
    scy_pid server, supervisor;
    scy_timer timer;
    scy_message message = {.object = new_ring(self, 2)};
    if (!went(scy_spawn_with(self,
                             &(scy_spawn_options){.handler = serve,
                                                  .object = new_ring(self, 2),
                                                  .registered_name = "server",
                                                  .link = true,
                                                  .monitor = true,
                                                  .mailbox_limit = 1,
                                                  .start_tag = 1,
                                                  .stack_size = 1 << 20},
                             &server)))
        return;
    for (int i = 0; i < 3; i++) went(scy_send_message(self, server, &message, SCY_FOREVER));
    went(scy_send_at(self, server, &message, scy_after(1000), NULL));
    if (went(scy_send_every(self, server, &message, 100000, &timer)) &&
        went(scy_sleep(self, scy_after(300000))))
        scy_cancel_timer(self, timer);
    went(scy_request(self, server, &message, &message, scy_after(50 * SCY_MILLISECOND)));
    went(scy_register(self, "me", scy_self(self)));
    if (went(scy_spawn(self, supervise, NULL, &supervisor))) went(scy_monitor(self, supervisor, 0));
    went(scy_call_blocking(self, idle_call, NULL, SCY_FOREVER));
    went(scy_relay_signal(self, SIGUSR1, 0, NULL));
    went(scy_sleep(self, scy_after(200000)));
    finished++;
}

// Keeps what it is handed as its state, and hands a new graph back.
static void keep_and_give(scy_process *self, void *state, const scy_message *message) {
    went(scy_set_state(self, message->object));
    if (!message->request) return;
    const scy_message reply = {.object = new_ring(self, 200), .hand_over = true};
    if (!went(scy_reply(self, message, &reply))) scy_exit(self, SCY_OK);
}

static void trade(scy_process *self, const void *keeper, size_t index) {
    const scy_message request = {.object = new_ring(self, 20), .hand_over = true};
    went(scy_request(self, *(const scy_pid *)keeper, &request, NULL, SCY_FOREVER));
}

static void hand_over(scy_process *self, void *unused) {
    static atomic_int deaths;
    scy_pid keeper;
    if (!went(scy_spawn_with(
            self, &(scy_spawn_options){.handler = keep_and_give, .object = new_ring(self, 2)},
            &keeper)))
        return;
    void *parts[] = {new_ring(self, 200), new_mortal_ring(self, 3, &deaths)};
    went(scy_hand_over(self, keeper, 0, scy_new_array(self, &scy_array_type, 2, parts)));
    went(scy_fork_join(self, 1, trade, &keeper));
    went(scy_hand_over(self, scy_self(self), 0, new_mortal_ring(self, 3, &deaths))); // never read
    finished++;
}

enum { LEGS = 5 };

static scy_simulation_report tour(uint64_t first_failure, uint64_t failures) {
    scy_simulate(
        &(scy_simulation){.seed = 3, .first_failure = first_failure, .failures = failures});
    scy_options options = test_options(2, 1);
    options.verify = 1;
    scy_runtime *runtime;
    finished = 0;
    bool whole = true;
    if (went(scy_start(&options, &runtime))) {
        scy_function *const legs[LEGS] = {climb_the_ladder, move_about, fill_collections, hand_over,
                                          converse};
        for (int i = 0; i < LEGS; i++) went(scy_run(runtime, legs[i], NULL));
        went(scy_thread_send(runtime, scy_lookup(runtime, "server"), &(scy_message){0},
                             SCY_FOREVER));
        whole = CHECK_EQ(scy_stop(runtime, NULL), 0);
    }
    if (!CHECK_EQ(scy_simulation_so_far().outstanding, 0) || !whole)
        printf("with %lu requests failing from number %lu\n", failures, first_failure);
    return scy_simulation_so_far();
}

static void each_failure_gives_a_named_error_and_no_leak(void **state) {
    const uint64_t requests = tour(0, 0).requests;
    assert_int_equal(finished, LEGS);
    const int errors = dup(STDERR_FILENO);
    if (!getenv("VERBOSE"))
        dup2(open("/dev/null", O_WRONLY), STDERR_FILENO); // each failed process says so
    int disturbed = 0, disturbed_by_one = 0;
    for (uint64_t n = 1; n <= requests; n++) {
        tour(n, 1);
        disturbed_by_one += finished > 0 && finished < LEGS;
        tour(n, n % 2 ? 20 : 500);
        disturbed += finished < LEGS;
    }
    dup2(errors, STDERR_FILENO);
    printf(
        "failed each of %lu requests; %d ended a leg of the tour alone, and %d with those after\n",
        requests, disturbed_by_one, disturbed);
    assert_int_equal(disturbed_by_one, 0); // it collects, and asks again
    assert_true(disturbed > 100);
    assert_checks_passed();
}

static void a_vector_that_cannot_grow_seldom_asks_again(void **state) {
    scy_simulate(&(scy_simulation){.seed = 3, .first_failure = 1, .failures = 100});
    vector list = {0};
    for (int i = 0; i < 1000; i++) assert_false(vector_push(&list, NULL));
    assert_in_range(scy_simulation_so_far().requests, 1, 99);
    for (int i = 0; i < 100 && !vector_push(&list, NULL); i++)
        scy_simulation_sleep(2 * SCY_MILLISECOND);
    assert_int_equal(list.count, 1);
    vector_destroy(&list);
}

RUN_TESTS(TEST(each_failure_gives_a_named_error_and_no_leak),
          TEST(a_vector_that_cannot_grow_seldom_asks_again))
