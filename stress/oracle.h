// The oracle: random programs over random types, checked against a shadow graph.
#ifndef SCYTHE_STRESS_ORACLE_H
#define SCYTHE_STRESS_ORACLE_H

#include "oracle_types.h"

enum { MOST_ACTORS = 4, MOST_HELD = 40, MOST_DEPTH = 5, POCKETS = 4, HUBS = 6 };
enum { TAG_ORDER, TAG_OBJECT, TAG_HOARDER };

// A process's own limit. The largest shapes fit in it, and all the actors' limits together fit in
// the part of the runtime's that a hoarder can't have.
enum { ACTOR_LIMIT = 8 << 20 };

typedef struct world {
    const type_graph *types;
    uint32_t actor_count;
    scy_pid actors[MOST_ACTORS];
    bool is_large; // its shapes take many slices to climb, trace, mark or free
    bool has_hubs; // only with open tiers, which are in one group with arrays of any type
    shadow shadow;
} world;

typedef struct held {
    void *object;
    size_t depth;
} held;

// One process's random program.
typedef struct actor {
    scy_process *self;
    world *world;
    dice dice;
    uint32_t index;
    size_t memory_limit;  // that it can run into, or 0
    held held[MOST_HELD]; // one for each of its listings
    size_t held_count;
    scy_frame frames[MOST_DEPTH];
    size_t depth; // of its own frames
    scy_handle *handles[POCKETS], *weak[POCKETS];
    shadow_id weak_targets[POCKETS];
    void *state;            // if it is a handler
    scy_handle *hubs[HUBS]; // the last that it lets go of
} actor;

static inline shadow_object *shadow_of(const actor *me, const void *object) {
    return &me->world->shadow.objects[shadow_find(&me->world->shadow, object)];
}

// oracle_holdings.c: what an actor holds, each a root in the shadow.

// Notes that an object has been listed in the actor's frame of that depth. NULL is ignored.
void actor_hold(actor *me, void *object, size_t depth);
// Notes that a listing is about to go, and returns its object.
void *actor_forget(actor *me, size_t index);
// Returns NULL if it finds none of that type among those that it holds.
void *actor_pick(actor *me, const scy_type *type);
void actor_begin_frame(actor *me);
void actor_end_frame(actor *me);
// Replaces a handle with one for `object`, or with NULL.
void actor_set_handle(actor *me, scy_handle **handle, const void *object);
void actor_forget_weak(actor *me, size_t index);
// Releases its handles and weak references, but not its hubs.
void actor_empty_pockets(actor *me);
void actor_release_hubs(actor *me);
// For a handler: replaces its private state, which may be NULL.
void actor_set_state(actor *me, void *object);

// oracle_hand_over.c: gives away all that an object reaches, or checks why it can't.
void actor_hand_over(actor *me, void *root, scy_pid to);

// oracle_slots.c: making objects, and reading and writing their slots.

// `*made` is listed but not held. It is NULL after a refusal, or if the shadow is full.
scy_status actor_try_make(actor *me, const scy_type *type, void **made);
void actor_read(actor *me, void *holder);
void actor_write(actor *me, void *holder);
// Checks the items of the lists and maps that it holds, while nobody writes them.
void actor_check_collections(actor *me);

// oracle_shapes.c: graphs that single steps would never build.
void actor_build_shape(actor *me);

// oracle_limits.c

// Runs into its memory limit, is refused, and goes on.
void actor_meet_limit(actor *me);
// Has one more process take some steps and then all the memory that it can, and waits for its end.
void run_hoarder(scy_process *self, player *leader, world *it);

// oracle_steps.c

void actor_step(actor *me);
// Takes in what it has been sent.
void actor_receive_all(actor *me);
// Checks that its weak references lead to exactly the reachable objects.
void actor_check_weak(actor *me);
// Ends its frames and empties its pockets.
void actor_let_go(actor *me);

#endif
