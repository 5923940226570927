// Running into memory limits. External bytes bring a process close to its limit at no cost, and
// real allocations take it the rest of the way.
#include "oracle.h"

enum {
    ROOM = 64 << 10,   // what the ballast leaves
    PIECE = 4000,      // the bytes that most attempts ask for
    MOST_PIECES = 256, // far more than fit in the room, and in what is allocated between checks
    REFUSALS = 3,
    RESERVE_SHARE = 16, // this part of the runtime's limit is kept from a hoarder
    FULL = -1           // a hoarder's report, which is no exit reason
};

typedef struct ballast {
    char unused;
} ballast;

static void sink(void *object) { (void)object; }
SCY_TYPE(ballast_type, ballast, SCY_FINALIZER(sink));

static void take_ballast(const actor *me) {
    void *made = scy_new(me->self, &ballast_type, NULL);
    const scy_status status = scy_set_external_size(me->self, made, me->memory_limit - ROOM);
    EXPECT(status == SCY_OK || status == SCY_OVER_LIMIT);
}

// A refused array must give back its count on `member`, which the next comparison would notice.
static scy_status try_piece(actor *me, void *member) {
    static const char text[PIECE];
    scy_bytes *bytes = NULL;
    scy_string *string = NULL;
    scy_array *array = NULL;
    void *items[PIECE / sizeof(void *)] = {member};
    switch (roll(&me->dice, 3)) {
    case 0:
        return scy_try_new_bytes(me->self, PIECE, NULL, &bytes);
    case 1:
        return scy_try_new_string(me->self, text, PIECE, &string);
    default:
        return scy_try_new_array(me->self, &scy_array_type, PIECE / sizeof(void *), items, &array);
    }
}

static scy_status try_anything(actor *me) {
    const bool in_section = roll(&me->dice, 2);
    if (in_section) scy_read_begin(me->self);
    void *made = NULL;
    scy_status status = try_piece(me, actor_pick(me, &scy_any_type));
    if (status == SCY_OK) status = actor_try_make(me, &me->world->types->types[0], &made);
    if (in_section) scy_read_end(me->self);
    return status;
}

static void fill_up(actor *me) {
    take_ballast(me);
    for (uint32_t pieces = 0, refusals = 0; refusals < REFUSALS; pieces++) {
        if (pieces == MOST_PIECES) fail("a process went past its memory limit");
        const scy_status status = try_anything(me);
        EXPECT(status == SCY_OK || status == SCY_OVER_LIMIT);
        refusals += status == SCY_OVER_LIMIT;
    }
}

void actor_meet_limit(actor *me) {
    if (!me->memory_limit) return;
    SCY_FRAME(me->self);
    fill_up(me);
}

typedef struct hoarder {
    actor actor;
    size_t limit;
    scy_pid leader;
    bool is_doomed;
} hoarder;

// A kill may come in any call, so from here on the shadow must have nothing more to learn.
_Noreturn static void hoard_until_killed(hoarder *it) {
    actor *me = &it->actor;
    while (me->held_count) actor_forget(me, 0);
    EXPECT_OK(scy_send_integer(me->self, it->leader, TAG_HOARDER, FULL));
    take_ballast(me);
    for (;;) {
        const scy_status status = try_piece(me, NULL);
        if (status != SCY_OK) scy_yield(me->self);
    }
}

static void hoard(scy_process *self, void *argument) {
    hoarder *it = argument;
    actor *me = &it->actor;
    me->self = self;
    for (uint32_t steps = roll(&me->dice, 100); steps; steps--) actor_step(me);
    actor_empty_pockets(me);
    actor_release_hubs(me);
    me->memory_limit = it->limit;
    actor_meet_limit(me);
    if (it->is_doomed) hoard_until_killed(it);
    actor_let_go(me);
}

// Returns what a hoarder can have of the runtime's limit, or 0 if the rest is too little for the
// actors.
static size_t share_of_runtime(const scy_process *self) {
    const size_t limit = scy_get_options(scy_runtime_of(self)).memory_limit;
    const size_t reserve = limit / RESERVE_SHARE;
    return reserve >= (size_t)2 * MOST_ACTORS * ACTOR_LIMIT ? limit - reserve : 0;
}

static void expect_report(scy_process *self, int64_t expected) {
    scy_message report;
    EXPECT_OK(scy_receive_tag(self, TAG_HOARDER, &report, SCY_FOREVER));
    if (report.integer != expected)
        fail("a process that used only try forms ended with %s",
             scy_status_name((scy_status)report.integer));
}

void run_hoarder(scy_process *self, player *leader, world *it) {
    const size_t share = roll(&leader->dice, 4) ? share_of_runtime(self) : 0;
    hoarder one = {.actor = {.world = it, .index = UINT32_MAX}, // no slot is its alone
                   .limit = share ? share : ACTOR_LIMIT,
                   .leader = scy_self(self),
                   .is_doomed = roll(&leader->dice, 2)};
    one.actor.dice.state = roll(&leader->dice, UINT32_MAX);
    const scy_spawn_options options = {.function = hoard,
                                       .data = &one,
                                       .memory_limit = share ? 0 : ACTOR_LIMIT,
                                       .monitor = true,
                                       .monitor_tag = TAG_HOARDER};
    scy_pid pid;
    EXPECT_OK(scy_spawn_with(self, &options, &pid));
    if (one.is_doomed) {
        expect_report(self, FULL);
        EXPECT_OK(scy_sleep(self, scy_after(roll(&leader->dice, 200) * SCY_MICROSECOND)));
        EXPECT_OK(scy_kill(self, pid));
        leader->kills++;
    }
    expect_report(self, one.is_doomed ? SCY_KILLED : SCY_OK);
    EXPECT_OK(scy_join(self, pid, SCY_FOREVER));
}
