#include "runtime/objects/collection_kinds.h"

#include "runtime/objects/stale_pointers.h"

#include <scythe/collections.h>
#include <string.h>

static bool is_named(const kind *of, const char *suffix) {
    const size_t length = strlen(of->type->name), wanted = strlen(suffix);
    return length >= wanted && strcmp(of->type->name + length - wanted, suffix) == 0;
}

static bool is_struct(const kind *of, size_t size, size_t field_count) {
    return of && of->shape == SCY_SHAPE_STRUCT && of->size == size && !of->finalize &&
           of->field_count == field_count && of->fields->offset == 0;
}

static bool is_mutable_array(const kind *of, const char *suffix) {
    return of && of->shape == SCY_SHAPE_ARRAY && of->fields->is_mutable && is_named(of, suffix);
}

// These two return the array that the storage is named after, or NULL for any other type.

static const kind *segment_of_list(const kind *head) {
    if (!is_struct(head, sizeof(scy_list_), 1)) return NULL;
    const kind *spine = head->fields->target;
    if (!is_mutable_array(spine, "_spine")) return NULL;
    return is_mutable_array(spine->fields->target, "_segment") ? spine->fields->target : NULL;
}

static const kind *buckets_of_map(const kind *head) {
    if (!is_struct(head, sizeof(scy_map_), 1)) return NULL;
    const kind *table = head->fields->target;
    if (!is_struct(table, sizeof(scy_map_table_), 2) || !is_named(table, "_table")) return NULL;
    const kind *buckets = table->fields->target;
    if (!is_mutable_array(buckets, "_buckets")) return NULL;
    return is_struct(buckets->fields->target, sizeof(scy_map_entry_), 3) ? buckets : NULL;
}

static kind *add_storage(kind *head, storage_role role, const kind *namesake, vector *owner) {
    kind *made = NULL;
    scy_type_fault fault;
    if (!vector_reserve(owner, 1) || kind_create(namesake->type, &made, &fault) != SCY_OK)
        return NULL;
    note_known_kind(made);
    vector_push(owner, made);
    made->group = head->group;
    head->storage[role] = made;
    return made;
}

static void become_collection(kind *head, collection_sort sort, const kind_field *items) {
    head->collection = sort;
    head->items = items;
    head->fields->is_mutable = true;
    head->fields->target = head->mutable_targets[0] = NULL;
}

static bool derive_list(kind *head, const kind *segment, vector *owner) {
    if (!add_storage(head, STORAGE_PLAIN, segment, owner) ||
        !add_storage(head, STORAGE_ROOT, head->fields->target, owner))
        return false;
    become_collection(head, COLLECTION_LIST, segment->fields);
    return true;
}

static bool derive_map(kind *head, const kind *buckets, vector *owner) {
    enum { VALUE_FIELD = 2 };
    kind *root = add_storage(head, STORAGE_ROOT, buckets, owner);
    kind *entries = add_storage(head, STORAGE_ENTRIES, buckets, owner);
    if (!root || !entries || !add_storage(head, STORAGE_PLAIN, buckets, owner)) return false;
    root->block_size += MAP_ROOT_BYTES;
    entries->item_size += MAP_RECORD_BYTES;
    become_collection(head, COLLECTION_MAP, &buckets->fields->target->fields[VALUE_FIELD]);
    return true;
}

bool collection_kinds_derive(kind *head, vector *owner) {
    const kind *segment = segment_of_list(head), *buckets = buckets_of_map(head);
    if (segment) return derive_list(head, segment, owner);
    return !buckets || derive_map(head, buckets, owner);
}
