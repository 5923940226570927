#include "runtime/base/vector.h"

#include "runtime/os/os.h"

#include <string.h>

enum {
    LEAST_CAPACITY = 32,
    // A user that can do without, as the marker can, would pay for failed system calls at each
    // push. So after this many failures in a row, the system is asked only once in each tick.
    FAILURES_BEFORE_BACKING_OFF = 64,
    TICK_BITS = 20, // of nanoseconds: about a millisecond
};

static uint32_t current_tick(void) { return (uint32_t)(os_now() >> TICK_BITS); }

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
    const bool backing_off = list->failures == FAILURES_BEFORE_BACKING_OFF;
    if (backing_off && list->failed_tick == current_tick()) return false;
    const size_t doubled = list->capacity < LEAST_CAPACITY ? LEAST_CAPACITY : 2 * list->capacity;
    if (vector_resize(list, doubled < list->count + extra ? list->count + extra : doubled))
        return true;
    if (!backing_off) list->failures++;
    list->failed_tick = current_tick();
    return false;
}

void vector_shrink(vector *list) {
    if (is_oversized(list->count, list->capacity))
        vector_resize(list, 2 * list->count + LEAST_CAPACITY);
}

void vector_destroy(vector *list) {
    if (list->allocated) os_resize(list->items, list->capacity * sizeof(void *), 0);
    *list = (vector){0};
}
