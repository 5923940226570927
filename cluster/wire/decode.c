// Nothing here is trusted. Each count is checked against the bytes that are left before memory is
// taken for it, and each reference before it is stored. Everything is made in one frame, whose end
// frees it after a refusal.
#include "cluster/wire/codec.h"

// A mutable reference, which is stored once all the objects exist.
typedef struct promise {
    uint32_t holder, slot, target;
} promise;

typedef struct decoding {
    scy_process *self;
    codec *codec;
    reader *in;
    const schema_entry **types;
    size_t type_count;
    void **objects;
    uint32_t count, made;
    size_t weight;
} decoding;

static scy_status malformed(const decoding *run, const char *what) {
    explain(&run->codec->why, SCY_MALFORMED, "a message is malformed: %s", what);
    return SCY_MALFORMED;
}

static scy_status check_reader(const decoding *run) {
    return run->in->failed ? malformed(run, "it is cut short, or has a number out of range")
                           : SCY_OK;
}

static scy_status check_made(const decoding *run, scy_status status) {
    if (status != SCY_OK)
        explain(&run->codec->why, status, "a message cannot be unpacked: %s",
                scy_status_text(status));
    return status;
}

static scy_status read_type(const decoding *run, const schema_entry **type) {
    const size_t length = take_number(run->in, LONGEST_TYPE_NAME);
    const char *bytes = take_bytes(run->in, length);
    const uint64_t fingerprint = take_fixed(run->in, 8);
    if (run->in->failed) return check_reader(run);
    char name[LONGEST_TYPE_NAME + 1];
    memcpy(name, bytes, length);
    name[length] = '\0';
    *type = strlen(name) == length ? schema_find_name(run->codec->types, name) : NULL;
    if (!*type)
        return explain(&run->codec->why, SCY_TYPE_MISMATCH,
                       "the type %.100s is not registered at the receiver", name);
    return (*type)->fingerprint == fingerprint
               ? SCY_OK
               : explain(&run->codec->why, SCY_TYPE_MISMATCH,
                         "the type %.100s differs between the two nodes", name);
}

static scy_status read_types(decoding *run) {
    run->type_count = take_number(run->in, MOST_WIRE_TYPES);
    if (!run->type_count) return malformed(run, "it lists no types, or too many");
    if (!(run->types =
              buffer_extend(&run->codec->used_types, run->type_count * sizeof *run->types)))
        return check_made(run, SCY_NO_MEMORY);
    scy_status status = SCY_OK;
    for (size_t i = 0; status == SCY_OK && i < run->type_count; i++)
        status = read_type(run, &run->types[i]);
    return status;
}

static scy_status check_target(const decoding *run, const scy_field *field, const void *target) {
    return field->target == &scy_any_type || field->target == scy_type_of(target)
               ? SCY_OK
               : malformed(run, "a reference has the wrong type");
}

// Fills in a reference of the next object, if it is immutable.
static scy_status read_reference(const decoding *run, const scy_field *field, size_t slot,
                                 void *place) {
    const uint32_t number = (uint32_t)take_number(run->in, run->count);
    if (!number) return check_reader(run);
    if (field->is_mutable) {
        put_bytes(&run->codec->edges, &(promise){run->made, (uint32_t)slot, number - 1},
                  sizeof(promise));
        return check_made(run, run->codec->edges.failed ? SCY_NO_MEMORY : SCY_OK);
    }
    if (number > run->made)
        return malformed(run, "an immutable reference leads forward, or makes a cycle");
    memcpy(place, &run->objects[number - 1], sizeof(void *));
    return check_target(run, field, run->objects[number - 1]);
}

static void read_member(reader *in, const scy_wire_member *member, char *at) {
    if (member->sort == SCY_AS_TEXT || member->sort == SCY_AS_BYTES) {
        const size_t length =
            member->sort == SCY_AS_TEXT ? take_number(in, member->size - 1) : member->size;
        const void *bytes = take_bytes(in, length);
        if (bytes) memcpy(at, bytes, length);
        return;
    }
    const uint64_t value = take_fixed(in, member->size);
    in->failed |= member->sort == SCY_AS_BOOL && value > 1;
    store_scalar(at, member->size, value);
}

// Returns zeroed room for an object's first value, or NULL.
static char *blank_value(const decoding *run, size_t size) {
    run->codec->scratch.size = 0;
    char *value = buffer_extend(&run->codec->scratch, size);
    return value ? memset(value, 0, size) : NULL;
}

static scy_status read_struct(const decoding *run, const scy_wire_type *wire, void **made) {
    const scy_type *type = wire->type;
    char *value = blank_value(run, type->size);
    if (!value) return check_made(run, SCY_NO_MEMORY);
    for (size_t i = 0; i < wire->member_count; i++)
        read_member(run->in, &wire->members[i], value + wire->members[i].offset);
    scy_status status = check_reader(run);
    for (size_t i = 0; status == SCY_OK && i < type->field_count; i++)
        status = read_reference(run, &type->fields[i], i, value + type->fields[i].offset);
    return status == SCY_OK ? check_made(run, scy_try_new(run->self, type, value, made)) : status;
}

static scy_status read_array(const decoding *run, const scy_type *type, size_t length,
                             void **made) {
    char *items = blank_value(run, length * sizeof(void *));
    scy_status status = check_made(run, items ? SCY_OK : SCY_NO_MEMORY);
    for (size_t i = 0; status == SCY_OK && i < length; i++)
        status = read_reference(run, type->fields, i, items + i * sizeof(void *));
    scy_array *array = NULL;
    if (status == SCY_OK)
        status = check_made(run, scy_try_new_array(run->self, type, length, items, &array));
    *made = array;
    return status;
}

static scy_status read_bytes(const decoding *run, const scy_type *type, size_t length,
                             void **made) {
    const void *content = take_bytes(run->in, length);
    if (!content) return check_reader(run);
    scy_string *string = NULL;
    scy_bytes *bytes = NULL;
    const scy_status status = type == &scy_string_type
                                  ? scy_try_new_string(run->self, content, length, &string)
                                  : scy_try_new_bytes(run->self, length, content, &bytes);
    *made = string ? (void *)string : bytes;
    return check_made(run, status);
}

static scy_status read_object(decoding *run, void **made) {
    const scy_wire_type *wire = &run->types[take_number(run->in, run->type_count - 1)]->wire;
    const scy_type *type = wire->type;
    const size_t length =
        type->shape == SCY_SHAPE_STRUCT ? 0 : take_number(run->in, bytes_left(run->in));
    if (run->in->failed) return check_reader(run);
    run->weight += wire_weight(type, length);
    if (run->weight > SCY_MAX_WIRE_MEMORY)
        return explain(&run->codec->why, SCY_TOO_LARGE,
                       "a message would take over %d MiB of memory", SCY_MAX_WIRE_MEMORY >> 20);
    if (type->shape == SCY_SHAPE_STRUCT) return read_struct(run, wire, made);
    return (type->shape == SCY_SHAPE_ARRAY ? read_array : read_bytes)(run, type, length, made);
}

static scy_status keep_promises(const decoding *run) {
    const promise *all = (const promise *)run->codec->edges.data;
    for (size_t i = 0; i < run->codec->edges.size / sizeof *all; i++) {
        void *holder = run->objects[all[i].holder], *target = run->objects[all[i].target];
        const scy_type *type = scy_type_of(holder);
        const scy_field *field = &type->fields[type->shape == SCY_SHAPE_ARRAY ? 0 : all[i].slot];
        if (check_target(run, field, target) != SCY_OK) return SCY_MALFORMED;
        if (type->shape == SCY_SHAPE_ARRAY)
            scy_set_item(run->self, holder, all[i].slot, target);
        else
            scy_set_at(run->self, holder, field->offset, target);
    }
    return SCY_OK;
}

static scy_status read_objects(decoding *run, void **root) {
    const uint64_t count = take_number(run->in, bytes_left(run->in)),
                   root_number = take_number(run->in, count);
    if (!root_number) return malformed(run, "it has no root, or counts more objects than it has");
    if (count > SCY_MAX_WIRE_OBJECTS)
        return explain(&run->codec->why, SCY_TOO_LARGE, "a message has over %d objects",
                       SCY_MAX_WIRE_OBJECTS);
    run->count = (uint32_t)count;
    run->objects = buffer_extend(&run->codec->objects, count * sizeof(void *));
    if (!run->objects) return check_made(run, SCY_NO_MEMORY);
    for (; run->made < run->count; run->made++) {
        const scy_status status = read_object(run, &run->objects[run->made]);
        if (status != SCY_OK) return status;
    }
    if (bytes_left(run->in)) return malformed(run, "there are bytes after its end");
    *root = run->objects[root_number - 1];
    return keep_promises(run);
}

scy_status decode_graph(scy_process *self, codec *it, reader *in, void **root) {
    *root = NULL;
    if (!bytes_left(in)) return SCY_OK;
    if (bytes_left(in) > SCY_MAX_WIRE_BYTES)
        return explain(&it->why, SCY_TOO_LARGE, "a message is over %d bytes", SCY_MAX_WIRE_BYTES);
    SCY_FRAME(self);
    codec_reset(it);
    decoding run = {.self = self, .codec = it, .in = in};
    void *first = NULL;
    scy_status status = read_types(&run);
    if (status == SCY_OK) status = read_objects(&run, &first);
    if (status == SCY_OK) *root = scy_return(self, first);
    return status;
}
