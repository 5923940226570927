// Frames, the three listings, counters, and the climb from owned to private.
#include "support.h"

#define STATE(object) scy_inspect(self, object).state
#define COUNTER(object) scy_inspect(self, object).counter

// Go: func main() { foo := 42; fmt.Println(foo) }
PROCESS_TEST(a_local_is_owned_by_its_frame_and_dies_with_it) {
    {
        SCY_FRAME(self);
        long *foo = new_number(self, 42);
        const scy_object_info info = scy_inspect(self, foo);
        CHECK_EQ(*foo, 42);
        CHECK_EQ(info.state, SCY_OWNED);
        CHECK_EQ(info.owner, scy_frame_depth(self));
        CHECK(strcmp(info.owner_name, __func__) == 0);
        CHECK_EQ(scy_listing_of(self, 2, foo), SCY_LISTED_OWNED);
        CHECK_EQ(scy_listing_of(self, 1, foo), SCY_LISTED_NOWHERE);
    }
    CHECK_EQ(stats(self).freed_by_frame, 1);
    CHECK_EQ(stats(self).live, 0);
}

// Go: func getFoo() *int { foo := 42; return &foo }
static long *get_foo(scy_process *self) {
    SCY_FRAME(self);
    long *foo = scy_return(self, new_number(self, 42));
    CHECK_EQ(scy_inspect(self, foo).owner, 0);
    CHECK_EQ(COUNTER(foo), 2);
    CHECK_EQ(scy_listing_of(self, 2, foo), SCY_LISTED_COLLECTED);
    CHECK_EQ(scy_listing_of(self, 3, foo), SCY_LISTED_COLLECTED);
    return foo;
}

PROCESS_TEST(a_returned_object_has_no_owner_and_a_counter_of_two_then_one) {
    {
        SCY_FRAME(self);
        long *foo = get_foo(self);
        CHECK_EQ(*foo, 42);
        CHECK_EQ(STATE(foo), SCY_PRIVATE);
        CHECK_EQ(COUNTER(foo), 1);
    }
    CHECK_EQ(stats(self).freed_by_counter, 1);
    CHECK_EQ(stats(self).live, 0);
}

PROCESS_TEST(an_owned_object_is_borrowed_by_inner_frames_until_it_climbs) {
    node *outer = new_node(self, NULL);
    CHECK_EQ(COUNTER(scy_keep(self, outer)), 1);
    SCY_FRAME(self);
    scy_keep(self, outer);
    SCY_FRAME(self);
    scy_keep(self, outer);
    CHECK_EQ(scy_listing_of(self, 1, outer), SCY_LISTED_OWNED);
    CHECK_EQ(scy_listing_of(self, 2, outer), SCY_LISTED_BORROWED);
    CHECK_EQ(scy_listing_of(self, 3, outer), SCY_LISTED_BORROWED);
    share(self, outer);
    for (int depth = 1; depth <= 3; depth++)
        CHECK_EQ(scy_listing_of(self, depth, outer), SCY_LISTED_COLLECTED);
    CHECK_EQ(COUNTER(outer), 3);
}

PROCESS_TEST(returning_a_borrowed_object_leaves_it_owned) {
    node *outer = new_node(self, NULL);
    SCY_FRAME(self);
    {
        SCY_FRAME(self);
        scy_return(self, outer);
    }
    CHECK_EQ(scy_listing_of(self, 2, outer), SCY_LISTED_BORROWED);
    scy_return(self, outer);
    CHECK_EQ(STATE(outer), SCY_OWNED);
}

PROCESS_TEST(each_belonging_counts_and_each_removal_undoes_it) {
    node *member = new_chain(self, 1);
    scy_array *list = scy_new_array(self, &nodes_type, 3, (void *[]){member, NULL, member});
    CHECK_EQ(COUNTER(member), 3);
    scy_set_item(self, list, 1, member);
    CHECK_EQ(COUNTER(member), 4);
    scy_set_item(self, list, 1, member);
    CHECK_EQ(COUNTER(member), 4);
    scy_set_item(self, list, 0, NULL);
    CHECK_EQ(COUNTER(member), 3);
    scy_drop(self, list);
    CHECK_EQ(COUNTER(member), 1);
    CHECK_EQ(stats(self).live, 1);
}

PROCESS_TEST(an_owned_object_added_to_a_collected_one_climbs_with_all_it_reaches) {
    node *holder = new_chain(self, 1), *tail = new_node(self, NULL), *head = new_node(self, tail);
    node *referrer = new_node(self, head);
    scy_set(self, holder, next, head);
    CHECK_EQ(STATE(head), SCY_PRIVATE);
    CHECK_EQ(STATE(tail), SCY_PRIVATE);
    CHECK_EQ(STATE(referrer), SCY_OWNED);
    CHECK_EQ(COUNTER(head), 3);
}

PROCESS_TEST(an_owned_collection_climbs_when_given_a_collected_object) {
    node *member = new_chain(self, 1), *sibling = new_node(self, NULL),
         *holder = new_node(self, sibling);
    scy_set(self, holder, other, member);
    CHECK_EQ(STATE(holder), SCY_PRIVATE);
    CHECK_EQ(STATE(sibling), SCY_PRIVATE);
    CHECK_EQ(STATE(new_node(self, member)), SCY_PRIVATE);
}

PROCESS_TEST(an_inner_object_stored_in_an_outer_one_outlives_its_frame) {
    node *outer = new_node(self, NULL);
    {
        SCY_FRAME(self);
        scy_set(self, outer, next, scy_new(self, &node_type, &(node){.value = 7}));
    }
    CHECK_EQ(outer->next->value, 7);
    CHECK_EQ(STATE(outer->next), SCY_PRIVATE);
    CHECK_EQ(COUNTER(outer->next), 1);
}

PROCESS_TEST(a_dying_owned_collection_releases_members_that_it_does_not_own) {
    node *outer = new_node(self, NULL), *climber;
    {
        SCY_FRAME(self);
        node *holder = new_node(self, outer);
        scy_set(self, holder, other, outer);
        CHECK_EQ(STATE(holder), SCY_OWNED);
        CHECK_EQ(COUNTER(outer), 3);
    }
    CHECK_EQ(COUNTER(outer), 1);
    {
        SCY_FRAME(self);
        climber = new_node(self, NULL);
        new_node(self, climber);
        scy_return(self, climber);
        CHECK_EQ(COUNTER(climber), 3);
    }
    CHECK_EQ(COUNTER(climber), 1);
}

PROCESS_TEST(an_owned_cycle_dies_with_its_frame) {
    {
        SCY_FRAME(self);
        node *a = new_node(self, NULL);
        scy_set(self, a, next, new_node(self, a));
    }
    CHECK_EQ(stats(self).freed_by_frame, 2);
}

PROCESS_TEST(a_member_of_two_dying_collections_is_freed_once) {
    {
        SCY_FRAME(self);
        pair *leaf = scy_new(self, &pair_type, NULL);
        pair *left = scy_new(self, &pair_type, &(pair){leaf, leaf}),
             *right = scy_new(self, &pair_type, &(pair){leaf, left});
        share(self, scy_new(self, &pair_type, &(pair){left, right}));
    }
    CHECK_EQ(stats(self).freed_by_counter, 4);
    CHECK_EQ(stats(self).live, 0);
}

PROCESS_TEST(get_keeps_its_result_when_the_field_is_overwritten) {
    node *head = new_chain(self, 2);
    {
        SCY_FRAME(self);
        node *second = scy_get(self, head, next);
        scy_set(self, head, next, NULL);
        CHECK_EQ(COUNTER(second), 1);
        CHECK(scy_get(self, head, next) == NULL);
    }
    CHECK_EQ(stats(self).live, 1);
}

PROCESS_TEST(a_dropped_object_goes_early_unless_something_holds_it) {
    node *held = new_node(self, NULL), *holder = new_node(self, held);
    scy_drop(self, held);
    CHECK_EQ(COUNTER(holder->next), 1);
    scy_drop(self, holder);
    scy_drop(self, NULL);
    CHECK_EQ(stats(self).live, 0);
}

PROCESS_TEST(frames_nest_deeply_and_end_however_their_block_is_left) {
    enum { DEPTH = 100000 };
    scy_frame *frames = malloc(DEPTH * sizeof *frames);
    for (int i = 0; i < DEPTH; i++) {
        frames[i] = scy_frame_begin(self, "level");
        new_number(self, i);
    }
    CHECK_EQ(scy_frame_depth(self), DEPTH + 1);
    for (int i = DEPTH; i-- > 0;) scy_frame_end(&frames[i]);
    free(frames);
    for (int i = 0;; i++) {
        SCY_FRAME(self);
        new_number(self, i);
        if (i < 3) continue;
        break;
    }
    CHECK_EQ(scy_frame_depth(self), 1);
    CHECK_EQ(stats(self).live, 0);
}

PROCESS_TEST(compare_and_set_works_on_unshared_holders) {
    node *holder = new_node(self, NULL), *a = new_node(self, NULL), *b = new_node(self, NULL);
    CHECK(scy_compare_and_set(self, holder, next, NULL, a));
    CHECK(!scy_compare_and_set(self, holder, next, b, b));
    CHECK(holder->next == a);
    CHECK_EQ(COUNTER(b), 1);
}

RUN_TESTS(TEST(a_local_is_owned_by_its_frame_and_dies_with_it),
          TEST(a_returned_object_has_no_owner_and_a_counter_of_two_then_one),
          TEST(an_owned_object_is_borrowed_by_inner_frames_until_it_climbs),
          TEST(returning_a_borrowed_object_leaves_it_owned),
          TEST(each_belonging_counts_and_each_removal_undoes_it),
          TEST(an_owned_object_added_to_a_collected_one_climbs_with_all_it_reaches),
          TEST(an_owned_collection_climbs_when_given_a_collected_object),
          TEST(an_inner_object_stored_in_an_outer_one_outlives_its_frame),
          TEST(a_dying_owned_collection_releases_members_that_it_does_not_own),
          TEST(an_owned_cycle_dies_with_its_frame),
          TEST(a_member_of_two_dying_collections_is_freed_once),
          TEST(get_keeps_its_result_when_the_field_is_overwritten),
          TEST(a_dropped_object_goes_early_unless_something_holds_it),
          TEST(frames_nest_deeply_and_end_however_their_block_is_left),
          TEST(compare_and_set_works_on_unshared_holders))
