// Sends that hand a graph over.
#include "actors/state/process.h"
#include "collectors/scan/scan.h"
#include "collectors/state/usage.h"
#include "collectors/tables/attribution.h"
#include "support.h"

static atomic_int deaths;

static bool is_private(scy_process *self, const void *object) {
    const scy_object_info info = scy_inspect(self, object);
    return info.state == SCY_PRIVATE && !info.lent && !info.frozen;
}

static pair *new_tree(scy_process *self, int depth) {
    pair *left = depth ? new_tree(self, depth - 1) : NULL;
    pair *right = depth ? new_tree(self, depth - 1) : NULL;
    return scy_new(self, &pair_type, &(pair){left, right});
}

static size_t count_private(scy_process *self, const pair *tree) {
    if (!tree) return 0;
    return is_private(self, tree) + count_private(self, tree->left) +
           count_private(self, tree->right);
}

static size_t held(const scy_process *self) { return mutator_held_bytes(&self->mutator); }

// Checks that it is private, and hands it back.
static void echo(scy_process *self, void *state, const scy_message *message) {
    CHECK(is_private(self, message->object) && !message->hand_over);
    const scy_message back = {.object = message->object, .hand_over = true};
    CHECK_OK(message->request ? scy_reply(self, message, &back)
                              : scy_hand_over(self, message->sender, 0, message->object));
    CHECK_EQ(held(self), 0);
}

static scy_pid spawn_echo(scy_process *self) {
    return spawn_with(self, (scy_spawn_options){.handler = echo});
}

#define VERIFIED_TEST(name)                                     \
    static void name##_body(scy_process *self, void *argument); \
    static void name(void **state) {                            \
        scy_options options = test_options(2, 1);               \
        options.verify = 1;                                     \
        deaths = 0;                                             \
        run_with(name##_body, options);                         \
    }                                                           \
    static void name##_body(scy_process *self, void *argument)

VERIFIED_TEST(a_tree_leaves_the_frame_that_built_it_and_arrives_private) {
    const scy_pid peer = spawn_echo(self);
    const long *before = new_number(self, 1);
    const pair *tree = new_tree(self, 9);
    const long *after = new_number(self, 2);
    CHECK_OK(scy_hand_over(self, peer, 0, tree));
    CHECK_EQ(self->mutator.entries.count, 2);
    CHECK_EQ(held(self), 2 * (sizeof(object) + sizeof(long)));
    CHECK(scy_listing_of(self, 1, before) && scy_listing_of(self, 1, after));
    CHECK(receive(self).object == tree);
    CHECK_EQ(count_private(self, tree), 1023);
    CHECK_EQ(scy_inspect(self, tree).counter + scy_inspect(self, tree->left).counter, 2);
    scy_collect(self);
    scy_drop(self, tree);
    CHECK_EQ(stats(self).live, 2);
}

VERIFIED_TEST(cycles_are_freed_by_the_receiver_and_shared_members_stay_shared) {
    const scy_pid peer = spawn_echo(self);
    node *shared = new_node(self, NULL);
    share(self, shared);
    {
        SCY_FRAME(self);
        node *ring = new_ring(self, 300);
        scy_set(self, scy_get(self, ring, next), other, shared);
        scy_drop(self, scy_keep(self, ring));
        void *parts[] = {ring, new_mortal_ring(self, 3, &deaths), new_tree(self, 2), ring->next};
        scy_message message = {.object = scy_new_array(self, &scy_array_type, 4, parts),
                               .hand_over = true};
        CHECK_OK(scy_request(self, peer, &message, &message, SCY_FOREVER));
        CHECK(is_private(self, ring) && ring->next->other == shared);
        CHECK_EQ(scy_inspect(self, shared).counter, 2);
        scy_collect(self);
        CHECK_OK(scy_hand_over(self, peer, 0, new_ring(self, 5)));
        receive(self);
    }
    EVENTUALLY(self, stats(self).live == 1);
    CHECK_EQ(deaths, 3);
    CHECK_EQ(stats(self).freed_by_scan, 308);
}

static void check_refusal(scy_process *self, const void *root, scy_obstacle_reason reason,
                          const void *culprit) {
    const scy_object_info before = scy_inspect(self, root);
    const size_t entries = self->mutator.entries.count;
    CHECK_EQ(scy_hand_over(self, scy_self(self), 0, root), SCY_NOT_ISOLATED);
    const scy_obstacle why = scy_last_obstacle(self);
    CHECK_EQ(why.reason, reason);
    CHECK(why.object == culprit && why.type == scy_type_of(culprit) && *why.text);
    const scy_object_info after = scy_inspect(self, root);
    CHECK(after.state == before.state && after.counter == before.counter && !after.frozen);
    CHECK_EQ(self->mutator.entries.count, entries);
    CHECK_EQ(scy_receive(self, &(scy_message){0}, SCY_NO_WAIT), SCY_TIMED_OUT);
}

VERIFIED_TEST(a_refusal_names_the_object_and_changes_nothing) {
    CHECK_EQ(scy_last_obstacle(self).reason, SCY_NO_OBSTACLE);
    const scy_frame outer = scy_frame_begin(self, "outer");
    node *outers[] = {new_node(self, NULL), new_ring(self, 3)};
    for (size_t i = 0; i < 2; i++) {
        SCY_FRAME(self);
        check_refusal(self, new_node(self, outers[i]), SCY_HELD_BY_FRAME, outers[i]);
        CHECK(!strcmp(scy_last_obstacle(self).frame, "outer"));
    }
    node *tail = new_node(self, NULL), *head = new_node(self, tail), *other = new_node(self, tail);
    check_refusal(self, head, SCY_HELD_BY_OBJECT, tail);
    node *chain = new_chain(self, 200);
    scy_set(self, other, other, chain->next->next);
    check_refusal(self, chain, SCY_HELD_BY_OBJECT, chain->next->next);
    check_refusal(self, chain->next, SCY_HELD_BY_OBJECT, chain->next);
    const node *moving = scy_new_moving(self, &node_type, NULL);
    check_refusal(self, moving, SCY_ROOT_IS_MOVING, moving);
    share(self, head);
    check_refusal(self, head, SCY_ROOT_IS_SHARED, head);
    scy_collect(self);
    scy_frame_end(&outer);
}

VERIFIED_TEST(a_dead_cycle_is_no_obstacle) {
    node *chain = new_chain(self, 3);
    {
        SCY_FRAME(self);
        scy_set(self, new_ring(self, 2), other, chain->next);
    }
    CHECK_OK(scy_hand_over(self, scy_self(self), 0, chain));
    CHECK_EQ(stats(self).live, 3);
}

// Stops a scan after each number of steps, so that the graph leaves it in every phase.
VERIFIED_TEST(a_graph_can_leave_a_scan_that_is_under_way) {
    enum { SIZE = 12000 };
    size_t interrupted = 0;
    for (size_t steps = 1; steps < 12 * SIZE; steps += 9001) {
        SCY_FRAME(self);
        node *kept = new_ring(self, SIZE), *given = new_ring(self, SIZE);
        scy_drop(self, scy_keep(self, kept));
        scy_drop(self, scy_keep(self, given));
        scan_some(&self->mutator, 1);
        scan_some(&self->mutator, steps);
        interrupted += self->mutator.suspects.pass != NULL;
        CHECK_OK(scy_hand_over(self, scy_self(self), 0, given));
        if (steps % 2) scy_collect(self);
        receive(self);
        scy_collect(self);
        CHECK_EQ(stats(self).live, 2 * SIZE);
    }
    CHECK_RANGE(interrupted, 5, 100);
}

static void await_tag_one(scy_process *self, void *unused) {
    scy_receive_tag(self, 1, &(scy_message){0}, SCY_FOREVER);
}

VERIFIED_TEST(an_unread_graph_is_seen_by_a_census_and_freed_with_its_receiver) {
    const scy_pid peer = spawn_with(self, (scy_spawn_options){await_tag_one, .mailbox_limit = 1});
    node *shared = new_node(self, NULL), *ring = new_ring(self, 1000);
    share(self, shared);
    scy_set(self, ring, other, shared);
    void *parts[] = {ring, new_mortal_ring(self, 4, &deaths)};
    CHECK_OK(scy_hand_over(self, peer, 0, scy_new_array(self, &scy_array_type, 2, parts)));
    scy_census_row row;
    size_t count = 0;
    CHECK_OK(scy_take_census(self, &row, 1, &count, SCY_FOREVER));
    CHECK(count == 3 && row.type == &node_type && row.objects == 1001);

    const scy_message second = {.object = new_node(self, NULL), .hand_over = true};
    CHECK_EQ(scy_send_message(self, peer, &second, scy_after(1000)), SCY_TIMED_OUT);
    CHECK_EQ(scy_send_at(self, peer, &second, SCY_NO_WAIT, NULL), SCY_INVALID_ARGUMENT);
    CHECK_OK(scy_kill(self, peer));
    join(self, peer);
    CHECK_EQ(scy_send_message(self, peer, &second, SCY_FOREVER), SCY_NO_PROCESS);
    CHECK_EQ(scy_inspect(self, second.object).state, SCY_OWNED);
    CHECK_EQ(deaths, 4);
    CHECK_EQ(stats(self).live, 2);
    CHECK_EQ(scy_inspect(self, shared).counter, 1);
}

static void trade(scy_process *self, const void *lent, size_t index) {
    CHECK_EQ(scy_hand_over(self, scy_self(self), 0, lent), SCY_BORROWED);
    CHECK_OK(scy_hand_over(self, spawn_echo(self), 0, new_ring(self, 100)));
    node *ring = receive(self).object;
    CHECK(is_private(self, ring->next));
    scy_set(self, ring->next, other, new_node(self, ring));
    scy_collect(self);
}

VERIFIED_TEST(a_fork_join_child_can_give_and_take) {
    CHECK_OK(scy_fork_join(self, 2, trade, new_node(self, NULL)));
    CHECK_EQ(stats(self).live, 1);
}

static void pass_on(scy_process *self, void *next, const scy_message *message) {
    scy_message onward = *message;
    onward.hand_over = true;
    CHECK_OK(scy_forward(self, *(const scy_pid *)next, &onward, SCY_FOREVER));
}

static void ask_through(scy_process *self, const scy_pid *server) {
    const scy_pid front =
        spawn_with(self, (scy_spawn_options){.handler = pass_on, .data = (void *)server});
    scy_message message = {.object = new_tree(self, 3), .hand_over = true};
    CHECK_OK(scy_request(self, front, &message, &message, SCY_FOREVER));
    CHECK_EQ(count_private(self, message.object), 15);
}

VERIFIED_TEST(a_request_can_be_handed_on) {
    static scy_pid server;
    server = spawn_echo(self);
    ask_through(self, &server);
}

static void take_until_refused(scy_process *self, void *unused) {
    scy_message message;
    CHECK_OK(scy_receive(self, &message, SCY_FOREVER));
    const void *first = message.object;
    CHECK_EQ(scy_receive(self, &message, SCY_FOREVER), SCY_OVER_LIMIT);
    scy_drop(self, first);
    CHECK_OK(scy_receive(self, &message, SCY_NO_WAIT));
}

VERIFIED_TEST(a_graph_counts_toward_its_receivers_limit) {
    const scy_pid peer =
        spawn_with(self, (scy_spawn_options){take_until_refused, .memory_limit = 1 << 20});
    for (int i = 0; i < 2; i++)
        CHECK_OK(scy_hand_over(self, peer, 0, scy_new_bytes(self, 600 << 10, NULL)));
    join(self, peer);
    CHECK_EQ(stats(self).live, 0);
}

static void flood(scy_process *self, void *unused) {
    const scy_pid peer = spawn_on(self, await_tag_one, NULL);
    const collector *gc = self->mutator.station->collector;
    for (int i = 0; i < 10; i++)
        CHECK_OK(scy_hand_over(self, peer, 0, scy_new_bytes(self, 100000, NULL)));
    CHECK_RANGE(attributed_bytes(gc, self->mutator.payer.id), 1000000, 1200000);
    CHECK_OK(scy_send_integer(self, peer, 1, 0));
    join(self, peer);
    CHECK_RANGE(attributed_bytes(gc, self->mutator.payer.id), 0, 200000);
}

static void unread_graphs_are_put_down_to_their_sender(void **state) {
    scy_options options = test_options(2, 1);
    options.memory_limit = 16 << 20;
    run_with(flood, options);
}

static void answer_once(scy_process *self, void *unused) {
    scy_message request;
    if (scy_receive(self, &request, SCY_FOREVER) != SCY_OK) return;
    const scy_message reply = {.object = new_ring(self, 20000), .hand_over = true};
    const scy_status status = scy_reply(self, &request, &reply);
    CHECK_EQ(held(self) == 0, status == SCY_OK);
}

// The graph is either gone or whole, whenever its receiver gives up.
PROCESS_TEST(a_receiver_may_go_while_the_graph_is_being_packed) {
    for (int64_t round = 0; round < SCALED(100, 10); round++) {
        SCY_FRAME(self);
        const scy_pid server = spawn_on(self, answer_once, NULL);
        scy_request(self, server, &(scy_message){0}, NULL, scy_after(round * 20000));
        join(self, server);
        const size_t before = held(self);
        const node *ring = new_ring(self, 20000);
        const scy_pid quitter = spawn_on(self, do_nothing, NULL);
        if (scy_hand_over(self, quitter, 0, ring) == SCY_OK)
            CHECK_RANGE(held(self), 0, before);
        else
            CHECK_EQ(scy_inspect(self, ring).counter, 2);
    }
}

RUN_TESTS(TEST(a_tree_leaves_the_frame_that_built_it_and_arrives_private),
          TEST(cycles_are_freed_by_the_receiver_and_shared_members_stay_shared),
          TEST(a_refusal_names_the_object_and_changes_nothing), TEST(a_dead_cycle_is_no_obstacle),
          TEST(a_graph_can_leave_a_scan_that_is_under_way),
          TEST(an_unread_graph_is_seen_by_a_census_and_freed_with_its_receiver),
          TEST(a_fork_join_child_can_give_and_take), TEST(a_request_can_be_handed_on),
          TEST(a_graph_counts_toward_its_receivers_limit),
          TEST(unread_graphs_are_put_down_to_their_sender),
          TEST(a_receiver_may_go_while_the_graph_is_being_packed))
