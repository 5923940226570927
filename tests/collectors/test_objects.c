// Making objects of each shape and size, and refusing bad types and sizes.
#include "support.h"

PROCESS_TEST(buffers_of_every_size_are_zeroed_distinct_and_terminated) {
    for (int round = 0; round < 2; round++) {
        SCY_FRAME(self);
        scy_bytes *all[200];
        int count = 0;
        for (size_t length = 0; length < 6000000; length += 1 + length / 8, count++) {
            scy_bytes *made = all[count] = scy_new_bytes(self, length, NULL);
            CHECK_EQ(made->length, length);
            CHECK(made->data[0] == 0 && memcmp(made->data, made->data + 1, length) == 0);
            memset(made->data, count + 1, length);
        }
        for (int i = 1; i < count; i++)
            CHECK(all[i]->data[0] == i + 1 &&
                  memcmp(all[i]->data, all[i]->data + 1, all[i]->length - 1) == 0);
    }
    CHECK(strcmp((char *)scy_new_bytes(self, 3, "abcdef")->data, "abc") == 0);
}

typedef struct odd {
    char bytes[13];
} odd;
typedef struct huge {
    long double aligned;
    char filler[1 << 20];
    node *last;
} huge;
SCY_SINGULAR_TYPE(odd_type, odd);
SCY_TYPE(huge_type, huge, SCY_MUTABLE(last, node_type));

PROCESS_TEST(structs_of_odd_and_huge_sizes_work) {
    odd *small = scy_new(self, &odd_type, &(odd){"twelve chars"});
    CHECK(strcmp(small->bytes, "twelve chars") == 0);
    huge *big = scy_new(self, &huge_type, NULL);
    CHECK_EQ((uintptr_t)big % 16, 0);
    CHECK(scy_type_of(big) == &huge_type);
    scy_set(self, big, last, new_ring(self, 3));
    share(self, big);
    CHECK_EQ(scy_inspect(self, big->last).state, SCY_SHARED);
}

PROCESS_TEST(arrays_of_any_length_hold_any_type) {
    const size_t lengths[] = {0, 1, 9, 1000, SCALED(1000000, 100000)};
    for (size_t i = 0; i < 5; i++) {
        SCY_FRAME(self);
        scy_array *array = scy_new_array(self, &scy_array_type, lengths[i], NULL);
        void *values[] = {new_number(self, 1), scy_new_bytes(self, 1, NULL), array};
        for (size_t k = 0; k < lengths[i]; k++) scy_set_item(self, array, k, values[k % 3]);
        share(self, array);
        for (size_t k = 0; k < lengths[i]; k += 7)
            CHECK(scy_get_item(self, array, k) == values[k % 3]);
    }
    EVENTUALLY(self, stats(self).live == 0);
}

typedef struct wide {
    node *a, *b, *c, *d, *e, *f, *g, *h, *i, *j, *k, *l, *m, *n, *o, *p;
} wide;
#define F(member) SCY_MUTABLE(member, node_type)
SCY_TYPE(wide_type, wide, F(p), F(b), F(c), F(d), F(e), F(f), F(g), F(h), F(i), F(j), F(k), F(l),
         F(m), F(n), F(o), F(a));

PROCESS_TEST(every_field_of_a_wide_struct_is_found) {
    wide *holder = scy_new(self, &wide_type, NULL);
    node *member = new_node(self, NULL);
    for (size_t offset = 0; offset < sizeof *holder; offset += sizeof(void *))
        scy_set_at(self, holder, offset, member);
    CHECK_EQ(scy_inspect(self, member).counter, 17);
}

PROCESS_TEST(sizes_that_overflow_are_refused) {
    scy_bytes *bytes = (void *)self;
    scy_array *array = (void *)self;
    CHECK_EQ(scy_try_new_bytes(self, SIZE_MAX, NULL, &bytes), SCY_TOO_LARGE);
    CHECK_EQ(scy_try_new_bytes(self, SCY_MAX_OBJECT_SIZE + 1, NULL, &bytes), SCY_TOO_LARGE);
    CHECK_EQ(scy_try_new_array(self, &nodes_type, SIZE_MAX / 8 + 1, NULL, &array), SCY_TOO_LARGE);
    CHECK(!bytes && !array);
    CHECK_EQ(stats(self).allocated, 0);
}

static void expect_invalid(scy_process *self, const scy_type *type, const scy_type *culprit,
                           const char *problem) {
    scy_type_fault fault;
    void *made = self;
    CHECK_EQ(scy_check_type(self, type, &fault), SCY_INVALID_TYPE);
    CHECK(fault.type == culprit && strstr(fault.problem, problem));
    CHECK_EQ(scy_try_new(self, type, NULL, &made), SCY_INVALID_TYPE);
    CHECK(made == NULL);
}

PROCESS_TEST(invalid_descriptors_are_refused_by_name) {
#define FIELDS(...)                       \
    .fields = (scy_field[]){__VA_ARGS__}, \
    .field_count = sizeof((scy_field[]){__VA_ARGS__}) / sizeof(scy_field)
    const struct {
        scy_type type;
        const char *problem;
    } rows[] = {
        {{.size = 8}, "no name"},
        {{"t"}, "size is zero"},
        {{"t", .size = SIZE_MAX}, "size is over"},
        {{"t", .size = 64, .alignment = 32}, "alignment"},
        {{"t", .size = 64, .alignment = 3}, "alignment"},
        {{"t", .shape = 9, .size = 8}, "shape is unknown"},
        {{"t", .shape = SCY_SHAPE_BYTES, FIELDS({"f", 0, &node_type})}, "no fields"},
        {{"t", .shape = SCY_SHAPE_BYTES, .finalize = free}, "only a struct"},
        {{"t", .shape = SCY_SHAPE_ARRAY}, "exactly one field"},
        {{"t", .size = 8, .field_count = 1}, "lists none"},
        {{"t", .size = 4, FIELDS({"f", 0, &node_type})}, "more fields than fit"},
        {{"t", .size = 16, FIELDS({"f", 4, &node_type})}, "not aligned"},
        {{"t", .size = 16, FIELDS({"f", 16, &node_type})}, "outside"},
        {{"t", .size = 16, FIELDS({"f", SIZE_MAX - 7, &node_type})}, "outside"},
        {{"t", .size = 16, FIELDS({"f", 8, &node_type}, {"g", 8, &node_type})}, "twice"},
        {{"t", .size = 16, FIELDS({"f", 0, NULL})}, "no target"},
        {{"t", .size = 16, FIELDS({NULL, 0, &node_type})}, "field has no name"},
    };
    for (size_t i = 0; i < sizeof rows / sizeof *rows; i++) {
        expect_invalid(self, &rows[i].type, &rows[i].type, rows[i].problem);
        const scy_type holder = {"holder", .size = 8, FIELDS({"f", 0, &rows[i].type})};
        expect_invalid(self, &holder, &rows[i].type, rows[i].problem);
    }
    expect_invalid(self, NULL, NULL, "NULL");
    expect_invalid(self, &scy_any_type, &scy_any_type, "no objects");
    void *made;
    scy_array *array;
    CHECK_EQ(scy_try_new(self, &nodes_type, NULL, &made), SCY_INVALID_TYPE);
    CHECK_EQ(scy_try_new_array(self, &node_type, 1, NULL, &array), SCY_INVALID_TYPE);
    CHECK_OK(scy_check_type(self, &node_type, NULL));
    CHECK_EQ(stats(self).allocated, 0);
}

static void hold_things(scy_process *self) {
    new_ring(self, 5);
    share(self, new_ring(self, 5));
    scy_frame_begin(self, "deep");
    new_node(self, NULL);
    scy_read_begin(self);
}

FAILURE_TEST(the_plain_form_ends_its_process_for_a_bad_type, SCY_INVALID_TYPE,
             "broken.f: the field is not aligned") {
    static const scy_field field = {"f", 1, &node_type};
    static const scy_type broken = {"broken", .size = 16, .fields = &field, .field_count = 1};
    hold_things(self);
    scy_new(self, &broken, NULL);
}

FAILURE_TEST(the_plain_form_ends_its_process_for_a_bad_size, SCY_TOO_LARGE,
             "in frame deep: the size is too large") {
    hold_things(self);
    scy_new_array(self, &nodes_type, SIZE_MAX, NULL);
}

RUN_TESTS(TEST(buffers_of_every_size_are_zeroed_distinct_and_terminated),
          TEST(structs_of_odd_and_huge_sizes_work), TEST(arrays_of_any_length_hold_any_type),
          TEST(every_field_of_a_wide_struct_is_found), TEST(sizes_that_overflow_are_refused),
          TEST(invalid_descriptors_are_refused_by_name),
          TEST(the_plain_form_ends_its_process_for_a_bad_type),
          TEST(the_plain_form_ends_its_process_for_a_bad_size))
