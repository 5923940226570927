// Private cycles.
#include "support.h"

typedef struct context {
    scy_string *name;
    struct files *files;
} context;
typedef struct files {
    context *context;
    struct file *head;
    struct files *tail;
} files;
typedef struct file {
    struct expressions *expressions;
} file;
typedef struct expressions {
    struct expression *head;
    struct expressions *tail;
} expressions;
typedef struct expression {
    file *file;
} expression;
SCY_DECLARE_TYPE(files_type);
SCY_DECLARE_TYPE(file_type);
SCY_TYPE(expression_type, expression, SCY_IMMUTABLE(file, file_type));
SCY_TYPE(expressions_type, expressions, SCY_IMMUTABLE(head, expression_type),
         SCY_IMMUTABLE(tail, expressions_type));
SCY_TYPE(file_type, file, SCY_MUTABLE(expressions, expressions_type));
SCY_TYPE(context_type, context, SCY_IMMUTABLE(name, scy_string_type),
         SCY_MUTABLE(files, files_type));
SCY_TYPE(files_type, files, SCY_IMMUTABLE(context, context_type), SCY_IMMUTABLE(head, file_type),
         SCY_IMMUTABLE(tail, files_type));

static context *new_context(scy_process *self) {
    SCY_FRAME(self);
    context *all = scy_new(self, &context_type,
                           &(context){scy_format(self, "foo"), scy_new(self, &files_type, NULL)});
    file *one = scy_new(self, &file_type, &(file){scy_new(self, &expressions_type, NULL)});
    expression *inner = scy_new(self, &expression_type, &(expression){one});
    scy_set(self, all, files, scy_new(self, &files_type, &(files){all, one, all->files}));
    scy_set(self, one, expressions,
            scy_new(self, &expressions_type, &(expressions){inner, one->expressions}));
    return scy_return(self, all);
}

PROCESS_TEST(a_cycle_that_holds_a_cycle_of_another_group_goes_in_one_pass) {
    scy_drop(self, new_context(self));
    scy_collect(self);
    CHECK_EQ(stats(self).freed_by_scan, 7);
    CHECK_EQ(stats(self).scan_visits, 7);
    CHECK_EQ(stats(self).live, 0);
}

enum { GROUPS = 2000 };
static scy_type types[GROUPS];
static scy_field fields[GROUPS][2];

PROCESS_TEST(a_chain_of_k_groups_costs_k_visits) {
    for (int i = 0; i < GROUPS; i++) {
        fields[i][0] = (scy_field){"next", offsetof(node, next), &types[i], true};
        fields[i][1] =
            (scy_field){"other", offsetof(node, other), i ? &types[i - 1] : &number_type, false};
        types[i] = (scy_type){"link", .size = sizeof(node), .fields = fields[i], .field_count = 2};
    }
    node *last = NULL;
    {
        SCY_FRAME(self);
        for (int i = 0; i < GROUPS; i++) {
            last = scy_new(self, &types[i], &(node){.other = last});
            scy_set(self, last, next, last);
        }
        scy_return(self, last);
    }
    scy_collect(self);
    const uint64_t before = stats(self).scan_visits;
    scy_drop(self, last);
    scy_collect(self);
    CHECK_EQ(stats(self).scan_visits - before, GROUPS);
    CHECK_EQ(stats(self).live, 0);
}

typedef struct pointer {
    struct pointer *self;
    scy_array *big;
} pointer;
SCY_TYPE(pointer_type, pointer, SCY_MUTABLE(self, pointer_type), SCY_IMMUTABLE(big, nodes_type));

PROCESS_TEST(small_cycles_never_scan_a_big_structure_of_another_group) {
    scy_array *big = scy_new_array(self, &nodes_type, 1, (void *[]){new_ring(self, 50000)});
    scy_collect(self);
    const uint64_t before = stats(self).scan_visits;
    for (int i = 0; i < 1000; i++) {
        {
            SCY_FRAME(self);
            pointer *small = scy_new(self, &pointer_type, &(pointer){.big = big});
            scy_set(self, small, self, small);
        }
        if (i % 100 == 99) scy_collect(self);
    }
    CHECK_EQ(stats(self).scan_visits - before, 1000);
}

PROCESS_TEST(a_cycle_held_by_any_listing_survives_and_goes_with_the_last) {
    node *ring = new_ring(self, 5), *second = scy_get(self, ring, next),
         *third = scy_get(self, second, next);
    node *holders[] = {ring, third, second};
    for (int i = 0; i < 3; i++) {
        CHECK_EQ(stats(self).live, 5);
        scy_drop(self, holders[i]);
        scy_collect(self);
    }
    CHECK_EQ(stats(self).freed_by_scan, 5);
}

PROCESS_TEST(an_owned_holder_that_joins_the_cycle_it_held_is_still_suspected) {
    {
        SCY_FRAME(self);
        node *member = new_node(self, NULL), *holder = new_node(self, member);
        scy_drop(self, member);
        scy_collect(self);
        scy_set(self, holder->next, next, holder);
    }
    scy_collect(self);
    CHECK_EQ(stats(self).live, 0);
}

PROCESS_TEST(a_suspect_can_die_or_be_shared_before_its_scan) {
    node *rings[20];
    for (int i = 0; i < 20; i++) rings[i] = new_ring(self, 2);
    for (int i = 0; i < 20; i++) {
        if (i % 3 == 0) share(self, rings[i]);
        if (i % 3 == 1) scy_set(self, rings[i], next, NULL);
        scy_drop(self, rings[i]);
    }
    scy_collect(self);
    CHECK_EQ(stats(self).freed_by_scan, 12);
    CHECK_EQ(stats(self).live, 0);
}

static void watch_garbage_go(scy_process *self, void *parent) {
    EVENTUALLY(self, stats(self).live == 0);
    CHECK_OK(scy_send_integer(self, *(scy_pid *)parent, 0, 0));
}

PROCESS_TEST(cyclic_garbage_goes_though_its_process_falls_idle) {
    scy_pid me = scy_self(self);
    for (int shared = 0; shared < 2; shared++) {
        node *ring = new_ring(self, 10);
        if (shared) share(self, ring);
        scy_drop(self, ring);
        spawn_on(self, watch_garbage_go, &me);
        receive(self);
    }
}

PROCESS_TEST(it_also_goes_though_its_process_never_waits_or_makes_more) {
    scy_drop(self, new_ring(self, 10));
    for (int i = 0; i < 100000; i++) {
        SCY_FRAME(self);
        new_number(self, i);
    }
    CHECK_EQ(stats(self).live, 0);
}

typedef struct token {
    struct token *previous;
    scy_bytes *source;
} token;
SCY_TYPE(token_type, token, SCY_MUTABLE(previous, token_type), SCY_MUTABLE(source, scy_bytes_type));

// With one buffer for all, and with many that each have one holder at a time.
PROCESS_TEST(scans_follow_the_nodes_made_whatever_shared_buffers_they_point_into) {
    enum { TOKENS = 5000, BUFFERS = 64 };
    scy_bytes *sources[BUFFERS];
    for (int i = 0; i < BUFFERS; i++) share(self, sources[i] = scy_new_bytes(self, 1 << 20, NULL));
    token *head = scy_new(self, &token_type, NULL);
    for (int i = 0; i < TOKENS; i++) {
        SCY_FRAME(self);
        token *added = scy_new(self, &token_type, &(token){head->previous, sources[0]});
        scy_set(self, head, previous, added);
        scy_set(self, head, source, sources[i % BUFFERS]);
    }
    CHECK_RANGE(stats(self).scan_visits, 0, 10 * TOKENS);
}

RUN_TESTS(TEST(scans_follow_the_nodes_made_whatever_shared_buffers_they_point_into),
          TEST(a_cycle_that_holds_a_cycle_of_another_group_goes_in_one_pass),
          TEST(a_chain_of_k_groups_costs_k_visits),
          TEST(small_cycles_never_scan_a_big_structure_of_another_group),
          TEST(a_cycle_held_by_any_listing_survives_and_goes_with_the_last),
          TEST(an_owned_holder_that_joins_the_cycle_it_held_is_still_suspected),
          TEST(a_suspect_can_die_or_be_shared_before_its_scan),
          TEST(cyclic_garbage_goes_though_its_process_falls_idle),
          TEST(it_also_goes_though_its_process_never_waits_or_makes_more))
