// Once a thread is off its signal stack, the kernel takes that for empty, and would put the next
// signal's frame over ours. So all that is on it is copied to the other stack, the handler is given
// the copy, and it is copied back afterwards. Signals are blocked while only one of the two is
// whole.
#include "actors/stacks/signal_stack.h"

#include "actors/stacks/context.h"

#include <alloca.h>
#include <ucontext.h>

enum {
    RED_ZONE = 128,       // what x86-64 code may use below its stack pointer
    FRAME_ALIGNMENT = 64, // of the vector registers in a signal's frame
};

typedef struct delivery {
    signal_handler *handler;
    int number;
    siginfo_t *info;
    ucontext_t *context;
    sigset_t mask; // that the handler is to run with
} delivery;

static bool holds(const stack_t *area, uintptr_t address) {
    return address - (uintptr_t)area->ss_sp < area->ss_size;
}

static void *shifted(void *pointer, uintptr_t distance) {
    return (void *)((uintptr_t)pointer + distance); // NOLINT(performance-no-int-to-ptr)
}

#ifdef __x86_64__

static uintptr_t interrupted_at(const ucontext_t *it) {
    return (uintptr_t)it->uc_mcontext.gregs[REG_RSP];
}

static void shift_inner_pointers(ucontext_t *it, uintptr_t distance) {
    if (it->uc_mcontext.fpregs) it->uc_mcontext.fpregs = shifted(it->uc_mcontext.fpregs, distance);
}

#else

static uintptr_t interrupted_at(const ucontext_t *it) { return it->uc_mcontext.sp; }

static void shift_inner_pointers(ucontext_t *it, uintptr_t distance) { (void)it, (void)distance; }

#endif

// Not memcpy, which a sanitizer would check against the frames that it crosses.
__attribute__((no_sanitize("address", "thread"))) static void
copy_stack(volatile char *to, const volatile char *from, size_t size) {
    for (size_t i = 0; i < size; i++) to[i] = from[i];
}

static void block_signals(sigset_t *old) {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, old);
}

static void deliver(void *argument, void *left_at) {
    const delivery plan = *(const delivery *)argument;
    const stack_t area = plan.context->uc_stack;
    const size_t size = (uintptr_t)area.ss_sp + area.ss_size - (uintptr_t)left_at;
    char *copy = alloca(size + FRAME_ALIGNMENT);
    copy += ((uintptr_t)left_at - (uintptr_t)copy) % FRAME_ALIGNMENT;
    const uintptr_t distance = (uintptr_t)copy - (uintptr_t)left_at;
    ucontext_t *context = shifted(plan.context, distance);

    copy_stack(copy, left_at, size);
    shift_inner_pointers(context, distance);
    pthread_sigmask(SIG_SETMASK, &plan.mask, NULL);
    plan.handler(plan.number, shifted(plan.info, distance), context);
    block_signals(NULL);
    shift_inner_pointers(context, -distance);
    copy_stack(left_at, copy, size);
}

// A later handler that calls ours may have moved already, or may pass arguments of its own making.
static bool has_changed_stacks(const siginfo_t *info, const ucontext_t *context) {
    if (!context) return false;
    const stack_t *area = &context->uc_stack;
    return holds(area, (uintptr_t)__builtin_frame_address(0)) && holds(area, (uintptr_t)info) &&
           holds(area, (uintptr_t)context) && !holds(area, interrupted_at(context));
}

void signal_stack_call_outside(signal_handler *handler, int number, siginfo_t *info,
                               void *context) {
    if (!has_changed_stacks(info, context)) {
        handler(number, info, context);
        return;
    }
    delivery plan = {.handler = handler, .number = number, .info = info, .context = context};
    block_signals(&plan.mask);
    stack_call(&plan, (interrupted_at(context) - RED_ZONE) & -(uintptr_t)FRAME_ALIGNMENT, deliver);
    pthread_sigmask(SIG_SETMASK, &plan.mask, NULL);
}
