#include "runtime/objects/registry.h"

#include "runtime/objects/collection_kinds.h"
#include "runtime/objects/groups.h"
#include "runtime/objects/stale_pointers.h"
#include "runtime/os/os.h"

#include <string.h>

void registry_init(registry *types) {
    memset(types, 0, sizeof *types);
    atomic_init(&types->next_group, GROUP_FIRST_CLOSED);
    types->hash_secret[0] = os_random();
    types->hash_secret[1] = os_random();
    pthread_mutex_init(&types->lock, NULL);
}

static void forget_kinds_from(registry *types, size_t first) {
    while (types->kinds.count > first) os_free(types->kinds.items[--types->kinds.count]);
}

void registry_destroy(registry *types) {
    forget_kinds_from(types, 0);
    vector_destroy(&types->kinds);
    kind_map_destroy(&types->map);
    pthread_mutex_destroy(&types->lock);
}

// New kinds stay in a draft until all of them have proved valid.
static scy_status find_or_draft(registry *types, kind_map *draft, const scy_type *type,
                                const kind **found, scy_type_fault *fault) {
    if ((*found = kind_map_find(&types->map, type)) || (*found = kind_map_find(draft, type)))
        return SCY_OK;
    if (!kind_map_reserve(draft, 1) || !vector_reserve(&types->kinds, 1)) return SCY_NO_MEMORY;
    kind *fresh = NULL;
    const scy_status status = kind_create(type, &fresh, fault);
    if (status != SCY_OK) return status;
    note_known_kind(fresh);
    kind_map_add(draft, fresh);
    vector_push(&types->kinds, fresh);
    *found = fresh;
    return SCY_OK;
}

static void note_quick_word(kind *holder, const kind_field *field, size_t word) {
    holder->reference_words |= (uint16_t)(1U << word);
    holder->quick_fields[word] = field;
    if (!field->is_mutable) return;
    holder->mutable_targets[word] = field->target;
    if (!field->target) holder->any_words |= (uint16_t)(1U << word);
}

static scy_status draft_reachable(registry *types, const scy_type *type, const kind **found,
                                  scy_type_fault *fault) {
    kind_map draft = {.count = 0};
    size_t next = types->kinds.count;
    scy_status status = find_or_draft(types, &draft, type, found, fault);
    for (; status == SCY_OK && next < types->kinds.count; next++) {
        kind *holder = types->kinds.items[next];
        for (size_t i = 0; status == SCY_OK && i < holder->field_count; i++) {
            kind_field *field = &holder->fields[i];
            if (field->declared->target != &scy_any_type)
                status =
                    find_or_draft(types, &draft, field->declared->target, &field->target, fault);
            const size_t word = field->offset / sizeof(void *);
            if (holder->shape == SCY_SHAPE_STRUCT && word < SCY_QUICK_WORDS_)
                note_quick_word(holder, field, word);
        }
    }
    kind_map_destroy(&draft);
    return status;
}

static scy_status publish_from(registry *types, size_t first) {
    const size_t count = types->kinds.count - first;
    if (!count) return SCY_OK;
    kind **kinds = (kind **)types->kinds.items + first;
    group_id next_group = atomic_load(&types->next_group);
    if (!kind_map_reserve(&types->map, count) || !groups_assign(kinds, count, &next_group))
        return SCY_NO_MEMORY;
    for (size_t i = first; i < first + count; i++)
        if (!collection_kinds_derive(types->kinds.items[i], &types->kinds)) return SCY_NO_MEMORY;
    atomic_store(&types->next_group, next_group);
    for (size_t i = first; i < first + count; i++) kind_map_add(&types->map, types->kinds.items[i]);
    return SCY_OK;
}

scy_status registry_resolve(registry *types, const scy_type *type, const kind **found,
                            scy_type_fault *fault) {
    if ((*found = kind_map_find(&types->map, type))) return SCY_OK;
    pthread_mutex_lock(&types->lock);
    const size_t first = types->kinds.count;
    scy_status status = draft_reachable(types, type, found, fault);
    if (status == SCY_OK) status = publish_from(types, first);
    if (status != SCY_OK) forget_kinds_from(types, first);
    pthread_mutex_unlock(&types->lock);
    return status;
}
