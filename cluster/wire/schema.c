#include "cluster/wire/schema.h"

#include <stdlib.h>
#include <string.h>

static bool overlap(size_t offset, size_t size, const scy_wire_member *member) {
    return offset < member->offset + member->size && member->offset < offset + size;
}

static const char *member_problem(const scy_wire_type *of, const scy_wire_member *member) {
    const size_t size = member->size;
    if (!member->name) return "has no name";
    if (!size || size > of->type->size || member->offset > of->type->size - size)
        return "lies outside the struct";
    for (size_t i = 0; i < of->type->field_count; i++)
        if (overlap(of->type->fields[i].offset, sizeof(void *), member))
            return "overlaps a reference";
    for (const scy_wire_member *other = of->members; other < member; other++)
        if (overlap(other->offset, other->size, member)) return "overlaps another";
    switch (member->sort) {
    case SCY_AS_SIGNED:
    case SCY_AS_UNSIGNED:
        return size <= 8 && !(size & (size - 1)) ? NULL : "is not of 1, 2, 4 or 8 bytes";
    case SCY_AS_FLOAT:
        return size == 4 || size == 8 ? NULL : "is neither a float nor a double";
    case SCY_AS_BOOL:
        return size == 1 ? NULL : "is not a bool";
    case SCY_AS_TEXT:
    case SCY_AS_BYTES:
        return NULL;
    }
    return "has no known sort";
}

// The library's own structs have invariants that bytes from outside could break.
static const char *type_problem(const scy_wire_type *it) {
    const scy_type *type = it->type;
    if (!*it->name || strlen(it->name) > LONGEST_TYPE_NAME)
        return "its name is not of 1 to 255 bytes";
    if (type->finalize) return "it has a finalizer";
    if (type->shape == SCY_SHAPE_STRUCT
            ? strncmp(type->name, "scy_", 4) == 0
            : type->shape == SCY_SHAPE_BYTES && type != &scy_bytes_type && type != &scy_string_type)
        return "it cannot travel";
    if (it->member_count && (!it->members || type->shape != SCY_SHAPE_STRUCT))
        return "it counts members that it cannot have";
    return NULL;
}

static scy_status admit(scy_process *self, const scy_wire_type *given, schema_entry *entry,
                        problem *why) {
    scy_type_fault fault = {.problem = "it is NULL"};
    const scy_status status = given ? scy_check_type(self, given->type, &fault) : SCY_INVALID_TYPE;
    if (status != SCY_OK)
        return explain(why, status, "a wire type is invalid: %s",
                       status == SCY_INVALID_TYPE ? fault.problem : scy_status_text(status));
    scy_wire_type *it = &entry->wire;
    *it = *given;
    if (!it->name) it->name = it->type->name;
    const char *wrong = type_problem(it);
    if (wrong)
        return explain(why, SCY_INVALID_TYPE, "the wire type %.100s is invalid: %s", it->name,
                       wrong);
    for (size_t i = 0; i < it->member_count; i++) {
        wrong = member_problem(it, &it->members[i]);
        if (wrong)
            return explain(why, SCY_INVALID_TYPE, "member %zu of the wire type %.100s %s", i + 1,
                           it->name, wrong);
    }
    return SCY_OK;
}

// FNV-1a. It guards against mistakes, and the decoder's own checks against malice.
static void mix(uint64_t *hash, uint64_t byte) { *hash = (*hash ^ (byte & 0xFF)) * 0x100000001B3U; }

static void mix_text(uint64_t *hash, const char *text) {
    do mix(hash, (unsigned char)*text);
    while (*text++);
}

static scy_status take_fingerprint(const schema *types, schema_entry *entry, problem *why) {
    const scy_wire_type *it = &entry->wire;
    uint64_t *hash = &entry->fingerprint;
    *hash = 0xCBF29CE484222325U;
    mix(hash, it->type->shape);
    for (size_t i = 0; i < it->member_count; i++) {
        const scy_wire_member *member = &it->members[i];
        mix_text(hash, member->name);
        mix(hash, member->sort);
        for (uint32_t shift = 0; shift < 32; shift += 8) mix(hash, member->size >> shift);
    }
    for (size_t i = 0; i < it->type->field_count; i++) {
        const scy_field *field = &it->type->fields[i];
        const schema_entry *target = schema_find_type(types, field->target);
        if (!target && field->target != &scy_any_type)
            return explain(why, SCY_INVALID_TYPE,
                           "%.60s.%.60s refers to %.60s, which is not registered for the wire",
                           it->name, field->name, field->target->name);
        mix_text(hash, field->name);
        mix(hash, 0x80U | field->is_mutable);
        mix_text(hash, target ? target->wire.name : "");
    }
    return SCY_OK;
}

static int by_name(const void *a, const void *b) {
    return strcmp(((const schema_entry *)a)->wire.name, ((const schema_entry *)b)->wire.name);
}

static scy_status fill(scy_process *self, schema *types, const scy_wire_type *const *given,
                       problem *why) {
    scy_status status = SCY_OK;
    for (size_t i = 0; i < types->count && status == SCY_OK; i++)
        status = admit(self, given[i], &types->entries[i], why);
    if (status == SCY_OK) qsort(types->entries, types->count, sizeof(schema_entry), by_name);
    for (schema_entry *at = types->entries; at < types->entries + types->count && status == SCY_OK;
         at++) {
        if ((at > types->entries && by_name(at - 1, at) == 0) ||
            schema_find_type(types, at->wire.type) != at)
            return explain(why, SCY_INVALID_TYPE,
                           "the wire type %.100s is registered twice, or shares its name",
                           at->wire.name);
        status = take_fingerprint(types, at, why);
    }
    return status;
}

scy_status schema_create(scy_process *self, const scy_wire_type *const *types, size_t count,
                         schema **made, problem *why) {
    *made = NULL;
    if (count > MOST_WIRE_TYPES || (count && !types))
        return explain(why, SCY_INVALID_OPTION, "`types` must list up to %d types",
                       MOST_WIRE_TYPES);
    schema *fresh = calloc(1, sizeof *fresh + count * sizeof(schema_entry));
    if (!fresh) return explain(why, SCY_NO_MEMORY, "out of memory");
    fresh->count = count;
    const scy_status status = fill(self, fresh, types, why);
    if (status == SCY_OK)
        *made = fresh;
    else
        free(fresh);
    return status;
}

const schema_entry *schema_find_name(const schema *types, const char *name) {
    return bsearch(&(schema_entry){.wire.name = name}, types->entries, types->count,
                   sizeof(schema_entry), by_name);
}

const schema_entry *schema_find_type(const schema *types, const scy_type *type) {
    for (size_t i = 0; i < types->count; i++)
        if (types->entries[i].wire.type == type) return &types->entries[i];
    return NULL;
}
