// A handler's private state.
#include "actors/setup/runtime.h"
#include "collectors/state/usage.h"
#include "support.h"

enum { START = 1, PUSH, ASK, FORGET, CUT, REPLACE, MOVE, HOLD };

static atomic_int deaths;

static size_t length_of(const node *chain) {
    size_t length = 0;
    for (; chain; chain = chain->next) length++;
    return length;
}

// Sets many states from inner frames, each of which has listings that must keep their frame.
static void replace_deeply(scy_process *self, int depth) {
    SCY_FRAME(self);
    const node *own = depth % 3 ? new_node(self, NULL) : NULL;
    if (depth) replace_deeply(self, depth - 1);
    CHECK_OK(scy_set_state(self, depth % 4 == 1 ? NULL : new_chain(self, 3)));
    if (own) CHECK_EQ(scy_listing_of(self, scy_frame_depth(self), own), SCY_LISTED_OWNED);
}

// Its state is a node, with a chain in `next` and a ring in `other`.
static void keeper(scy_process *self, void *state, const scy_message *message) {
    node *root = state;
    const size_t size = (size_t)message->integer;
    if (message->tag == START) {
        CHECK_OK(scy_set_state(self, new_node(self, NULL)));
    } else if (message->tag == PUSH) {
        CHECK_EQ(scy_inspect(self, root).state, SCY_PRIVATE);
        for (size_t i = 0; i < size; i++) {
            SCY_FRAME(self);
            scy_set(self, root, next, new_node(self, root->next));
        }
    } else if (message->tag == CUT) {
        scy_set(self, root, other, size ? new_ring(self, size) : NULL);
    } else if (message->tag == HOLD) {
        scy_set(self, root, other, message->object);
    } else if (message->tag == FORGET) {
        CHECK_OK(scy_set_state(self, NULL));
    } else if (message->tag == REPLACE) {
        const size_t before = length_of(root);
        replace_deeply(self, 20);
        CHECK_EQ(stats(self).live, before + 3);
        CHECK_EQ(length_of(root), before);
        scy_return(self, new_node(self, NULL));
    } else if (message->tag == MOVE) {
        const node *moving = scy_new_moving(self, &node_type, &(node){root, new_ring(self, 2)});
        CHECK_EQ(scy_set_state(self, moving), SCY_INVALID_ARGUMENT);
    }
    if (message->request)
        CHECK_OK(scy_reply(self, message, &(scy_message){.integer = (int64_t)length_of(root)}));
}

static scy_pid spawn_keeper(scy_process *self, size_t memory_limit) {
    return spawn_with(self, (scy_spawn_options){.handler = keeper,
                                                .name = "keeper",
                                                .start_tag = START,
                                                .monitor = true,
                                                .memory_limit = memory_limit});
}

static scy_process_info info_of(scy_process *self, scy_pid id) {
    scy_process_info rows[4];
    const size_t count = scy_inspect_processes(scy_runtime_of(self), rows, 4);
    for (size_t i = 0; i < count && i < 4; i++)
        if (rows[i].id.value == id.value) return rows[i];
    return (scy_process_info){0};
}

// Returns the length of its chain as the message found or left it, once the keeper is idle.
static int64_t tell(scy_process *self, scy_pid keeper, uint32_t tag, int64_t integer) {
    scy_message reply = {0};
    CHECK_OK(scy_request(self, keeper, &(scy_message){tag, integer}, &reply, SCY_FOREVER));
    EVENTUALLY(self, info_of(self, keeper).activity == SCY_WAITING);
    return reply.integer;
}

PROCESS_TEST(it_stays_private_between_messages_and_goes_with_its_handler) {
    for (int kill = 0; kill < 2; kill++) {
        const scy_pid id = spawn_keeper(self, 0);
        for (int i = 1; i <= 50; i++) CHECK_EQ(tell(self, id, PUSH, 20), 1 + 20 * i);
        tell(self, id, CUT, 10);
        CHECK_EQ(info_of(self, id).memory / 1011, (sizeof(object) + sizeof(node)));
        CHECK_OK((kill ? scy_kill : scy_cancel)(self, id));
        join(self, id);
        CHECK_EQ(stats(self).live, 0);
    }
}

PROCESS_TEST(a_replaced_state_lasts_until_the_message_ends) {
    const scy_pid id = spawn_keeper(self, 0);
    tell(self, id, PUSH, 9);
    CHECK_EQ(tell(self, id, REPLACE, 0), 10);
    CHECK_EQ(stats(self).live, 3);
    CHECK_EQ(tell(self, id, FORGET, 0), 3);
    CHECK_EQ(stats(self).live, 0);
    CHECK_EQ(tell(self, id, ASK, 0), 0);
    tell(self, id, START, 0);
    CHECK_EQ(tell(self, id, PUSH, 1), 2);
}

PROCESS_TEST(it_takes_the_place_of_a_shared_state) {
    node *chain = new_chain(self, 5);
    const scy_pid id = spawn_with(self, (scy_spawn_options){.handler = keeper, .object = chain});
    CHECK_EQ(tell(self, id, START, 0), 5);
    CHECK_EQ(scy_inspect(self, chain).counter, 1);
    CHECK_EQ(tell(self, id, ASK, 0), 1);
    CHECK_EQ(scy_set_state(self, chain), SCY_INVALID_ARGUMENT);
}

PROCESS_TEST(an_idle_handler_frees_its_cycles_unasked) {
    const scy_pid id = spawn_keeper(self, 0);
    const int64_t sizes[] = {3, SCALED(100000, 20000), 3};
    for (size_t i = 0; i < 3; i++) {
        tell(self, id, CUT, sizes[i]);
        tell(self, id, CUT, 0);
        EVENTUALLY(self, stats(self).live == 1);
    }
    tell(self, id, MOVE, 0);
    EVENTUALLY(self, stats(self).live == 1);
}

PROCESS_TEST(going_idle_and_waking_do_not_walk_the_state) {
    enum { SIZE = 20000, WAKINGS = 200 };
    const scy_pid id = spawn_keeper(self, 0);
    tell(self, id, CUT, SIZE);
    const uint64_t before = stats(self).scan_visits;
    for (int i = 0; i < WAKINGS; i++) tell(self, id, ASK, 0);
    CHECK_RANGE(stats(self).scan_visits - before, 0, 2 * SIZE);
}

static size_t used_bytes(scy_process *self) {
    return limits_used_bytes(self->scheduler->collector);
}

PROCESS_TEST_ON(an_idle_handler_keeps_no_stack_and_pays_only_while_it_has_a_state, 1, 0) {
    enum { COUNT = 2000 };
    static scy_pid ids[COUNT];
    const size_t before = used_bytes(self);
    for (size_t i = 0; i < COUNT; i++) {
        ids[i] = spawn_with(self, (scy_spawn_options){.handler = keeper});
        CHECK_OK(scy_request(self, ids[i], &(scy_message){START}, NULL, SCY_FOREVER));
    }
    CHECK_UNSANITIZED((used_bytes(self) - before) / COUNT, 256, 192 + 1536);
    for (size_t i = 0; i < COUNT; i++)
        CHECK_OK(scy_request(self, ids[i], &(scy_message){FORGET}, NULL, SCY_FOREVER));
    CHECK_UNSANITIZED((used_bytes(self) - before) / COUNT, 192, 256);
}

static void open_frames(scy_process *self, int depth) {
    SCY_FRAME(self);
    if (depth) open_frames(self, depth - 1);
}

// Grows its entries, its frames and a list of suspects, and keeps none of what it made.
static void busy_keeper(scy_process *self, void *state, const scy_message *message) {
    if (message->tag == PUSH) {
        open_frames(self, 200);
        scy_set(self, (node *)state, next, new_chain(self, 2000));
        scy_set(self, (node *)state, next, NULL);
    }
    keeper(self, state, message);
}

PROCESS_TEST_ON(an_idle_handler_does_not_pay_for_its_busiest_message, 1, 0) {
    enum { COUNT = 500 };
    static scy_pid ids[COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        ids[i] = spawn_with(self, (scy_spawn_options){.handler = busy_keeper});
        CHECK_OK(scy_request(self, ids[i], &(scy_message){START}, NULL, SCY_FOREVER));
    }
    const size_t before = used_bytes(self);
    CHECK(before >= COUNT * sizeof(node));
    for (size_t i = 0; i < COUNT; i++)
        CHECK_OK(scy_request(self, ids[i], &(scy_message){PUSH}, NULL, SCY_FOREVER));
    CHECK_UNSANITIZED(used_bytes(self), 0, before + (size_t)COUNT * 1024);
}

static void wide_keeper(scy_process *self, void *state, const scy_message *message) {
    keeper(self, state, message);
    if (message->tag != ASK) return;
    for (int i = 0; i < 100000; i++) new_node(self, NULL);
}

PROCESS_TEST(an_idle_handler_gives_back_a_large_array_of_listings_unasked) {
    const scy_pid id = spawn_with(self, (scy_spawn_options){.handler = wide_keeper});
    tell(self, id, START, 0);
    const size_t before = used_bytes(self);
    tell(self, id, ASK, 0);
    EVENTUALLY(self, used_bytes(self) < before + 100000 * sizeof(void *) / 2);
}

FAILURE_TEST(its_own_limit_covers_what_earlier_messages_kept, SCY_OK, "a memory limit") {
    const scy_pid id = spawn_keeper(self, 1 << 20);
    int served = 0;
    while (scy_request(self, id, &(scy_message){PUSH, 1000}, NULL, SCY_FOREVER) == SCY_OK &&
           served < 100)
        served++;
    CHECK_RANGE(served, 5, 26);
    CHECK_EQ(receive(self).integer, SCY_OVER_LIMIT);
}

static void hoarder(scy_process *self, void *state, const scy_message *message) {
    if (!state) {
        scy_array *ring = scy_new_array(self, &scy_array_type, 3, NULL);
        scy_set_item(self, ring, 0, ring);
        scy_set_item(self, ring, 1, scy_new_bytes(self, 40 << 20, NULL));
        scy_set_item(self, ring, 2, new_mortal_ring(self, 1, &deaths));
        CHECK_OK(scy_set_state(self, ring));
        scy_collect(self);
    } else {
        CHECK_OK(scy_set_state(self, new_number(self, 0)));
    }
    CHECK_OK(scy_reply(self, message, &(scy_message){0}));
}

static void need_its_memory(scy_process *self, void *unused) {
    const scy_pid id = spawn_with(self, (scy_spawn_options){.handler = hoarder});
    tell(self, id, ASK, 0);
    tell(self, id, ASK, 0);
    scy_bytes *made = NULL;
    CHECK_OK(scy_try_new_bytes(self, 40 << 20, NULL, &made));
    CHECK_EQ(deaths, 1);
}

static void an_idle_handler_tidies_for_a_process_at_the_limit(void **state) {
    scy_options options = test_options(1, 1);
    options.memory_limit = 64 << 20;
    run_with(need_its_memory, options);
}

PROCESS_TEST(inspection_finds_the_state_of_an_idle_handler) {
    const scy_pid id = spawn_keeper(self, 0);
    node *sought = new_node(self, NULL);
    CHECK_OK(scy_send(self, id, HOLD, sought));
    tell(self, id, PUSH, 776);
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    CHECK_OK(scy_print_why_alive(self, sought, out, SCY_FOREVER));
    CHECK_OK(scy_print_census(self, out, SCY_FOREVER));
    fclose(out);
    CHECK(strstr(text, "(keeper), in its state") && strstr(text, " 778 "));
    free(text);
}

RUN_TESTS(TEST(it_stays_private_between_messages_and_goes_with_its_handler),
          TEST(a_replaced_state_lasts_until_the_message_ends),
          TEST(it_takes_the_place_of_a_shared_state),
          TEST(an_idle_handler_frees_its_cycles_unasked),
          TEST(going_idle_and_waking_do_not_walk_the_state),
          TEST(an_idle_handler_keeps_no_stack_and_pays_only_while_it_has_a_state),
          TEST(an_idle_handler_does_not_pay_for_its_busiest_message),
          TEST(an_idle_handler_gives_back_a_large_array_of_listings_unasked),
          TEST(its_own_limit_covers_what_earlier_messages_kept),
          TEST(an_idle_handler_tidies_for_a_process_at_the_limit),
          TEST(inspection_finds_the_state_of_an_idle_handler))
