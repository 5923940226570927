// What ThreadSanitizer needs to be told. In other builds all of this compiles to nothing.
//
// TSan cannot see libck's inline assembly, so each wrapper names the edge that libck makes.
//
// TSan also takes each process for a thread of its own, with no ordering between processes that
// share a worker. That is what reports users' races on one worker, but the worker's own caches then
// look shared. CONFINED_LOAD and CONFINED_STORE access such thread-confined words without adding
// an edge that would hide a user's race.
#ifndef SCYTHE_LOCKFREE_ANNOTATE_H
#define SCYTHE_LOCKFREE_ANNOTATE_H

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define SLOW_PATH __attribute__((noinline))

enum { CACHE_LINE = 64 };

// The deterministic build defines these first, in simulator/intercept.h.
#ifndef SCYTHE_DETERMINISTIC
#define SWITCH_POINT() ((void)0) // for a step in libck; an atomic operation is one by itself
#define SIMULATED_FAILURE() 0
#define NOTE_FREE(block) ((void)0)
#define ADDRESS_FOR_HASHING(pointer) ((uintptr_t)(pointer)) // of something outside the heap
#endif

#ifdef SCYTHE_TSAN
#include <sanitizer/tsan_interface.h>

static inline void annotate_release(const void *token) { __tsan_release((void *)token); }
static inline void annotate_acquire(const void *token) { __tsan_acquire((void *)token); }

// For a thread-confined variable that is not ours to access through the two macros.
void AnnotateBenignRaceSized(const char *file, int line, const volatile void *address, size_t size,
                             const char *description);
static inline void annotate_confined(const void *address, size_t size) {
    AnnotateBenignRaceSized(__FILE__, __LINE__, address, size, "thread-confined");
}

// For a CAS that acquires only the runtime's own atomic words. TSan's CAS is a full barrier anyway.
#define UNANNOUNCED_ACQ_REL memory_order_release

#define CONFINED_LOAD(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)
#define CONFINED_STORE(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELAXED)

#else

static inline void annotate_release(const void *token) { (void)token; }
static inline void annotate_acquire(const void *token) { (void)token; }
#define UNANNOUNCED_ACQ_REL memory_order_acq_rel
#define CONFINED_LOAD(place) (place)
#define CONFINED_STORE(place, value) ((void)((place) = (value)))

#endif
#endif
