#include "collectors/state/suspects.h"

#include "runtime/os/os.h"

enum { LEAST_CAPACITY = 16 }; // a process with a few private objects pays little

void suspects_destroy(suspects *all) {
    if (!all->lists) return;
    for (suspect_list *list = all->lists; list < all->lists + all->list_count; list++) {
        os_resize(list->items, list->capacity * sizeof(object *), 0);
        os_resize(list->records, list->record_capacity * sizeof(scan_record), 0);
    }
    os_free(all->lists);
}

static bool resize_items(suspects *all, suspect_list *list, size_t capacity) {
    const size_t old_size = list->capacity * sizeof(object *), size = capacity * sizeof(object *);
    object **items = os_resize(list->items, old_size, size);
    if (!items) return false;
    all->bytes += size - old_size;
    list->items = items;
    list->capacity = capacity;
    return true;
}

static bool resize_records(suspects *all, suspect_list *list, size_t capacity) {
    const size_t old_size = list->record_capacity * sizeof(scan_record),
                 size = capacity * sizeof(scan_record);
    scan_record *records = os_resize(list->records, old_size, size);
    if (!records) return false;
    all->bytes += size - old_size;
    list->records = records;
    list->record_capacity = capacity;
    return true;
}

static void fit(suspects *all, suspect_list *list) {
    const size_t capacity = 2 * list->population + LEAST_CAPACITY;
    if (resize_items(all, list, capacity)) resize_records(all, list, capacity);
}

void suspects_trim(suspects *all) {
    for (group_id group = 0; !all->pass && group < all->list_count; group++) {
        suspect_list *list = &all->lists[group];
        if (list->capacity > 4 * list->population + LEAST_CAPACITY) fit(all, list);
    }
}

void suspects_shrink(suspects *all) {
    for (group_id group = 0; all->oversized && group < all->list_count; group++) {
        suspect_list *list = &all->lists[group];
        if (is_oversized(list->population, list->capacity)) fit(all, list);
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
    if (list->record_capacity < capacity && !resize_records(all, list, capacity)) return false;
    return resize_items(all, list, capacity);
}

static void place_postponed(suspect_list *list, size_t index, object *suspect) {
    suspects_place(list, index, suspect);
    suspect->tag = (suspect->tag & ~(uint32_t)TAG_SUSPECT) | TAG_ANCHOR;
}

void suspects_postpone(suspect_list *list, object *suspect) {
    suspects_place(list, suspects_find(list, suspect, list->count), list->items[list->postponed]);
    place_postponed(list, list->postponed++, suspect);
}

void suspects_resume(suspect_list *list, object *postponed) {
    const size_t index = suspects_find(list, postponed, list->postponed);
    place_postponed(list, index, list->items[--list->postponed]);
    suspects_place(list, list->postponed, postponed);
}

// A seed is judged by the counts that it has when seeding ends, so until then it needs nothing.
bool suspects_release_gray(suspects *all, object *gray) {
    scan_record *record = scan_record_of(all, gray);
    if (record->count == 1) {
        suspects_ungray(all, gray);
        return false;
    }
    record->count--;
    if (all->seeding) return true;
    suspects_keep_gray(all, gray);
    suspects_add(all, gray);
    return true;
}

void suspects_take_back(suspects *all, object *unshared) {
    suspects_add(all, unshared);
    FOR_EACH_TARGET (member, unshared)
        if (!is_shared(member) && is_gray(member)) suspects_keep_gray(all, member);
}
