// Fork-join lending, and freezing.
#include "support.h"

typedef struct census {
    const node *head;
    long sums[4];
} census;

static void add_up(scy_process *self, const void *argument, size_t index) {
    census *it = (census *)argument;
    CHECK(scy_inspect(self, it->head).lent);
    const node *second = it->head->next;
    for (const node *at = it->head; at; at = index % 2 ? at->next : scy_get(self, at, next))
        it->sums[index] += 1 + at->value;
    CHECK_EQ(scy_inspect(self, second).counter, 2);
    new_ring(self, 3);
}

PROCESS_TEST(children_read_owned_objects_with_no_counting_and_no_climb) {
    census it = {0};
    for (int i = 0; i < 1000; i++) it.head = new_node(self, (node *)it.head);
    CHECK_OK(scy_fork_join(self, 4, add_up, &it));
    for (int i = 0; i < 4; i++) CHECK_EQ(it.sums[i], 1000);
    CHECK_EQ(scy_inspect(self, it.head).state, SCY_OWNED);
    CHECK_EQ(stats(self).live, 1000);
    CHECK_OK(scy_fork_join(self, 0, add_up, NULL));
}

static int offence;

static void misbehave(scy_process *self, const void *argument, size_t index) {
    node *lent = (node *)argument, *own = new_node(self, NULL);
    void *made;
    scy_handle *handle;
    if (index) return;
    CHECK_EQ(scy_send(self, scy_self(self), 0, lent), SCY_BORROWED);
    CHECK_EQ(scy_spawn(self, do_nothing, lent, NULL), SCY_BORROWED);
    CHECK_EQ(scy_try_new(self, &node_type, &(node){own, lent}, &made), SCY_BORROWED);
    CHECK_EQ(scy_hold(self, lent, &handle), SCY_BORROWED);
    CHECK_EQ(scy_freeze(self, lent), SCY_BORROWED);
    CHECK_EQ(scy_inspect(self, own).counter, 1);
    SCY_FRAME(self);
    if (offence == 0) scy_set(self, lent, other, NULL);
    if (offence == 1) scy_set(self, own, next, lent);
    if (offence == 2) scy_keep(self, lent);
    if (offence == 3) scy_return(self, lent);
    if (offence == 4) new_node(self, lent);
    if (offence == 5) scy_new_moving(self, &node_type, &(node){lent});
    if (offence == 6) scy_new_weak(self, lent);
}

FAILURE_TEST(a_child_that_keeps_or_changes_a_lent_object_is_ended, SCY_OK,
             "a lent object can only be read: node") {
    node *objects[] = {new_node(self, NULL), new_chain(self, 1),
                       scy_new_moving(self, &node_type, NULL)};
    for (int i = 0; i < 3; i++)
        for (offence = 0; offence < 7; offence++)
            CHECK_EQ(scy_fork_join(self, 3, misbehave, objects[i]), SCY_BORROWED);
    CHECK_EQ(scy_inspect(self, objects[0]).counter + scy_inspect(self, objects[1]).counter, 2);
    CHECK_EQ(stats(self).live, 3);
}

static void nest(scy_process *self, const void *argument, size_t index) {
    const long depth = *(const long *)argument + 1;
    CHECK(scy_inspect(self, argument).lent);
    CHECK_EQ(scy_fork_join(self, 1, nest, new_number(self, depth)),
             depth == 63 ? SCY_TOO_LARGE : SCY_OK);
}

PROCESS_TEST(lending_nests_up_to_its_limit) {
    CHECK_OK(scy_fork_join(self, 1, nest, new_number(self, 0)));
    CHECK_EQ(stats(self).processes_ended, 63);
}

static void wait_then_read(scy_process *self, const void *lent, size_t index) {
    CHECK_EQ(scy_sleep(self, SCY_FOREVER), SCY_CANCELLED);
    CHECK_EQ(*(const long *)lent, 7);
}

static void lend_for_ever(scy_process *self, void *unused) {
    CHECK_EQ(scy_fork_join(self, 3, wait_then_read, new_number(self, 7)), SCY_CANCELLED);
}

PROCESS_TEST(a_lender_passes_its_fate_on_and_outlasts_its_children) {
    for (int kill = 0; kill < 2; kill++) {
        const uint64_t before = stats(self).processes_spawned;
        const scy_pid lender = spawn_on(self, lend_for_ever, NULL);
        EVENTUALLY(self, stats(self).processes_spawned == before + 4);
        CHECK_OK((kill ? scy_kill : scy_cancel)(self, lender));
        join(self, lender);
        CHECK_EQ(stats(self).processes_ended, 4 * (kill + 1));
    }
}

static void clean_up_slowly(scy_process *self, const void *cleaned, size_t index) {
    scy_sleep(self, SCY_FOREVER);
    scy_shield(self, true);
    *(atomic_int *)cleaned += scy_sleep(self, scy_after(1000)) == SCY_OK;
}

static void lend_beside_a_victim(scy_process *self, void *cleaned) {
    spawn_with(self, (scy_spawn_options){await_message, .link = true, .registered_name = "victim"});
    CHECK_EQ(scy_fork_join(self, 2, clean_up_slowly, cleaned), SCY_KILLED);
}

PROCESS_TEST(a_lender_cancelled_by_a_killed_peer_only_cancels_its_children) {
    atomic_int cleaned = 0;
    const scy_pid lender = spawn_on(self, lend_beside_a_victim, &cleaned);
    EVENTUALLY(self, stats(self).processes_spawned == 5);
    CHECK_OK(scy_kill(self, scy_lookup(scy_runtime_of(self), "victim")));
    join(self, lender);
    CHECK_EQ(cleaned, 2);
}

static void walk_plainly(scy_process *self, void *ring) {
    int length = 1;
    for (const node *at = ((node *)ring)->next; at != ring; at = at->next)
        length += scy_inspect(self, at).frozen;
    CHECK_EQ(length, 100);
}

static void store_into(scy_process *self, void *ring) {
    scy_set(self, ((node *)ring)->next, next, NULL);
}

FAILURE_TEST(a_frozen_graph_is_read_plainly_and_refuses_stores, SCY_OK,
             "a frozen object can only be read: node") {
    node *ring = new_ring(self, 100);
    CHECK_OK(scy_freeze(self, ring));
    CHECK_OK(scy_freeze(self, ring));
    CHECK_EQ(reason_of(self, (scy_spawn_options){store_into, ring}), SCY_FROZEN);
    CHECK_EQ(reason_of(self, (scy_spawn_options){walk_plainly, ring}), SCY_OK);
    scy_drop(self, ring);
    EVENTUALLY(self, stats(self).live == 0);
}

PROCESS_TEST(freezing_what_others_may_change_is_refused_whole) {
    node *changing = new_node(self, NULL), *own = new_ring(self, 5);
    pair *constant = scy_new(self, &pair_type, NULL);
    share(self, changing);
    share(self, constant);
    scy_set(self, own->next, other, changing);
    CHECK_EQ(scy_freeze(self, changing), SCY_ALREADY_SHARED);
    CHECK_EQ(scy_freeze(self, own), SCY_ALREADY_SHARED);
    const scy_object_info info = scy_inspect(self, own);
    CHECK(info.state == SCY_PRIVATE && !info.frozen && info.counter == 2);
    scy_set(self, own->next, other, NULL);
    CHECK_OK(scy_freeze(self, scy_new_array(self, &scy_array_type, 2, (void *[]){own, constant})));
}

RUN_TESTS(TEST(children_read_owned_objects_with_no_counting_and_no_climb),
          TEST(a_child_that_keeps_or_changes_a_lent_object_is_ended),
          TEST(lending_nests_up_to_its_limit),
          TEST(a_lender_passes_its_fate_on_and_outlasts_its_children),
          TEST(a_lender_cancelled_by_a_killed_peer_only_cancels_its_children),
          TEST(a_frozen_graph_is_read_plainly_and_refuses_stores),
          TEST(freezing_what_others_may_change_is_refused_whole))
