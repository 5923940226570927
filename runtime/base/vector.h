// A growable array of pointers, which can start out in storage that its user lends it.
#ifndef SCYTHE_RUNTIME_BASE_VECTOR_H
#define SCYTHE_RUNTIME_BASE_VECTOR_H

#include "lockfree/annotate.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// All zeros is empty.
typedef struct vector {
    void **items;
    size_t count, capacity;
    bool allocated;
    uint8_t failures;     // to grow, in a row
    uint32_t failed_tick; // when the last was
} vector;

#define VECTOR_IN(storage) \
    ((vector){.items = (storage), .capacity = sizeof(storage) / sizeof(void *)})

bool vector_resize(vector *list, size_t capacity); // to no less than its count
bool vector_grow(vector *list, size_t extra);
void vector_destroy(vector *list);

static inline bool is_oversized(size_t count, size_t capacity) {
    return capacity > 8 * count + 8192;
}

// Gives memory back if the vector is oversized.
void vector_shrink(vector *list);

// These two return false if out of memory, with nothing changed.
static inline bool vector_reserve(vector *list, size_t extra) {
    return LIKELY(list->capacity - list->count >= extra) || vector_grow(list, extra);
}

static inline bool vector_push(vector *list, void *item) {
    if (!vector_reserve(list, 1)) return false;
    list->items[list->count++] = item;
    return true;
}

#endif
