// Rounds of the oracle. A leader has the actors run, settle, collect and check in turn, and
// compares the heap with the shadow while they wait.
#include "oracle.h"

#include <stdlib.h>

typedef enum order { RUN, RECEIVE, COLLECT, CHECK_WEAK, LET_GO } order;

enum { TYPE_GRAPHS = 64, CHECKPOINTS = 3 };

static void count_death(void *object) {
    atomic_fetch_add_explicit(((thing *)object)->deaths, 1, memory_order_relaxed);
}

// Descriptors must outlast the runtime, so each scenario draws from a fixed stock of them.
static scy_type types[TYPE_GRAPHS][MOST_TYPES];
static scy_field fields[TYPE_GRAPHS][MOST_TYPES][FIELDS];

static uint32_t invent_types(dice *chance, size_t graph) {
    const uint32_t count = 1 + roll(chance, roll(chance, 2) ? 2 : MOST_TYPES),
                   any_odds = roll(chance, 2) ? 6 : 1000;
    for (uint32_t t = 0; t < count; t++) {
        const bool is_array = roll(chance, 5) == 0;
        types[graph][t] = (scy_type){.name = is_array ? "items" : "thing",
                                     .shape = is_array ? SCY_SHAPE_ARRAY : SCY_SHAPE_STRUCT,
                                     .size = sizeof(thing),
                                     .fields = fields[graph][t],
                                     .field_count = is_array ? 1
                                                    : t      ? roll(chance, FIELDS + 1)
                                                             : FIELDS,
                                     .finalize = !is_array && roll(chance, 3) ? count_death : NULL};
        for (size_t f = 0; f < FIELDS; f++)
            fields[graph][t][f] =
                (scy_field){.name = "field",
                            .offset = f * sizeof(void *),
                            .target = roll(chance, any_odds) ? &types[graph][roll(chance, count)]
                                                             : &scy_any_type,
                            .is_mutable = roll(chance, 4) != 0};
    }
    return count;
}

static void act(scy_process *self, void *argument) {
    actor *me = argument;
    me->self = self;
    for (scy_message told = {0}; told.integer != LET_GO;) {
        EXPECT_OK(scy_receive_tag(self, 0, &told, SCY_FOREVER));
        for (uint32_t steps = told.integer == RUN ? roll(&me->dice, 400) : 0; steps; steps--)
            actor_step(me);
        if (told.integer == RECEIVE) actor_receive_all(me);
        if (told.integer == COLLECT) scy_collect(self);
        if (told.integer == CHECK_WEAK) actor_check_weak(me);
        if (told.integer == LET_GO) actor_let_go(me);
        EXPECT_OK(scy_send_integer(self, told.sender, 0, 0));
    }
}

static void tell_all(scy_process *self, const world *it, order what) {
    for (uint32_t i = 0; i < it->actor_count; i++)
        EXPECT_OK(scy_send_integer(self, it->actors[i], 0, what));
    for (uint32_t i = 0; i < it->actor_count; i++)
        EXPECT_OK(scy_receive(self, &(scy_message){0}, SCY_FOREVER));
}

// The last garbage is left to the background collectors, which must find it unasked.
static void play_round(scy_process *self, player *leader, world *it) {
    actor actors[MOST_ACTORS];
    for (uint32_t i = 0; i < it->actor_count; i++) {
        actors[i] = (actor){.world = it, .dice = {roll(&leader->dice, UINT32_MAX)}, .index = i};
        const scy_spawn_options options = {.function = act,
                                           .data = &actors[i],
                                           .memory_limit =
                                               roll(&leader->dice, 2) * ((size_t)16 << 20)};
        EXPECT_OK(scy_spawn_with(self, &options, &it->actors[i]));
    }
    for (uint32_t left = roll(&leader->dice, CHECKPOINTS); left; left--) {
        for (order what = RUN; what <= COLLECT; what++) tell_all(self, it, what);
        scy_collect(self);
        shadow_compare(self, &it->shadow);
        tell_all(self, it, CHECK_WEAK);
    }
    tell_all(self, it, RUN);
    tell_all(self, it, LET_GO);
    for (uint32_t i = 0; i < it->actor_count; i++)
        EXPECT_OK(scy_join(self, it->actors[i], SCY_FOREVER));
    await_live(self, 0);
    shadow_compare(self, &it->shadow);
}

void consult_oracle(scy_process *self, player *me) {
    uint32_t type_counts[TYPE_GRAPHS];
    for (size_t graph = 0; graph < TYPE_GRAPHS; graph++)
        type_counts[graph] = invent_types(&me->dice, graph);
    do {
        world *it = calloc(1, sizeof *it);
        EXPECT(it);
        const uint32_t graph = roll(&me->dice, TYPE_GRAPHS);
        it->types = types[graph];
        it->type_count = type_counts[graph];
        it->actor_count = 2 + roll(&me->dice, MOST_ACTORS - 1);
        play_round(self, me, it);
        free(it);
    } while (has_time(me));
}
