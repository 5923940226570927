#include "lockfree/referrers.h"

#include "lockfree/backoff.h"
#include "lockfree/overflow.h"

enum { LOCK_ATTEMPTS = 6 }; // outlasts any writer that has not lost its CPU

// Writers store with release and readers load with acquire. So a reader that sees anything of a
// write also sees that `version` has moved on, without a fence.
#define LOAD(place) atomic_load_explicit(&(place), memory_order_acquire)
#define STORE(place, value) atomic_store_explicit(&(place), value, memory_order_release)

static bool try_lock(referrers *table) {
    for (uint32_t attempt = 0; attempt < LOCK_ATTEMPTS; attempt++) {
        uint16_t version = atomic_load_explicit(&table->version, memory_order_relaxed);
        if (version % 2 == 0 &&
            atomic_compare_exchange_strong(&table->version, &version, (uint16_t)(version + 1)))
            return true;
        backoff_pause(attempt);
    }
    return false;
}

static void unlock(referrers *table) {
    STORE(table->version, (uint16_t)(LOAD(table->version) + 1));
}

static bool is_abandoned(const referrers *table) {
    return referrers_mode_of(table) == REFERRERS_ABANDONED;
}

bool referrers_abandon(referrers *table) {
    return atomic_exchange(&table->mode, REFERRERS_ABANDONED) != REFERRERS_ABANDONED;
}

void referrers_clear(referrers *table) {
    STORE(table->inline_count, 0);
    overflow *area = LOAD(table->overflow);
    if (!area) return;
    STORE(table->overflow, NULL);
    overflow_destroy(area);
}

static bool add_to_overflow(referrers *table, table_id holder, overflow_budget *budget) {
    overflow *area = LOAD(table->overflow);
    if (overflow_add(&area, holder, budget)) {
        STORE(table->overflow, area);
        return false;
    }
    const bool abandoned = referrers_abandon(table);
    referrers_clear(table);
    return abandoned;
}

bool referrers_add_unshared(referrers *table, table_id holder, overflow_budget *budget) {
    if (is_abandoned(table)) return false;
    const uint8_t count = LOAD(table->inline_count);
    if (count == REFERRERS_INLINE) return add_to_overflow(table, holder, budget);
    STORE(table->entries[count], holder.value);
    STORE(table->inline_count, (uint8_t)(count + 1));
    return false;
}

bool referrers_add(referrers *table, table_id holder, overflow_budget *budget) {
    if (is_abandoned(table)) return false;
    if (!try_lock(table)) return referrers_abandon(table);
    const bool abandoned = referrers_add_unshared(table, holder, budget);
    unlock(table);
    return abandoned;
}

// Returns -1 if the holder has no inline entry.
static int32_t find_inline(const referrers *table, table_id holder) {
    int32_t index = LOAD(table->inline_count) - 1;
    while (index >= 0 && LOAD(table->entries[index]) != holder.value) index--;
    return index;
}

bool referrers_remove(referrers *table, table_id holder) {
    if (is_abandoned(table)) return false;
    if (!try_lock(table)) return referrers_abandon(table);
    const int32_t index = find_inline(table, holder);
    if (index >= 0) {
        const uint8_t last = (uint8_t)(LOAD(table->inline_count) - 1);
        STORE(table->entries[index], LOAD(table->entries[last]));
        STORE(table->inline_count, last);
    } else {
        overflow *area = LOAD(table->overflow);
        overflow_remove(&area, holder);
        STORE(table->overflow, area);
    }
    unlock(table);
    return false;
}

static int32_t copy_inline(const referrers *table, table_id *holders) {
    const int32_t count = LOAD(table->inline_count);
    for (int32_t i = 0; i < count; i++) holders[i].value = LOAD(table->entries[i]);
    return count;
}

// A writer may free the overflow area, so reading that takes the lock.
static int32_t read_locked(referrers *table, table_id *holders) {
    if (!try_lock(table)) return REFERRERS_BUSY;
    int32_t count = copy_inline(table, holders);
    count += overflow_copy(LOAD(table->overflow), holders + count);
    if (is_abandoned(table)) count = REFERRERS_UNKNOWN;
    unlock(table);
    return count;
}

int32_t referrers_read(referrers *table, table_id holders[REFERRERS_LIMIT]) {
    const uint16_t version = LOAD(table->version);
    if (is_abandoned(table)) return REFERRERS_UNKNOWN;
    const int32_t count = copy_inline(table, holders);
    const bool settled =
        version % 2 == 0 && !LOAD(table->overflow) && LOAD(table->version) == version;
    return settled ? count : read_locked(table, holders);
}

bool referrers_begin_rebuild(referrers *table) {
    if (!try_lock(table)) return false;
    referrers_clear(table);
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
                         !overflow_contains(LOAD(table->overflow), holder);
    const bool abandoned = lacking && referrers_add_unshared(table, holder, budget);
    unlock(table);
    return abandoned;
}

bool referrers_end_rebuild(referrers *table) {
    uint8_t mode = REFERRERS_REBUILDING;
    return atomic_compare_exchange_strong(&table->mode, &mode, REFERRERS_RECORDING);
}
