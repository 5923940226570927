// The steps of a random program. Each does one public operation, and tells the shadow.
#include "oracle.h"

static void make(actor *me) {
    const scy_type *type = pick_type(me->world->types, &me->dice);
    void *made = NULL;
    EXPECT_OK(actor_try_make(me, type, &made));
    actor_hold(me, made, me->depth);
    if (made && type->finalize && roll(&me->dice, 8) == 0)
        EXPECT_OK(scy_set_external_size(me->self, made, roll(&me->dice, 4096)));
}

static void walk_in_section(actor *me, void *at) {
    SCY_READ_SECTION(me->self);
    for (uint32_t steps = roll(&me->dice, 6); steps; steps--) {
        const size_t index = roll(&me->dice, FIELDS);
        const scy_type *type = shadow_of(me, at)->type;
        void *next = !is_collection(type) && field_of(type, index)
                         ? __atomic_load_n(slot_of(at, index), __ATOMIC_ACQUIRE)
                         : NULL;
        if (next) at = next;
    }
    actor_hold(me, scy_keep(me->self, at), me->depth);
}

// Later listings of a shared one then take no count.
static void list_often(actor *me, const void *object) {
    enum { OFTEN = 8 };
    SCY_FRAME(me->self);
    for (uint32_t i = 0; i < OFTEN; i++) scy_keep(me->self, object);
}

static void change_frames(actor *me, void *object) {
    if (me->depth < MOST_DEPTH && roll(&me->dice, 2)) {
        actor_begin_frame(me);
    } else if (me->depth > 1) {
        if (roll(&me->dice, 2)) actor_hold(me, scy_return(me->self, object), me->depth - 1);
        actor_end_frame(me);
    }
}

static void drop(actor *me) {
    const size_t index = roll(&me->dice, (uint32_t)me->held_count);
    if (me->held[index].depth == me->depth) scy_drop(me->self, actor_forget(me, index));
}

static void send(actor *me, void *object) {
    const scy_pid to = me->world->actors[roll(&me->dice, me->world->actor_count)];
    if (roll(&me->dice, 2)) {
        actor_hand_over(me, object, to);
        return;
    }
    ADD(shadow_of(me, object)->roots, 1);
    EXPECT_OK(scy_send(me->self, to, TAG_OBJECT, object));
}

static bool receive(actor *me) {
    scy_message message;
    if (scy_receive_tag(me->self, TAG_OBJECT, &message, SCY_NO_WAIT) != SCY_OK) return false;
    ADD(shadow_of(me, message.object)->roots, -1);
    if (me->held_count < MOST_HELD / 2)
        actor_hold(me, message.object, me->depth);
    else
        scy_drop(me->self, message.object);
    return true;
}

static void open_first_frame(actor *me) {
    if (!me->depth) actor_begin_frame(me);
}

void actor_receive_all(actor *me) {
    open_first_frame(me);
    while (receive(me)) {
    }
}

static void use_handle(actor *me, void *object) {
    scy_handle **handle = &me->handles[roll(&me->dice, POCKETS)];
    if (*handle && roll(&me->dice, 2))
        actor_hold(me, scy_keep(me->self, scy_handle_object(*handle)), me->depth);
    actor_set_handle(me, handle, *handle ? NULL : object);
}

static void use_weak(actor *me, void *object) {
    const size_t index = roll(&me->dice, POCKETS);
    if (me->weak[index] && roll(&me->dice, 4)) {
        void *target = scy_upgrade(me->self, scy_handle_object(me->weak[index]));
        EXPECT(!target || shadow_find(&me->world->shadow, target) == me->weak_targets[index]);
        actor_hold(me, target, me->depth);
        if (target) return;
    }
    actor_forget_weak(me, index);
    SCY_FRAME(me->self);
    EXPECT_OK(scy_hold(me->self, scy_new_weak(me->self, object), &me->weak[index]));
    me->weak_targets[index] = shadow_find(&me->world->shadow, object);
    STORE(shadow_of(me, object)->has_cell, true);
    ADD(shadow_of(me, object)->weak_handles, 1);
}

void actor_check_weak(actor *me) {
    SCY_FRAME(me->self);
    for (size_t i = 0; i < POCKETS; i++)
        if (me->weak[i])
            EXPECT(!scy_upgrade(me->self, scy_handle_object(me->weak[i])) ==
                   !me->world->shadow.objects[me->weak_targets[i]].reachable);
}

static void read_lent(scy_process *self, const void *argument, size_t index) {
    const actor *lender = argument;
    void *lent = lender->held[index % lender->held_count].object;
    const scy_type *type = shadow_of(lender, lent)->type;
    if (form_of(type) == FORM_THING && type->field_count)
        shadow_find(&lender->world->shadow, scy_get_at(self, lent, 0));
}

// Passes an object through holders that are garbage again by the end.
static void pass_through(actor *me, void *object) {
    scy_process *self = me->self;
    SCY_FRAME(self);
    if (roll(&me->dice, 2)) {
        scy_array *moving =
            scy_new_moving_array(self, &scy_array_type, 2, (void *[]){object, NULL});
        SCY_ROOT(self, moving);
        scy_set_item(self, moving, 1, moving);
        scy_new_moving_bytes(self, roll(&me->dice, 30000), NULL);
        const scy_array *copy = scy_copy_out(self, moving);
        EXPECT(moving->items[0] == object && copy->items[0] == object && copy->items[1] == copy);
        return;
    }
    scy_list *list = scy_new_list(self, &scy_list_type);
    scy_map *map = scy_new_map(self, &scy_map_type);
    if (roll(&me->dice, 2)) scy_new_weak(self, map);
    scy_list_push(self, list, object);
    scy_list_push(self, list, map);
    scy_map_set(self, map, "list", 4, list);
    EXPECT(scy_list_get(self, scy_map_get(self, map, "list", 4), 0) == object &&
           scy_list_pop(self, list) == map);
}

static void do_something_rare(actor *me, void *object) {
    switch (roll(&me->dice, 8)) {
    case 0: {
        const scy_status status = scy_freeze(me->self, object);
        EXPECT(status == SCY_OK || status == SCY_ALREADY_SHARED);
        break;
    }
    case 1:
        EXPECT_OK(scy_fork_join(me->self, 2, read_lent, me));
        break;
    case 2:
        scy_collect(me->self);
        break;
    case 3:
        EXPECT_OK(scy_sleep(me->self, scy_after(roll(&me->dice, 400) * SCY_MICROSECOND)));
        break;
    case 4:
        actor_meet_limit(me);
        break;
    case 5:
        actor_build_shape(me);
        break;
    default:
        pass_through(me, object);
    }
}

void actor_step(actor *me) {
    while (me->held_count + 2 >= MOST_HELD) actor_end_frame(me);
    open_first_frame(me);
    void *object = actor_pick(me, &scy_any_type);
    const uint32_t choice = object ? roll(&me->dice, me->world->is_large ? 66 : 64) : 0;
    if (object && roll(&me->dice, 8) == 0) list_often(me, object);
    if (choice < 8)
        make(me);
    else if (choice < 26)
        actor_write(me, object);
    else if (choice < 32)
        actor_read(me, object);
    else if (choice < 34)
        walk_in_section(me, object);
    else if (choice < 46)
        drop(me);
    else if (choice < 50)
        change_frames(me, object);
    else if (choice < 55)
        send(me, object);
    else if (choice < 59)
        receive(me);
    else if (choice < 60)
        use_handle(me, object);
    else if (choice < 63)
        use_weak(me, object);
    else if (choice < 64)
        do_something_rare(me, object);
    else
        actor_build_shape(me);
}

void actor_let_go(actor *me) {
    actor_receive_all(me);
    while (me->depth) actor_end_frame(me);
    actor_empty_pockets(me);
}
