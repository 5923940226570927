#include "actors/scheduler/wait_queue.h"

#include "actors/scheduler/scheduler.h"

void wait_queue_enter(wait_queue *queue, waiter *entry, process *waiting) {
    latch_take(&queue->lock);
    waiter *first = atomic_load(&queue->first);
    *entry = (waiter){.next = first ? first : entry,
                      .previous = first ? first->previous : entry,
                      .process = waiting};
    entry->previous->next = entry->next->previous = entry;
    atomic_store(&queue->first, first ? first : entry);
    latch_release(&queue->lock);
}

static void unlink_entry(wait_queue *queue, waiter *entry) {
    if (atomic_load(&queue->first) == entry)
        atomic_store(&queue->first, entry->next == entry ? NULL : entry->next);
    entry->previous->next = entry->next;
    entry->next->previous = entry->previous;
    entry->next = NULL;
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
