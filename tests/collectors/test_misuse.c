// Mistakes that no status can carry stop the program and name their cause.
#include "support.h"

MISUSE_TEST(ending_an_outer_frame_first, "outer was ended while inner was open") {
    const scy_frame outer = scy_frame_begin(self, "outer");
    scy_frame_begin(self, "inner");
    scy_frame_end(&outer);
}

MISUSE_TEST(ending_a_frame_twice, "a frame was ended twice") {
    const scy_frame first = scy_frame_begin(self, "first");
    scy_frame_end(&first);
    scy_frame_begin(self, "second");
    scy_frame_end(&first);
}

MISUSE_TEST(returning_with_a_frame_open, "returned while frame forgotten was open") {
    scy_frame_begin(self, "forgotten");
}

MISUSE_TEST(returning_from_the_first_frame, "scy_return needs a frame") {
    scy_return(self, new_node(self, NULL));
}

MISUSE_TEST(storing_the_wrong_type, "node.next takes node, not long") {
    scy_set(self, new_node(self, NULL), next, (void *)new_number(self, 1));
}

MISUSE_TEST(constructing_with_the_wrong_type, "node.next takes node, not long") {
    new_node(self, (void *)new_number(self, 1));
}

MISUSE_TEST(storing_the_wrong_type_of_item, "nodes_type.items takes node, not long") {
    scy_set_item(self, scy_new_array(self, &nodes_type, 1, NULL), 0, new_number(self, 1));
}

MISUSE_TEST(storing_to_an_immutable_field, "pair.left, which is immutable") {
    pair *it = scy_new(self, &pair_type, NULL);
    scy_set(self, it, left, it);
}

MISUSE_TEST(storing_to_an_undeclared_field, "node declares no reference field at offset 16") {
    scy_set_at(self, new_node(self, NULL), 16, NULL);
}

MISUSE_TEST(an_index_out_of_range, "index 2 is out of range") {
    scy_get_item(self, scy_new_array(self, &nodes_type, 2, NULL), 2);
}

MISUSE_TEST(an_item_of_a_struct, "node is not an array") {
    scy_get_item(self, (void *)new_node(self, NULL), 0);
}

MISUSE_TEST(a_field_of_an_array, "is not a struct") {
    scy_get_at(self, scy_new_array(self, &nodes_type, 2, NULL), 0);
}

MISUSE_TEST(a_null_holder, "scy_get was given NULL") { scy_get_at(self, NULL, 0); }

MISUSE_TEST(dropping_what_is_not_listed, "does not list") {
    node *outer = new_node(self, NULL);
    SCY_FRAME(self);
    scy_drop(self, outer);
}

MISUSE_TEST(receiving_in_a_read_section, "cannot wait inside a read section") {
    scy_send_integer(self, scy_self(self), 0, 0);
    SCY_READ_SECTION(self);
    receive(self);
}

MISUSE_TEST(yielding_in_a_read_section, "cannot yield inside a read section") {
    SCY_READ_SECTION(self);
    scy_yield(self);
}

MISUSE_TEST(ending_no_read_section, "no read section to end") { scy_read_end(self); }

MISUSE_TEST(stopping_from_a_process, "a process called scy_stop") {
    scy_stop(scy_runtime_of(self), NULL);
}

RUN_TESTS(TEST(ending_an_outer_frame_first), TEST(ending_a_frame_twice),
          TEST(returning_with_a_frame_open), TEST(returning_from_the_first_frame),
          TEST(storing_the_wrong_type), TEST(constructing_with_the_wrong_type),
          TEST(storing_the_wrong_type_of_item), TEST(storing_to_an_immutable_field),
          TEST(storing_to_an_undeclared_field), TEST(an_index_out_of_range),
          TEST(an_item_of_a_struct), TEST(a_field_of_an_array), TEST(a_null_holder),
          TEST(dropping_what_is_not_listed), TEST(receiving_in_a_read_section),
          TEST(yielding_in_a_read_section), TEST(ending_no_read_section),
          TEST(stopping_from_a_process))
