// Graphs that single steps would never build. In a large world, climbing or freeing one takes many
// slices, so that whole marker cycles fall inside those pauses.
//
// A shape is built in a frame of its own, and within one step. No comparison comes meanwhile, so
// the shadow needs no roots for its parts.
#include "oracle.h"

enum {
    SHORT = 24,        // the most links that a small world's shapes have
    LONG = 2100,       // the least that a long shape has: a tracer gives up at 2,048
    FANS = 260,        // the referrers of a hub: a table records 256
    KEPT_FANS = 12,    // more than a table has inline
    BORROWERS = 200,   // a ring that a tracer can take, and that gives other threads time to act
    MOST_PASSING = 24, // chains of fans, which bounds the cost if collections are slow
    SPARE_IDS = 2048   // left for single steps
};

typedef struct builder {
    actor *actor;
    shadow_id next_id;
    bool settled;
} builder;

typedef struct chain {
    thing *first, *last;
} chain;

static uint32_t draw(const builder *it, uint32_t bound) { return roll(&it->actor->dice, bound); }

static bool reserve(builder *it, uint32_t count) {
    it->next_id = shadow_reserve(&it->actor->world->shadow, count, SPARE_IDS);
    return it->next_id;
}

static uint32_t draw_length(const builder *it) {
    if (!it->actor->world->is_large || draw(it, 4) == 0) return 1 + draw(it, SHORT);
    return draw(it, 2) ? LONG + draw(it, LONG / 4) : 1 + draw(it, LONG / 2);
}

// Open tiers are mixed, so that objects with finalizers lie among those without.
static const scy_type *type_for(const builder *it, size_t tier) {
    const type_graph *graph = it->actor->world->types;
    return &graph->tiers[graph->is_open && tier < TIERS ? draw(it, TIERS) : tier];
}

static thing *add(builder *it, size_t tier, thing *next, thing *side, void *below) {
    shadow *all = &it->actor->world->shadow;
    const shadow_id id = it->next_id++;
    const thing initial = {{[NEXT] = next, [SIDE] = side, [BELOW] = below}, all, id};
    thing *made = scy_new(it->actor->self, type_for(it, tier), &initial);
    shadow_add(all, id, made, initial.fields);
    STORE(all->objects[id].settled, it->settled);
    return made;
}

static void join(const builder *it, thing *holder, size_t field, const thing *target) {
    const shadow *all = &it->actor->world->shadow;
    STORE(shadow_slots(all, shadow_find(all, holder))[field], shadow_find(all, target));
    scy_set_at(it->actor->self, holder, field * sizeof(void *), target);
}

// Every link refers to `side`, and one of them to `below`. Its first link is its oldest or its
// newest.
static chain add_chain(builder *it, size_t tier, uint32_t length, thing *side, void *below) {
    const bool forward = draw(it, 2);
    const uint32_t holder = draw(it, length);
    chain made = {0};
    for (uint32_t i = 0; i < length; i++) {
        thing *link = add(it, tier, forward ? NULL : made.first, side, i == holder ? below : NULL);
        if (forward && made.last) join(it, made.last, NEXT, link);
        if (forward || !made.last) made.last = link;
        if (!forward || !made.first) made.first = link;
    }
    return made;
}

// Chains and rings, each of which hangs from the one above.
static thing *build_tiers(builder *it) {
    const size_t lowest = draw(it, TIERS), highest = draw(it, 2) ? lowest : 0;
    const type_graph *graph = it->actor->world->types;
    void *below = actor_pick(it->actor, graph->tier_fields[lowest][BELOW].target);
    thing *top = NULL;
    for (size_t tier = lowest + 1; tier-- > highest;) {
        const uint32_t length = draw_length(it);
        if (!reserve(it, length)) break;
        const chain made = add_chain(it, tier, length, NULL, top ? top : below);
        if (draw(it, 2)) join(it, made.last, NEXT, made.first);
        top = made.first;
    }
    return top;
}

// A ring whose members each have a leaf, and a handle on it that their finalizer releases. So a
// leaf's other holder lets go while the ring is being finalized.
static thing *build_borrowers(builder *it) {
    const uint32_t length = 1 + draw(it, it->actor->world->is_large ? BORROWERS : SHORT);
    if (!reserve(it, 2 * length)) return NULL;
    chain made = {0};
    for (uint32_t i = 0; i < length; i++) {
        thing *leaf = add(it, TIERS, NULL, NULL, NULL);
        made.first = add(it, TIERS - 1, made.first, NULL, leaf);
        if (!made.last) made.last = made.first;
        shadow_object *borrower = shadow_of(it->actor, made.first);
        if (borrower->type->finalize) actor_set_handle(it->actor, &borrower->handle, leaf);
    }
    join(it, made.last, NEXT, made.first);
    return made.first;
}

static void share_shape(const builder *it, const void *top) {
    scy_handle *handle = NULL;
    EXPECT_OK(scy_hold(it->actor->self, top, &handle));
    scy_release_handle(handle);
}

// Fans are garbage again by the end of the step, so the shadow need not know them.
static scy_array *add_fans(const builder *it, uint32_t count, void *hub, scy_array *first) {
    for (uint32_t i = 0; i < count; i++)
        first = scy_new_array(it->actor->self, &scy_array_type, 2, (void *[]){first, hub});
    return first;
}

// A shared cycle with too many referrers for its table. Returns a handle that keeps most of them.
static scy_handle *add_hub(builder *it, scy_handle **hub_handle) {
    SCY_FRAME(it->actor->self);
    thing *hub = add(it, 0, NULL, NULL, NULL);
    join(it, hub, NEXT, draw(it, 2) ? hub : add_chain(it, 0, KEPT_FANS, hub, NULL).first);
    actor_set_handle(it->actor, hub_handle, hub);
    scy_handle *fans = NULL;
    EXPECT_OK(scy_hold(it->actor->self, add_fans(it, FANS, hub, NULL), &fans));
    return fans;
}

// Each collection leaves one more hub with a table to rebuild.
static void thin_out(scy_process *self, void *argument) {
    scy_handle *const *fans = argument;
    for (size_t i = 0; i < HUBS; i++) {
        scy_release_handle(fans[i]);
        scy_collect(self);
    }
}

// The fans come first in the chain, so the marker can see them long before the climb is over.
static void share_passing_fans(const builder *it) {
    SCY_FRAME(it->actor->self);
    scy_array *first = add_fans(it, draw(it, LONG), NULL, NULL);
    for (size_t i = 0; i < HUBS; i++)
        first = add_fans(it, 1, scy_handle_object(it->actor->hubs[i]), first);
    share_shape(it, first);
}

// Hubs gain new fans while they lose their old ones.
static thing *build_hubs(builder *it) {
    actor *me = it->actor;
    if (!reserve(it, HUBS * (1 + KEPT_FANS))) return NULL;
    scy_handle *fans[HUBS];
    for (size_t i = 0; i < HUBS; i++) fans[i] = add_hub(it, &me->hubs[i]);
    scy_pid thinner;
    EXPECT_OK(scy_spawn_with(me->self, &(scy_spawn_options){.function = thin_out, .data = fans},
                             &thinner));
    for (uint32_t left = MOST_PASSING; left; left--) {
        share_passing_fans(it);
        if (scy_join(me->self, thinner, scy_after(draw(it, 100) * SCY_MICROSECOND)) == SCY_OK)
            break;
    }
    EXPECT_OK(scy_join(me->self, thinner, SCY_FOREVER));
    return scy_keep(me->self, (thing *)scy_handle_object(me->hubs[0]));
}

static thing *build(builder *it) {
    const actor *me = it->actor;
    if (me->world->has_hubs && me->index == 0 && !me->hubs[0]) return build_hubs(it);
    return draw(it, 4) ? build_tiers(it) : build_borrowers(it);
}

// The shape is shared or not, and dies with its frame or is left to later steps.
void actor_build_shape(actor *me) {
    SCY_FRAME(me->self);
    builder it = {.actor = me, .settled = roll(&me->dice, 4)};
    thing *top = build(&it);
    if (!top) return;
    if (draw(&it, 2)) share_shape(&it, top);
    if (draw(&it, 3)) actor_hold(me, scy_return(me->self, top), me->depth);
}
