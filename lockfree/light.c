#include "lockfree/light.h"

enum { EPOCH_SHIFT = 32, ONE_SERIAL = LIGHT_MODE_MASK + 1 };

static light_mode mode_in(uint64_t state) { return state & LIGHT_MODE_MASK; }

static uint64_t with_mode(uint64_t state, light_mode mode) { return state - mode_in(state) + mode; }

// The exchange is the fence: a poller sees the new state, or the section sees what it unlinked.
void light_open_at(light_reader *light, uint32_t epoch, light_mode mode) {
    const uint64_t old = atomic_load_explicit(&light->state, memory_order_relaxed);
    const uint32_t serial = (uint32_t)old + ONE_SERIAL;
    atomic_exchange_explicit(&light->state,
                             with_mode((uint64_t)epoch << EPOCH_SHIFT | serial, mode),
                             UNANNOUNCED_ACQ_REL);
}

static bool is_opened_after(uint64_t state, epoch_stamp stamp) {
    return (int32_t)((uint32_t)(state >> EPOCH_SHIFT) - stamp.value) > 0;
}

bool light_is_opened_after(const light_reader *light, epoch_stamp stamp) {
    return is_opened_after(atomic_load(&light->state), stamp);
}

// Pollers that race here can only revoke a little early or late.
static bool is_overdue(light_reader *light, uint64_t state, const epoch_system *system) {
    const int64_t now = system->now();
    if (atomic_load_explicit(&light->doubted, memory_order_relaxed) != state) {
        atomic_store_explicit(&light->doubted_at, now, memory_order_relaxed);
        atomic_store_explicit(&light->doubted, state, memory_order_relaxed);
    }
    return now - atomic_load_explicit(&light->doubted_at, memory_order_relaxed) >= system->patience;
}

static void move_to(light_reader *light, uint64_t state, light_mode mode) {
    atomic_compare_exchange_strong(&light->state, &state, with_mode(state, mode));
}

bool light_has_passed(light_reader *light, epoch_stamp stamp, const epoch_system *system) {
    for (;;) {
        const uint64_t state = atomic_load(&light->state);
        if (mode_in(state) == LIGHT_CLOSED || is_opened_after(state, stamp)) return true;
        if (mode_in(state) == LIGHT_FENCED) return !atomic_load(&light->depth);
        if (mode_in(state) == LIGHT_REVOKED) {
            if (!system->fence_all()) return false;
            move_to(light, state, LIGHT_FENCED);
        } else {
            if (!is_overdue(light, state, system)) return false;
            move_to(light, state, LIGHT_REVOKED);
        }
    }
}
