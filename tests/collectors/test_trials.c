// Trials of single suspects, the suspects that they postpone, and scans paced by real growth.
#include "bare.h"
#include "collectors/frames/parcel.h"
#include "collectors/pacing/pacer.h"
#include "collectors/scan/scan.h"
#include "collectors/state/usage.h"
#include "collectors/verifier/verify.h"

enum {
    KIB = 1024,
    MIB = KIB * KIB,
    LARGE = 20000, // nodes, which earn an allowance of over a mebibyte
    LENGTH = 300,  // too many for a trial under the least slice budget
    PART = 8,
};

static mutator *own(bare *it) { return &it->mutators[0]; }

static suspect_list *list_of(bare *it, const void *member) {
    return &own(it)->suspects.lists[object_of(member)->kind->group];
}

static bool is_postponed(bare *it, const void *member) {
    return suspects_is_postponed(list_of(it, member), object_of(member));
}

static uint32_t roll(uint64_t *dice, uint32_t sides) {
    *dice = *dice * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(*dice >> 33) % sides;
}

static node *ahead(node *from, int count) {
    while (count--) from = from->next;
    return from;
}

// It overwrites the node's `other`.
static void suspect(bare *it, node *subject) {
    scy_set(it->self, subject, other, subject);
    scy_set(it->self, subject, other, NULL);
}

static node *new_scanned_ring(bare *it) {
    node *ring = new_ring(it->self, LARGE);
    suspect(it, ring);
    scan_private_cycles(own(it));
    assert_in_range(own(it)->suspects.allowance, MIB, 2 * MIB);
    return ring;
}

static void put_off_whole_scans(bare *it) { it->gc->scan_trigger = (size_t)1 << 40; }

// With no allowance, no check runs a trial.
static void try_by_hand(bare *it) {
    it->gc->slice_budget = 0;
    put_off_whole_scans(it);
}

static void try_all(bare *it) {
    for (int i = 0; i < 100; i++) scan_try_suspects(own(it), MIB);
}

static void postpone(bare *it, node *subject) {
    suspect(it, subject);
    try_all(it);
    assert_true(is_postponed(it, subject));
}

// Three in a ring, so that taking one out of the list moves another.
static node *new_ring_with_postponed(bare *it) {
    node *ring = new_ring(it->self, LENGTH);
    for (int i = 0; i < 3; i++) postpone(it, ahead(ring, i));
    return ring;
}

static void assert_list_is_sound(bare *it, const suspect_list *list) {
    verify_mutator(own(it));
    for (size_t i = 0; i < list->postponed; i++) assert_true(list->items[i]->tag & TAG_ANCHOR);
}

static void assert_all_is_freed(bare *it) {
    scan_private_cycles(own(it));
    assert_int_equal(mutator_held_bytes(own(it)), 0);
}

static void parts_cut_off_a_large_structure_are_freed_soon_and_cheaply(void **state) {
    enum { PARTS = 50000, HOLDERS = 64 };
    bare *it = *state;
    node *ring = new_scanned_ring(it);
    const size_t live_bytes = mutator_held_bytes(own(it));
    const scy_statistics before = bare_stats(it);
    size_t total_excess = 0, most_excess = 0;
    for (int i = 0; i < PARTS; i++) {
        node *part = new_ring(it->self, PART), *holder = ahead(ring, i % HOLDERS);
        scy_set(it->self, holder, other, part);
        scy_drop(it->self, part);
        suspect(it, ahead(holder, HOLDERS));
        const size_t excess = mutator_held_bytes(own(it)) - live_bytes;
        total_excess += excess;
        most_excess = excess > most_excess ? excess : most_excess;
    }
    const scy_statistics after = bare_stats(it);
    const uint64_t freed = after.freed_by_scan - before.freed_by_scan;
    assert_in_range(freed, PARTS * PART * 9 / 10, PARTS * PART);
    assert_in_range(after.scan_visits - before.scan_visits, freed, 2 * freed);
    assert_in_range(total_excess / PARTS, 0, live_bytes / 8);
    assert_in_range(most_excess, 0, 2 * live_bytes); // while the first trial in vain is paid off
}

static void parts_that_refer_back_to_it_gather_in_proportion_to_the_allowance(void **state) {
    bare *it = *state;
    node *ring = new_scanned_ring(it);
    const size_t live_bytes = mutator_held_bytes(own(it)), allowance = own(it)->suspects.allowance;
    for (int i = 0; i < 50000; i++) {
        node *part = new_ring(it->self, PART);
        scy_set(it->self, part, other, ring);
        scy_drop(it->self, part);
        assert_in_range(mutator_held_bytes(own(it)) - live_bytes, 0, 3 * allowance);
    }
}

static void trials_in_vain_are_a_small_share_of_the_work(void **state) {
    enum { STORES = 400000 };
    bare *it = *state;
    node *ring = new_scanned_ring(it), *holder = ring, *target = ring;
    put_off_whole_scans(it);
    const uint64_t before = bare_stats(it).scan_visits;
    uint64_t dice = 1;
    for (int i = 0; i < STORES; i++) {
        holder = holder->next;
        target = ahead(target, (int)roll(&dice, 16));
        scy_set(it->self, holder, other, target);
        scy_drop(it->self, new_chain(it->self, 1));
    }
    assert_int_equal(bare_stats(it).freed_by_scan, 0);
    assert_in_range(bare_stats(it).scan_visits - before, 1, STORES / 4);
}

static void a_busy_root_with_no_suspect_near_it_is_soon_cheap_to_try(void **state) {
    enum { TRIALS = 100 };
    bare *it = *state;
    put_off_whole_scans(it);
    node *ring = new_ring(it->self, LARGE);
    const uint64_t before = bare_stats(it).scan_visits;
    for (int i = 0; i < TRIALS; i++) postpone(it, ring);
    assert_in_range(bare_stats(it).scan_visits - before, TRIALS, LARGE);
}

static void churn_that_dies_by_counters_causes_next_to_no_scanning(void **state) {
    enum { CHAINS = 100000 };
    bare *it = *state;
    node *ring = new_scanned_ring(it);
    const uint64_t before = bare_stats(it).scan_visits;
    for (int i = 0; i < CHAINS; i++) {
        if (!scan_has_work(own(it))) suspect(it, ring);
        scy_drop(it->self, new_chain(it->self, PART));
    }
    assert_in_range(bare_stats(it).scan_visits - before, 0, CHAINS * PART / 10);
}

static void a_group_whose_trials_are_in_vain_leaves_credit_for_the_others(void **state) {
    bare *it = *state;
    try_by_hand(it);
    atomic_int finalized = 0;
    mortal *dead = new_mortal_ring(it->self, PART, &finalized);
    node *ring = new_ring(it->self, LENGTH);
    scy_drop(it->self, dead);
    for (int i = 0; i < 4; i++) {
        suspect(it, ring);
        scan_try_suspects(own(it), MIB);
    }
    const int in_time = finalized;
    scan_private_cycles(own(it));
    assert_int_equal(in_time, PART);
}

typedef struct owner {
    struct owner *next;
    scy_bytes *buffer;
    int *freed;
} owner;

static void count_owner(void *dead) { ++*((owner *)dead)->freed; }
SCY_TYPE(owner_type, owner, SCY_MUTABLE(next, owner_type), SCY_MUTABLE(buffer, scy_bytes_type),
         SCY_FINALIZER(count_owner));

typedef enum burden { EXTERNAL, PRIVATE, SHARED_FIRST, SHARED_LATER, BURDENS } burden;

static void drop_burdened_cycle(bare *it, burden sort, int *freed) {
    SCY_FRAME(it->self);
    owner *cycle = scy_new(it->self, &owner_type, &(owner){.freed = freed});
    scy_set(it->self, cycle, next, cycle);
    scy_return(it->self, cycle);
    if (sort == EXTERNAL) {
        assert_int_equal(scy_set_external_size(it->self, cycle, MIB), SCY_OK);
        return;
    }
    scy_bytes *buffer = scy_new_bytes(it->self, MIB, NULL);
    if (sort == SHARED_FIRST) bare_share(it, buffer);
    if (sort == SHARED_FIRST) pacer_check(own(it));
    scy_set(it->self, cycle, buffer, buffer);
    if (sort == SHARED_LATER) bare_share(it, buffer);
}

static void dead_cycles_that_hold_much_memory_do_not_gather(void **state) {
    enum { CYCLES = 100 };
    static int freed; // it outlasts a failed assertion
    bare *it = *state;
    it->gc->scan_trigger = 4 * (size_t)MIB;
    for (burden sort = EXTERNAL; sort < BURDENS; sort++) {
        freed = 0;
        for (int made = 1; made <= CYCLES; made++) {
            SCY_FRAME(it->self);
            drop_burdened_cycle(it, sort, &freed);
            assert_in_range(made - freed, 0, 8);
        }
        assert_all_is_freed(it);
    }
}

static void a_postponed_suspect_dies_by_its_counter(void **state) {
    bare *it = *state;
    try_by_hand(it);
    node *ring = new_ring_with_postponed(it);
    const suspect_list *list = list_of(it, ring);
    scy_set(it->self, ring, next, ahead(ring, 2));
    assert_int_equal(bare_stats(it).live, LENGTH - 1);
    assert_int_equal(list->count, 2);
    assert_true(is_postponed(it, ring));
    assert_list_is_sound(it, list);
    scy_drop(it->self, ring);
    assert_all_is_freed(it);
}

static void a_postponed_suspect_is_shared(void **state) {
    bare *it = *state;
    try_by_hand(it);
    node *leaving = new_ring_with_postponed(it), *staying = new_ring_with_postponed(it);
    bare_share(it, leaving);
    assert_int_equal(list_of(it, staying)->postponed, 3);
    assert_int_equal(list_of(it, staying)->population, LENGTH);
    assert_list_is_sound(it, list_of(it, staying));
    scy_drop(it->self, staying);
    assert_all_is_freed(it);
}

static void a_postponed_suspect_stays_so_when_sharing_is_undone(void **state) {
    bare *it = *state;
    try_by_hand(it);
    node *ring = new_ring_with_postponed(it);
    scy_set(it->self, ahead(ring, LENGTH - 1), other, shared_ring(it, 1));
    assert_int_equal(scy_freeze(it->self, ring), SCY_ALREADY_SHARED);
    assert_int_equal(list_of(it, ring)->postponed, 3);
    assert_list_is_sound(it, list_of(it, ring));
    scy_drop(it->self, ring);
    assert_all_is_freed(it);
}

static bool hand_over(mutator *from, mutator *to, void *root) {
    parcel *packed = NULL;
    if (parcel_pack(from, object_of(root), &packed, &(scy_obstacle){0}) != SCY_OK) return false;
    mutator_reserve_entry(to);
    assert_true(parcel_open(to, packed));
    mutator_list(to, object_of(root));
    return true;
}

static void a_postponed_suspect_is_handed_over(void **state) {
    bare *it = *state;
    try_by_hand(it);
    node *leaving = new_ring_with_postponed(it), *staying = new_ring_with_postponed(it);
    assert_true(hand_over(own(it), &it->mutators[1], leaving));
    assert_int_equal(list_of(it, staying)->count, 3);
    assert_int_equal(list_of(it, staying)->population, LENGTH);
    assert_list_is_sound(it, list_of(it, staying));
    scy_drop(it->other, leaving);
    scan_private_cycles(&it->mutators[1]);
    assert_int_equal(bare_stats(it).live, LENGTH);
    scy_drop(it->self, staying);
    assert_all_is_freed(it);
}

static void a_postponed_suspect_is_tried_again_when_it_loses_a_count(void **state) {
    bare *it = *state;
    try_by_hand(it);
    for (int by_listing = 0; by_listing < 2; by_listing++) {
        node *ring = new_ring(it->self, LENGTH), *part = new_ring(it->self, PART);
        scy_set(it->self, part->next, other, ring);
        scy_set(it->self, ring, other, part);
        scy_drop(it->self, part);
        if (by_listing) scy_get(it->self, ring, other);
        if (by_listing) scy_set(it->self, ring, other, NULL);
        try_all(it);
        assert_true(is_postponed(it, part));
        scy_set(it->self, part->next, other, NULL);
        if (by_listing)
            scy_drop(it->self, part);
        else
            scy_set(it->self, ring, other, NULL);
        try_all(it);
        assert_int_equal(bare_stats(it).live, LENGTH);
        scy_drop(it->self, ring);
        assert_all_is_freed(it);
    }
}

static void more_are_postponed_than_a_tag_can_number(void **state) {
    enum { MANY = TAG_INDEX_LIMIT + 5000 };
    bare *it = *state;
    try_by_hand(it);
    node *ring = new_ring(it->self, MANY), *at = ring;
    const suspect_list *list = list_of(it, ring);
    for (int i = 0; i < MANY; i++, at = at->next) suspect(it, at);
    while (list->postponed < list->count) try_all(it);
    assert_int_equal(list->postponed, MANY);
    for (int i = 0; i < MANY / 4; i++, at = at->next->next->next) {
        scy_set(it->self, at, next, at->next->next);
        if (i % 64 == 0) scan_try_suspects(own(it), MIB);
    }
    assert_list_is_sound(it, list);
    scy_drop(it->self, ring);
    scan_some(own(it), 1);
    assert_all_is_freed(it);
}

// Suspects that die as they are seeded use up the records. Then more records come, and the walk
// gets to the suspects that seeding had to leave.
static void a_walk_meets_postponed_suspects_that_were_not_seeded(void **state) {
    bare *it = *state;
    try_by_hand(it);
    node *ring = new_ring(it->self, LENGTH);
    const suspect_list *list = list_of(it, ring);
    for (int i = 1; i < LENGTH; i++) postpone(it, ahead(ring, i));
    scy_read_begin(it->self);
    suspect(it, ahead(ring, LENGTH / 2));
    suspect(it, ring);
    for (int i = 0; i < 3; i++) scan_some(own(it), 1);
    while (own(it)->suspects.seeding) {
        node *passing = new_chain(it->self, 1);
        suspect(it, passing);
        scan_some(own(it), 1);
        scy_drop(it->self, passing);
    }
    assert_in_range(list->postponed, LENGTH - 3, LENGTH);
    node *more = new_chain(it->self, list->record_capacity);
    while (own(it)->suspects.pass) scan_some(own(it), 1);
    scy_read_end(it->self);
    assert_list_is_sound(it, list);
    scy_drop(it->self, more);
    assert_true(hand_over(own(it), own(it), ring));
    assert_int_equal(list->count, 0);
}

// A check inside the push finds the new storage listed, and may take it for the cycle's anchor.
static void a_cycle_through_a_list_is_not_lost_to_a_scan_as_the_list_grows(void **state) {
    bare *it = *state;
    it->gc->scan_trigger = 0;
    for (int fuel = 0; fuel < 16; fuel++) {
        scy_list *listed = scy_new_list(it->self, &scy_list_type);
        scy_list *growing = scy_new_list(it->self, &scy_list_type);
        scy_list_push(it->self, listed, growing);
        for (int i = 0; i < 4; i++) scy_list_push(it->self, growing, listed);
        scan_private_cycles(own(it));
        own(it)->suspects.allowance = 0;
        own(it)->fuel = 100;
        scy_drop(it->self, growing);
        suspects_add(&own(it)->suspects, object_of(growing));
        own(it)->fuel = fuel;
        scy_list_push(it->self, growing, NULL);
        scan_private_cycles(own(it));
        scy_drop(it->self, listed);
        assert_all_is_freed(it);
    }
}

enum { CELLS = 400, FIRST_CELLS = 60, HANDS = 4, NO_CELL = 0 };

typedef struct cell {
    struct cell *edges[2];
    uint32_t id;
} cell;

// What the program has done, in plain memory.
static struct {
    cell *cells[CELLS];
    uint32_t edges[CELLS][2], hands[HANDS], count;
    bool finalized[CELLS];
} model;

static void mark_reached(bool *reached, uint32_t id) {
    if (id == NO_CELL || reached[id]) return;
    reached[id] = true;
    for (int i = 0; i < 2; i++) mark_reached(reached, model.edges[id][i]);
}

static bool reaches(uint32_t from, uint32_t to) {
    bool reached[CELLS] = {0};
    mark_reached(reached, from);
    return reached[to];
}

// A member that has been finalized already must be on a cycle with it.
static void finalize_cell(void *dead) {
    const uint32_t id = ((cell *)dead)->id;
    CHECK(!model.finalized[id]);
    for (int i = 0; i < 2; i++) {
        const uint32_t member = model.edges[id][i];
        CHECK(!model.finalized[member] || reaches(member, id));
    }
    model.finalized[id] = true;
}
SCY_TYPE(cell_type, cell, SCY_MUTABLE(edges[0], cell_type), SCY_MUTABLE(edges[1], cell_type),
         SCY_FINALIZER(finalize_cell));

static void link_cells(bare *it, uint32_t from, uint32_t edge, uint32_t to) {
    model.edges[from][edge] = to;
    if (edge)
        scy_set(it->self, model.cells[from], edges[1], model.cells[to]);
    else
        scy_set(it->self, model.cells[from], edges[0], model.cells[to]);
}

static uint32_t new_cell_ring(bare *it, uint32_t length) {
    SCY_FRAME(it->self);
    const uint32_t first = model.count + 1;
    while (model.count + 1 < first + length) {
        model.count++;
        model.cells[model.count] = scy_new(it->self, &cell_type, &(cell){.id = model.count});
    }
    for (uint32_t i = 0; i < length; i++) link_cells(it, first + i, 0, first + (i + 1) % length);
    return scy_return(it->self, model.cells[first])->id;
}

static uint32_t pick_cell(uint64_t *dice) {
    uint32_t at = model.hands[roll(dice, HANDS)];
    for (uint32_t hops = roll(dice, FIRST_CELLS); hops; hops--) {
        const uint32_t next = model.edges[at][roll(dice, 4) == 0];
        if (next != NO_CELL) at = next;
    }
    return at;
}

static void move_hand(bare *it, uint32_t hand, uint32_t to) {
    const uint32_t old = model.hands[hand];
    model.hands[hand] = to;
    scy_keep(it->self, model.cells[to]);
    scy_drop(it->self, model.cells[old]);
}

// The parcel takes the listings of all that is in it.
static void hand_over_to_self(bare *it, uint32_t root) {
    if (!hand_over(own(it), own(it), model.cells[root])) return;
    for (int i = 0; i < HANDS; i++) {
        cell *held = model.cells[model.hands[i]];
        if (reaches(root, held->id) && !is_shared(object_of(held))) scy_keep(it->self, held);
    }
    scy_drop(it->self, model.cells[root]);
}

static void attach_part(bare *it, uint64_t *dice, uint32_t holder, uint32_t target) {
    const uint32_t part = new_cell_ring(it, 1 + roll(dice, 3));
    if (roll(dice, 3) == 0) link_cells(it, part, 1, target);
    link_cells(it, holder, 1, part);
    scy_drop(it->self, model.cells[part]);
}

static void act_at_random(bare *it, uint64_t *dice) {
    const uint32_t what = roll(dice, 200), from = pick_cell(dice), to = pick_cell(dice);
    if (what < 50)
        move_hand(it, roll(dice, HANDS), to);
    else if (what < 110)
        attach_part(it, dice, from, to);
    else if (what < 140)
        link_cells(it, from, 1, to);
    else if (what < 180)
        link_cells(it, from, 1, NO_CELL);
    else if (what < 184)
        link_cells(it, from, 0, to);
    else if (what < 186)
        hand_over_to_self(it, from);
    else if (what < 187)
        bare_share(it, model.cells[from]);
    else if (what < 195)
        scan_some(own(it), 1 + roll(dice, 40));
}

static void assert_model_holds(bare *it) {
    bool reached[CELLS] = {0};
    for (int i = 0; i < HANDS; i++) mark_reached(reached, model.hands[i]);
    for (uint32_t id = 1; id <= model.count; id++) {
        if (!reached[id]) continue;
        assert_false(model.finalized[id]);
        for (int i = 0; i < 2; i++)
            assert_ptr_equal(model.cells[id]->edges[i], model.cells[model.edges[id][i]]);
    }
    assert_list_is_sound(it, list_of(it, model.cells[model.hands[0]]));
}

static void begin_round(bare *it) {
    memset(&model, 0, sizeof model);
    const uint32_t ring = new_cell_ring(it, FIRST_CELLS);
    for (int i = 0; i < HANDS; i++) model.hands[i] = scy_keep(it->self, model.cells[ring])->id;
    scy_drop(it->self, model.cells[ring]);
}

static void end_round(bare *it) {
    for (int i = 0; i < HANDS; i++) scy_drop(it->self, model.cells[model.hands[i]]);
    assert_all_is_freed(it);
    for (int i = 0; i < 4 && bare_stats(it).live; i++) {
        bare_trace(it);
        bare_mark(it);
    }
    for (uint32_t id = 1; id <= model.count; id++) assert_true(model.finalized[id]);
}

// A small graph is quick to verify, so it is lent the allowance of a large one.
static void random_operations_among_trials_agree_with_a_model(void **state) {
    enum { ROUNDS = SCALED(1000, 100), STEPS = (CELLS - FIRST_CELLS - 1) / 3 };
    bare *it = *state;
    try_by_hand(it);
    uint64_t freed_by_trials = 0, steps_with_postponed = 0;
    for (uint64_t round = 0; round < ROUNDS; round++) {
        uint64_t dice = round;
        begin_round(it);
        for (int step = 0; step < STEPS; step++) {
            suspects *all = &own(it)->suspects;
            all->allowance = MIB;
            all->trial_credit = roll(&dice, 200);
            own(it)->fuel = roll(&dice, 16);
            act_at_random(it, &dice);
            const uint64_t before = bare_stats(it).freed_by_scan;
            if (!all->pass && roll(&dice, 2)) pacer_check(own(it));
            freed_by_trials += bare_stats(it).freed_by_scan - before;
            steps_with_postponed += list_of(it, model.cells[model.hands[0]])->postponed > 0;
            assert_model_holds(it);
        }
        end_round(it);
    }
    assert_in_range(freed_by_trials, ROUNDS / 2, UINT32_MAX);
    assert_in_range(steps_with_postponed, ROUNDS * STEPS / 10, UINT32_MAX);
}

#undef TEST
#define TEST BARE_TEST
RUN_TESTS(TEST(parts_cut_off_a_large_structure_are_freed_soon_and_cheaply),
          TEST(parts_that_refer_back_to_it_gather_in_proportion_to_the_allowance),
          TEST(trials_in_vain_are_a_small_share_of_the_work),
          TEST(a_busy_root_with_no_suspect_near_it_is_soon_cheap_to_try),
          TEST(churn_that_dies_by_counters_causes_next_to_no_scanning),
          TEST(a_group_whose_trials_are_in_vain_leaves_credit_for_the_others),
          TEST(dead_cycles_that_hold_much_memory_do_not_gather),
          TEST(a_postponed_suspect_dies_by_its_counter), TEST(a_postponed_suspect_is_shared),
          TEST(a_postponed_suspect_stays_so_when_sharing_is_undone),
          TEST(a_postponed_suspect_is_handed_over),
          TEST(a_postponed_suspect_is_tried_again_when_it_loses_a_count),
          TEST(more_are_postponed_than_a_tag_can_number),
          TEST(a_walk_meets_postponed_suspects_that_were_not_seeded),
          TEST(a_cycle_through_a_list_is_not_lost_to_a_scan_as_the_list_grows),
          TEST(random_operations_among_trials_agree_with_a_model))
