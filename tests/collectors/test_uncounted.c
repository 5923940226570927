// Listings of shared objects that take no count, against each way in which an object dies.
#include "bare.h"

#include "collectors/pacing/full_collection.h"
#include "collectors/references/handles.h"
#include "collectors/tables/tracing.h"

static void list_often(scy_process *self, const void *object) {
    SCY_FRAME(self);
    for (int i = 0; i < 16; i++) scy_keep(self, object);
}

static uint64_t counts_of(bare *it, const void *shared) {
    const object *header = object_of(shared);
    return is_tracked(header) ? bare_word(it, shared) : atomic_load(&header->shared_count);
}

// Opens a frame that lists the object, and sees that this wrote nothing to it.
static scy_frame list_uncounted(bare *it, scy_process *reader, const void *shared) {
    list_often(reader, shared);
    const scy_frame frame = scy_frame_begin(reader, "reading");
    const uint64_t before = counts_of(it, shared);
    scy_keep(reader, shared);
    assert_int_equal(counts_of(it, shared), before);
    return frame;
}

static void *shared_leaf(bare *it, const scy_type *type) {
    void *made = scy_new(it->self, type, NULL);
    bare_share(it, made);
    return made;
}

static const scy_type *const leaf_types[] = {&pair_type, &node_type};

static void a_flagged_object_that_nobody_lists_dies_at_once(void **state) {
    bare *it = *state;
    for (int i = 0; i < 2; i++) {
        void *leaf = shared_leaf(it, leaf_types[i]);
        const scy_frame frame = list_uncounted(it, it->other, leaf);
        scy_frame_end(&frame);
        scy_drop(it->self, leaf);
        assert_int_equal(bare_stats(it).live, 0);
    }
}

static void a_reader_that_lets_go_of_the_holder_frees_the_member_with_its_frame(void **state) {
    bare *it = *state;
    for (int i = 0; i < 2; i++) {
        const scy_frame frame = scy_frame_begin(it->self, "reading");
        void *leaf = shared_leaf(it, leaf_types[i]);
        void *holder = i ? (void *)new_node(it->self, leaf)
                         : scy_new(it->self, &pair_type, &(pair){.left = leaf});
        bare_share(it, holder);
        list_often(it->self, leaf);
        scy_drop(it->self, leaf);
        const uint64_t before = counts_of(it, leaf);
        assert_ptr_equal(scy_get_at(it->self, holder, 0), leaf);
        assert_int_equal(counts_of(it, leaf), before);
        scy_drop(it->self, holder);
        assert_int_equal(bare_stats(it).live, 1);
        scy_frame_end(&frame);
        assert_int_equal(bare_stats(it).live, 0);
    }
}

static void the_last_count_goes_to_a_reader_on_another_thread(void **state) {
    bare *it = *state;
    for (int i = 0; i < 2; i++) {
        void *leaf = shared_leaf(it, leaf_types[i]);
        const scy_frame frame = list_uncounted(it, it->other, leaf);
        scy_drop(it->self, leaf);
        bare_trace(it);
        assert_int_equal(bare_stats(it).live, 1);
        assert_int_equal(collector_backlog(it->gc), 0);
        scy_frame_end(&frame);
        assert_int_equal(bare_stats(it).live, 0);
    }
}

static void of_two_readers_the_later_frees_it(void **state) {
    bare *it = *state;
    for (int i = 0; i < 4; i++) {
        void *leaf = shared_leaf(it, leaf_types[i % 2]);
        scy_handle *handle = NULL;
        assert_int_equal(scy_hold(it->self, leaf, &handle), SCY_OK);
        scy_drop(it->self, leaf);
        const scy_frame frames[] = {list_uncounted(it, it->self, leaf),
                                    list_uncounted(it, it->other, leaf)};
        scy_release_handle(handle);
        handles_release_queued(it->background);
        bare_trace(it);
        scy_frame_end(&frames[i / 2]);
        bare_trace(it);
        assert_int_equal(bare_stats(it).live, 1);
        scy_frame_end(&frames[1 - i / 2]);
        assert_int_equal(bare_stats(it).live, 0);
    }
}

static void a_weak_reference_leads_to_what_only_an_uncounted_listing_keeps(void **state) {
    bare *it = *state;
    for (int i = 0; i < 2; i++) {
        SCY_FRAME(it->self);
        void *leaf = shared_leaf(it, leaf_types[i]);
        const scy_weak *weak = scy_new_weak(it->self, leaf);
        const scy_frame frame = list_uncounted(it, it->other, leaf);
        scy_drop(it->self, leaf);
        assert_ptr_equal(scy_upgrade(it->other, weak), leaf);
        bare_trace(it);
        scy_frame_end(&frame);
        assert_null(scy_upgrade(it->self, weak));
    }
}

static void the_tracer_spares_a_listed_cycle_and_frees_it_afterwards(void **state) {
    bare *it = *state;
    node *ring = shared_ring(it, 4);
    const scy_frame frame = list_uncounted(it, it->other, ring->next);
    list_often(it->self, ring->next->next);
    scy_drop(it->self, ring);
    bare_trace(it);
    assert_int_equal(bare_stats(it).live, 4);
    scy_frame_end(&frame);
    bare_trace(it);
    assert_int_equal(bare_stats(it).freed_by_tracer, 4);
    assert_true(marker_is_unwanted(it->gc->marker));
}

static void the_marker_spares_a_listed_cycle_and_is_asked_again_afterwards(void **state) {
    bare *it = *state;
    node *ring = shared_ring(it, 4);
    const scy_frame frame = list_uncounted(it, it->other, ring->next);
    tracing_settle(it->gc, object_of(ring)->kind->group, 2 * MOST_WASTE);
    scy_drop(it->self, ring);
    bare_mark(it);
    bare_trace(it);
    assert_int_equal(bare_stats(it).live, 4);
    assert_true(marker_is_unwanted(it->gc->marker)); // however long the reader blocks
    scy_frame_end(&frame);
    assert_false(marker_is_unwanted(it->gc->marker));
    bare_mark(it);
    assert_int_equal(bare_stats(it).live, 0);
}

static void a_cover_that_lands_during_a_cycle_protects_every_reader(void **state) {
    bare *it = *state;
    for (marker_phase phase = MARKER_PREMARK; phase <= MARKER_ROOTS; phase++) {
        node *ring = shared_ring(it, 2);
        retain_shared(it->background, object_of(ring));
        scy_drop(it->self, ring);
        const scy_frame first = list_uncounted(it, it->self, ring);
        const scy_frame second = list_uncounted(it, it->other, ring);
        release_now(&it->mutators[0], object_of(ring), BY_LISTING);
        tracer_run(it->background, it->mutators[0].station);
        assert_int_equal(atomic_load(&it->gc->waiting_covers), 1);
        bare_mark_until(it, phase);
        bare_trace(it);
        scy_frame_end(&first);
        bare_mark(it);
        assert_int_equal(bare_stats(it).live, 2);
        scy_frame_end(&second);
        bare_trace(it);
    }
}

// Otherwise a search could miss both this hazard and the one that has kept the object so far.
static void a_keep_that_finds_the_flag_gone_takes_a_count(void **state) {
    bare *it = *state;
    object *leaf = object_of(shared_leaf(it, &pair_type));
    mutator *reader = &it->mutators[1];
    list_often(it->other, payload_of(leaf));
    section_begin(reader);
    void *entry = entry_for_shared(reader, leaf, 0);
    assert_true(is_uncounted(entry));
    atomic_fetch_and(&leaf->shared_count, ~(uint32_t)COUNT_READ);
    mutator_list(reader, uncounted_confirm(reader->station, entry, leaf));
    section_end(reader);
    assert_null(uncounted_find(it->gc, leaf));
    assert_int_equal(atomic_load(&leaf->shared_count), 2);
}

static void an_object_with_a_finalizer_dies_with_its_last_listing(void **state) {
    bare *it = *state;
    atomic_int finalized = 0;
    const mortal *file = scy_new(it->self, &mortal_type, &(mortal){.count = &finalized});
    bare_share(it, file);
    list_often(it->other, file);
    {
        SCY_FRAME(it->other);
        scy_keep(it->other, file);
        scy_drop(it->self, file);
    }
    assert_int_equal(finalized, 1);
}

static void a_white_object_is_counted_and_so_shaded(void **state) {
    bare *it = *state;
    node *ring = shared_ring(it, 4), *second = ring->next;
    list_often(it->other, second);
    bare_mark_until(it, MARKER_ROOTS);
    scy_get(it->other, ring, next);
    scy_drop(it->self, ring);
    bare_mark(it);
    assert_int_equal(bare_stats(it).live, 4);
    assert_ptr_equal(second->next->next->next, ring);
}

static void the_marker_waits_for_a_reader_that_saw_no_white(void **state) {
    bare *it = *state;
    list_often(it->other, shared_ring(it, 4));
    scy_read_begin(it->other);
    marker_insist(it->gc->marker);
    for (int i = 0; i < 10000; i++) marker_run(it->background, 1);
    assert_int_equal(marker_phase_of(it->gc->marker), MARKER_WHITEN);
    scy_read_end(it->other);
    bare_mark(it);
}

static void a_collection_frees_a_cycle_that_a_tracer_has_covered(void **state) {
    bare *it = *state;
    node *ring = shared_ring(it, 4);
    list_often(it->other, ring->next);
    scy_drop(it->self, ring);
    collect_fully(&it->mutators[0]);
    assert_int_equal(bare_stats(it).live, 0);
}

static size_t count_roots(bare *it, const node *chain) {
    size_t roots = 0;
    for (const node *at = chain; at; at = at->next) roots += outer_of(bare_word(it, at));
    return roots;
}

static void a_long_walk_comes_to_write_nothing_and_keeps_all_that_it_passed(void **state) {
    enum { LENGTH = 5000 };
    bare *it = *state;
    node *chain = new_chain(it->self, LENGTH), *second = chain->next;
    bare_share(it, chain);
    for (int pass = 0; pass < 150; pass++) {
        SCY_FRAME(it->other);
        for (node *at = chain; at;) at = scy_get(it->other, at, next);
    }
    const scy_frame frame = scy_frame_begin(it->other, "walk");
    for (node *at = chain; at;) at = scy_get(it->other, at, next);
    assert_in_range(count_roots(it, second), 0, LENGTH / 50);
    for (node *at = chain, *next; at; at = next) {
        next = at->next;
        scy_set(it->self, at, next, NULL);
        bare_trace(it);
    }
    bare_mark(it);
    assert_int_equal(bare_stats(it).live, LENGTH);
    scy_frame_end(&frame);
    assert_int_equal(bare_stats(it).live, 1);
}

static void they_are_returned_dropped_and_inspected_as_any_other(void **state) {
    bare *it = *state;
    const void *leaf = shared_leaf(it, &node_type);
    const scy_frame outer = list_uncounted(it, it->other, leaf);
    {
        SCY_FRAME(it->other);
        for (int i = 0; i < 70000; i++) scy_keep(it->other, leaf);
        scy_return(it->other, leaf);
    }
    assert_int_equal(outer_of(bare_word(it, leaf)), 2); // the last was beyond a hazard's uses
    assert_int_equal(scy_listing_of(it->other, 2, leaf), SCY_LISTED_COLLECTED);
    scy_drop(it->other, leaf);
    scy_drop(it->self, leaf);
    bare_trace(it);
    assert_int_equal(scy_inspect(it->other, leaf).counter, 1);
    scy_drop(it->other, leaf);
    assert_int_equal(bare_stats(it).live, 0);
    scy_frame_end(&outer);
}

static atomic_int stage;

static void list_and_spin(scy_process *self, void *holder) {
    list_often(self, ((node *)holder)->next);
    const node *kept = scy_get(self, (node *)holder, next);
    for (stage = 1; stage == 1;) {
    }
    CHECK_EQ(kept->value, 7);
}

PROCESS_TEST(a_process_that_spins_holds_up_only_what_it_lists) {
    node *holder = new_node(self, NULL);
    share(self, holder);
    {
        SCY_FRAME(self);
        scy_set(self, holder, next, scy_new(self, &node_type, &(node){.value = 7}));
    }
    const scy_pid reader = spawn_sharing(self, list_and_spin, holder);
    EVENTUALLY(self, stage == 1);
    for (int i = 0; i < 3000; i++) {
        SCY_FRAME(self);
        scy_set(self, holder, next, new_ring(self, i % 500 ? 2 : 3000));
    }
    scy_set(self, holder, next, NULL);
    EVENTUALLY(self, stats(self).live == 2 && stats(self).backlog == 0);
    scy_collect(self);
    CHECK_EQ(stats(self).live, 2);
    stage = 2;
    join(self, reader);
    EVENTUALLY(self, stats(self).live == 1);
}

static void list_and_wait(scy_process *self, void *leaf) {
    list_often(self, leaf);
    for (int i = 0; i < 5; i++) scy_keep(self, leaf);
    receive(self);
}

PROCESS_TEST_ON(a_process_counts_its_listings_before_it_waits, 1, 1) {
    const node *leaf = new_node(self, NULL);
    const scy_pid reader = spawn_sharing(self, list_and_wait, leaf);
    const size_t before = scy_inspect(self, leaf).counter;
    EVENTUALLY(self, scy_inspect(self, leaf).counter == before + 5);
    CHECK_OK(scy_send_integer(self, reader, 0, 0));
    join(self, reader);
}

RUN_TESTS(BARE_TEST(a_flagged_object_that_nobody_lists_dies_at_once),
          BARE_TEST(a_reader_that_lets_go_of_the_holder_frees_the_member_with_its_frame),
          BARE_TEST(the_last_count_goes_to_a_reader_on_another_thread),
          BARE_TEST(of_two_readers_the_later_frees_it),
          BARE_TEST(a_weak_reference_leads_to_what_only_an_uncounted_listing_keeps),
          BARE_TEST(the_tracer_spares_a_listed_cycle_and_frees_it_afterwards),
          BARE_TEST(the_marker_spares_a_listed_cycle_and_is_asked_again_afterwards),
          BARE_TEST(a_cover_that_lands_during_a_cycle_protects_every_reader),
          BARE_TEST(a_keep_that_finds_the_flag_gone_takes_a_count),
          BARE_TEST(an_object_with_a_finalizer_dies_with_its_last_listing),
          BARE_TEST(a_white_object_is_counted_and_so_shaded),
          BARE_TEST(the_marker_waits_for_a_reader_that_saw_no_white),
          BARE_TEST(a_collection_frees_a_cycle_that_a_tracer_has_covered),
          BARE_TEST(a_long_walk_comes_to_write_nothing_and_keeps_all_that_it_passed),
          BARE_TEST(they_are_returned_dropped_and_inspected_as_any_other),
          TEST(a_process_that_spins_holds_up_only_what_it_lists),
          TEST(a_process_counts_its_listings_before_it_waits))
