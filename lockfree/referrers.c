#include "lockfree/referrers.h"

#include "lockfree/backoff.h"
#include "lockfree/overflow.h"

enum { LOCK_ATTEMPTS = 6 }; // outlasts any writer that has not lost its CPU

// The lock orders all of these.
#define LOAD(place) atomic_load_explicit(&(place), memory_order_relaxed)
#define STORE(place, value) atomic_store_explicit(&(place), value, memory_order_relaxed)

static bool try_lock(referrers *table) {
    for (uint32_t attempt = 0; attempt < LOCK_ATTEMPTS; attempt++) {
        uint8_t version = LOAD(table->version);
        if (version % 2 == 0 &&
            atomic_compare_exchange_strong(&table->version, &version, (uint8_t)(version + 1)))
            return true;
        backoff_pause(attempt);
    }
    return false;
}

static void unlock(referrers *table) {
    atomic_store_explicit(&table->version, (uint8_t)(LOAD(table->version) + 1),
                          memory_order_release);
}

// Returns NULL while the entries are inline.
static overflow *area_of(const referrers *table) {
    if (LOAD(table->inline_count) != REFERRERS_SPILLED) return NULL;
    const uintptr_t address = (uintptr_t)LOAD(table->entries[1]) << 32 | LOAD(table->entries[0]);
    return (overflow *)address; // NOLINT(performance-no-int-to-ptr)
}

static void set_area(referrers *table, const overflow *area) {
    STORE(table->inline_count, area ? REFERRERS_SPILLED : 0);
    STORE(table->entries[0], (uint32_t)(uintptr_t)area);
    STORE(table->entries[1], (uint32_t)((uintptr_t)area >> 32));
}

bool referrers_abandon(referrers *table) {
    return atomic_exchange(&table->mode, REFERRERS_ABANDONED) < REFERRERS_ABANDONED;
}

void referrers_clear(referrers *table) {
    overflow_destroy(area_of(table));
    set_area(table, NULL);
}

void referrers_retire(referrers *table) {
    atomic_store(&table->mode, REFERRERS_RETIRED);
    if (LOAD(table->inline_count) != REFERRERS_SPILLED || !try_lock(table)) return;
    referrers_clear(table);
    unlock(table);
}

static bool spill(referrers *table, overflow_budget *budget) {
    overflow *area = NULL;
    for (size_t i = 0; i < REFERRERS_INLINE; i++)
        if (!overflow_add(&area, (table_id){LOAD(table->entries[i])}, budget)) return false;
    set_area(table, area);
    return true;
}

static bool add_to_overflow(referrers *table, table_id holder, overflow_budget *budget) {
    overflow *area = area_of(table) || spill(table, budget) ? area_of(table) : NULL;
    if (area && overflow_add(&area, holder, budget)) {
        set_area(table, area);
        return false;
    }
    const bool abandoned = referrers_abandon(table);
    referrers_clear(table);
    return abandoned;
}

bool referrers_add_unshared(referrers *table, table_id holder, overflow_budget *budget) {
    if (referrers_are_unknown(table)) return false;
    const uint8_t count = LOAD(table->inline_count);
    if (count >= REFERRERS_INLINE) return add_to_overflow(table, holder, budget);
    STORE(table->entries[count], holder.value);
    STORE(table->inline_count, (uint8_t)(count + 1));
    return false;
}

bool referrers_add(referrers *table, table_id holder, overflow_budget *budget) {
    if (referrers_are_unknown(table)) return false;
    if (!try_lock(table)) return referrers_abandon(table);
    const bool abandoned = referrers_add_unshared(table, holder, budget);
    unlock(table);
    return abandoned;
}

// Returns -1 if the holder has no inline entry.
static int32_t find_inline(const referrers *table, table_id holder) {
    int32_t index = area_of(table) ? -1 : LOAD(table->inline_count) - 1;
    while (index >= 0 && LOAD(table->entries[index]) != holder.value) index--;
    return index;
}

bool referrers_remove(referrers *table, table_id holder) {
    if (referrers_are_unknown(table)) return false;
    if (!try_lock(table)) return referrers_abandon(table);
    overflow *area = area_of(table);
    const int32_t index = find_inline(table, holder);
    if (area) {
        overflow_remove(&area, holder);
        set_area(table, area);
    } else if (index >= 0) {
        const uint8_t last = (uint8_t)(LOAD(table->inline_count) - 1);
        STORE(table->entries[index], LOAD(table->entries[last]));
        STORE(table->inline_count, last);
    }
    unlock(table);
    return false;
}

static int32_t copy_entries(const referrers *table, table_id *holders) {
    if (area_of(table)) return overflow_copy(area_of(table), holders);
    const int32_t count = LOAD(table->inline_count);
    for (int32_t i = 0; i < count; i++) holders[i].value = LOAD(table->entries[i]);
    return count;
}

int32_t referrers_read(referrers *table, table_id holders[REFERRERS_LIMIT]) {
    if (referrers_are_unknown(table)) return REFERRERS_UNKNOWN;
    if (!try_lock(table)) return REFERRERS_BUSY;
    const int32_t count =
        referrers_are_unknown(table) ? REFERRERS_UNKNOWN : copy_entries(table, holders);
    unlock(table);
    return count;
}

bool referrers_begin_rebuild(referrers *table) {
    if (!try_lock(table)) return false;
    referrers_clear(table);
    STORE(table->spare, 0);
    atomic_store(&table->mode, REFERRERS_REBUILDING);
    unlock(table);
    return true;
}

bool referrers_restore(referrers *table, table_id holder, void *const *field, const void *target,
                       overflow_budget *budget) {
    if (!try_lock(table)) return referrers_abandon(table);
    // Sequentially consistent: a remover that saw the table abandoned has overwritten the field.
    const bool lacking = __atomic_load_n(field, __ATOMIC_SEQ_CST) == target &&
                         find_inline(table, holder) < 0 &&
                         !overflow_contains(area_of(table), holder);
    const bool abandoned = lacking && referrers_add_unshared(table, holder, budget);
    unlock(table);
    return abandoned;
}

bool referrers_end_rebuild(referrers *table) {
    uint8_t mode = REFERRERS_REBUILDING;
    return atomic_compare_exchange_strong(&table->mode, &mode, REFERRERS_RECORDING);
}
