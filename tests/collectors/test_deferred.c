// The deferred release of a reference that is no inner edge. test_tracer.c has the inner edges.
#include "bare.h"

static void an_overwritten_member_of_another_group_outlasts_a_section(void **state) {
    bare *it = *state;
    scy_array *holder = scy_new_array(it->self, &scy_array_type, 1, NULL);
    pair *member = scy_new(it->self, &pair_type, NULL);
    bare_share(it, holder);
    scy_set_item(it->self, holder, 0, member);
    assert_false(is_inner_edge(object_of(holder), object_of(member)));
    scy_drop(it->self, member);
    scy_read_begin(it->other);
    scy_set_item(it->self, holder, 0, NULL);
    bare_trace(it);
    assert_int_equal(bare_stats(it).live, 2);
    scy_read_end(it->other);
    bare_trace(it);
    assert_int_equal(bare_stats(it).live, 1);
}

#undef TEST
#define TEST BARE_TEST
RUN_TESTS(TEST(an_overwritten_member_of_another_group_outlasts_a_section))
