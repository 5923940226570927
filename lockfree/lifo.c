// Built without TSan's instrumentation: see annotate.h.
#include "lockfree/lifo.h"

#include "lockfree/annotate.h"

#include <ck_stack.h>
#include <stddef.h>

_Static_assert(offsetof(lifo, length) == sizeof(ck_stack_t), "a lifo starts with libck's stack");
_Static_assert(sizeof(lifo_link) == sizeof(ck_stack_entry_t), "a link is libck's entry");

void lifo_push(lifo *stack, lifo_link *entry) {
    // libck counts pops by adding to a pointer, which C doesn't allow from NULL.
    char **generation = &((ck_stack_t *)stack)->generation;
    if (!ck_pr_load_ptr(generation)) ck_pr_cas_ptr(generation, NULL, stack);
    atomic_fetch_add_explicit(&stack->length, 1, memory_order_relaxed);
    SWITCH_POINT();
    annotate_release(entry); // pairs with lifo_pop
    ck_pr_fence_release();   // libck's own orders only stores
    ck_stack_push_mpmc((ck_stack_t *)stack, (ck_stack_entry_t *)entry);
}

lifo_link *lifo_pop(lifo *stack) {
    if (!pile_length(stack)) return NULL;
    atomic_fetch_add(&stack->poppers, 1);
    ck_pr_fence_atomic_load(); // pairs with pile_is_quiet
    SWITCH_POINT();
    // NOLINTNEXTLINE(performance-no-int-to-ptr): inside libck
    lifo_link *entry = (lifo_link *)ck_stack_pop_mpmc((ck_stack_t *)stack);
    atomic_fetch_sub(&stack->poppers, 1);
    if (!entry) return NULL;
    atomic_fetch_sub_explicit(&stack->length, 1, memory_order_relaxed);
    ck_pr_fence_acquire();
    annotate_acquire(entry);
    return entry;
}

// Either this sees a popper's count, or that popper sees the lifo without the entry.
bool pile_is_quiet(const lifo *stack) {
    ck_pr_fence_memory();
    return atomic_load(&stack->poppers) == 0;
}
