// The marker, a step at a time.
#include "bare.h"
#include "collectors/pacing/pacer.h"
#include "collectors/setup/collector_threads.h"
#include "collectors/setup/setup.h"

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

static void share_with_pauses(bare *it, node *top, const mutator_host *host) {
    const mutator_host *usual = it->mutators[0].host;
    it->mutators[0].host = host;
    it->gc->slice_budget = 0;
    bare_share(it, top);
    it->mutators[0].host = usual;
    it->gc->slice_budget = SCY_SECOND;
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
    share_with_pauses(it, top, &host);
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

static station *second_marker;
static bool marked_together;

// A finalizer runs in the middle of a lane, so it can play another thread that marks meanwhile.
static void mark_meanwhile(void *object) {
    const uint64_t before = counter_read(&second_marker->counters.marker_visits);
    marker_run(second_marker, 100);
    marked_together = counter_read(&second_marker->counters.marker_visits) > before;
}

SCY_TYPE(meddler_type, long, SCY_FINALIZER(mark_meanwhile));

// Of the same group as the bush, so that the sweep that frees it has other strips left.
typedef struct twig {
    struct twig *left, *right;
    long *meddler;
} twig;
SCY_TYPE(twig_type, twig, SCY_MUTABLE(left, twig_type), SCY_MUTABLE(right, twig_type),
         SCY_IMMUTABLE(meddler, meddler_type));

static twig *new_bush(scy_process *self, int depth) {
    return depth ? scy_new(self, &twig_type,
                           &(twig){new_bush(self, depth - 1), new_bush(self, depth - 1)})
                 : NULL;
}

// It is released with no poll, in which its mutator might have traced it.
static void drop_a_meddler(bare *it) {
    twig *dead;
    {
        SCY_FRAME(it->self);
        long *meddler = scy_new(it->self, &meddler_type, NULL);
        dead = scy_new(it->self, &twig_type, &(twig){.meddler = meddler});
        scy_set(it->self, dead, left, dead);
        bare_share(it, dead);
        retain_shared(it->background, object_of(dead));
    }
    release_now(&it->mutators[0], object_of(dead), BY_LISTING);
}

static void two_threads_divide_a_phase_and_the_gray_objects(void **state) {
    bare *it = *state;
    assert_int_equal(background_resize(it->gc, 2), SCY_OK);
    background_stop(it->gc);
    second_marker = collector_add_station(it->gc, STATION_COLLECTOR);
    SCY_FRAME(it->self);
    twig *bush;
    {
        SCY_FRAME(it->self);
        bush = scy_return_object(it->self, new_bush(it->self, 14));
    }
    bare_share(it, bush);
    drop_a_meddler(it);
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
    bare_trace(it);
    bare_mark(it);
    assert_true(scy_inspect(it->self, idol).traceable);
    assert_int_equal(bare_stats(it).tables_rebuilt, 1);
    scy_drop(it->self, idol);
    bare_trace(it);
    assert_int_equal(bare_stats(it).freed_by_tracer, 258);
}

enum { GROUPS = 60, RING = 300 };

// Each ring is of its own group, and refers to the next: directly, or by way of an acyclic box.
static void *new_chain_of_groups(bare *it) {
    static scy_type rings[GROUPS], boxes[GROUPS];
    static scy_field ring_fields[GROUPS][2], box_fields[GROUPS];
    SCY_FRAME(it->self);
    void *below = NULL;
    for (int k = 0; k < GROUPS; k++) {
        const scy_type *target = below ? scy_type_of(below) : &number_type;
        if (k % 2) {
            box_fields[k] = (scy_field){.name = "ring", .target = target};
            boxes[k] = (scy_type){
                .name = "box", .size = sizeof(void *), .fields = &box_fields[k], .field_count = 1};
            below = scy_new(it->self, target = &boxes[k], &below);
        }
        ring_fields[k][0] = (scy_field){.name = "next", .target = &rings[k], .is_mutable = true};
        ring_fields[k][1] =
            (scy_field){.name = "other", .offset = offsetof(node, other), .target = target};
        rings[k] = (scy_type){
            .name = "ring", .size = sizeof(node), .fields = ring_fields[k], .field_count = 2};
        node *first = scy_new(it->self, &rings[k], &(node){.other = below}), *last = first;
        for (int i = 1; i < RING; i++) last = scy_new(it->self, &rings[k], &(node){last});
        scy_set(it->self, first, next, last);
        below = first;
    }
    return scy_return(it->self, below);
}

static void a_chain_of_groups_goes_in_one_cycle_of_linear_work(void **state) {
    bare *it = *state;
    void *top = new_chain_of_groups(it);
    bare_share(it, top);
    bare_mark(it);
    assert_int_equal(bare_stats(it).live, GROUPS * RING + GROUPS / 2);
    const scy_statistics before = bare_stats(it);
    scy_drop(it->self, top);
    bare_mark(it);
    assert_int_equal(bare_stats(it).live, 0);
    assert_int_equal(bare_stats(it).marker_cycles, before.marker_cycles + 1);
    assert_in_range(bare_stats(it).marker_visits - before.marker_visits, 1, 6 * GROUPS * RING);
}

// Returns a cycle of the open group, which is marked before any other.
static scy_array *new_upper_cycle(bare *it, void *member) {
    scy_array *upper = scy_new_array(it->self, &scy_array_type, 2, (void *[]){NULL, member});
    scy_set_item(it->self, upper, 0, upper);
    bare_share(it, upper);
    return upper;
}

static void a_weak_target_can_be_revived_until_its_own_group_has_been_marked(void **state) {
    bare *it = *state;
    scy_array *upper = new_upper_cycle(it, NULL);
    node *lower = new_ring(it->self, 2);
    scy_weak *to_upper = scy_new_weak(it->self, upper), *to_lower = scy_new_weak(it->self, lower);
    scy_drop(it->self, upper);
    scy_drop(it->self, lower);
    bare_mark_until(it, MARKER_SWEEP);
    assert_null(scy_upgrade(it->self, to_upper));
    assert_ptr_equal(scy_upgrade(it->self, to_lower), lower);
    bare_mark(it);
    assert_ptr_equal(lower->next->next, lower);
}

static void a_lower_cycle_that_the_sweep_lets_go_but_marking_keeps_is_suspected(void **state) {
    bare *it = *state;
    node *lower = new_ring(it->self, 2);
    scy_drop(it->self, new_upper_cycle(it, lower->next));
    assert_non_null(ring_pop(it->mutators[0].station->suspects)); // as if the tracer had given up
    bare_mark_until(it, MARKER_SWEEP);
    scy_drop(it->self, scy_keep(it->self, lower));
    scy_drop(it->self, lower);
    bare_trace(it);
    bare_mark(it);
    bare_trace(it);
    assert_int_equal(bare_stats(it).live, 0);
}

static void touching_a_lower_group_cannot_prolong_the_marking_of_a_higher(void **state) {
    enum { COUNT = 2000 };
    bare *it = *state;
    node *lower[COUNT];
    for (int i = 0; i < COUNT; i++) lower[i] = shared_chain(it, 1);
    new_upper_cycle(it, NULL);
    bare_mark_until(it, MARKER_MARK);
    int touched = 0;
    while (touched < COUNT && marker_phase_of(it->gc->marker) == MARKER_MARK) {
        table_shade(it->background, table_of(it->background, object_of(lower[touched++])));
        for (int i = 0; i < 10 && marker_phase_of(it->gc->marker) == MARKER_MARK; i++)
            marker_run(it->background, 10);
    }
    assert_in_range(touched, 1, 100);
}

static void rebuild_beside_a_live_holder(mutator *self, int64_t nanoseconds) {
    if (is_published(first_published) && !bare_stats(publishing).tables_rebuilt)
        bare_mark(publishing);
}

static void a_rebuild_while_a_holder_is_published_records_its_edge_once(void **state) {
    static const mutator_host host = {.pause = rebuild_beside_a_live_holder};
    bare *it = publishing = *state;
    node *hub = new_ring(it->self, 1);
    bare_share(it, hub);
    node *top = first_published = new_chain(it->self, 20000);
    scy_set(it->self, top, other, hub);
    referrers_abandon(&table_of(it->background, object_of(hub))->referrers);
    share_with_pauses(it, top, &host);
    assert_int_equal(bare_stats(it).tables_rebuilt, 1);
    scy_drop(it->self, top);
    scy_drop(it->self, hub);
    bare_trace(it);
    assert_int_equal(bare_stats(it).live, 0);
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
          TEST(back_at_256_it_is_traced_again),
          TEST(a_lower_cycle_that_the_sweep_lets_go_but_marking_keeps_is_suspected),
          TEST(touching_a_lower_group_cannot_prolong_the_marking_of_a_higher),
          TEST(a_chain_of_groups_goes_in_one_cycle_of_linear_work),
          TEST(a_weak_target_can_be_revived_until_its_own_group_has_been_marked),
          TEST(a_rebuild_while_a_holder_is_published_records_its_edge_once))
