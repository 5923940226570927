#include "lockfree/overflow.h"

#include <stdlib.h>

// Most objects that outgrow the inline entries have only a few more.
enum { SMALLEST = 8, GROWTH = 4, MOST = REFERRERS_LIMIT };
enum { END = UINT16_MAX };

typedef struct overflow_entry {
    table_id holder; // zero while free
    uint16_t next;   // on the free list, or on a used list
    uint16_t used;   // the head of the used list for ids that hash to this index
} overflow_entry;

struct overflow {
    overflow_budget *budget; // may be NULL
    uint16_t capacity, count, free;
    overflow_entry entries[];
};

static size_t bytes_for(uint16_t capacity) {
    return sizeof(overflow) + capacity * sizeof(overflow_entry);
}

static overflow *allocate(uint16_t capacity, overflow_budget *budget) {
    const size_t size = bytes_for(capacity);
    if (budget && atomic_load_explicit(&budget->bytes, memory_order_relaxed) + size >
                      atomic_load_explicit(&budget->most, memory_order_relaxed))
        return NULL;
    overflow *area = malloc(size);
    if (!area) return NULL;
    if (budget) atomic_fetch_add_explicit(&budget->bytes, size, memory_order_relaxed);
    *area = (overflow){.budget = budget, .capacity = capacity};
    return area;
}

static size_t home_of(const overflow *area, table_id holder) {
    const uint32_t golden_ratio = 0x9E3779B1U;
    return (holder.value * golden_ratio >> 24) & (area->capacity - 1U);
}

static void insert(overflow *area, table_id holder) {
    const uint16_t index = area->free;
    uint16_t *used = &area->entries[home_of(area, holder)].used;
    area->free = area->entries[index].next;
    area->entries[index].holder = holder;
    area->entries[index].next = *used;
    *used = index;
    area->count++;
}

static overflow *larger_copy(const overflow *old, overflow_budget *budget) {
    const uint16_t grown = old ? (uint16_t)(GROWTH * old->capacity) : SMALLEST;
    const uint16_t capacity = grown < MOST ? grown : MOST;
    overflow *area = allocate(capacity, budget);
    if (!area) return NULL;
    for (uint16_t i = 0; i < capacity; i++)
        area->entries[i] = (overflow_entry){.next = (uint16_t)(i + 1), .used = END};
    for (uint16_t i = 0; old && i < old->capacity; i++) insert(area, old->entries[i].holder);
    return area;
}

bool overflow_add(overflow **area, table_id holder, overflow_budget *budget) {
    if (*area && (*area)->count == MOST) return false;
    if (!*area || (*area)->count == (*area)->capacity) {
        overflow *larger = larger_copy(*area, budget);
        if (!larger) return false;
        overflow_destroy(*area);
        *area = larger;
    }
    insert(*area, holder);
    return true;
}

void overflow_remove(overflow **area, table_id holder) {
    overflow *set = *area;
    if (!set) return;
    uint16_t *link = &set->entries[home_of(set, holder)].used;
    while (*link != END && set->entries[*link].holder.value != holder.value)
        link = &set->entries[*link].next;
    const uint16_t index = *link;
    if (index == END) return;
    *link = set->entries[index].next;
    set->entries[index].holder.value = 0;
    set->entries[index].next = set->free;
    set->free = index;
    if (--set->count) return;
    overflow_destroy(set);
    *area = NULL;
}

bool overflow_contains(const overflow *area, table_id holder) {
    if (!area) return false;
    for (uint16_t i = area->entries[home_of(area, holder)].used; i != END;
         i = area->entries[i].next)
        if (area->entries[i].holder.value == holder.value) return true;
    return false;
}

int32_t overflow_copy(const overflow *area, table_id *holders) {
    int32_t count = 0;
    for (uint16_t i = 0; area && i < area->capacity; i++)
        if (area->entries[i].holder.value) holders[count++] = area->entries[i].holder;
    return count;
}

void overflow_destroy(overflow *area) {
    if (area && area->budget)
        atomic_fetch_sub_explicit(&area->budget->bytes, bytes_for(area->capacity),
                                  memory_order_relaxed);
    free(area);
}
