#include "collectors/suspects.h"

#include "runtime/os.h"

enum { LEAST_CAPACITY = 16 };

void suspects_destroy(suspects *all) {
    if (!all->lists) return;
    for (group_id group = 0; group < all->list_count; group++) os_free(all->lists[group].items);
    os_free(all->lists);
}

static bool add_lists(suspects *all, group_id count) {
    suspect_list *lists = os_reallocate(all->lists, count * sizeof *lists);
    if (!lists) return false;
    all->lists = lists;
    while (all->list_count < count) lists[all->list_count++] = (suspect_list){0};
    return true;
}

bool suspects_grow(suspects *all, group_id group) {
    if (group >= all->list_count && !add_lists(all, 2 * group)) return false;
    suspect_list *list = &all->lists[group];
    const size_t capacity = list->capacity ? 2 * list->capacity : LEAST_CAPACITY;
    object **items = os_reallocate(list->items, 2 * capacity * sizeof(object *));
    if (!items) return false;
    list->items = items;
    list->capacity = capacity;
    return true;
}
