// Makes objects, and reads and writes their slots: a struct's fields, the items of an array or a
// list, and the keys of a map, which are the slots' numbers.
//
// The shadow must learn what was overwritten. So each slot of a shared object has one process that
// may set it, or is contested by all with compare-and-set. A shared list has one writer.
#include "oracle.h"

#include <inttypes.h>

static scy_status try_new(scy_process *self, const scy_type *type, const thing *initial,
                          void **made) {
    if (form_of(type) == FORM_THING) return scy_try_new(self, type, initial, made);
    scy_array *array = NULL;
    const scy_status status = scy_try_new_array(self, type, FIELDS, initial->fields, &array);
    *made = array;
    return status;
}

scy_status actor_try_make(actor *me, const scy_type *type, void **made) {
    shadow *all = &me->world->shadow;
    const shadow_id id = shadow_reserve(all, width_of(type) / FIELDS, 0);
    thing initial = {.shadow = all, .id = id};
    *made = NULL;
    if (!id) return SCY_OK;
    for (size_t i = 0; i < FIELDS && !is_collection(type); i++)
        if (field_of(type, i) && roll(&me->dice, 3))
            initial.fields[i] = actor_pick(me, field_of(type, i)->target);
    scy_status status = SCY_OK;
    if (form_of(type) == FORM_LIST)
        *made = scy_new_list(me->self, type);
    else if (form_of(type) == FORM_MAP)
        *made = scy_new_map(me->self, type);
    else
        status = try_new(me->self, type, &initial, made);
    if (status == SCY_OK) shadow_add(all, id, *made, initial.fields);
    return status;
}

// A map's key is the index. Every fifth is padded, to be too long to lie in its entry.
#define KEY(index) (size_t[3]){index}, (index) % 5 ? sizeof(size_t) : sizeof(size_t[3])

static void *get(scy_process *self, const void *holder, size_t index) {
    switch (form_of(scy_type_of(holder))) {
    case FORM_THING:
        return scy_get_at(self, holder, index * sizeof(void *));
    case FORM_ARRAY:
        return scy_get_item(self, holder, index);
    case FORM_LIST:
        return scy_list_get(self, holder, index);
    default:
        return scy_map_get(self, holder, KEY(index));
    }
}

static void set(scy_process *self, void *holder, size_t index, const void *value) {
    switch (form_of(scy_type_of(holder))) {
    case FORM_THING:
        scy_set_at(self, holder, index * sizeof(void *), value);
        break;
    case FORM_ARRAY:
        scy_set_item(self, holder, index, value);
        break;
    default:
        scy_map_set(self, holder, KEY(index), value);
    }
}

static bool compare_and_set(scy_process *self, void *holder, size_t index, const void *old,
                            const void *value) {
    switch (form_of(scy_type_of(holder))) {
    case FORM_THING:
        return scy_compare_and_set_at(self, holder, index * sizeof(void *), old, value);
    case FORM_ARRAY:
        return scy_compare_and_set_item(self, holder, index, old, value);
    default:
        return scy_map_compare_and_set(self, holder, KEY(index), old, value);
    }
}

void actor_read(actor *me, void *holder) {
    const scy_type *type = scy_type_of(holder);
    const size_t index = roll(&me->dice, width_of(type));
    if (field_of(type, index)) actor_hold(me, get(me->self, holder, index), me->depth);
}

static bool is_shared(const actor *me, const void *object) {
    return scy_inspect(me->self, object).state == SCY_SHARED;
}

static void write_slot(actor *me, void *holder, size_t index, const void *value) {
    shadow *all = &me->world->shadow;
    const shadow_id id = shadow_find(all, holder);
    const uint32_t writer = (id + (uint32_t)index) % (2 * me->world->actor_count);
    _Atomic shadow_id *mirror = &shadow_slots(all, id)[index];
    if (writer == me->index || !is_shared(me, holder)) {
        STORE(*mirror, shadow_find(all, value));
        set(me->self, holder, index, value);
    } else if (writer >= me->world->actor_count) {
        SCY_FRAME(me->self);
        const void *old = get(me->self, holder, index);
        if (compare_and_set(me->self, holder, index, old, value))
            atomic_fetch_xor_explicit(mirror, shadow_find(all, old) ^ shadow_find(all, value),
                                      memory_order_relaxed);
    }
}

// Most are new, so that the collection alone keeps them alive.
static void *pick_item(actor *me) {
    if (roll(&me->dice, 4) == 0) return actor_pick(me, &scy_any_type);
    const type_graph *graph = me->world->types;
    void *made = NULL;
    EXPECT_OK(actor_try_make(me, &graph->types[roll(&me->dice, graph->count)], &made));
    return made;
}

// Fills or empties a run of keys, so that a map grows and shrinks, and is left mid-resize.
static void write_map(actor *me, scy_map *map) {
    const bool filling = roll(&me->dice, 2);
    const uint32_t count = 1 + roll(&me->dice, roll(&me->dice, 2) ? ITEMS : 4);
    const uint32_t first = roll(&me->dice, 2) ? roll(&me->dice, ITEMS) : 0;
    for (uint32_t key = first; key < first + count; key++) {
        SCY_FRAME(me->self);
        const bool adding = filling && roll(&me->dice, 8);
        write_slot(me, map, key % ITEMS, adding ? pick_item(me) : NULL);
    }
}

// Past its length, a list's slots are NULL in the shadow.
static void change_list(actor *me, scy_list *list, bool growing) {
    SCY_FRAME(me->self);
    shadow *all = &me->world->shadow;
    _Atomic shadow_id *mirror = shadow_slots(all, shadow_find(all, list));
    const size_t length = scy_list_length(list);
    if (growing) {
        const void *item = pick_item(me);
        const size_t index = length < ITEMS && roll(&me->dice, 4) ? length : roll(&me->dice, ITEMS);
        if (index > length) return;
        STORE(mirror[index], shadow_find(all, item));
        if (!scy_list_set(me->self, list, index, item))
            EXPECT(scy_list_push(me->self, list, item) == index);
    } else if (length) {
        EXPECT(shadow_find(all, scy_list_pop(me->self, list)) == LOAD(mirror[length - 1]));
        STORE(mirror[length - 1], 0);
    }
}

static void write_list(actor *me, scy_list *list) {
    const uint32_t writer = shadow_find(&me->world->shadow, list) % me->world->actor_count;
    if (writer != me->index && is_shared(me, list)) return;
    const bool growing = roll(&me->dice, 3);
    for (uint32_t left = 1 + roll(&me->dice, ITEMS / 2); left; left--)
        change_list(me, list, growing);
}

static void write_field(actor *me, void *holder) {
    const size_t index = roll(&me->dice, FIELDS);
    const scy_field *field = field_of(scy_type_of(holder), index);
    if (!field || !field->is_mutable) return;
    write_slot(me, holder, index, roll(&me->dice, 4) ? actor_pick(me, field->target) : NULL);
}

// Now and then a write is an object's last, so that finalizers may follow its fields.
void actor_write(actor *me, void *holder) {
    shadow_object *mirror = shadow_of(me, holder);
    if (LOAD(mirror->settled) || scy_inspect(me->self, holder).frozen) return;
    if (form_of(mirror->type) == FORM_MAP)
        write_map(me, holder);
    else if (form_of(mirror->type) == FORM_LIST)
        write_list(me, holder);
    else
        write_field(me, holder);
    if (roll(&me->dice, 8) == 0 && !is_shared(me, holder)) STORE(mirror->settled, true);
}

static void check_collection(const actor *me, const void *collection) {
    SCY_FRAME(me->self);
    const shadow *all = &me->world->shadow;
    const shadow_id id = shadow_find(all, collection);
    size_t count = 0;
    for (size_t i = 0; i < ITEMS; i++) {
        const shadow_id item = LOAD(shadow_slots(all, id)[i]);
        if (shadow_find(all, get(me->self, collection, i)) != item)
            fail("item %zu of collection %" PRIu32 " changed by itself", i, id);
        count += item != 0;
    }
    if (form_of(scy_type_of(collection)) != FORM_MAP) return;
    EXPECT(scy_map_length(collection) == count);
    EXPECT(scy_list_length(scy_map_keys(me->self, collection)) == count);
}

void actor_check_collections(actor *me) {
    for (size_t i = 0; i < me->held_count; i++)
        if (is_collection(scy_type_of(me->held[i].object)))
            check_collection(me, me->held[i].object);
}
