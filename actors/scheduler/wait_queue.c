#include "actors/scheduler/wait_queue.h"

#include "actors/scheduler/scheduler.h"

// Release pairs with wait_queue_length.
static void add_to_length(wait_queue *queue, int32_t change) {
    const uint32_t length = atomic_load_explicit(&queue->length, memory_order_relaxed);
    atomic_store_explicit(&queue->length, length + (uint32_t)change, memory_order_release);
}

void wait_queue_enter(wait_queue *queue, waiter *entry, process *waiting) {
    latch_take(&queue->lock);
    waiter *first = atomic_load(&queue->first);
    *entry = (waiter){.next = first ? first : entry,
                      .previous = first ? first->previous : entry,
                      .process = waiting};
    entry->previous->next = entry->next->previous = entry;
    add_to_length(queue, 1);
    atomic_store(&queue->first, first ? first : entry);
    latch_release(&queue->lock);
}

static void unlink_entry(wait_queue *queue, waiter *entry) {
    if (atomic_load(&queue->first) == entry) {
        atomic_store(&queue->first, entry->next == entry ? NULL : entry->next);
        if (atomic_load(&queue->rousing)) atomic_store(&queue->rousing, false);
    }
    entry->previous->next = entry->next;
    entry->next->previous = entry->previous;
    entry->next = NULL;
    add_to_length(queue, -1);
}

bool wait_queue_leave(wait_queue *queue, waiter *entry) {
    latch_take(&queue->lock);
    const bool woken = !entry->next;
    if (!woken) unlink_entry(queue, entry);
    latch_release(&queue->lock);
    return woken;
}

bool wait_queue_wake_slowly(wait_queue *queue, worker *from) {
    latch_take(&queue->lock);
    waiter *first = atomic_load(&queue->first);
    process *woken = first ? first->process : NULL;
    if (first) unlink_entry(queue, first);
    latch_release(&queue->lock);
    if (woken) scheduler_wake(from, woken);
    return woken;
}

void wait_queue_rouse_slowly(wait_queue *queue, worker *from) {
    latch_take(&queue->lock);
    const waiter *first = atomic_load(&queue->first);
    process *roused = first ? first->process : NULL;
    if (first) atomic_store(&queue->rousing, true);
    latch_release(&queue->lock);
    if (roused) scheduler_wake(from, roused);
}
