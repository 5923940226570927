// Statistics, the list of processes, the census, and why an object is alive.
#include "runtime/base/escape.h"
#include "support.h"

#include <inttypes.h>
#include <unistd.h>

typedef struct sheet {
    FILE *file;
    char text[8192];
} sheet;

static FILE *blank(sheet *it) { return it->file = tmpfile(); }

// Closes the file, and checks that each text is in it.
static void check_sheet(sheet *it, const char *const *wanted) {
    const ssize_t length = pread(fileno(it->file), it->text, sizeof it->text - 1, 0);
    it->text[length > 0 ? length : 0] = '\0';
    fclose(it->file);
    for (; *wanted; wanted++)
        if (!CHECK(strstr(it->text, *wanted)))
            fprintf(stderr, "\"%s\" is not in:\n%s\n", *wanted, it->text);
}

#define CHECK_SHEET(it, ...) check_sheet(it, (const char *[]){__VA_ARGS__, NULL})

static scy_process_info info_of(scy_process *self, scy_pid id) {
    scy_process_info rows[16];
    const size_t count = scy_inspect_processes(scy_runtime_of(self), rows, 16);
    for (size_t i = 0; i < count; i++)
        if (rows[i].id.value == id.value) return rows[i];
    return (scy_process_info){0};
}

static scy_pid spawn_waiting(scy_process *self, scy_spawn_options options) {
    const scy_pid child = spawn_with(self, options);
    EVENTUALLY(self, info_of(self, child).activity == SCY_WAITING);
    return child;
}

static void await_tag_seven(scy_process *self, void *unused) {
    scy_new_bytes(self, 100000, NULL);
    scy_receive_tag(self, 7, &(scy_message){0}, SCY_FOREVER);
}

static void ignore(scy_process *self, void *state, const scy_message *message) {}

PROCESS_TEST_ON(processes_are_listed_with_their_waits_mailboxes_and_memory, 1, 1) {
    for (uint32_t limit = 0; limit <= 10; limit += 10) {
        const scy_pid picky = spawn_waiting(self,
                                            (scy_spawn_options){await_tag_seven, .name = "pi\ncky",
                                                                .mailbox_limit = limit}),
                      idle =
                          spawn_with(self, (scy_spawn_options){.handler = ignore, .name = "idle"});
        CHECK_EQ(info_of(self, picky).mailbox_depth, 0);
        for (int i = 0; i < 5; i++) CHECK_OK(scy_send_integer(self, picky, 0, i));
        for (int i = 0; i < 3; i++) CHECK_OK(scy_send_integer(self, scy_self(self), 0, i));
        EVENTUALLY(self, info_of(self, picky).activity == SCY_WAITING);
        const scy_process_info info = info_of(self, picky);
        CHECK(info.mailbox_depth == 5 && info.waiting_on == 7 && !info.is_handler);
        CHECK_RANGE(info.memory, 100000, 100100);
        CHECK_EQ(info_of(self, scy_self(self)).activity, SCY_RUNNING);
        CHECK(stats(self).queued_messages == 8 && stats(self).deepest_mailbox == 5);
        sheet table;
        CHECK_OK(scy_print_processes(scy_runtime_of(self), blank(&table)));
        CHECK_SHEET(&table,
                    "waiting        5   97.6 KiB  pi\\x0acky, waiting for a message with tag 7\n",
                    "idle (handler), waiting for a message\n", "running        3");
        for (int i = 0; i < 3; i++) receive(self);
        scy_cancel(self, picky);
        scy_cancel(self, idle);
        join(self, picky);
        join(self, idle);
        CHECK_EQ(stats(self).queued_messages, 0);
    }
}

static void keep_in_a_private_array(scy_process *self, void *unused) {
    const scy_frame frame = scy_frame_begin(self, "cache");
    scy_array *array = scy_new_array(self, &nodes_type, 4, NULL);
    {
        SCY_FRAME(self);
        scy_set_item(self, array, 3, receive(self).object);
    }
    scy_receive_tag(self, 7, &(scy_message){0}, SCY_FOREVER);
    scy_frame_end(&frame);
}

static void check_reasons(scy_process *self, const void *object, const char *wanted) {
    sheet reasons;
    CHECK_OK(scy_print_why_alive(self, object, blank(&reasons), SCY_FOREVER));
    CHECK_SHEET(&reasons, wanted);
}

PROCESS_TEST_ON(a_path_leads_back_to_a_named_process_and_frame, 1, 1) {
    const scy_pid keeper =
        spawn_with(self, (scy_spawn_options){keep_in_a_private_array, .name = "keeper"});
    node *sought = new_node(self, NULL);
    check_reasons(self, sought, "by nothing but the caller's current frame");
    {
        SCY_FRAME(self);
        CHECK_OK(scy_send(self, keeper, 0,
                          scy_new(self, &node_type, &(node){.other = new_node(self, sought)})));
    }
    EVENTUALLY(self, info_of(self, keeper).waiting_on == 7);
    check_reasons(self, sought,
                  "(keeper), in frame cache at depth 2\n    nodes_type[3] -> node.other -> "
                  "node.next -> node\n");
    CHECK_OK(scy_send(self, keeper, 9, sought));
    check_reasons(self, sought, "(keeper), in an unread message with tag 9\n    node\n");
}

PROCESS_TEST(handles_timers_states_and_moving_roots_are_found) {
    node *sought = new_node(self, NULL), *head = sought;
    scy_handle *handle;
    {
        SCY_FRAME(self);
        for (int i = 0; i < 20; i++) head = new_node(self, head);
        CHECK_OK(scy_hold(self, head, &handle));
    }
    CHECK_OK(
        scy_send_at(self, scy_self(self), &(scy_message){.object = sought}, SCY_FOREVER, NULL));
    spawn_with(self, (scy_spawn_options){.handler = ignore, .object = sought, .name = "idle"});
    node *moving = scy_new_moving(self, &node_type, &(node){.other = sought});
    SCY_ROOT(self, moving);
    sheet reasons;
    CHECK_OK(scy_print_why_alive(self, sought, blank(&reasons), SCY_FOREVER));
    CHECK_SHEET(&reasons, "a handle\n    node.next", "node.next -> (8 more) -> node.next",
                "a timer's message\n    node\n", "(idle), in its state",
                "by a root of frame scy_run at depth 1\n    node.other -> node\n");
    scy_release_handle(handle);
}

static void allocate_for_ever(scy_process *self, void *ready) {
    new_ring(self, 30);
    *(atomic_bool *)ready = true;
    while (scy_cancel_reason(self) == SCY_OK) scy_keep(self, (node *)NULL);
}

static void spin_in_plain_c(scy_process *self, void *flag) {
    *(atomic_int *)flag = 1;
    while (*(atomic_int *)flag == 1) usleep(100);
}

PROCESS_TEST_ON(a_census_counts_what_every_process_reaches_once, 3, 1) {
    atomic_bool ready = false;
    node *ring = new_ring(self, 100);
    for (int i = 0; i < 3; i++)
        spawn_waiting(self, (scy_spawn_options){await_tag_seven, .object = ring});
    const scy_pid busy = spawn_on(self, allocate_for_ever, &ready);
    EVENTUALLY(self, ready);
    scy_drop(self, new_ring(self, 5));
    scy_census_row rows[1];
    size_t count;
    CHECK_OK(scy_take_census(self, rows, 1, &count, SCY_FOREVER));
    CHECK(count == 2 && rows[0].type == &scy_bytes_type && rows[0].objects == 3);
    sheet table;
    CHECK_OK(scy_print_census(self, blank(&table), SCY_FOREVER));
    CHECK_SHEET(&table, " 130    5.0 KiB  node\n");
    scy_cancel(self, busy);
    join(self, busy);
}

PROCESS_TEST(a_process_that_is_stuck_only_makes_the_answer_partial) {
    atomic_int flag = 0;
    const scy_pid stuck = spawn_on(self, spin_in_plain_c, &flag);
    EVENTUALLY(self, flag);
    new_ring(self, 4);
    sheet table;
    CHECK_EQ(scy_print_census(self, blank(&table), scy_after(SCY_MILLISECOND)), SCY_TIMED_OUT);
    CHECK_SHEET(&table, " 4 ", "1 process did not answer in time");
    flag = 2;
    join(self, stuck);
}

static void take_censuses(scy_process *self, const void *lent, size_t index) {
    for (int i = 0; i < 20; i++) {
        scy_census_row row;
        CHECK_OK(scy_take_census(self, &row, 1, &(size_t){0}, SCY_FOREVER));
        CHECK_EQ(row.objects, 10);
    }
}

PROCESS_TEST(several_processes_can_ask_at_once_while_their_lender_waits) {
    CHECK_OK(scy_fork_join(self, 3, take_censuses, new_ring(self, 10)));
}

PROCESS_TEST(a_subgraph_is_drawn_up_to_a_limit_with_text_escaped) {
    scy_array *array =
        scy_new_array(self, &scy_array_type, 2,
                      (void *[]){scy_format(self, "a\"b\\N&\n\xFF"), new_ring(self, 3)});
    sheet graph;
    CHECK_OK(scy_print_graph(self, array, 100, blank(&graph)));
    CHECK_SHEET(&graph, "n1 [label=\"scy_array[2]\\nprivate, counter 1\", style=bold];",
                "a\\\"b\\\\N&amp;\\\\x0a\xEF\xBF\xBD", "n1 -> n3 [label=\"1\"];",
                "n5 -> n3 [label=\"next\"];\n}\n");
    CHECK_OK(scy_print_graph(self, array, 4, blank(&graph)));
    CHECK_SHEET(&graph, "n4 -> more");
    CHECK(!strstr(graph.text, "n5"));
    FILE *full = fopen("/dev/full", "w");
    CHECK_EQ(scy_print_graph(self, array, 4, full), SCY_IO_ERROR);
    fclose(full);
}

static void text_stays_text_in_json(void **state) {
    sheet json;
    print_escaped(blank(&json), "é\"\\\t\xC0\x80\xED\xA0\x80\xF0\x9F\x8C\xBE\xE2\x82", FOR_JSON);
    CHECK_OK(finish_printing(json.file));
    CHECK_SHEET(&json, "é\\\"\\\\\\u0009�����🌾��");
    assert_checks_passed();
}

static void make_work_for_a_worker(scy_process *self, void *unused) {
    for (int i = 0; i < 5000; i++) {
        SCY_FRAME(self);
        share(self, new_ring(self, 2));
    }
    EVENTUALLY(self, stats(self).live == 0);
}

static void the_statistics_have_verdicts_slices_and_a_backlog(void **state) {
    const scy_statistics last = run_process(make_work_for_a_worker, 1, 0);
    assert_int_equal(last.traces_garbage, 5000);
    assert_true(last.peak_backlog > 0 && last.backlog == 0 &&
                last.peak_heap_bytes >= last.heap_bytes);
    assert_in_range(scy_slice_percentile(&last, 50), 1, last.longest_slice);
    assert_int_equal(scy_slice_percentile(&last, 100), last.longest_slice);
    sheet text;
    CHECK_OK(scy_print_statistics(&last, blank(&text)));
    CHECK_SHEET(&text, "10,000 made, 0 live", "freed by tracer            10,000  100%",
                "5,000 garbage");
    CHECK_OK(scy_print_statistics_json(&last, blank(&text)));
    CHECK_SHEET(&text, "\"freed_by_tracer\":10000,", "\"slices\":[[");
    assert_checks_passed();
}

static void a_percentile_is_the_bound_of_its_bucket(void **state) {
    const scy_statistics made_up = {.slices = {[0] = 990, [5] = 9, [30] = 1},
                                    .longest_slice = 190000};
    assert_int_equal(scy_slice_percentile(&made_up, 99), 1024);
    assert_int_equal(scy_slice_percentile(&made_up, 99.9), 2560);
    assert_int_equal(scy_slice_percentile(&made_up, 99.99), 190000);
    assert_int_equal(scy_slice_percentile(&(scy_statistics){0}, 50), 0);
}

RUN_TESTS(TEST(processes_are_listed_with_their_waits_mailboxes_and_memory),
          TEST(a_path_leads_back_to_a_named_process_and_frame),
          TEST(handles_timers_states_and_moving_roots_are_found),
          TEST(a_census_counts_what_every_process_reaches_once),
          TEST(a_process_that_is_stuck_only_makes_the_answer_partial),
          TEST(several_processes_can_ask_at_once_while_their_lender_waits),
          TEST(a_subgraph_is_drawn_up_to_a_limit_with_text_escaped), TEST(text_stays_text_in_json),
          TEST(the_statistics_have_verdicts_slices_and_a_backlog),
          TEST(a_percentile_is_the_bound_of_its_bucket))
