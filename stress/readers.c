// Readers list what a shared array holds, often enough that their listings take no counts, and stay
// on their workers while others replace it. It dies by its counters, a tracer or the marker.
#include "stress.h"

enum { SLOTS = 3, OFTEN = 10, LONG_CIRCLE = 40, LONG_WALK = 700 };

static cell *new_chain(scy_process *self, player *me, uint32_t length) {
    cell *first = NULL;
    while (length--) first = new_cell(self, me, NULL, first);
    return first;
}

static void replace(scy_process *self, player *me) {
    SCY_FRAME(self);
    const uint32_t length = roll(&me->dice, 64) ? 1 + roll(&me->dice, 3) : LONG_WALK;
    cell *first = roll(&me->dice, 2)
                      ? new_chain(self, me, length)
                      : new_circle(self, me, roll(&me->dice, 8) ? length : LONG_CIRCLE);
    scy_set_item(self, me->object, roll(&me->dice, SLOTS), first);
}

static void list_often(scy_process *self, const void *object) {
    SCY_FRAME(self);
    for (uint32_t i = 0; i < OFTEN; i++) scy_keep(self, object);
}

// Lets the collectors get on, with no wait in which listings would be counted.
static void linger(scy_process *self, player *me) {
    for (uint32_t turns = roll(&me->dice, 1U << roll(&me->dice, 11)); turns; turns--) {
        SCY_READ_SECTION(self);
    }
}

// Ends up with one listing of something behind the slot, and none of the way there.
static cell *reach_in(scy_process *self, player *me) {
    cell *at = scy_get_item(self, me->object, roll(&me->dice, SLOTS));
    for (uint32_t hops = roll(&me->dice, 3); at && hops && at->right; hops--) {
        if (roll(&me->dice, 2)) list_often(self, at->right);
        cell *next = scy_get(self, at, right);
        scy_drop(self, at);
        at = next;
    }
    return at;
}

static void hold_cell(scy_process *self, player *me) {
    SCY_FRAME(self);
    const cell *held = reach_in(self, me);
    if (!held) return;
    const scy_weak *weak = roll(&me->dice, 16) ? NULL : scy_new_weak(self, held);
    const uint64_t serial = check_cell(held);
    const cell *next = held->right;
    linger(self, me);
    EXPECT(check_cell(held) == serial && held->right == next);
    if (next) check_cell(next);
    if (weak) EXPECT(scy_upgrade(self, weak) == held);
}

static const scy_bytes *take_note(scy_process *self, player *me, uint64_t *serial) {
    SCY_FRAME(self);
    const cell *at = reach_in(self, me);
    if (!at) return NULL;
    *serial = check_cell(at);
    list_often(self, at->note);
    return scy_return(self, at->note);
}

static void hold_note(scy_process *self, player *me) {
    SCY_FRAME(self);
    uint64_t serial = 0;
    const scy_bytes *note = take_note(self, me, &serial);
    linger(self, me);
    if (note) EXPECT(!__builtin_memcmp(scy_keep(self, note)->data, &serial, sizeof serial));
}

static void walk_far(scy_process *self, player *me) {
    SCY_FRAME(self);
    const cell *at = reach_in(self, me);
    for (uint32_t steps = 0; at && steps < LONG_WALK; steps++) {
        check_cell(at);
        at = scy_get(self, at, right);
    }
}

static void take_part(scy_process *self, player *me) {
    do {
        const uint32_t choice = roll(&me->dice, 64);
        if (choice < 28)
            replace(self, me);
        else if (choice < 52)
            hold_cell(self, me);
        else if (choice < 60)
            hold_note(self, me);
        else if (choice < 62)
            walk_far(self, me);
        else if (choice < 63 || me->index)
            EXPECT_OK(scy_yield(self));
        else
            scy_collect(self);
    } while (has_time(me));
}

void read_uncounted(scy_process *self, player *me) {
    scy_array *slots = scy_new_array(self, &cells_type, SLOTS, NULL);
    const team all = start_team(self, me, 2 + roll(&me->dice, 3), take_part, slots);
    join_team(self, &all);
}
