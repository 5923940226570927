// Checks the order of finalizers, from the times that they noted.
//
// The rule: a finalizer ends before that of anything that its object reaches begins, unless the two
// lie on one cycle. A dead object's fields never change, and whatever reaches it is dead too. So
// the shadow still has the cycles that each finalizer met, and one pass of Tarjan's algorithm over
// the dead objects checks every pair.
#include "shadow.h"

#include <inttypes.h>
#include <stdlib.h>

typedef struct vertex {
    uint32_t number, low, next_slot; // `number` is 0 until it is found
    shadow_id parent, under;         // on the search's path, and on the stack
    shadow_id component;             // that component's root, once it is complete
    shadow_id earliest; // at a root: the first finalized, of the component and all below
} vertex;

typedef struct search {
    const shadow *all;
    vertex *vertices;
    uint32_t found;
    shadow_id top;
} search;

static bool is_dead(const shadow *all, shadow_id id) {
    return all->objects[id].type && !all->objects[id].reachable;
}

// Returns the one whose finalizer began first, or 0 if neither has one.
static shadow_id earlier(const shadow *all, shadow_id one, shadow_id other) {
    const uint32_t first = LOAD(all->objects[one].began), second = LOAD(all->objects[other].began);
    if (!second) return first ? one : 0;
    return first && first < second ? one : other;
}

// Returns the first to be finalized, of all that lies beyond the member's edges out of its
// component.
static shadow_id earliest_below(const search *it, shadow_id member) {
    shadow_id earliest = 0;
    for (size_t i = 0; i < width_of(it->all->objects[member].type); i++) {
        const shadow_id component = it->vertices[LOAD(shadow_slots(it->all, member)[i])].component;
        earliest = earlier(it->all, earliest, it->vertices[component].earliest);
    }
    return earliest;
}

// The component is the stack down to `root`. Its members have no `component` yet, so edges among
// them lead to vertex 0, as do those to live objects.
static void complete_component(search *it, shadow_id root) {
    const shadow *all = it->all;
    const shadow_id end = it->vertices[root].under;
    shadow_id below = 0;
    for (shadow_id id = it->top; id != end; id = it->vertices[id].under)
        below = earlier(all, below, earliest_below(it, id));
    shadow_id earliest = below;
    for (shadow_id id = it->top; id != end; id = it->vertices[id].under) {
        if (below && LOAD(all->objects[id].ended) > LOAD(all->objects[below].began))
            fail("object %" PRIu32 " was finalized before object %" PRIu32
                 ", which reaches it and is on no cycle with it",
                 below, id);
        earliest = earlier(all, earliest, id);
        it->vertices[id].component = root;
    }
    it->vertices[root].earliest = earliest;
    it->top = end;
}

static shadow_id enter(search *it, shadow_id id, shadow_id parent) {
    it->found++;
    it->vertices[id] =
        (vertex){.number = it->found, .low = it->found, .parent = parent, .under = it->top};
    it->top = id;
    return id;
}

static void lower(vertex *holder, const vertex *member) {
    if (!member->component && member->low < holder->low) holder->low = member->low;
}

// Takes one edge forward or back, and returns where that leads.
static shadow_id step(search *it, shadow_id id) {
    vertex *at = &it->vertices[id];
    if (at->next_slot == width_of(it->all->objects[id].type)) {
        if (at->low == at->number) complete_component(it, id);
        lower(&it->vertices[at->parent], at);
        return at->parent;
    }
    const shadow_id member = LOAD(shadow_slots(it->all, id)[at->next_slot++]);
    if (!is_dead(it->all, member)) return id;
    if (!it->vertices[member].number) return enter(it, member, id);
    lower(at, &it->vertices[member]);
    return id;
}

void shadow_check_order(const shadow *all) {
    const shadow_id count = LOAD(all->count);
    search it = {.all = all, .vertices = calloc(count + 1, sizeof(vertex))};
    EXPECT(it.vertices);
    for (shadow_id start = 1; start <= count; start++) {
        if (!is_dead(all, start) || it.vertices[start].number) continue;
        for (shadow_id at = enter(&it, start, 0); at;) at = step(&it, at);
    }
    free(it.vertices);
}
