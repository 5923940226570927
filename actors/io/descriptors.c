#include "actors/io/descriptors.h"

#include "actors/scheduler/wait_queue.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

enum { CLOSING = 1, ONE_USER = 2 }; // the parts of a descriptor's `users`

scy_status descriptor_enter(scy_process *self, int number, descriptor **entered) {
    if (number < 0 || number / DESCRIPTORS_PER_GROUP >= DESCRIPTOR_GROUPS) {
        self->error_number = EBADF;
        return SCY_IO_ERROR;
    }
    descriptor *group =
        poller_find_group(poller_of(self->scheduler), number / DESCRIPTORS_PER_GROUP);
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
    dup3(atomic_load(&poller_of(self->scheduler)->interrupter), entered->number, O_CLOEXEC);
    atomic_store(&entered->users, CLOSING);
    close(entered->number);
    atomic_store(&entered->users, 0);
}

bool descriptor_is_closing(const descriptor *entered) {
    return atomic_load(&entered->users) & CLOSING;
}

void descriptor_close(scy_process *self, descriptor *entered) {
    atomic_fetch_or(&entered->users, CLOSING);
    for (size_t which = 0; which < LINES; which++)
        wait_queue_wake_all(&entered->lines[which], self->worker);
}
