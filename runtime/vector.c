#include "runtime/vector.h"

#include "runtime/os.h"

#include <string.h>

enum { LEAST_CAPACITY = 32 };

bool vector_grow(vector *list, size_t extra) {
    size_t capacity = list->capacity < LEAST_CAPACITY ? LEAST_CAPACITY : 2 * list->capacity;
    if (capacity < list->count + extra) capacity = list->count + extra;
    void **items = os_reallocate(list->allocated ? list->items : NULL, capacity * sizeof *items);
    if (!items) return false;
    if (!list->allocated && list->count) memcpy(items, list->items, list->count * sizeof *items);
    *list = (vector){.items = items, .count = list->count, .capacity = capacity, .allocated = true};
    return true;
}

void vector_destroy(vector *list) {
    if (list->allocated) os_free(list->items);
    *list = (vector){0};
}
