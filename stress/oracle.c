// Rounds of the oracle. A leader has the actors run, receive, collect and check in turn, and
// compares the heap with the shadow while they wait.
#include "oracle.h"

typedef enum order { RUN, RECEIVE, COLLECT, CHECK, LET_GO, LEAVE } order;

enum {
    TYPE_GRAPHS = 64,
    CHECKPOINTS = 3,
    MOST_STEPS = 400,
    LARGE_ODDS = 8, // a large round costs as much as dozens of small ones
    HUB_ODDS = 3,
    SMALL_CAPACITY = 1 << 12,
    LARGE_CAPACITY = 1 << 14
};

// Descriptors must outlast the runtime, so each scenario draws from a fixed stock of them.
static type_graph type_graphs[TYPE_GRAPHS];

static void obey(actor *me, order told) {
    switch (told) {
    case RUN:
        for (uint32_t steps = roll(&me->dice, MOST_STEPS); steps; steps--) actor_step(me);
        break;
    case RECEIVE:
        actor_receive_all(me);
        break;
    case COLLECT:
        scy_collect(me->self);
        break;
    case CHECK:
        actor_check_weak(me);
        actor_check_collections(me);
        break;
    case LET_GO:
        actor_let_go(me);
        break;
    case LEAVE:
        actor_let_go(me);
        actor_release_hubs(me);
        break;
    }
}

static void act(scy_process *self, void *argument) {
    actor *me = argument;
    me->self = self;
    for (scy_message told = {0}; told.integer != LEAVE;) {
        EXPECT_OK(scy_receive_tag(self, TAG_ORDER, &told, SCY_FOREVER));
        obey(me, (order)told.integer);
        EXPECT_OK(scy_send_integer(self, told.sender, TAG_ORDER, 0));
    }
}

// A handler's frames end with each message, and its state is all that it keeps of what they held.
static void obey_as_handler(actor *me, order told) {
    actor_begin_frame(me);
    // A listing would leave a suspect, whose scan would race with the leader's comparison.
    if (told != COLLECT) actor_hold(me, scy_keep(me->self, me->state), me->depth);
    obey(me, told);
    if (told == RUN && (!me->state || roll(&me->dice, 2)))
        actor_set_state(me, actor_pick(me, &scy_any_type));
    if (told == LET_GO) actor_set_state(me, NULL);
    while (me->depth) actor_end_frame(me);
}

static void take_object(actor *me, void *object) {
    if (roll(&me->dice, 2)) actor_set_state(me, object);
    ADD(shadow_of(me, object)->roots, -1);
}

// A private state replaces `data`, so each handler finds its actor by its id.
static actor *round_actors;

static actor *find_actor(const scy_process *self) {
    actor *me = round_actors;
    while (me->world->actors[me->index].value != scy_self(self).value) me++;
    return me;
}

static void act_as_handler(scy_process *self, void *state, const scy_message *told) {
    actor *me = find_actor(self);
    me->self = self;
    EXPECT(state == me->state);
    if (told->tag == TAG_OBJECT) {
        take_object(me, told->object);
        return;
    }
    obey_as_handler(me, (order)told->integer);
    if (told->integer == LEAVE && me->state) ADD(shadow_of(me, me->state)->roots, -1);
    EXPECT_OK(scy_send_integer(self, told->sender, TAG_ORDER, 0));
    if (told->integer == LEAVE) scy_exit(self, SCY_OK);
}

static void start_actors(scy_process *self, player *leader, world *it, actor *actors) {
    for (uint32_t i = 0; i < it->actor_count; i++) {
        actors[i] = (actor){.world = it, .dice = {roll(&leader->dice, UINT32_MAX)}, .index = i};
        actors[i].memory_limit = roll(&leader->dice, 2) ? ACTOR_LIMIT : 0;
        scy_spawn_options options = {.function = act, .data = &actors[i]};
        if (roll(&leader->dice, 3) == 0) options = (scy_spawn_options){.handler = act_as_handler};
        options.memory_limit = actors[i].memory_limit;
        EXPECT_OK(scy_spawn_with(self, &options, &it->actors[i]));
    }
}

static void give_order(scy_process *self, const world *it, order what) {
    for (uint32_t i = 0; i < it->actor_count; i++)
        EXPECT_OK(scy_send_integer(self, it->actors[i], TAG_ORDER, what));
}

// Collecting meanwhile keeps the marker going.
static void await_actors(scy_process *self, const world *it, bool collecting) {
    for (uint32_t left = it->actor_count; left;) {
        const scy_deadline deadline = collecting ? scy_after(100 * SCY_MICROSECOND) : SCY_FOREVER;
        if (scy_receive_tag(self, TAG_ORDER, &(scy_message){0}, deadline) == SCY_OK)
            left--;
        else
            scy_collect(self);
    }
}

static void tell_all(scy_process *self, const world *it, order what) {
    give_order(self, it, what);
    await_actors(self, it, false);
}

static void run_actors(scy_process *self, player *leader, world *it) {
    give_order(self, it, RUN);
    if (roll(&leader->dice, 4) == 0) run_hoarder(self, leader, it);
    await_actors(self, it, it->is_large && roll(&leader->dice, 2));
}

static void checkpoint(scy_process *self, world *it) {
    tell_all(self, it, RECEIVE);
    tell_all(self, it, COLLECT);
    scy_collect(self);
    scy_collect(self); // for the handles that finalizers released during the first
    shadow_compare(self, &it->shadow);
    tell_all(self, it, CHECK);
}

// The last garbage is left to the background collectors, which must find it unasked. Sometimes that
// is the hubs alone, so that no marker cycle on behalf of other garbage can cover for the tracer.
static void play_round(scy_process *self, player *leader, world *it) {
    actor actors[MOST_ACTORS];
    round_actors = actors;
    start_actors(self, leader, it, actors);
    for (uint32_t left = roll(&leader->dice, CHECKPOINTS); left; left--) {
        run_actors(self, leader, it);
        checkpoint(self, it);
    }
    run_actors(self, leader, it);
    if (it->has_hubs && roll(&leader->dice, 4)) {
        tell_all(self, it, LET_GO);
        checkpoint(self, it);
    }
    tell_all(self, it, LEAVE);
    for (uint32_t i = 0; i < it->actor_count; i++)
        EXPECT_OK(scy_join(self, it->actors[i], SCY_FOREVER));
    await_live(self, 0);
    shadow_compare(self, &it->shadow);
}

// Returns the budget that it replaces.
static int64_t set_slice_budget(const scy_process *self, int64_t budget) {
    scy_options options = scy_get_options(scy_runtime_of(self));
    const int64_t old = options.slice_budget;
    options.slice_budget = budget;
    EXPECT_OK(scy_set_options(scy_runtime_of(self), &options));
    return old;
}

// With the least budget, collector work pauses wherever it can.
static void play_in_tiny_slices(scy_process *self, player *leader, world *it) {
    const int64_t usual = set_slice_budget(self, SCY_MICROSECOND);
    play_round(self, leader, it);
    set_slice_budget(self, usual);
}

void consult_oracle(scy_process *self, player *me) {
    for (size_t i = 0; i < TYPE_GRAPHS; i++) invent_types(&type_graphs[i], &me->dice);
    do {
        world it = {.types = &type_graphs[roll(&me->dice, TYPE_GRAPHS)]};
        it.actor_count = 2 + roll(&me->dice, MOST_ACTORS - 1);
        it.is_large = roll(&me->dice, LARGE_ODDS) == 0;
        it.has_hubs = it.types->is_open && roll(&me->dice, HUB_ODDS) == 0;
        shadow_init(&it.shadow, it.is_large ? LARGE_CAPACITY : SMALL_CAPACITY);
        if ((it.is_large || it.has_hubs) && roll(&me->dice, 2))
            play_in_tiny_slices(self, me, &it);
        else
            play_round(self, me, &it);
        shadow_destroy(&it.shadow);
    } while (has_time(me));
}
