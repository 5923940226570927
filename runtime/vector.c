#include "runtime/vector.h"

#include "runtime/os.h"

#include <string.h>

enum { LEAST_CAPACITY = 32 };

bool vector_resize(vector *list, size_t capacity) {
    const size_t old_size = list->allocated ? list->capacity * sizeof(void *) : 0;
    void **items =
        os_resize(list->allocated ? list->items : NULL, old_size, capacity * sizeof *items);
    if (!items) return false;
    if (!list->allocated && list->count) memcpy(items, list->items, list->count * sizeof *items);
    *list = (vector){.items = items, .count = list->count, .capacity = capacity, .allocated = true};
    return true;
}

bool vector_grow(vector *list, size_t extra) {
    const size_t doubled = list->capacity < LEAST_CAPACITY ? LEAST_CAPACITY : 2 * list->capacity;
    return vector_resize(list, doubled < list->count + extra ? list->count + extra : doubled);
}

void vector_shrink(vector *list) {
    if (is_oversized(list->count, list->capacity))
        vector_resize(list, 2 * list->count + LEAST_CAPACITY);
}

void vector_destroy(vector *list) {
    if (list->allocated) os_resize(list->items, list->capacity * sizeof(void *), 0);
    *list = (vector){0};
}
