#include "collectors/state/suspects.h"

#include "runtime/os/os.h"

#include <string.h>

enum { LEAST_CAPACITY = 16 }; // a process with a few private objects pays little

static size_t bytes_for(size_t capacity) { return 2 * capacity * sizeof(object *); }

void suspects_destroy(suspects *all) {
    if (!all->lists) return;
    for (suspect_list *list = all->lists; list < all->lists + all->list_count; list++)
        os_resize(list->items, bytes_for(list->capacity), 0);
    os_free(all->lists);
}

static bool resize(suspects *all, suspect_list *list, size_t capacity) {
    object **items = os_resize(NULL, 0, bytes_for(capacity));
    if (!items) return false;
    if (list->count) memcpy(items, list->items, list->count * sizeof(object *));
    os_resize(list->items, bytes_for(list->capacity), 0);
    all->bytes += bytes_for(capacity) - bytes_for(list->capacity);
    list->items = items;
    list->capacity = capacity;
    return true;
}

void suspects_shrink(suspects *all) {
    for (group_id group = 0; all->oversized && group < all->list_count; group++) {
        suspect_list *list = &all->lists[group];
        if (is_oversized(list->population, list->capacity))
            resize(all, list, 2 * list->population + LEAST_CAPACITY);
    }
    all->oversized = false;
}

static bool add_lists(suspects *all, group_id count) {
    suspect_list *lists = os_reallocate(all->lists, count * sizeof *lists);
    if (!lists) return false;
    all->lists = lists;
    all->bytes += (count - all->list_count) * sizeof *lists;
    while (all->list_count < count) lists[all->list_count++] = (suspect_list){0};
    return true;
}

bool suspects_grow(suspects *all, group_id group, size_t extra) {
    if (group >= all->list_count && !add_lists(all, 2 * group)) return false;
    suspect_list *list = &all->lists[group];
    size_t capacity = list->capacity ? 2 * list->capacity : LEAST_CAPACITY;
    while (capacity < list->population + extra) capacity *= 2;
    return resize(all, list, capacity);
}
