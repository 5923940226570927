// Hands a graph over, and checks the answer against the shadow.
#include "oracle.h"

#include <stdlib.h>

typedef struct graph {
    shadow_id *ids; // the unshared objects that the root reaches
    size_t count;
    bool *includes; // by id
} graph;

static void add_if_unshared(const actor *me, graph *it, shadow_id id) {
    if (!id || it->includes[id]) return;
    if (scy_inspect(me->self, me->world->shadow.objects[id].address).state == SCY_SHARED) return;
    it->includes[id] = true;
    it->ids[it->count++] = id;
}

static graph find_graph(const actor *me, const void *root) {
    const shadow *all = &me->world->shadow;
    graph it = {.ids = malloc(all->capacity * sizeof *it.ids),
                .includes = calloc(all->capacity + 1, sizeof *it.includes)};
    EXPECT(it.ids && it.includes);
    add_if_unshared(me, &it, shadow_find(all, root));
    for (size_t next = 0; next < it.count; next++)
        for (size_t i = 0; i < width_of(all->objects[it.ids[next]].type); i++)
            add_if_unshared(me, &it, LOAD(shadow_slots(all, it.ids[next])[i]));
    return it;
}

static bool includes(const actor *me, const graph *it, const void *object) {
    return object && it->includes[shadow_find(&me->world->shadow, object)];
}

static bool is_listed_outside(const actor *me, const graph *it) {
    for (size_t i = 0; i < me->held_count; i++)
        if (me->held[i].depth < me->depth && includes(me, it, me->held[i].object)) return true;
    return includes(me, it, me->state);
}

static void check_refusal(const actor *me, const graph *it) {
    const scy_obstacle_reason reason = scy_last_obstacle(me->self).reason;
    if (!it->count)
        EXPECT(reason == SCY_ROOT_IS_SHARED);
    else if (is_listed_outside(me, it))
        EXPECT(reason == SCY_HELD_BY_FRAME);
    else
        EXPECT(reason == SCY_HELD_BY_OBJECT || reason == SCY_HELD_BY_FRAME);
}

// The receiver may free the graph at once, so the shadow is told first, and again if it is refused.
void actor_hand_over(actor *me, void *root, scy_pid to) {
    graph it = find_graph(me, root);
    const bool must_fail = !it.count || is_listed_outside(me, &it);
    void *listed[MOST_HELD];
    size_t count = 0;
    for (size_t i = me->held_count; i-- > 0;)
        if (me->held[i].depth == me->depth && includes(me, &it, me->held[i].object))
            listed[count++] = actor_forget(me, i);
    ADD(shadow_of(me, root)->roots, 1);
    const scy_status status = scy_hand_over(me->self, to, TAG_OBJECT, root);
    EXPECT(status == SCY_NOT_ISOLATED || (status == SCY_OK && !must_fail));
    if (status != SCY_OK) {
        ADD(shadow_of(me, root)->roots, -1);
        while (count) actor_hold(me, listed[--count], me->depth);
        check_refusal(me, &it);
    }
    free(it.ids);
    free(it.includes);
}
