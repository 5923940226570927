// The steps of a random program. Each does one public operation, and tells the shadow.
#include "oracle.h"

#define ADD(place, amount) atomic_fetch_add_explicit(&(place), amount, memory_order_relaxed)

static shadow_object *shadow_of(const actor *me, const void *object) {
    return &me->world->shadow.objects[shadow_find(&me->world->shadow, object)];
}

// Notes that an object has been listed. One that the frame owns is listed there once only.
static void hold(actor *me, void *object, size_t depth) {
    if (!object) return;
    const scy_object_info info = scy_inspect(me->self, object);
    for (size_t i = 0;
         info.state == SCY_OWNED && info.owner + me->depth == scy_frame_depth(me->self) + depth &&
         i < me->held_count;
         i++)
        if (me->held[i].object == object && me->held[i].depth == depth) return;
    ADD(shadow_of(me, object)->roots, 1);
    me->held[me->held_count++] = (held){object, depth};
}

static void *forget(actor *me, size_t index) {
    void *object = me->held[index].object;
    ADD(shadow_of(me, object)->roots, -1);
    me->held[index] = me->held[--me->held_count];
    return object;
}

// Returns NULL if it holds none of that type.
static void *pick(actor *me, const scy_type *type) {
    for (size_t tries = 0; me->held_count && tries < 6; tries++) {
        void *object = me->held[roll(&me->dice, (uint32_t)me->held_count)].object;
        if (type == &scy_any_type || scy_type_of(object) == type) return object;
    }
    return NULL;
}

static void make(actor *me) {
    const shadow_id id = shadow_reserve(&me->world->shadow);
    if (!id) return;
    const scy_type *type = &me->world->types[roll(&me->dice, me->world->type_count)];
    thing initial = {.deaths = &me->world->shadow.objects[id].deaths, .id = id};
    for (size_t i = 0; i < FIELDS; i++)
        if (field_of(type, i) && roll(&me->dice, 3))
            initial.fields[i] = pick(me, field_of(type, i)->target);
    void *made = NULL;
    if (type->shape == SCY_SHAPE_ARRAY)
        made = scy_new_array(me->self, type, FIELDS, initial.fields);
    else
        EXPECT_OK(scy_try_new(me->self, type, &initial, &made));
    shadow_add(&me->world->shadow, id, made, initial.fields);
    hold(me, made, me->depth);
    if (type->finalize && roll(&me->dice, 8) == 0)
        EXPECT_OK(scy_set_external_size(me->self, made, roll(&me->dice, 4096)));
}

static void *get(actor *me, void *holder, size_t index) {
    void *got = scy_type_of(holder)->shape == SCY_SHAPE_ARRAY
                    ? scy_get_item(me->self, holder, index)
                    : scy_get_at(me->self, holder, index * sizeof(void *));
    hold(me, got, me->depth);
    return got;
}

static void read_field(actor *me, void *holder) {
    const size_t index = roll(&me->dice, FIELDS);
    if (field_of(scy_type_of(holder), index)) get(me, holder, index);
}

static void walk_in_section(actor *me, void *at) {
    SCY_READ_SECTION(me->self);
    for (uint32_t steps = roll(&me->dice, 6); steps; steps--) {
        const size_t index = roll(&me->dice, FIELDS);
        void *next = field_of(shadow_of(me, at)->type, index)
                         ? __atomic_load_n(slot_of(at, index), __ATOMIC_ACQUIRE)
                         : NULL;
        if (next) at = next;
    }
    hold(me, scy_keep(me->self, at), me->depth);
}

// The shadow must learn what was overwritten. So each field of a shared object has one process that
// may set it, or is contested by all with compare-and-set.
static void write_field(actor *me, void *holder) {
    const size_t index = roll(&me->dice, FIELDS), offset = index * sizeof(void *);
    const scy_field *field = field_of(scy_type_of(holder), index);
    const scy_object_info info = scy_inspect(me->self, holder);
    if (!field || !field->is_mutable || info.frozen) return;
    shadow *all = &me->world->shadow;
    const shadow_id id = shadow_find(all, holder);
    const uint32_t writer = (id + (uint32_t)index) % (2 * me->world->actor_count);
    const bool is_array = scy_type_of(holder)->shape == SCY_SHAPE_ARRAY;
    void *value = roll(&me->dice, 4) ? pick(me, field->target) : NULL;
    _Atomic shadow_id *mirror = &all->objects[id].fields[index];
    if (writer == me->index || info.state != SCY_SHARED) {
        atomic_store_explicit(mirror, shadow_find(all, value), memory_order_relaxed);
        is_array ? scy_set_item(me->self, holder, index, value)
                 : scy_set_at(me->self, holder, offset, value);
    } else if (writer >= me->world->actor_count) {
        const void *old = get(me, holder, index);
        if (is_array ? scy_compare_and_set_item(me->self, holder, index, old, value)
                     : scy_compare_and_set_at(me->self, holder, offset, old, value))
            atomic_fetch_xor_explicit(mirror, shadow_find(all, old) ^ shadow_find(all, value),
                                      memory_order_relaxed);
    }
}

static void end_frame(actor *me) {
    for (size_t i = me->held_count; i-- > 0;)
        if (me->held[i].depth == me->depth) forget(me, i);
    scy_frame_end(&me->frames[--me->depth]);
}

static void change_frames(actor *me, void *object) {
    if (me->depth < MOST_DEPTH && roll(&me->dice, 2)) {
        me->frames[me->depth++] = scy_frame_begin(me->self, "oracle");
    } else if (me->depth > 1) {
        if (roll(&me->dice, 2)) hold(me, scy_return(me->self, object), me->depth - 1);
        end_frame(me);
    }
}

static void drop(actor *me) {
    const size_t index = roll(&me->dice, (uint32_t)me->held_count);
    if (me->held[index].depth == me->depth) scy_drop(me->self, forget(me, index));
}

static void send(actor *me, void *object) {
    ADD(shadow_of(me, object)->roots, 1);
    EXPECT_OK(scy_send(me->self, me->world->actors[roll(&me->dice, me->world->actor_count)],
                       TAG_OBJECT, object));
}

static bool receive(actor *me) {
    scy_message message;
    if (scy_receive_tag(me->self, TAG_OBJECT, &message, SCY_NO_WAIT) != SCY_OK) return false;
    ADD(shadow_of(me, message.object)->roots, -1);
    if (me->held_count < MOST_HELD / 2)
        hold(me, message.object, me->depth);
    else
        scy_drop(me->self, message.object);
    return true;
}

static void open_first_frame(actor *me) {
    if (!me->depth) me->frames[me->depth++] = scy_frame_begin(me->self, "oracle");
}

void actor_receive_all(actor *me) {
    open_first_frame(me);
    while (receive(me)) {
    }
}

static void empty_pocket(actor *me, size_t index) {
    if (me->handles[index]) ADD(shadow_of(me, scy_handle_object(me->handles[index]))->roots, -1);
    scy_release_handle(me->handles[index]);
    me->handles[index] = NULL;
}

static void use_handle(actor *me, void *object) {
    const size_t index = roll(&me->dice, POCKETS);
    if (me->handles[index]) {
        if (roll(&me->dice, 2))
            hold(me, scy_keep(me->self, scy_handle_object(me->handles[index])), me->depth);
        empty_pocket(me, index);
        return;
    }
    EXPECT_OK(scy_hold(me->self, object, &me->handles[index]));
    ADD(shadow_of(me, object)->roots, 1);
}

static void forget_weak(actor *me, size_t index) {
    if (me->weak[index]) ADD(me->world->shadow.objects[me->weak_targets[index]].weak_handles, -1);
    scy_release_handle(me->weak[index]);
    me->weak[index] = NULL;
}

static void use_weak(actor *me, void *object) {
    const size_t index = roll(&me->dice, POCKETS);
    if (me->weak[index] && roll(&me->dice, 4)) {
        void *target = scy_upgrade(me->self, scy_handle_object(me->weak[index]));
        EXPECT(!target || shadow_find(&me->world->shadow, target) == me->weak_targets[index]);
        hold(me, target, me->depth);
        if (target) return;
    }
    forget_weak(me, index);
    SCY_FRAME(me->self);
    EXPECT_OK(scy_hold(me->self, scy_new_weak(me->self, object), &me->weak[index]));
    me->weak_targets[index] = shadow_find(&me->world->shadow, object);
    atomic_store_explicit(&shadow_of(me, object)->has_cell, true, memory_order_relaxed);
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
    if (type->shape == SCY_SHAPE_STRUCT && type->field_count)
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
    switch (roll(&me->dice, 6)) {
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
    default:
        pass_through(me, object);
    }
}

void actor_step(actor *me) {
    while (me->held_count + 2 >= MOST_HELD) end_frame(me);
    open_first_frame(me);
    void *object = pick(me, &scy_any_type);
    const uint32_t choice = object ? roll(&me->dice, 64) : 0;
    if (choice < 8)
        make(me);
    else if (choice < 26)
        write_field(me, object);
    else if (choice < 32)
        read_field(me, object);
    else if (choice < 34)
        walk_in_section(me, object);
    else if (choice < 46)
        drop(me);
    else if (choice < 52)
        change_frames(me, object);
    else if (choice < 55)
        send(me, object);
    else if (choice < 59)
        receive(me);
    else if (choice < 60)
        use_handle(me, object);
    else if (choice < 63)
        use_weak(me, object);
    else
        do_something_rare(me, object);
}

void actor_let_go(actor *me) {
    actor_receive_all(me);
    while (me->depth) end_frame(me);
    for (size_t i = 0; i < POCKETS; i++) {
        empty_pocket(me, i);
        forget_weak(me, i);
    }
}
