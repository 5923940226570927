// Three passes: find the objects, reading each reference once since others may be changing it; put
// them in order; and write them.
#include "cluster/wire/codec.h"

typedef struct found {
    const void *object;
    const schema_entry *type;
    uint32_t type_number;
    uint32_t first_edge, edge_count; // an edge is 0 for NULL, or else a place in `objects` plus one
    uint32_t next_edge;              // in the search for the order
    uint32_t number;                 // on the wire, from 1; 0 until it has its place
} found;

typedef struct encoding {
    scy_process *self;
    codec *codec;
    size_t limit, weight, least_size;
} encoding;

static found *objects_of(const codec *it) { return (found *)it->objects.data; }

static uint32_t count_of(const codec *it) { return (uint32_t)(it->objects.size / sizeof(found)); }

static size_t length_of(const void *object, const scy_type *type) {
    return type->shape == SCY_SHAPE_STRUCT ? 0 : ((const scy_bytes *)object)->length;
}

static const scy_field *field_of(const scy_type *type, size_t slot) {
    return &type->fields[type->shape == SCY_SHAPE_ARRAY ? 0 : slot];
}

static scy_status out_of_memory(codec *it) {
    return explain(&it->why, SCY_NO_MEMORY, "out of memory");
}

static scy_status too_large(const encoding *run) {
    return explain(&run->codec->why, SCY_TOO_LARGE,
                   "a message is over %zu bytes, %d objects, or %d MiB in memory", run->limit,
                   SCY_MAX_WIRE_OBJECTS, SCY_MAX_WIRE_MEMORY >> 20);
}

// The index is a hash table of edges. Returns the object's cell, or the empty one where it belongs.
static uint32_t *probe(const codec *it, const void *object) {
    uint32_t *cells = (uint32_t *)it->index.data;
    const size_t mask = it->index.size / sizeof *cells - 1;
    size_t i = (uintptr_t)object * 0x9E3779B97F4A7C15U >> 32;
    while (cells[i & mask] && objects_of(it)[cells[i & mask] - 1].object != object) i++;
    return &cells[i & mask];
}

// It is kept under half full, for short probes. It starts small, since most messages are and it is
// cleared for each, and grows fourfold, so that a large graph is seldom rehashed.
static bool make_room_in_index(codec *it) {
    const size_t size = it->index.size ? 4 * it->index.size : 16 * sizeof(uint32_t);
    if (2 * count_of(it) * sizeof(uint32_t) < it->index.size) return true;
    it->index.size = 0;
    if (!buffer_extend(&it->index, size)) return false;
    memset(it->index.data, 0, size);
    for (uint32_t i = 0; i < count_of(it); i++) *probe(it, objects_of(it)[i].object) = i + 1;
    return true;
}

static scy_status number_type(codec *it, const scy_type *type, found *of) {
    const schema_entry **used = (const schema_entry **)it->used_types.data;
    const size_t count = it->used_types.size / sizeof *used;
    while (of->type_number < count && used[of->type_number]->wire.type != type) of->type_number++;
    if (!(of->type =
              of->type_number < count ? used[of->type_number] : schema_find_type(it->types, type)))
        return explain(&it->why, SCY_TYPE_MISMATCH,
                       "the type %.100s is not registered for the wire", type->name);
    if (of->type_number == count) put_bytes(&it->used_types, &of->type, sizeof of->type);
    return it->used_types.failed ? out_of_memory(it) : SCY_OK;
}

static scy_status meet(encoding *run, const void *object, uint32_t *edge) {
    codec *it = run->codec;
    if (!make_room_in_index(it)) return out_of_memory(it);
    uint32_t *cell = probe(it, object);
    *edge = *cell;
    if (*edge) return SCY_OK;
    const scy_type *type = scy_type_of(object);
    const size_t length = length_of(object, type);
    found fresh = {.object = object};
    const scy_status status = number_type(it, type, &fresh);
    if (status != SCY_OK) return status;
    run->least_size += 1 + (type->shape == SCY_SHAPE_STRUCT ? type->field_count : length);
    run->weight += wire_weight(type, length);
    if (run->weight > SCY_MAX_WIRE_MEMORY || run->least_size > run->limit ||
        count_of(it) == SCY_MAX_WIRE_OBJECTS)
        return too_large(run);
    fresh.edge_count = (uint32_t)(type->shape == SCY_SHAPE_ARRAY ? length : type->field_count);
    put_bytes(&it->objects, &fresh, sizeof fresh);
    *edge = *cell = count_of(it);
    return it->objects.failed ? out_of_memory(it) : SCY_OK;
}

// What a mutable slot gives is listed, and so stays.
static const void *read_slot(scy_process *self, const void *holder, const scy_type *type,
                             size_t slot) {
    const scy_field *field = field_of(type, slot);
    if (type->shape == SCY_SHAPE_ARRAY)
        return field->is_mutable ? scy_get_item(self, holder, slot)
                                 : ((const scy_array *)holder)->items[slot];
    if (field->is_mutable) return scy_get_at(self, holder, field->offset);
    const void *target;
    memcpy(&target, (const char *)holder + field->offset, sizeof target);
    return target;
}

static scy_status find_all(encoding *run, const void *root) {
    codec *it = run->codec;
    scy_status status = meet(run, root, &(uint32_t){0});
    for (uint32_t next = 0; status == SCY_OK && next < count_of(it); next++) {
        objects_of(it)[next].first_edge = (uint32_t)(it->edges.size / sizeof(uint32_t));
        const found holder = objects_of(it)[next];
        for (uint32_t slot = 0; status == SCY_OK && slot < holder.edge_count; slot++) {
            const void *target = read_slot(run->self, holder.object, holder.type->wire.type, slot);
            uint32_t edge = 0;
            if (target) status = meet(run, target, &edge);
            put_bytes(&it->edges, &edge, sizeof edge);
        }
    }
    return status == SCY_OK && it->edges.failed ? out_of_memory(it) : status;
}

static uint32_t edge_of(const codec *it, const found *holder, uint32_t slot) {
    return ((const uint32_t *)it->edges.data)[holder->first_edge + slot];
}

// Returns an immutable member that has no number yet, as an edge, or 0.
static uint32_t next_prerequisite(const codec *it, found *holder) {
    while (holder->next_edge < holder->edge_count) {
        const uint32_t slot = holder->next_edge++, edge = edge_of(it, holder, slot);
        if (edge && !field_of(holder->type->wire.type, slot)->is_mutable &&
            !objects_of(it)[edge - 1].number)
            return edge;
    }
    return 0;
}

// Depth first along immutable edges. The order fills `order` from the front while the stack fills
// it from the back, and no object is in both.
static void put_in_order(const codec *it, uint32_t *order) {
    const uint32_t count = count_of(it);
    for (uint32_t start = 0, placed = 0; start < count; start++) {
        if (objects_of(it)[start].number) continue;
        uint32_t top = count;
        for (order[--top] = start; top < count;) {
            const uint32_t current = order[top],
                           edge = next_prerequisite(it, &objects_of(it)[current]);
            if (edge) {
                order[--top] = edge - 1;
            } else {
                top++;
                order[placed] = current;
                objects_of(it)[current].number = ++placed;
            }
        }
    }
}

static void write_member(buffer *out, const scy_wire_member *member, const char *at) {
    if (member->sort == SCY_AS_TEXT) {
        const size_t length = strnlen(at, member->size - 1);
        put_number(out, length);
        put_bytes(out, at, length);
    } else if (member->sort == SCY_AS_BYTES) {
        put_bytes(out, at, member->size);
    } else {
        const uint64_t value = load_scalar(at, member->size);
        put_fixed(out, member->sort == SCY_AS_BOOL ? value != 0 : value, member->size);
    }
}

static void write_object(codec *it, const found *one) {
    const scy_wire_type *wire = &one->type->wire;
    buffer *out = &it->output;
    put_number(out, one->type_number);
    if (wire->type->shape != SCY_SHAPE_STRUCT) put_number(out, length_of(one->object, wire->type));
    if (wire->type->shape == SCY_SHAPE_BYTES)
        put_bytes(out, ((const scy_bytes *)one->object)->data, length_of(one->object, wire->type));
    for (size_t i = 0; i < wire->member_count; i++)
        write_member(out, &wire->members[i], (const char *)one->object + wire->members[i].offset);
    for (uint32_t slot = 0; slot < one->edge_count; slot++) {
        const uint32_t edge = edge_of(it, one, slot);
        put_number(out, edge ? objects_of(it)[edge - 1].number : 0);
    }
}

static scy_status write_all(const encoding *run, const uint32_t *order) {
    codec *it = run->codec;
    buffer *out = &it->output;
    const schema_entry **used = (const schema_entry **)it->used_types.data;
    put_number(out, it->used_types.size / sizeof *used);
    for (size_t i = 0; i < it->used_types.size / sizeof *used; i++) {
        put_number(out, strlen(used[i]->wire.name));
        put_bytes(out, used[i]->wire.name, strlen(used[i]->wire.name));
        put_fixed(out, used[i]->fingerprint, 8);
    }
    put_number(out, count_of(it));
    put_number(out, objects_of(it)->number);
    for (uint32_t i = 0; i < count_of(it) && out->size <= run->limit; i++)
        write_object(it, &objects_of(it)[order[i]]);
    return out->failed ? out_of_memory(it) : out->size > run->limit ? too_large(run) : SCY_OK;
}

scy_status encode_graph(scy_process *self, codec *it, const void *root, size_t limit) {
    if (!root) return it->output.failed ? out_of_memory(it) : SCY_OK;
    SCY_FRAME(self);
    codec_reset(it);
    encoding run = {.self = self, .codec = it, .limit = limit};
    const scy_status status = find_all(&run, root);
    if (status != SCY_OK) return status;
    uint32_t *order = buffer_extend(&it->scratch, count_of(it) * sizeof *order);
    if (!order) return out_of_memory(it);
    put_in_order(it, order);
    return write_all(&run, order);
}
