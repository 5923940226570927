// The oracle: random programs over random types, checked against a shadow graph.
#ifndef SCYTHE_STRESS_ORACLE_H
#define SCYTHE_STRESS_ORACLE_H

#include "shadow.h"

enum { MOST_ACTORS = 4, MOST_HELD = 40, MOST_DEPTH = 5, POCKETS = 4 };

typedef struct world {
    const scy_type *types;
    uint32_t type_count, actor_count;
    scy_pid actors[MOST_ACTORS];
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
    held held[MOST_HELD]; // one for each of its listings
    size_t held_count;
    scy_frame frames[MOST_DEPTH];
    size_t depth; // of its own frames
    scy_handle *handles[POCKETS], *weak[POCKETS];
    shadow_id weak_targets[POCKETS];
} actor;

void actor_step(actor *me);

// Takes in what it has been sent.
void actor_receive_all(actor *me);

// Checks that its weak references lead to exactly the reachable objects.
void actor_check_weak(actor *me);

// Ends its frames and releases its handles.
void actor_let_go(actor *me);

#define TAG_OBJECT 100

#endif
