// The wire format, with no server.
#include "cluster/wire/codec.h"
#include "cluster/wire/packet.h"
#include "cluster/wire/subject.h"
#include "shapes.h"
#include "support.h"

typedef struct held {
    schema *types;
} held;
static void free_schema(void *object) { free(((held *)object)->types); }
SCY_TYPE(held_type, held, SCY_FINALIZER(free_schema));

static codec *codec_for(scy_process *self, const scy_wire_type *const *types, size_t count) {
    held *owner = scy_new(self, &held_type, NULL);
    CHECK_OK(schema_create(self, types, count, &owner->types, &(problem){""}));
    return codec_new(self, owner->types);
}

static codec *usual_codec(scy_process *self) {
    return codec_for(self, shape_wire_types, SHAPE_WIRE_TYPES);
}

static scy_status encode(scy_process *self, codec *with, const void *root) {
    buffer_reset(&with->output);
    return encode_graph(self, with, root, SCY_MAX_WIRE_BYTES);
}

static scy_status decode(scy_process *self, codec *with, const void *bytes, size_t size,
                         void **root) {
    reader in = reader_of(bytes, size);
    return decode_graph(self, with, &in, root);
}

PROCESS_TEST(random_graphs_come_back_with_their_sharing_and_cycles) {
    codec *with = usual_codec(self);
    for (unsigned seed = 1; seed <= SCALED(5000, 500); seed++) {
        SCY_FRAME(self);
        void *original = new_random_graph(self, seed, 1 + seed % 200), *copy;
        if (seed % 2) share(self, original);
        CHECK_OK(encode(self, with, original));
        CHECK_OK(decode(self, with, with->output.data, with->output.size, &copy));
        if (!CHECK(are_twins(original, copy))) fprintf(stderr, "with seed %u\n", seed);
    }
}

static void send_a_long_chain(scy_process *self, void *unused) {
    shape *head = NULL;
    for (int i = 0; i < SCALED(200000, 20000); i++)
        head =
            scy_new(self, &shape_type, i % 1000 ? &(shape){.base = head} : &(shape){.next = head});
    codec *with = usual_codec(self);
    void *copy;
    CHECK_OK(encode(self, with, head));
    CHECK_OK(decode(self, with, with->output.data, with->output.size, &copy));
    CHECK(are_twins(head, copy));
}

static void a_long_chain_needs_no_stack(void **state) {
    scy_options options = test_options(1, 1);
    options.stack_size = SCALED(32, 64) << 10;
    run_with(send_a_long_chain, options);
}

// Version 1 of the format. These bytes must always be read, and never change.
// clang-format off
static const unsigned char sample[] = {
    2, 5, 's', 'h', 'a', 'p', 'e', 0x3F, 0xBF, 0xD5, 0x55, 0x5A, 0xFF, 0x3F, 0x5F, // types
    10, 's', 'c', 'y', '_', 's', 't', 'r', 'i', 'n', 'g', 0x2C, 0xB6, 0x01, 0x86, 0x4C, 0xBC, 0x63, 0xAF,
    2, 2,           // objects, and the root
    1, 2, 'h', 'i', // a string
    0, 1, 0xFE, 0x02, 0x01, 0, 0, 0xC0, 0x3F, 3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xC0, 1, 'x', 7, 8, 9, // a shape's members
    2, 0, 0, 1};    // and its references
// clang-format on
enum { NEXT = sizeof sample - 4, BASE, FLAG = NEXT - 29, COUNT = FLAG - 7 };

PROCESS_TEST(the_bytes_depend_on_no_padding_and_on_nothing_left_out) {
    shape value;
    memset(&value, 0xAA, sizeof value);
    value.next = value.base = value.anything = NULL;
    value.label = scy_format(self, "hi");
    value.flag = true, value.tiny = -2, value.small = 0x102, value.ratio = 1.5F, value.large = 3,
    value.exact = -2;
    memcpy(value.text, "x", 2);
    memcpy(value.raw, "\7\10\11", 3);
    shape *original = scy_new(self, &shape_type, &value), *copy;
    scy_set(self, original, next, original);
    codec *with = usual_codec(self);
    CHECK_OK(encode(self, with, original));
    CHECK(with->output.size == sizeof sample &&
          memcmp(with->output.data, sample, sizeof sample) == 0);
    CHECK_OK(decode(self, with, sample, sizeof sample, (void **)&copy));
    CHECK(are_twins(original, copy) && !copy->local && copy->text[5] == 0);
}

static void check_refused(scy_process *self, codec *with, const void *bytes, size_t size,
                          scy_status status, const char *words) {
    const uint64_t live = stats(self).live;
    void *root;
    CHECK_EQ(decode(self, with, bytes, size, &root), status);
    CHECK(!root && stats(self).live == live);
    if (!CHECK(strstr(with->why.text, words))) fprintf(stderr, "%s\n", with->why.text);
}

static void check_changed(scy_process *self, codec *with, size_t at, unsigned char byte,
                          scy_status status, const char *words) {
    unsigned char bytes[sizeof sample];
    memcpy(bytes, sample, sizeof bytes);
    bytes[at] = byte;
    check_refused(self, with, bytes, sizeof bytes, status, words);
}

PROCESS_TEST(what_is_wrong_is_refused_by_name_and_leaves_nothing) {
    codec *with = usual_codec(self);
    check_changed(self, with, BASE, 2, SCY_MALFORMED, "makes a cycle");
    check_changed(self, with, BASE, 1, SCY_MALFORMED, "wrong type");
    check_changed(self, with, NEXT, 1, SCY_MALFORMED, "wrong type");
    check_changed(self, with, NEXT, 3, SCY_MALFORMED, "out of range");
    check_changed(self, with, FLAG, 2, SCY_MALFORMED, "out of range");
    check_changed(self, with, FLAG - 1, 2, SCY_MALFORMED, "out of range");
    check_changed(self, with, COUNT, 100, SCY_MALFORMED, "more objects");
    check_changed(self, with, COUNT + 1, 0, SCY_MALFORMED, "no root");
    check_changed(self, with, 2, '\n', SCY_TYPE_MISMATCH, "the type ?hape is not registered");
    check_changed(self, with, 7, sample[7] ^ 1, SCY_TYPE_MISMATCH, "the type shape differs");
    for (size_t size = 1; size < sizeof sample; size++)
        check_refused(self, with, sample, size, SCY_MALFORMED, "malformed");
    unsigned char longer[sizeof sample + 1] = {0};
    check_refused(self, with, memcpy(longer, sample, sizeof sample), sizeof longer, SCY_MALFORMED,
                  "after its end");
}

PROCESS_TEST(damaged_messages_are_refused_or_whole) {
    codec *with = usual_codec(self);
    int accepted = 0;
    for (unsigned seed = 1; seed <= SCALED(20000, 2000); seed++) {
        SCY_FRAME(self);
        unsigned dice = seed;
        CHECK_OK(encode(self, with, new_random_graph(self, seed, 1 + seed % 20)));
        with->output.data[rand_r(&dice) % with->output.size] =
            (unsigned char)(rand_r(&dice) % (seed % 2 ? 256 : 8));
        void *first, *second;
        if (decode(self, with, with->output.data, with->output.size, &first) != SCY_OK) continue;
        accepted++;
        CHECK(encode(self, with, first) == SCY_OK &&
              decode(self, with, with->output.data, with->output.size, &second) == SCY_OK &&
              are_twins(first, second));
    }
    CHECK(accepted > 100);
}

typedef struct bulky {
    char room[1 << 20];
} bulky;
SCY_SINGULAR_TYPE(bulky_type, bulky);

PROCESS_TEST(the_limits_hold_on_both_sides) {
    codec *with = codec_for(
        self,
        (const scy_wire_type *[]){&(scy_wire_type){&bulky_type}, &(scy_wire_type){&scy_bytes_type}},
        2);
    CHECK_EQ(encode(self, with, scy_new_bytes(self, SCY_MAX_WIRE_BYTES, NULL)), SCY_TOO_LARGE);
    CHECK_EQ(encode(self, with, new_number(self, 1)), SCY_TYPE_MISMATCH);
    CHECK(strstr(with->why.text, "the type long is not registered"));
    for (uint64_t count = 100; count <= 2000000; count *= 20000) { // of one byte each
        CHECK_OK(encode(self, with, scy_new(self, &bulky_type, NULL)));
        with->output.size -= 3;
        put_number(&with->output, count);
        put_number(&with->output, 1);
        for (uint64_t i = 0; i < count; i++) put_number(&with->output, 0);
        check_refused(self, with, with->output.data, with->output.size, SCY_TOO_LARGE,
                      count == 100 ? "64 MiB" : "1048576 objects");
    }
}

static void check_invalid(scy_process *self, scy_wire_type type, const char *words) {
    schema *made;
    problem why;
    CHECK_EQ(schema_create(self,
                           (const scy_wire_type *[]){&type, &(scy_wire_type){&scy_bytes_type}}, 2,
                           &made, &why),
             SCY_INVALID_TYPE);
    if (!CHECK(!made && strstr(why.text, words))) fprintf(stderr, "%s\n", why.text);
}

PROCESS_TEST(a_type_that_cannot_travel_is_refused_at_the_start) {
#define WITH_MEMBER(...) \
    ((scy_wire_type){&node_type, NULL, &(scy_wire_member){"m", __VA_ARGS__}, 1})
    check_invalid(self, (scy_wire_type){0}, "is NULL");
    check_invalid(self, (scy_wire_type){&mortal_type}, "finalizer");
    check_invalid(self, (scy_wire_type){&scy_map_type}, "cannot travel");
    check_invalid(self, (scy_wire_type){&shape_type},
                  "shape.label refers to scy_string, which is not registered");
    check_invalid(self, (scy_wire_type){&number_type, "scy_bytes"}, "shares its name");
    check_invalid(self, WITH_MEMBER(12, 8, SCY_AS_BYTES), "overlaps a reference");
    check_invalid(self, WITH_MEMBER(20, 8, SCY_AS_SIGNED), "outside");
    check_invalid(self, WITH_MEMBER(16, 3, SCY_AS_SIGNED), "1, 2, 4 or 8");
    check_invalid(self, WITH_MEMBER(16, 8, 0), "no known sort");
}

static void a_head_has_a_version_and_keeps_its_numbers(void **state) {
    static const unsigned char bytes[] = {'S', 'y', 1, 2, 0xD0, 0x0F, 7, 3, 0};
    buffer out = {0};
    packet_write(&out, &(packet){PACKET_REQUEST, 2 * SCY_SECOND, 7, -2});
    assert_int_equal(out.size, sizeof bytes);
    assert_memory_equal(out.data, bytes, sizeof bytes);
    packet head;
    problem why;
    buffer_reset(&out);
    packet_write(&out, &(packet){.kind = PACKET_SEND, .tag = UINT32_MAX, .integer = INT64_MIN});
    assert_int_equal(packet_read(&(reader){out.data, out.data + out.size}, &head, &why), SCY_OK);
    assert_true(head.tag == UINT32_MAX && head.integer == INT64_MIN);
    static const unsigned char later[] = {'S', 'y', 1, 99, 0, 0, 0, 2, 'x', 'y', 'z'};
    reader in = reader_of(later, sizeof later);
    assert_true(packet_read(&in, &head, &why) == SCY_OK && head.kind == PACKET_UNKNOWN &&
                bytes_left(&in) == 1);
    out.data[2] = 2;
    assert_int_equal(packet_read(&(reader){out.data, out.data + out.size}, &head, &why),
                     SCY_MALFORMED);
    assert_non_null(strstr(why.text, "format 2"));
    buffer_destroy(&out);
}

PROCESS_TEST(a_name_stays_text_in_its_subject) {
    CHECK(strcmp(subject_for_name(self, "a.* >\r\n%é_")->text,
                 "scythe.name.a%2e%2a%20%3e%0d%0a%25%c3%a9_") == 0);
    CHECK(strcmp(subject_for_messages(self, subject_for_name(self, "a"), (export_id){0})->text,
                 "scythe.group.a") == 0);
    CHECK(strcmp(subject_for_messages(self, NULL, (export_id){0xAB})->text, "scythe.export.ab") ==
          0);
    CHECK(!subject_for_name(self, "") &&
          !subject_for_name(self, scy_format(self, "%256d", 0)->text));
    CHECK(subject_is_valid("a.*.>", true) && subject_is_valid("é.b*", false));
    const char *bad[] = {"", "a b", "a\r\nPUB", "a..b", ".a", "a.", ">.a"};
    for (int i = 0; i < 7; i++) CHECK(!subject_is_valid(bad[i], true));
    CHECK(!subject_is_valid("a.*", false));
}

RUN_TESTS(TEST(random_graphs_come_back_with_their_sharing_and_cycles),
          TEST(a_long_chain_needs_no_stack),
          TEST(the_bytes_depend_on_no_padding_and_on_nothing_left_out),
          TEST(what_is_wrong_is_refused_by_name_and_leaves_nothing),
          TEST(damaged_messages_are_refused_or_whole), TEST(the_limits_hold_on_both_sides),
          TEST(a_type_that_cannot_travel_is_refused_at_the_start),
          TEST(a_head_has_a_version_and_keeps_its_numbers), TEST(a_name_stays_text_in_its_subject))
