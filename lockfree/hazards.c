#include "lockfree/hazards.h"

static bool is_ungiven_on(uint64_t word, const void *address) {
    return hazard_address(word) == address && !(word & HAZARD_GIVEN);
}

static bool holds(const hazard *place, const void *address) {
    return is_ungiven_on(atomic_load_explicit(place, memory_order_acquire), address);
}

hazard *hazards_find(hazards *all, const void *address) {
    const size_t index = hazard_near_index(address);
    if (holds(&all->near[index], address)) return &all->near[index];
    if (holds(&all->near[index ^ 1], address)) return &all->near[index ^ 1];
    hazard *far = atomic_load_explicit(&all->far, memory_order_acquire);
    if (far && holds(&far[hazard_far_index(address)], address))
        return &far[hazard_far_index(address)];
    annotate_acquire(address);
    return NULL;
}

bool hazard_give(hazard *found, const void *address) {
    uint64_t word = atomic_load(found);
    while (is_ungiven_on(word, address))
        if (atomic_compare_exchange_weak(found, &word, word | HAZARD_GIVEN)) return true;
    return false;
}

static size_t summary_index(const void *address) {
    return hazard_hash(address) >> (64 - HAZARD_SUMMARY_BITS);
}

void hazard_summary_add(hazard_summary *summary, const hazards *all) {
    for (size_t i = 0; i < 1 << NEAR_HAZARD_BITS; i++) {
        const uint64_t word = atomic_load_explicit(&all->near[i], memory_order_acquire);
        const size_t index = summary_index(hazard_address(word));
        if (word) summary->bits[index / 64] |= (uint64_t)1 << index % 64;
    }
    summary->has_far |= atomic_load_explicit(&all->far, memory_order_acquire) != NULL;
}

bool hazard_summary_may_have(const hazard_summary *summary, const void *address) {
    const size_t index = summary_index(address);
    return summary->has_far || summary->bits[index / 64] >> index % 64 & 1;
}
