#include "runtime/objects/kind.h"

#include "runtime/objects/object.h"
#include "runtime/os/os.h"

#include <scythe/objects.h>
#include <stdlib.h>

enum { LARGEST_SIMPLE = 128 }; // two cache lines; beyond that, the general loops are as quick

static const scy_field any_items = {.name = "items", .target = &scy_any_type, .is_mutable = true};

const scy_type scy_any_type = {.name = "any"};
const scy_type scy_bytes_type = {.name = "scy_bytes", .shape = SCY_SHAPE_BYTES};
const scy_type scy_array_type = {
    .name = "scy_array", .shape = SCY_SHAPE_ARRAY, .fields = &any_items, .field_count = 1};

static const char *struct_problem(const scy_type *type) {
    if (type->size == 0) return "its size is zero";
    if (type->size > SCY_MAX_OBJECT_SIZE) return "its size is over SCY_MAX_OBJECT_SIZE";
    if (type->alignment > sizeof(object) || (type->alignment & (type->alignment - 1)))
        return "its alignment is not a power of two up to 16";
    if (type->field_count > type->size / sizeof(void *)) return "it has more fields than fit in it";
    return NULL;
}

static const char *type_problem(const scy_type *type) {
    if (!type) return "the descriptor is NULL";
    if (type == &scy_any_type) return "it is only a target for fields, and has no objects";
    if (!type->name) return "it has no name";
    if (type->field_count && !type->fields) return "it counts fields but lists none";
    if (type->finalize && type->shape != SCY_SHAPE_STRUCT)
        return "only a struct can have a finalizer";
    switch (type->shape) {
    case SCY_SHAPE_STRUCT:
        return struct_problem(type);
    case SCY_SHAPE_BYTES:
        return type->field_count ? "bytes have no fields" : NULL;
    case SCY_SHAPE_ARRAY:
        return type->field_count == 1 ? NULL : "an array has exactly one field, for its items";
    }
    return "its shape is unknown";
}

static const char *field_problem(const kind *of, size_t index) {
    const kind_field *field = &of->fields[index];
    if (!field->declared->name) return "a field has no name";
    if (!field->declared->target) return "the field has no target type";
    if (of->shape != SCY_SHAPE_STRUCT) return NULL;
    if (field->offset % sizeof(void *)) return "the field is not aligned for a pointer";
    if (field->offset > of->size - sizeof(void *)) return "the field lies outside the struct";
    if (index && field->offset == field[-1].offset) return "the field is listed twice";
    return NULL;
}

static int by_offset(const void *left, const void *right) {
    const size_t a = ((const kind_field *)left)->offset, b = ((const kind_field *)right)->offset;
    return (a > b) - (a < b);
}

static size_t block_size_of(const scy_type *type) {
    if (type->shape == SCY_SHAPE_BYTES) return bytes_block_size(0);
    if (type->shape == SCY_SHAPE_ARRAY) return array_block_size(0);
    if (!type->finalize) return sizeof(object) + type->size;
    return sizeof(object) + round_up(type->size, _Alignof(trailer)) + sizeof(trailer);
}

scy_status kind_create(const scy_type *type, kind **made, scy_type_fault *fault) {
    *fault = (scy_type_fault){.type = type, .problem = type_problem(type)};
    if (fault->problem) return SCY_INVALID_TYPE;
    kind *fresh = os_allocate(sizeof(kind) + type->field_count * sizeof(kind_field));
    if (!fresh) return SCY_NO_MEMORY;
    const size_t block_size = block_size_of(type);
    *fresh = (kind){.type = type,
                    .size = type->size,
                    .block_size = block_size,
                    .item_size = type->shape == SCY_SHAPE_BYTES ? 1 : sizeof(slot),
                    .finalize = type->finalize,
                    .size_class = size_class_for(block_size),
                    .shape = type->shape,
                    .field_count = type->field_count};
    for (size_t i = 0; i < type->field_count; i++) {
        const scy_field *field = &type->fields[i];
        fresh->fields[i] = (kind_field){
            .offset = field->offset, .declared = field, .is_mutable = field->is_mutable};
    }
    qsort(fresh->fields, fresh->field_count, sizeof(kind_field), by_offset);
    for (size_t i = 0; i < fresh->field_count; i++) {
        if (!(fault->problem = field_problem(fresh, i))) continue;
        fault->field = fresh->fields[i].declared;
        os_free(fresh);
        return SCY_INVALID_TYPE;
    }
    const size_t count = fresh->field_count;
    fresh->first_offset = count ? fresh->fields[0].offset : 0;
    fresh->is_dense = type->shape == SCY_SHAPE_STRUCT &&
                      (!count || fresh->fields[count - 1].offset ==
                                     fresh->first_offset + (count - 1) * sizeof(void *));
    fresh->is_simple = fresh->is_dense && !type->finalize && type->size % sizeof(uint64_t) == 0 &&
                       type->size <= LARGEST_SIMPLE;
    *made = fresh;
    return SCY_OK;
}
