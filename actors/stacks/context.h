// Switching between a worker's own stack and a process's, and telling the sanitizers about it.
//
// Each side has its own floating-point state. Reading that is most of the cost of a switch, so a
// worker's is never read. It must stay as it began: the runtime does no floating-point arithmetic.
//
// To TSan, what a process did happens before what its worker does next, but not the other way
// round. So two processes are not ordered merely because one worker ran both.
#ifndef SCYTHE_ACTORS_STACKS_CONTEXT_H
#define SCYTHE_ACTORS_STACKS_CONTEXT_H

#include "lockfree/annotate.h"
#include "runtime/os/float_state.h"
#include "runtime/os/poison.h"

#include <errno.h>
#include <stdbool.h>
#include <stdint.h>

#if !defined(__x86_64__) && !defined(__aarch64__)
#error "Scythe has a stack switch for x86-64 and AArch64 only"
#endif

typedef struct context {
    void *stack_pointer; // while suspended; NULL before the first run; or see context_rest
#ifdef SCYTHE_TSAN
    void *fiber;
#endif
#ifdef SCYTHE_ASAN
    const void *bottom;
    size_t size;
#endif
} context;

// Suspends the caller into `*save`, and has the call that saved `resume` return `value`.
void *stack_switch(void **save, void *resume, void *value);

// stack_resume is the same but quicker, for a caller that knows its floating-point state.
#ifdef __x86_64__

enum { SAVED_FLOAT_STATE = 0 }; // in words above a suspended stack pointer

#ifdef __AVX512F__
#define WIDE_REGISTERS                                                                            \
    "xmm16", "xmm17", "xmm18", "xmm19", "xmm20", "xmm21", "xmm22", "xmm23", "xmm24", "xmm25",     \
        "xmm26", "xmm27", "xmm28", "xmm29", "xmm30", "xmm31", "k0", "k1", "k2", "k3", "k4", "k5", \
        "k6", "k7",
#else
#define WIDE_REGISTERS
#endif

// A process leaves by a call and a jump, and this resumes one by a jump and a return. So the CPU
// sees a call that returns, and predicts it. The caller must not be a leaf, with data below rsp.
ALWAYS_INLINE void stack_resume(void **save, void *resume, void *value, float_state current) {
    __asm__ volatile("leaq 1f(%%rip), %%r8; jmp stack_resume_by_return; 1:"
                     : "+D"(save), "+S"(resume), "+d"(value), "+c"(current)
                     :
                     : "rax", "r8", "r9", "r10", "r11", "xmm0", "xmm1", "xmm2", "xmm3", "xmm4",
                       "xmm5", "xmm6", "xmm7", "xmm8", "xmm9", "xmm10", "xmm11", "xmm12", "xmm13",
                       "xmm14", "xmm15", WIDE_REGISTERS "cc", "memory");
}

#else

enum { SAVED_FLOAT_STATE = 20 };

ALWAYS_INLINE void stack_resume(void **save, void *resume, void *value, float_state current) {
    (void)current; // reading it is quick here
    stack_switch(save, resume, value);
}

#endif

// Suspends the caller into `*save`, and calls `entry(value)` on a new stack. It must not return.
void *stack_start_with(void **save, void *top, void *value, void (*entry)(void *),
                       float_state current, float_state wanted);

static inline void *stack_start(void **save, void *top, void *value, void (*entry)(void *)) {
    return stack_start_with(save, top, value, entry, float_state_get(), FLOAT_STATE_DEFAULT);
}

// An ordinary call on another stack, of `function(value, the caller's stack pointer)`.
void stack_call(void *value, uintptr_t top, void (*function)(void *, void *));

// No stack's address has this bit, and no floating-point state.
#define CONTEXT_RESTING (UINT64_C(1) << 63)

static inline bool context_has_stack(const context *it) { return (intptr_t)it->stack_pointer > 0; }

// For a handler that is about to give up its stack. Its floating-point state takes the place of its
// stack pointer, since its record has no room for both.
static inline void context_rest(context *it) {
    const float_state own = ((const float_state *)it->stack_pointer)[SAVED_FLOAT_STATE];
    it->stack_pointer = (void *)(own | CONTEXT_RESTING); // NOLINT(performance-no-int-to-ptr)
}

// What a context with no stack is to start with.
static inline float_state context_float_state(const context *it, float_state at_first) {
    return it->stack_pointer ? (uintptr_t)it->stack_pointer & ~CONTEXT_RESTING : at_first;
}

#if defined(SCYTHE_TSAN)

// A stack that another process has just used would need an edge from it, which could hide a race.
enum { CONTEXT_PREFERS_HOT_STACKS = false, SANITIZER_THREADS = 1 };

// Processes are ordered after the start of their worker's thread, and may all use its errno.
static inline void context_for_thread(context *it) {
    it->fiber = __tsan_get_current_fiber();
    annotate_confined(&errno, sizeof errno);
    annotate_release(it);
}

static inline void context_create(context *it) { it->fiber = __tsan_create_fiber(0); }
static inline void context_destroy(context *it) { __tsan_destroy_fiber(it->fiber); }

// A fiber outlasts a handler's stack, so its record of open calls has to be wound back by hand.
void __tsan_func_exit(void); // NOLINT(bugprone-reserved-identifier)
ALWAYS_INLINE void context_forget_call(void) { __tsan_func_exit(); }

static inline void context_set_stack(context *it, void *bottom, size_t size) {
    (void)it, (void)bottom, (void)size;
}
static inline void context_arrive(void *note, context *worker) {
    (void)note;
    if (worker) annotate_acquire(worker);
}

ALWAYS_INLINE void context_depart(void **note, const context *to, bool to_worker) {
    (void)note;
    __tsan_switch_to_fiber(to->fiber, to_worker ? 0 : __tsan_switch_to_fiber_no_sync);
}

#else

enum { CONTEXT_PREFERS_HOT_STACKS = true, SANITIZER_THREADS = 0 };

static inline void context_for_thread(context *it) { (void)it; }
static inline void context_create(context *it) { (void)it; }
static inline void context_destroy(context *it) { (void)it; }
static inline void context_forget_call(void) {}

#if defined(SCYTHE_ASAN)

static inline void context_set_stack(context *it, void *bottom, size_t size) {
    it->bottom = bottom;
    it->size = size;
    unpoison(bottom, size);
}

// `worker` is where the switch came from, or NULL if it came from a process.
ALWAYS_INLINE void context_arrive(void *note, context *worker) {
    __sanitizer_finish_switch_fiber(note, worker ? &worker->bottom : NULL,
                                    worker ? &worker->size : NULL);
}

// `note` is NULL if the caller will never be resumed.
ALWAYS_INLINE void context_depart(void **note, const context *to, bool to_worker) {
    (void)to_worker;
    __sanitizer_start_switch_fiber(note, to->bottom, to->size);
}

#else

static inline void context_set_stack(context *it, void *bottom, size_t size) {
    (void)it, (void)bottom, (void)size;
}
static inline void context_arrive(void *note, context *worker) { (void)note, (void)worker; }
static inline void context_depart(void **note, const context *to, bool to_worker) {
    (void)note, (void)to, (void)to_worker;
}

#endif
#endif
#endif
