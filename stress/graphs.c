// Scenarios that change shared graphs under the tracers and the marker.
#include "stress.h"

enum { HANDFUL = 8 };

static cell *some_cell(scy_process *self, player *me) {
    scy_array *slots = me->object;
    cell *at = scy_get_item(self, slots, roll(&me->dice, (uint32_t)slots->length));
    for (uint32_t steps = roll(&me->dice, 6); at && steps; steps--) {
        cell *next = roll(&me->dice, 2) ? scy_get(self, at, left) : scy_get(self, at, right);
        if (next) at = next;
    }
    return at ? at : new_cell(self, me, NULL, NULL);
}

static void walk_in_section(scy_process *self, player *me, const cell *at) {
    SCY_READ_SECTION(self);
    for (uint32_t steps = roll(&me->dice, 32); at && steps; steps--) {
        check_cell(at);
        at = roll(&me->dice, 2) ? scy_peek(at, left) : scy_peek(at, right);
    }
    if (at) check_cell(scy_keep(self, at));
}

static void change_something(scy_process *self, player *me, cell *a, cell *b) {
    scy_array *slots = me->object;
    const uint32_t slot = roll(&me->dice, (uint32_t)slots->length);
    switch (roll(&me->dice, 10)) {
    case 0:
    case 1:
        scy_set_item(self, slots, slot, new_circle(self, me, 1 + roll(&me->dice, 6)));
        break;
    case 2:
        scy_set_item(self, slots, slot, roll(&me->dice, 2) ? a : NULL);
        break;
    case 3:
        scy_set(self, a, left, b);
        break;
    case 4:
        scy_set(self, a, right, new_cell(self, me, a, b));
        break;
    case 5:
        scy_set(self, a, left, NULL);
        break;
    case 6:
        scy_compare_and_set(self, a, right, scy_get(self, a, right), b);
        break;
    case 7:
        scy_compare_and_set_item(self, slots, slot, scy_get_item(self, slots, slot), b);
        break;
    case 8: { // a private cycle that holds a shared object
        cell *own = new_cell(self, me, a, NULL);
        scy_set(self, own, right, own);
        break;
    }
    default:
        walk_in_section(self, me, a);
    }
}

// Whatever a frame lists must be unchanged at its end.
static void mutate(scy_process *self, player *me) {
    do {
        SCY_FRAME(self);
        cell *held[HANDFUL];
        uint64_t serials[HANDFUL];
        for (uint32_t i = 0; i < HANDFUL; i++)
            serials[i] = check_cell(held[i] = some_cell(self, me));
        for (uint32_t i = 0; i < 2 * HANDFUL; i++)
            change_something(self, me, held[roll(&me->dice, HANDFUL)],
                             held[roll(&me->dice, HANDFUL)]);
        if (roll(&me->dice, 8) == 0) EXPECT_OK(scy_yield(self));
        if (roll(&me->dice, 4096) == 0) scy_collect(self);
        for (uint32_t i = 0; i < HANDFUL; i++) EXPECT(check_cell(held[i]) == serials[i]);
    } while (has_time(me));
}

void mutate_graph(scy_process *self, player *me) {
    scy_array *slots = scy_new_array(self, &cells_type, (size_t)4 << roll(&me->dice, 8), NULL);
    const team all = start_team(self, me, 6, mutate, slots);
    join_team(self, &all);
}

enum { FANS = 600, FEW_FANS = 40 };

// The fans are in a circle by `right`, and each one's `left` is the idol or NULL. Slot 0 has the
// idol.
static void set_fans(scy_process *self, const player *me, uint32_t from, bool adoring) {
    SCY_FRAME(self);
    const scy_array *slots = me->object;
    cell *idol = scy_get_item(self, slots, 0);
    for (uint32_t i = from + me->index; i < FANS; i += me->team_size) {
        cell *fan = scy_get_item(self, slots, 1 + i);
        check_cell(fan);
        scy_set(self, fan, left, adoring ? idol : NULL);
    }
}

static void adore(scy_process *self, player *me) { set_fans(self, me, 0, true); }

static void desert(scy_process *self, player *me) { set_fans(self, me, FEW_FANS, false); }

static scy_object_info after(scy_process *self, player *me, part *change, scy_array *slots) {
    const team all = start_team(self, me, 3, change, slots);
    join_team(self, &all);
    return scy_inspect(self, slots->items[0]);
}

static void rise_and_fall(scy_process *self, player *me) {
    SCY_FRAME(self);
    scy_array *slots = scy_new_array(self, &cells_type, 1 + FANS, NULL);
    cell *fan = new_circle(self, me, FANS);
    scy_set_item(self, slots, 0, new_cell(self, me, NULL, fan));
    for (uint32_t i = 0; i < FANS; i++, fan = fan->right) scy_set_item(self, slots, 1 + i, fan);
    for (uint32_t crossings = 1 + roll(&me->dice, 3); crossings; crossings--) {
        const scy_object_info risen = after(self, me, adore, slots);
        EXPECT(risen.referrers == FANS && !risen.traceable);
        EXPECT(after(self, me, desert, slots).referrers == FEW_FANS);
        // A tracer that holds the table just then can keep one cycle from rebuilding it.
        for (int tries = 0; !scy_inspect(self, slots->items[0]).traceable; tries++) {
            EXPECT(tries < 100);
            scy_collect(self);
        }
    }
    after(self, me, adore, slots);
}

void cross_popular(scy_process *self, player *me) {
    do {
        rise_and_fall(self, me);
        if (roll(&me->dice, 4) == 0) await_live(self, 0);
    } while (has_time(me));
}

// Moves the frame's only listing one step on, and sometimes swaps the next two members.
static cell *advance(scy_process *self, player *me, cell *at) {
    cell *next = scy_get(self, at, right);
    if (roll(&me->dice, 4) == 0) {
        SCY_FRAME(self);
        cell *second = scy_get(self, next, right);
        scy_set(self, next, right, scy_get(self, second, right));
        scy_set(self, second, right, next);
        scy_set(self, at, right, second);
    }
    scy_drop(self, at);
    return next;
}

static uint64_t sum_of_circle(scy_process *self, const cell *first, uint32_t length) {
    SCY_READ_SECTION(self);
    uint64_t sum = 0;
    const cell *at = first;
    for (uint32_t i = 0; i < length; i++, at = scy_peek(at, right)) {
        EXPECT(at);
        sum += check_cell(at);
    }
    EXPECT(at == first);
    return sum;
}

// It is listed once.
static cell *new_shared_circle(scy_process *self, player *me, uint32_t length) {
    SCY_FRAME(self);
    cell *first = new_circle(self, me, length);
    share(self, first);
    return scy_return(self, first);
}

// Most rings die young. One that is rewired for long is left to the marker, and so for a while are
// those after it.
static void rewire(scy_process *self, player *me) {
    do {
        SCY_FRAME(self);
        const uint32_t length = 3 + roll(&me->dice, roll(&me->dice, 64) ? 8 : 3000);
        const uint32_t most_steps = roll(&me->dice, 256) ? 40 : 5000;
        cell *at = new_shared_circle(self, me, length);
        const uint64_t sum = sum_of_circle(self, at, length);
        for (uint32_t steps = roll(&me->dice, most_steps); steps && has_time(me); steps--)
            at = advance(self, me, at);
        EXPECT(sum_of_circle(self, at, length) == sum);
        EXPECT_OK(scy_yield(self));
    } while (has_time(me));
}

void rewire_ring(scy_process *self, player *me) {
    for (int i = 0; i < 4; i++) { // for the tracer, however short the run is
        scy_drop(self, new_shared_circle(self, me, 3));
        await_live(self, 0);
    }
    const team all = start_team(self, me, 1 + roll(&me->dice, 3), rewire, NULL);
    join_team(self, &all);
}

// Makes a circle suspect while holding it, and lets go around the time that a tracer looks at it.
static void suspect_then_drop(scy_process *self, player *me) {
    SCY_FRAME(self);
    cell *first = new_shared_circle(self, me, 2 + roll(&me->dice, 60));
    scy_get(self, first, right);
    const uint64_t visits = statistics_now(self).tracer_visits;
    scy_drop(self, first);
    const int64_t latest = scy_now() + roll(&me->dice, 600) * SCY_MICROSECOND;
    while (statistics_now(self).tracer_visits == visits && scy_now() < latest) {
    }
}

void drop_while_traced(scy_process *self, player *me) {
    do {
        for (uint32_t i = 1 + roll(&me->dice, 4); i; i--) suspect_then_drop(self, me);
        await_live(self, 0);
    } while (has_time(me));
}
