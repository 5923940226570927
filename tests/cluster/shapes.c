#include "shapes.h"

#include <math.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

SCY_TYPE(shape_type, shape, SCY_MUTABLE(next, shape_type), SCY_IMMUTABLE(base, shape_type),
         SCY_MUTABLE(anything, scy_any_type), SCY_IMMUTABLE(label, scy_string_type));
SCY_IMMUTABLE_ARRAY_TYPE(row_type, shape_type);

SCY_WIRE_TYPE(shape_wire, shape, shape_type, SCY_WIRE(flag, SCY_AS_BOOL),
              SCY_WIRE(tiny, SCY_AS_SIGNED), SCY_WIRE(small, SCY_AS_UNSIGNED),
              SCY_WIRE(ratio, SCY_AS_FLOAT), SCY_WIRE(large, SCY_AS_SIGNED),
              SCY_WIRE(exact, SCY_AS_FLOAT), SCY_WIRE(text, SCY_AS_TEXT),
              SCY_WIRE(raw, SCY_AS_BYTES));

const scy_wire_type *const shape_wire_types[] = {
    &shape_wire, &(scy_wire_type){&row_type}, &(scy_wire_type){&scy_array_type},
    &(scy_wire_type){&scy_string_type}, &(scy_wire_type){&scy_bytes_type}};

typedef struct maker {
    unsigned seed;
    void **made;
    size_t count;
} maker;

static void *pick(maker *from, const scy_type *type) {
    for (int tries = 0; from->count && tries < 4; tries++) {
        void *one = from->made[rand_r(&from->seed) % from->count];
        if (!type || scy_type_of(one) == type) return one;
    }
    return NULL;
}

static void *new_one(scy_process *self, maker *from) {
    const int dice = rand_r(&from->seed);
    void *bases[3];
    for (int i = 0; i < 3; i++) bases[i] = pick(from, &shape_type);
    switch (dice % 8) {
    case 0:
        return scy_format(self, "%d", dice);
    case 1:
        return scy_new_bytes(self, dice / 8 % 5, &dice);
    case 2:
        return scy_new_array(self, &scy_array_type, dice / 8 % 9, NULL);
    case 3:
        return scy_new_array(self, &row_type, dice / 8 % 4, bases);
    default:
        return scy_new(self, &shape_type,
                       &(shape){.flag = dice & 16,
                                .base = bases[0],
                                .label = pick(from, &scy_string_type),
                                .tiny = (int8_t)dice,
                                .small = (uint16_t)dice,
                                .ratio = (float)dice / 3,
                                .large = -(int64_t)dice * dice,
                                .exact = dice / 7.0,
                                .text = {'a', (char)(dice & 32 ? 'b' : 0)},
                                .raw = {0, (unsigned char)dice, 255}});
    }
}

void *new_random_graph(scy_process *self, unsigned seed, size_t count) {
    SCY_FRAME(self);
    maker from = {seed, (void **)scy_new_bytes(self, count * sizeof(void *), NULL)->data, 0};
    while (from.count < count) {
        void *fresh = new_one(self, &from);
        from.made[from.count++] = fresh;
    }
    for (size_t i = 0; i < count; i++) {
        scy_array *array = from.made[i];
        for (size_t k = 0; scy_type_of(array) == &scy_array_type && k < array->length; k++)
            scy_set_item(self, array, k, pick(&from, NULL));
        if (scy_type_of(from.made[i]) != &shape_type) continue;
        scy_set(self, (shape *)from.made[i], next, (shape *)pick(&from, &shape_type));
        scy_set(self, (shape *)from.made[i], anything, pick(&from, NULL));
    }
    return scy_return(self, from.made[count - 1]);
}

typedef struct match {
    const void *object, *twin;
    struct match *next;
} match;

typedef struct comparison {
    void *known; // a search tree, with each pair both ways round
    match *unvisited;
} comparison;

static int by_object(const void *a, const void *b) { return memcmp(a, b, sizeof(void *)); }

static bool pair_up(comparison *it, const void *a, const void *b) {
    if (!a || !b || a == b) return !a && !b;
    match **found = tfind(&(match){a}, &it->known, by_object);
    if (found || tfind(&(match){b}, &it->known, by_object)) return found && (*found)->twin == b;
    for (int i = 0; i < 2; i++) {
        match *fresh = malloc(sizeof *fresh);
        *fresh = (match){i ? b : a, i ? a : b, it->unvisited};
        tsearch(fresh, &it->known, by_object);
        if (!i) it->unvisited = fresh;
    }
    return true;
}

static bool compare(comparison *it, const void *first, const void *second) {
    const scy_type *type = scy_type_of(first);
    if (type != scy_type_of(second)) return false;
    if (type == &shape_type) {
        const shape *a = first, *b = second;
        return a->flag == b->flag && a->tiny == b->tiny && a->small == b->small &&
               a->large == b->large &&
               (a->ratio == b->ratio || (isnan(a->ratio) && isnan(b->ratio))) &&
               (a->exact == b->exact || (isnan(a->exact) && isnan(b->exact))) &&
               strcmp(a->text, b->text) == 0 && memcmp(a->raw, b->raw, sizeof a->raw) == 0 &&
               pair_up(it, a->next, b->next) && pair_up(it, a->base, b->base) &&
               pair_up(it, a->anything, b->anything) && pair_up(it, a->label, b->label);
    }
    const scy_array *a = first, *b = second;
    bool same = a->length == b->length;
    if (type->shape == SCY_SHAPE_BYTES) return same && memcmp(a->items, b->items, a->length) == 0;
    for (size_t i = 0; same && i < a->length; i++) same = pair_up(it, a->items[i], b->items[i]);
    return same;
}

bool are_twins(const void *a, const void *b) {
    comparison it = {0};
    bool same = pair_up(&it, a, b);
    for (const match *next; same && (next = it.unvisited);) {
        it.unvisited = next->next;
        same = compare(&it, next->object, next->twin);
    }
    tdestroy(it.known, free);
    return same;
}
