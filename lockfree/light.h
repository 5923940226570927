// Light read sections: those of epoch.h, with no fence for each.
//
// A thread *opens* at its first section, with one fence, and notes the epoch. It then stays open,
// and further sections only count its depth with plain stores. It *closes* by itself every few
// microseconds. So a stamp has passed for a thread that is closed, or that opened after it.
//
//                 first section           a poller's CAS             the poller's heavy fence
//     CLOSED  ------------------>  OPEN  ---------------->  REVOKED  ------------------------>
//     FENCED
//        ^                          |  ^                       |                                  |
//        +------ light_close -------+  +------- its next outermost section ----------------------+
//                (from any)
//
// A thread that stays open too long, because it spins in plain C, blocks or has lost its CPU, is
// not waited for. A poller revokes its state and has the kernel run a fence on every CPU. After
// that the thread's depth can be believed: either it shows a section, or the next one sees that it
// is not open. Where there is no such fence, every section opens as FENCED.
#ifndef SCYTHE_LOCKFREE_LIGHT_H
#define SCYTHE_LOCKFREE_LIGHT_H

#include "lockfree/annotate.h"
#include "lockfree/epoch.h"

#include <stdatomic.h>

typedef enum light_mode { LIGHT_CLOSED, LIGHT_OPEN, LIGHT_REVOKED, LIGHT_FENCED } light_mode;
enum { LIGHT_MODE_MASK = 3 };

// Pollers read `state` often, and `depth` only after a fence.
typedef struct light_reader {
    _Alignas(CACHE_LINE) _Atomic uint32_t depth;
    const void *token;                           // names the domain to TSan
    _Alignas(CACHE_LINE) _Atomic uint64_t state; // its epoch, a serial number and its mode
    _Atomic uint64_t doubted;                    // the last state that held up a poller,
    _Atomic int64_t doubted_at;                  // and since when
} light_reader;

// An epoch_reader begins with one.
ALWAYS_INLINE light_reader *light_of(epoch_reader *reader) { return (light_reader *)reader; }

void light_open(epoch_reader *reader);

ALWAYS_INLINE light_mode light_mode_of(const light_reader *light) {
    return atomic_load_explicit(&light->state, memory_order_relaxed) & LIGHT_MODE_MASK;
}

ALWAYS_INLINE uint32_t light_depth(const light_reader *light) {
    return atomic_load_explicit(&light->depth, memory_order_relaxed);
}

// Sections nest. A poller's heavy fence makes a real one of the compiler's.
ALWAYS_INLINE void light_enter(epoch_reader *reader) {
    light_reader *light = light_of(reader);
    const uint32_t depth = light_depth(light);
    SWITCH_POINT();
    atomic_store_explicit(&light->depth, depth + 1, memory_order_relaxed);
    atomic_signal_fence(memory_order_seq_cst);
    SWITCH_POINT();
    if (UNLIKELY(light_mode_of(light) != LIGHT_OPEN) && !depth) light_open(reader);
    atomic_signal_fence(memory_order_seq_cst);
}

// These two releases pair with light_has_passed.
ALWAYS_INLINE void light_leave(epoch_reader *reader) {
    light_reader *light = light_of(reader);
    annotate_release(light->token);
    atomic_store_explicit(&light->depth, light_depth(light) - 1, memory_order_release);
}

// Outside any section.
ALWAYS_INLINE void light_close(epoch_reader *reader) {
    light_reader *light = light_of(reader);
    const uint64_t state = atomic_load_explicit(&light->state, memory_order_relaxed);
    const uint64_t closed = state & ~(uint64_t)LIGHT_MODE_MASK;
    if (state != closed) atomic_store_explicit(&light->state, closed, memory_order_release);
}

// The rest is for epoch.c.

void light_open_at(light_reader *light, uint32_t epoch, light_mode mode);

bool light_is_opened_after(const light_reader *light, epoch_stamp stamp);

// Whether its sections that were open at the stamp have ended. The epoch must have moved on.
bool light_has_passed(light_reader *light, epoch_stamp stamp, const epoch_system *system);

#endif
