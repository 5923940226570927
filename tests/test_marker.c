// The marker, a step at a time.
#include "bare.h"
#include "collectors/background.h"
#include "collectors/pacer.h"

static node *shared_chain(bare *it, size_t length) {
    node *head = new_chain(it->self, length);
    bare_share(it, head);
    return head;
}

static void it_frees_the_dead_and_keeps_the_live(void **state) {
    bare *it = *state;
    node *live = shared_chain(it, 10), *dead = new_ring(it->self, 20);
    scy_set(it->self, dead, other, live->next);
    bare_share(it, dead);
    scy_drop(it->self, dead);
    bare_mark(it);
    assert_int_equal(bare_stats(it).freed_by_marker, 20);
    assert_int_equal(bare_stats(it).live, 10);
    assert_int_equal(scy_inspect(it->self, live->next).counter, 1);
}

static void a_new_edge_shades_its_target(void **state) {
    bare *it = *state;
    node *head = shared_chain(it, 3), *last = head->next->next;
    bare_mark_until(it, MARKER_MARK);
    assert_int_equal(colour_of(bare_word(it, last)), WHITE);
    scy_set(it->self, head, other, last);
    assert_int_equal(colour_of(bare_word(it, last)), SHADED);
}

static void a_new_root_is_shaded(void **state) {
    bare *it = *state;
    node *head = shared_chain(it, 4);
    bare_mark_until(it, MARKER_PREMARK);
    node *second = scy_get(it->self, head, next);
    assert_int_equal(colour_of(bare_word(it, second)), SHADED);
    scy_drop(it->self, head);
    bare_mark(it);
    assert_int_equal(bare_stats(it).live, 3);
    assert_non_null(second->next->next);
}

// Whichever step of a cycle the change comes after, the moved objects survive and garbage is found.
static void a_change_after_any_step_loses_nothing(void **state) {
    bare *it = *state;
    for (int delay = 0; delay < 2100; delay += delay % 1024 < 12 ? 1 : 253) {
        {
            SCY_FRAME(it->self);
            node *from = shared_chain(it, 4), *to = shared_chain(it, 1);
            marker_insist(it->gc->marker);
            for (int step = 0; step < delay; step++) marker_run(it->background, 1);
            node *moved = scy_get(it->self, from, next), *fresh = new_node(it->self, moved);
            scy_set(it->self, fresh, other, fresh);
            scy_set(it->self, to, next, fresh);
            scy_set(it->self, from, next, NULL);
            scy_drop(it->self, moved);
            scy_drop(it->self, fresh);
            bare_trace(it);
            bare_mark(it);
            assert_int_equal(bare_stats(it).live, 6);
            assert_non_null(to->next->next->next->next);
        }
        bare_trace(it);
        assert_int_equal(bare_stats(it).live, 0);
    }
}

static bare *publishing;
static node *first_published, *last_published;

static bool is_published(const node *it) {
    return is_tracked(object_of(it)) && (bare_word(publishing, it) & WORD_LIVE);
}

static void premark_half_a_graph(mutator *self, int64_t nanoseconds) {
    if (is_published(first_published) && !is_published(last_published) &&
        marker_phase_of(publishing->gc->marker) == MARKER_IDLE)
        bare_mark_until(publishing, MARKER_MARK);
}

static void a_graph_that_is_published_under_the_marker_loses_nothing(void **state) {
    static const mutator_host host = {.pause = premark_half_a_graph};
    bare *it = publishing = *state;
    node *early = new_chain(it->self, 2), *top = first_published = new_chain(it->self, 20000),
         *late = top;
    while (late->next) late = late->next;
    scy_set(it->self, top, other, early);
    scy_set(it->self, last_published = scy_keep(it->self, late), other, early);
    scy_drop(it->self, early);
    const mutator_host *usual = it->mutators[0].host;
    it->mutators[0].host = &host;
    it->gc->slice_budget = 0;
    bare_share(it, top);
    it->mutators[0].host = usual;
    it->gc->slice_budget = SCY_SECOND;
    assert_int_equal(marker_phase_of(it->gc->marker), MARKER_MARK);
    scy_drop(it->self, top);
    bare_mark(it);
    assert_non_null(late->other->next);
}

static void an_open_section_holds_back_the_sweep(void **state) {
    bare *it = *state;
    shared_chain(it, 3);
    scy_read_begin(it->other);
    bare_mark_until(it, MARKER_MARK);
    for (int slices = 0; slices < 100; slices++) marker_run(it->background, 100);
    assert_int_equal(marker_phase_of(it->gc->marker), MARKER_MARK);
    scy_read_end(it->other);
    bare_mark(it);
}

static void a_slice_is_bounded_even_inside_a_huge_array(void **state) {
    enum { LENGTH = 100000, STEPS = 100 };
    bare *it = *state;
    scy_array *array = scy_new_array(it->self, &scy_array_type, LENGTH, NULL);
    scy_set_item(it->self, array, LENGTH - 1, array);
    bare_share(it, array);
    scy_drop(it->self, array);
    marker_insist(it->gc->marker);
    int slices = 1;
    while (marker_run(it->background, STEPS) == 0) slices++;
    assert_true(slices >= LENGTH / STEPS);
    assert_int_equal(bare_stats(it).freed_by_marker, 1);
}

static void its_work_follows_the_live_objects_and_not_their_peak(void **state) {
    bare *it = *state;
    scy_drop(it->self, shared_chain(it, 200000));
    bare_mark(it);
    assert_in_range(bare_stats(it).marker_visits, 1, 30000);
}

static void a_suspect_made_by_the_last_slice_of_a_sweep_is_not_slept_on(void **state) {
    bare *it = *state;
    {
        SCY_FRAME(it->self);
        scy_array *large = scy_new_array(it->self, &scy_array_type, 20000, NULL);
        scy_set_item(it->self, large, 0, large);
        scy_set_item(it->self, large, 19999, new_ring(it->self, 1));
        bare_share(it, large);
    }
    while (pacer_run_slice(it->background).due != INT64_MAX) {
    }
    assert_int_equal(bare_stats(it).live, 0);
}

static node *new_bush(scy_process *self, int depth) {
    return depth ? scy_new(self, &node_type,
                           &(node){new_bush(self, depth - 1), new_bush(self, depth - 1)})
                 : NULL;
}

static station *second_marker;
static bool marked_together;

// A finalizer runs in the middle of a lane, so it can play another thread that marks meanwhile.
static void mark_meanwhile(void *object) {
    const uint64_t before = counter_read(&second_marker->counters.marker_visits);
    marker_run(second_marker, 100);
    marked_together = counter_read(&second_marker->counters.marker_visits) > before;
}

typedef struct meddler {
    struct meddler *itself;
} meddler;
SCY_TYPE(meddler_type, meddler, SCY_MUTABLE(itself, meddler_type), SCY_FINALIZER(mark_meanwhile));

static void two_threads_divide_a_phase_and_the_gray_objects(void **state) {
    bare *it = *state;
    assert_int_equal(background_resize(it->gc, 2), SCY_OK);
    background_stop(it->gc);
    second_marker = collector_add_station(it->gc, STATION_COLLECTOR);
    {
        SCY_FRAME(it->self);
        meddler *dead = scy_new(it->self, &meddler_type, NULL);
        scy_set(it->self, dead, itself, dead);
        bare_share(it, dead);
    }
    SCY_FRAME(it->self);
    node *bush;
    {
        SCY_FRAME(it->self);
        bush = scy_return_object(it->self, new_bush(it->self, 14));
    }
    bare_share(it, bush);
    bare_mark_until(it, MARKER_MARK);
    marker_run(it->background, 500);
    assert_int_equal(marker_busy_lanes(it->gc->marker), 2);
    bare_mark(it);
    assert_true(marked_together);
    assert_int_equal(bare_stats(it).live, (1 << 14) - 1);
}

static void a_few_deferred_releases_dont_wait_behind_suspects(void **state) {
    bare *it = *state;
    it->gc->slice_budget = SCY_SECOND;
    node *holder = shared_chain(it, 5), *ring = new_ring(it->self, 2);
    bare_share(it, ring);
    scy_drop(it->self, ring);
    scy_set(it->self, holder, next, NULL);
    pacer_run_slice(it->background);
    assert_int_equal(bare_stats(it).live, 1);
}

// Returns an idol that refers to a chain of fans, each of which refers back to it.
static node *new_idol(bare *it, size_t fans) {
    SCY_FRAME(it->self);
    node *idol = new_node(it->self, new_chain(it->self, fans));
    bare_share(it, idol);
    for (node *fan = idol->next; fan; fan = fan->next) scy_set(it->self, fan, other, idol);
    return scy_return(it->self, idol);
}

static void with_256_referrers_an_object_is_traced(void **state) {
    bare *it = *state;
    scy_drop(it->self, new_idol(it, 256));
    bare_trace(it);
    assert_int_equal(bare_stats(it).freed_by_tracer, 257);
}

static void with_257_it_is_marked(void **state) {
    bare *it = *state;
    node *idol = new_idol(it, 257);
    bare_mark(it);
    assert_false(scy_inspect(it->self, idol).traceable);
    scy_drop(it->self, idol);
    bare_trace(it);
    assert_int_equal(bare_stats(it).live, 258);
    bare_mark(it);
    assert_int_equal(bare_stats(it).freed_by_marker, 258);
}

static void back_at_256_it_is_traced_again(void **state) {
    bare *it = *state;
    node *idol = new_idol(it, 257);
    scy_set(it->self, idol->next, other, NULL);
    bare_mark(it);
    assert_true(scy_inspect(it->self, idol).traceable);
    assert_int_equal(bare_stats(it).tables_rebuilt, 1);
    scy_drop(it->self, idol);
    bare_trace(it);
    assert_int_equal(bare_stats(it).freed_by_tracer, 258);
}

#undef TEST
#define TEST BARE_TEST
RUN_TESTS(TEST(it_frees_the_dead_and_keeps_the_live), TEST(a_new_edge_shades_its_target),
          TEST(a_new_root_is_shaded), TEST(a_change_after_any_step_loses_nothing),
          TEST(a_graph_that_is_published_under_the_marker_loses_nothing),
          TEST(an_open_section_holds_back_the_sweep),
          TEST(a_slice_is_bounded_even_inside_a_huge_array),
          TEST(its_work_follows_the_live_objects_and_not_their_peak),
          TEST(a_suspect_made_by_the_last_slice_of_a_sweep_is_not_slept_on),
          TEST(two_threads_divide_a_phase_and_the_gray_objects),
          TEST(a_few_deferred_releases_dont_wait_behind_suspects),
          TEST(with_256_referrers_an_object_is_traced), TEST(with_257_it_is_marked),
          TEST(back_at_256_it_is_traced_again))
