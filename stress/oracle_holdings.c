// What an actor holds: listings and handles, each of which is a root in the shadow.
#include "oracle.h"

_Static_assert((int)MOST_HELD <= (int)MOST_OWNED, "a frame may own all that is held");

static bool is_owned_by(const actor *me, const void *object, size_t depth) {
    const scy_object_info info = scy_inspect(me->self, object);
    return info.state == SCY_OWNED && info.owner == me->frames[depth - 1].depth;
}

// An object that the frame owns is listed there once only.
void actor_hold(actor *me, void *object, size_t depth) {
    if (!object) return;
    const bool is_owned = is_owned_by(me, object, depth);
    for (size_t i = 0; is_owned && i < me->held_count; i++)
        if (me->held[i].object == object && me->held[i].depth == depth) return;
    ADD(shadow_of(me, object)->roots, 1);
    me->held[me->held_count++] = (held){object, depth};
}

void *actor_forget(actor *me, size_t index) {
    void *object = me->held[index].object;
    ADD(shadow_of(me, object)->roots, -1);
    me->held[index] = me->held[--me->held_count];
    return object;
}

void *actor_pick(actor *me, const scy_type *type) {
    for (size_t tries = 0; me->held_count && tries < 6; tries++) {
        void *object = me->held[roll(&me->dice, (uint32_t)me->held_count)].object;
        if (type == &scy_any_type || scy_type_of(object) == type) return object;
    }
    return NULL;
}

void actor_begin_frame(actor *me) { me->frames[me->depth++] = scy_frame_begin(me->self, "oracle"); }

void actor_end_frame(actor *me) {
    shadow_id owned[MOST_HELD];
    size_t count = 0;
    for (size_t i = me->held_count; i-- > 0;) {
        if (me->held[i].depth != me->depth) continue;
        const void *object = actor_forget(me, i);
        if (is_owned_by(me, object, me->depth))
            owned[count++] = shadow_find(&me->world->shadow, object);
    }
    scy_frame_end(&me->frames[--me->depth]);
    shadow_check_frame(&me->world->shadow, owned, count);
}

void actor_set_handle(actor *me, scy_handle **handle, const void *object) {
    if (*handle) ADD(shadow_of(me, scy_handle_object(*handle))->roots, -1);
    scy_release_handle(*handle);
    *handle = NULL;
    if (!object) return;
    EXPECT_OK(scy_hold(me->self, object, handle));
    ADD(shadow_of(me, object)->roots, 1);
}

void actor_set_state(actor *me, void *object) {
    if (object) ADD(shadow_of(me, object)->roots, 1);
    if (me->state) ADD(shadow_of(me, me->state)->roots, -1);
    me->state = object;
    EXPECT_OK(scy_set_state(me->self, object));
}

void actor_forget_weak(actor *me, size_t index) {
    if (me->weak[index]) ADD(me->world->shadow.objects[me->weak_targets[index]].weak_handles, -1);
    scy_release_handle(me->weak[index]);
    me->weak[index] = NULL;
}

void actor_empty_pockets(actor *me) {
    for (size_t i = 0; i < POCKETS; i++) {
        actor_set_handle(me, &me->handles[i], NULL);
        actor_forget_weak(me, i);
    }
}

void actor_release_hubs(actor *me) {
    for (size_t i = 0; i < HUBS; i++) actor_set_handle(me, &me->hubs[i], NULL);
}
