// Built without TSan's instrumentation: see annotate.h.
#include "lockfree/lifo.h"

#include "lockfree/annotate.h"

#include <ck_stack.h>
#include <stddef.h>

_Static_assert(offsetof(pile, length) == sizeof(ck_stack_t), "a pile starts with libck's stack");
_Static_assert(sizeof(pile_link) == sizeof(ck_stack_entry_t), "a link is libck's entry");

void pile_push(pile *stack, pile_link *entry) {
    // libck counts pops by adding to a pointer, which C doesn't allow from NULL.
    char **generation = &((ck_stack_t *)stack)->generation;
    if (!ck_pr_load_ptr(generation)) ck_pr_cas_ptr(generation, NULL, stack);
    atomic_fetch_add_explicit(&stack->length, 1, memory_order_relaxed);
    SWITCH_POINT();
    annotate_release(entry); // pairs with pile_pop
    ck_pr_fence_release();   // libck's own orders only stores
    ck_stack_push_mpmc((ck_stack_t *)stack, (ck_stack_entry_t *)entry);
}

pile_link *pile_pop(pile *stack) {
    if (!pile_length(stack)) return NULL;
    atomic_fetch_add(&stack->poppers, 1);
    ck_pr_fence_atomic_load(); // pairs with pile_is_quiet
    SWITCH_POINT();
    // NOLINTNEXTLINE(performance-no-int-to-ptr): inside libck
    pile_link *entry = (pile_link *)ck_stack_pop_mpmc((ck_stack_t *)stack);
    atomic_fetch_sub(&stack->poppers, 1);
    if (!entry) return NULL;
    atomic_fetch_sub_explicit(&stack->length, 1, memory_order_relaxed);
    ck_pr_fence_acquire();
    annotate_acquire(entry);
    return entry;
}

// Either this sees a popper's count, or that popper sees the pile without the entry.
bool pile_is_quiet(const pile *stack) {
    ck_pr_fence_memory();
    return atomic_load(&stack->poppers) == 0;
}
