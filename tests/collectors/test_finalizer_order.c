// One order of finalizers, however objects die. Random graphs are checked against the closure of
// their edges.
#include "bare.h"
#include "collectors/pacing/tidy.h"

enum { PARTS = 24, EDGES = 3, GRAPHS = SCALED(400, 60) };

typedef struct part {
    struct part *edges[EDGES];
    int id;
} part;

// Part `i` refers to `edges[i]`, where -1 is NULL.
static struct {
    int edges[PARTS][EDGES];
    bool finalizes[PARTS], reaches[PARTS][PARTS], finalized[PARTS];
    part *made[PARTS];
    int sequence[PARTS], count;
} plan;

static void check_view(void *object) {
    const int me = ((part *)object)->id;
    CHECK(!plan.finalized[me]);
    for (int other = 0; other < PARTS; other++) {
        if (other != me && !plan.reaches[me][other]) continue;
        CHECK(!plan.finalized[other] || plan.reaches[other][me]);
        CHECK_EQ(plan.made[other]->id, other);
        for (int k = 0; k < EDGES; k++) {
            const int target = plan.edges[other][k];
            CHECK(plan.made[other]->edges[k] == (target < 0 ? NULL : plan.made[target]));
        }
    }
    plan.finalized[me] = true;
    plan.sequence[plan.count++] = me;
}

#define ANY_EDGES                                                             \
    SCY_MUTABLE(edges[0], scy_any_type), SCY_MUTABLE(edges[1], scy_any_type), \
        SCY_MUTABLE(edges[2], scy_any_type)
SCY_TYPE(plain_part_type, part, ANY_EDGES);
SCY_TYPE(closing_part_type, part, ANY_EDGES, SCY_FINALIZER(check_view));

static void draw_plan(unsigned *seed, bool acyclic) {
    memset(&plan, 0, sizeof plan);
    int rank[PARTS];
    for (int i = 0; i < PARTS; i++) rank[i] = rand_r(seed);
    const int rarity = 2 + rand_r(seed) % 6;
    for (int i = 0; i < PARTS; i++) {
        plan.finalizes[i] = rand_r(seed) % 3;
        for (int k = 0; k < EDGES; k++) {
            const int target = rand_r(seed) % PARTS;
            const bool used = rand_r(seed) % rarity == 0 && (!acyclic || rank[target] < rank[i]);
            plan.edges[i][k] = used ? target : -1;
            plan.reaches[i][target] |= used;
        }
    }
    for (int by = 0; by < PARTS; by++)
        for (int from = 0; from < PARTS; from++)
            for (int to = 0; to < PARTS; to++)
                plan.reaches[from][to] |= plan.reaches[from][by] && plan.reaches[by][to];
}

typedef enum rung { OWNED, PRIVATE, SHARED } rung;

static part *new_part(scy_process *self, int id) {
    return scy_new(self, plan.finalizes[id] ? &closing_part_type : &plain_part_type,
                   &(part){.id = id});
}

static part *new_returned_part(scy_process *self, int id) {
    SCY_FRAME(self);
    part *made = new_part(self, id);
    return scy_return(self, made);
}

static void connect_parts(scy_process *self) {
    for (int i = 0; i < PARTS; i++)
        for (int k = 0; k < EDGES; k++)
            if (plan.edges[i][k] >= 0)
                scy_set_at(self, plan.made[i], k * sizeof(part *), plan.made[plan.edges[i][k]]);
}

// The frame's entries are shuffled too, by a return and a drop.
static void make_and_drop(bare *it, rung where) {
    scy_process *self = it->self;
    SCY_FRAME(self);
    SCY_FRAME(self);
    long *dropped = new_number(self, 0);
    for (int i = 0; i < PARTS; i++)
        plan.made[i] = where == OWNED ? new_part(self, i) : new_returned_part(self, i);
    connect_parts(self);
    for (int i = 0; where == SHARED && i < PARTS; i++) bare_share(it, plan.made[i]);
    scy_drop(self, dropped);
    scy_return_object(self, new_number(self, 1));
}

static bool is_held_back(int id, const bool done[PARTS]) {
    for (int holder = 0; holder < PARTS; holder++)
        if (plan.finalizes[holder] && !done[holder] && plan.reaches[holder][id] &&
            !plan.reaches[id][holder])
            return true;
    return false;
}

static bool are_on_one_cycle(int a, int b) { return plan.reaches[a][b] && plan.reaches[b][a]; }

// Each is the newest that nothing holds back, but that a cycle's members go together.
static void assert_newest_first(void) {
    bool done[PARTS] = {false};
    for (int i = 0; i < plan.count; done[plan.sequence[i++]] = true) {
        const int id = plan.sequence[i];
        const bool continues = i > 0 && are_on_one_cycle(id, plan.sequence[i - 1]);
        for (int newer = id + 1; newer < PARTS; newer++)
            if (plan.finalizes[newer] && !done[newer] && !is_held_back(newer, done))
                assert_true(continues && !are_on_one_cycle(id, newer));
    }
}

static void assert_all_finalized(bare *it) {
    assert_int_equal(bare_stats(it).live, 0);
    assert_memory_equal(plan.finalized, plan.finalizes, sizeof plan.finalized);
    assert_checks_passed();
}

static void by_a_frame(void **state) {
    for (unsigned i = 0, seed = 1; i < GRAPHS; i++) {
        draw_plan(&seed, i % 2);
        make_and_drop(*state, OWNED);
        assert_all_finalized(*state);
        assert_newest_first();
    }
}

static void by_counters(void **state) {
    for (unsigned i = 0, seed = 2; i < GRAPHS; i++) {
        draw_plan(&seed, true);
        make_and_drop(*state, i % 2 ? PRIVATE : SHARED);
        assert_all_finalized(*state);
        assert_newest_first();
    }
}

static void by_the_scan(void **state) {
    bare *it = *state;
    for (unsigned i = 0, seed = 3; i < GRAPHS; i++) {
        draw_plan(&seed, false);
        make_and_drop(it, PRIVATE);
        mutator_tidy(&it->mutators[0]);
        assert_all_finalized(it);
    }
    assert_true(bare_stats(it).freed_by_scan > GRAPHS);
}

static void by_the_tracer(void **state) {
    bare *it = *state;
    for (unsigned i = 0, seed = 4; i < GRAPHS; i++) {
        draw_plan(&seed, false);
        make_and_drop(it, SHARED);
        bare_trace(it);
        assert_all_finalized(it);
    }
    assert_true(bare_stats(it).freed_by_tracer > GRAPHS);
}

static void by_the_marker(void **state) {
    bare *it = *state;
    for (unsigned i = 0, seed = 5; i < GRAPHS; i++) {
        draw_plan(&seed, false);
        make_and_drop(it, SHARED);
        bare_mark(it);
        assert_all_finalized(it);
    }
    assert_true(bare_stats(it).freed_by_marker > GRAPHS);
}

// A cascade stops after a few steps, and goes on in some phase of a marker cycle or after it.
static void by_a_cascade_that_the_marker_overtakes(void **state) {
    bare *it = *state;
    for (unsigned i = 0, seed = 6; i < GRAPHS; i++) {
        draw_plan(&seed, i % 2);
        scy_array *all;
        {
            SCY_FRAME(it->self);
            all = scy_new_array(it->self, &scy_array_type, PARTS, NULL);
            for (int id = 0; id < PARTS; id++)
                scy_set_item(it->self, all, id, plan.made[id] = new_part(it->self, id));
            connect_parts(it->self);
            bare_share(it, all);
            retain_shared(it->background, object_of(all));
        }
        cascade run = {.station = it->background};
        release_shared(&run, object_of(all));
        cascade_run(&run, rand_r(&seed) % (2 * PARTS));
        marker_insist(it->gc->marker);
        const marker_phase goes_on_in = rand_r(&seed) % (MARKER_SWEEP + 1);
        do marker_run(it->background, 1);
        while (marker_phase_of(it->gc->marker) != goes_on_in &&
               marker_phase_of(it->gc->marker) != MARKER_IDLE);
        while (!cascade_is_done(&run)) {
            cascade_run(&run, 1);
            if (i % 4 < 2) marker_run(it->background, 1);
        }
        bare_mark(it);
        bare_mark(it);
        assert_all_finalized(it);
    }
}

static void owned_and_collected_objects_of_a_frame_go_newest_first_together(void **state) {
    bare *it = *state;
    memset(&plan, 0, sizeof plan);
    memset(plan.edges, -1, sizeof plan.edges);
    memset(plan.finalizes, true, sizeof plan.finalizes);
    {
        SCY_FRAME(it->self);
        for (int i = 0; i < PARTS; i++) {
            plan.made[i] = i % 3 ? new_returned_part(it->self, i) : new_part(it->self, i);
            if (i % 3 == 2) bare_share(it, plan.made[i]);
        }
    }
    assert_all_finalized(it);
    assert_newest_first();
}

static int closed;
static void check_next_is_open(void *object) {
    mortal *it = object;
    CHECK(!it->next || !it->next->finalized);
    it->finalized = true;
    closed++;
}
SCY_TYPE(link_type, mortal, SCY_MUTABLE(next, link_type), SCY_FINALIZER(check_next_is_open));

static void a_long_chain_from_old_to_new_is_sorted_in_constant_stack(void **state) {
    enum { LENGTH = SCALED(1000000, 50000) };
    bare *it = *state;
    {
        SCY_FRAME(it->self);
        mortal *last = scy_new(it->self, &link_type, NULL);
        for (int i = 1; i < LENGTH; i++, last = last->next)
            scy_set(it->self, last, next, (mortal *)scy_new(it->self, &link_type, NULL));
    }
    assert_int_equal(closed, LENGTH);
}

#undef TEST
#define TEST BARE_TEST
RUN_TESTS(TEST(by_a_frame), TEST(by_counters), TEST(by_the_scan), TEST(by_the_tracer),
          TEST(by_the_marker), TEST(by_a_cascade_that_the_marker_overtakes),
          TEST(owned_and_collected_objects_of_a_frame_go_newest_first_together),
          TEST(a_long_chain_from_old_to_new_is_sorted_in_constant_stack))
