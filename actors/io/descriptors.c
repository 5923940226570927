#include "actors/io/descriptors.h"

#include "actors/scheduler/wait_queue.h"
#include "actors/waiting/wait.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

enum { CLOSING = 1, ONE_USER = 2 }; // the parts of a descriptor's `users`

scy_status descriptor_enter(scy_process *self, int number, descriptor **entered) {
    if (number < 0 || number / DESCRIPTORS_PER_GROUP >= DESCRIPTOR_GROUPS) {
        self->error_number = EBADF;
        return SCY_IO_ERROR;
    }
    poller *own = NULL;
    const scy_status status = poller_find(self, &own);
    if (status != SCY_OK) return status;
    descriptor *group = poller_find_group(own, number / DESCRIPTORS_PER_GROUP);
    if (!group) return SCY_NO_MEMORY;
    *entered = &group[number % DESCRIPTORS_PER_GROUP];
    uint32_t users = atomic_load(&(*entered)->users);
    for (uint32_t attempt = 0;;) {
        // The last user is closing it just now. This may already be a new descriptor with its
        // number.
        if (users == CLOSING) {
            backoff_pause(attempt++);
            users = atomic_load(&(*entered)->users);
        } else if (users & CLOSING) {
            return SCY_CLOSED;
        } else if (atomic_compare_exchange_weak(&(*entered)->users, &users, users + ONE_USER)) {
            return SCY_OK;
        }
    }
}

// `close` frees the number first and may then linger, which would hold up the number's next owner.
// So the file is closed by putting another in its place, while the number is still taken.
void descriptor_leave(const scy_process *self, descriptor *entered) {
    if (atomic_fetch_sub(&entered->users, ONE_USER) != ONE_USER + CLOSING) return;
    atomic_store(&entered->users, ONE_USER + CLOSING);
    dup3(poller_of(self->scheduler)->interrupter, entered->number, O_CLOEXEC);
    atomic_store(&entered->users, CLOSING);
    close(entered->number);
    atomic_store(&entered->users, 0);
}

bool descriptor_is_closing(const descriptor *entered) {
    return atomic_load(&entered->users) & CLOSING;
}

void descriptor_close(scy_process *self, descriptor *entered) {
    atomic_fetch_or(&entered->users, CLOSING);
    wait_queue_wake_all(&entered->waiters, self->worker);
}

// Every event wakes every waiter, and each that must wait on arms the descriptor again.
scy_status descriptor_wait(scy_process *self, descriptor *entered, uint32_t events,
                           scy_deadline deadline) {
    poller *own = poller_of(self->scheduler);
    waiter entry;
    atomic_fetch_add_explicit(&own->waiters, 1, memory_order_relaxed);
    wait_queue_enter(&entered->waiters, &entry, self->record);
    scy_status status = descriptor_is_closing(entered) ? SCY_CLOSED
                        : deadline.nanoseconds > 0     ? poller_arm(self, own, entered, events)
                                                       : SCY_OK;
    if (status == SCY_OK) status = process_wait(self, deadline, WAIT_IO, (uint64_t)entered->number);
    wait_queue_leave(&entered->waiters, &entry);
    atomic_fetch_sub_explicit(&own->waiters, 1, memory_order_relaxed);
    return descriptor_is_closing(entered) ? SCY_CLOSED : status;
}
