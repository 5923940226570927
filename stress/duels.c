// Scenarios that keep a few tiny graphs under constant collection, to crowd the narrowest windows.
#include "stress.h"

static void collect_constantly(scy_process *self, player *me) {
    do scy_collect(self);
    while (has_time(me));
}

static cell *new_shared_cell(scy_process *self, player *me) {
    SCY_FRAME(self);
    cell *made = new_cell(self, me, NULL, NULL);
    share(self, made);
    return scy_return(self, made);
}

static void check_chain(scy_process *self, const cell *at, uint32_t length) {
    SCY_READ_SECTION(self);
    for (; length; length--, at = scy_peek(at, right)) {
        EXPECT(at);
        check_cell(at);
    }
}

// Each pass moves a chain to a new holder and lets the old one die by its counter. The marker may
// have seen either holder, or neither.
static void hand_over(scy_process *self, player *me) {
    enum { LENGTH = 3 };
    cell *holder = new_shared_cell(self, me);
    {
        SCY_FRAME(self);
        scy_set(self, holder, right, new_circle(self, me, LENGTH));
    }
    do {
        cell *next = new_shared_cell(self, me), *chain = holder->right;
        if (roll(&me->dice, 2)) {
            scy_set(self, next, right, chain);
        } else {
            scy_keep(self, chain);
            scy_drop(self, holder);
            holder = chain;
            scy_set(self, next, right, chain);
        }
        scy_drop(self, holder);
        check_chain(self, holder = next, LENGTH + 2);
    } while (has_time(me));
}

// Each pass shares a diamond, keeps the side that is published last, and drops its top.
static void publish_diamonds(scy_process *self, player *me) {
    do {
        SCY_FRAME(self);
        cell *side = NULL;
        {
            SCY_FRAME(self);
            cell *bottom = new_cell(self, me, NULL, new_cell(self, me, NULL, NULL));
            side = scy_return(self, new_cell(self, me, NULL, bottom));
            share(self, new_cell(self, me, bottom, side));
        }
        EXPECT_OK(scy_sleep(self, scy_after(roll(&me->dice, 50) * SCY_MICROSECOND)));
        check_chain(self, side, 3);
    } while (has_time(me));
}

// The target is the last of its circle to be shared, so a sweep tends to reach it late.
static scy_weak *new_weak_circle(scy_process *self, player *me, uint32_t length) {
    SCY_FRAME(self);
    const cell *at = new_circle(self, me, length);
    share(self, at);
    for (uint32_t i = 1; i < length; i++) at = at->right;
    return scy_return(self, scy_new_weak(self, at));
}

// Each pass drops a circle, and then races the collectors to bring it back by a weak reference.
static void revive(scy_process *self, player *me) {
    do {
        SCY_FRAME(self);
        const uint32_t length = roll(&me->dice, 2) ? 3 : 60; // the longer takes a while to sweep
        const scy_weak *weak = new_weak_circle(self, me, length);
        for (uint32_t tries = 20; tries && has_time(me); tries--) {
            SCY_FRAME(self);
            EXPECT_OK(scy_sleep(self, scy_after(roll(&me->dice, 100) * SCY_MICROSECOND)));
            const cell *circle = scy_upgrade(self, weak);
            if (!circle) break;
            EXPECT_OK(scy_sleep(self, scy_after(roll(&me->dice, 100) * SCY_MICROSECOND)));
            check_chain(self, circle, length + 1);
        }
    } while (has_time(me));
}

static void duel(scy_process *self, player *me) {
    static part *const parts[] = {collect_constantly, hand_over, publish_diamonds, revive,
                                  hand_over};
    parts[me->index](self, me);
}

void duel_with_marker(scy_process *self, player *me) {
    const team all = start_team(self, me, 5, duel, NULL);
    join_team(self, &all);
}
