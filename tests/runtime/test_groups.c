// How types are sorted into groups.
#include "runtime/objects/registry.h"
#include "support.h"

enum { ANY = -1, MOST_FIELDS = 3 };

typedef struct graph {
    registry registry;
    scy_type *types;
    scy_field (*fields)[MOST_FIELDS];
} graph;

static void begin(graph *g, size_t count) {
    registry_init(&g->registry);
    g->types = calloc(count, sizeof *g->types);
    g->fields = calloc(count, sizeof *g->fields);
    for (size_t i = 0; i < count; i++)
        g->types[i] = (scy_type){"t", .size = 8UL * MOST_FIELDS, .fields = g->fields[i]};
}

static void refer(graph *g, int from, int to, bool is_mutable) {
    const size_t index = g->types[from].field_count++;
    g->fields[from][index] =
        (scy_field){"f", 8 * index, to == ANY ? &scy_any_type : &g->types[to], is_mutable};
}

static group_id group(graph *g, int index) {
    const kind *found;
    scy_type_fault fault;
    assert_int_equal(registry_resolve(&g->registry, &g->types[index], &found, &fault), SCY_OK);
    return found->group;
}

static void end(graph *g) {
    registry_destroy(&g->registry);
    free(g->types);
    free(g->fields);
}

static void a_group_is_cyclic_only_with_an_inner_mutable_edge(void **state) {
    graph g;
    begin(&g, 5);
    refer(&g, 0, 1, false); // 0 and 1 are recursive but immutable
    refer(&g, 1, 0, false);
    refer(&g, 1, 2, true); // a mutable edge out of a group doesn't count
    refer(&g, 2, 3, false);
    refer(&g, 3, 2, true);
    refer(&g, 3, 4, true);
    assert_int_equal(group(&g, 0), GROUP_NONE);
    assert_int_equal(group(&g, 1), GROUP_NONE);
    assert_true(group(&g, 2) >= GROUP_FIRST_CLOSED);
    assert_int_equal(group(&g, 3), group(&g, 2));
    assert_int_equal(group(&g, 4), GROUP_NONE);
    end(&g);
}

static void all_that_reaches_any_is_in_the_open_group(void **state) {
    graph g;
    begin(&g, 3);
    refer(&g, 0, 1, false);
    refer(&g, 1, ANY, false);
    refer(&g, 1, 2, false);
    refer(&g, 2, 2, true);
    assert_int_equal(group(&g, 1), GROUP_OPEN);
    assert_int_equal(group(&g, 0), GROUP_OPEN);
    assert_true(group(&g, 2) >= GROUP_FIRST_CLOSED);
    end(&g);
}

static void a_long_chain_of_groups_is_ordered_without_recursion(void **state) {
    enum { COUNT = SCALED(300000, 30000) };
    graph g;
    begin(&g, COUNT);
    for (int i = 0; i < COUNT; i++) {
        refer(&g, i, i, true);
        if (i + 1 < COUNT) refer(&g, i, i + 1, false);
    }
    group(&g, COUNT / 2);
    for (int i = 0; i + 1 < COUNT; i++) assert_true(group(&g, i) > group(&g, i + 1));
    end(&g);
}

static void random_graphs_match_their_transitive_closure(void **state) {
    enum { N = 9 };
    for (unsigned round = 0; round < 2000; round++) {
        unsigned seed = round;
        bool reaches[N][N] = {0}, mutable_edge[N][N] = {0};
        graph g;
        begin(&g, N);
        for (int from = 0; from < N; from++) {
            for (int k = rand_r(&seed) % MOST_FIELDS; k > 0; k--) {
                const int to = rand_r(&seed) % N, is_mutable = rand_r(&seed) % 2;
                refer(&g, from, to, is_mutable);
                reaches[from][to] = true;
                mutable_edge[from][to] |= is_mutable;
            }
            reaches[from][from] = true;
        }
        for (int i = 0; i < N * N * N; i++)
            reaches[i / N % N][i % N] |= reaches[i / N % N][i / N / N] && reaches[i / N / N][i % N];
        for (int a = 0; a < N; a++) {
            bool cyclic = false;
            for (int i = 0; i < N * N; i++)
                cyclic |= mutable_edge[i / N][i % N] && reaches[a][i / N] && reaches[i % N][a];
            assert_int_equal(group(&g, a) != GROUP_NONE, cyclic);
            for (int b = 0; cyclic && b < N; b++) {
                assert_int_equal(group(&g, a) == group(&g, b), reaches[a][b] && reaches[b][a]);
                if (reaches[a][b]) assert_true(group(&g, a) >= group(&g, b));
            }
        }
        end(&g);
    }
}

RUN_TESTS(TEST(a_group_is_cyclic_only_with_an_inner_mutable_edge),
          TEST(all_that_reaches_any_is_in_the_open_group),
          TEST(a_long_chain_of_groups_is_ordered_without_recursion),
          TEST(random_graphs_match_their_transitive_closure))
