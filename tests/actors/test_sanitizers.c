// A program's own faults are reported by the sanitizer or the checked build that it is built with.
#include "support.h"

#include <errno.h>

#ifdef SCYTHE_TSAN
enum { FINDS_RACES = true };
#else
enum { FINDS_RACES = false };
#endif
#ifdef SCYTHE_ASAN
enum { FINDS_STALE_READS = true };
#else
enum { FINDS_STALE_READS = false };
#endif
#ifdef SCYTHE_CHECKED
enum { FINDS_STALE_ARGUMENTS = true };
#else
enum { FINDS_STALE_ARGUMENTS = false };
#endif

static void scribble(scy_process *self, void *shared) {
    new_node(self, NULL);
    errno = 0;
    if (shared) ((node *)shared)->value++;
}

static void scribble_on_message(scy_process *self, void *shared, const scy_message *message) {
    scribble(self, shared);
    scy_exit(self, SCY_OK);
}

static scy_spawn_options racer;
static bool shares;

static void race(scy_process *self, void *unused) {
    racer.object = shares ? new_node(self, NULL) : NULL;
    const scy_pid both[] = {spawn_with(self, racer), spawn_with(self, racer)};
    for (int i = 0; i < 2; i++) scy_send_integer(self, both[i], 0, 0);
    for (int i = 0; i < 2; i++) join(self, both[i]);
}

static void a_race_is_reported_even_on_one_worker_and_nothing_else_is(void **state) {
    if (!FINDS_RACES) skip();
    for (int form = 0; form < 4; form++) {
        racer = form & 1 ? (scy_spawn_options){.handler = scribble_on_message}
                         : (scy_spawn_options){scribble};
        shares = form & 2;
        const outcome result = run_in_child(race, 1);
        if (shares) assert_mentions(&result, "in scribble");
        if (!shares) assert_string_equal(result.errors, "");
    }
}

static node *make_stale(scy_process *self) {
    SCY_FRAME(self);
    return new_node(self, NULL);
}

static void read_stale(scy_process *self, void *unused) {
    node *stale = make_stale(self);
    new_node(self, NULL);
    CHECK_EQ(stale->value, 0);
}

static void read_overwritten(scy_process *self, void *unused) {
    node *head = new_chain(self, 2), *stale = head->next;
    scy_set(self, head, next, NULL);
    CHECK_EQ(stale->value, 0);
}

static void read_moved(scy_process *self, void *unused) {
    node *stale = scy_new_moving(self, &node_type, NULL);
    scy_collect(self);
    CHECK_EQ(stale->value, 0);
}

static void pass_stale(scy_process *self, void *unused) { new_node(self, make_stale(self)); }

static void assert_reported(scy_function *body, const char *text) {
    const outcome result = run_in_child(body, 1);
    assert_mentions(&result, text);
    assert_int_not_equal(result.exit_code, 0);
}

static void a_stale_read_is_reported_with_its_type_and_frame(void **state) {
    if (!FINDS_STALE_READS) skip();
    assert_reported(read_stale, "type node, which was freed in frame make_stale");
    assert_reported(read_overwritten, "type node, which was freed in frame scy_run");
    assert_reported(read_moved, "a stale pointer to a moving object");
}

static void a_stale_argument_is_reported_with_its_type_and_frame(void **state) {
    if (!FINDS_STALE_ARGUMENTS) skip();
    assert_reported(pass_stale, "type node, which was freed in frame make_stale");
}

static void send_plain_memory(scy_process *self, void *unused) {
    static long plain[8];
    scy_send(self, scy_self(self), 0, plain + 4);
}

static void a_pointer_to_plain_memory_is_reported(void **state) {
    if (!FINDS_STALE_ARGUMENTS) skip();
    assert_reported(send_plain_memory, "not to an object");
}

RUN_TESTS(TEST(a_pointer_to_plain_memory_is_reported),
          TEST(a_race_is_reported_even_on_one_worker_and_nothing_else_is),
          TEST(a_stale_read_is_reported_with_its_type_and_frame),
          TEST(a_stale_argument_is_reported_with_its_type_and_frame))
