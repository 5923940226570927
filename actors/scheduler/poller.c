#include "actors/scheduler/poller.h"

#include "actors/setup/runtime.h"
#include "actors/waiting/wait.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { GROUP_SIZE = 1024, GROUPS = 16384, MOST_EVENTS = 128 };
enum { CLOSING = 1, ONE_USER = 2 };
enum { CALL_EPOLL_PWAIT2 = 441 }; // Linux 5.11; older headers lack the name

struct descriptor {
    _Alignas(CACHE_LINE) _Atomic uint32_t users;
    int number;
    latch arming; // guards `armed`
    uint32_t armed;
    wait_queue waiters;
};

struct poller {
    int epoll, interrupter;
    _Alignas(CACHE_LINE) atomic_size_t waiters;
    _Alignas(CACHE_LINE) latch polling; // guards the next three
    bool coarse;                        // the kernel takes time-outs only in milliseconds
    int event_count;
    struct epoll_event events[MOST_EVENTS];
    _Atomic(descriptor *) groups[GROUPS];
};

static poller *poller_of(const scy_runtime *runtime) {
    // Acquire pairs with the CAS in find_poller.
    return atomic_load_explicit(&runtime->poller, memory_order_acquire);
}

void poller_destroy(poller *self) {
    if (!self) return;
    for (size_t i = 0; i < GROUPS; i++) os_free(atomic_load(&self->groups[i]));
    if (self->interrupter >= 0) close(self->interrupter);
    if (self->epoll >= 0) close(self->epoll);
    os_unmap(self, sizeof *self);
}

static SLOW_PATH scy_status io_error(scy_process *self) {
    self->error_number = errno;
    return SCY_IO_ERROR;
}

static scy_status find_poller(scy_process *self, poller **found) {
    if ((*found = poller_of(self->runtime))) return SCY_OK;
    poller *fresh = os_map(sizeof *fresh);
    if (!fresh) return SCY_NO_MEMORY;
    fresh->epoll = epoll_create1(EPOLL_CLOEXEC);
    fresh->interrupter = fresh->epoll < 0 ? -1 : eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    const bool made = fresh->interrupter >= 0 &&
                      epoll_ctl(fresh->epoll, EPOLL_CTL_ADD, fresh->interrupter,
                                &(struct epoll_event){.events = EPOLLIN, .data.fd = -1}) == 0;
    const scy_status status = made ? SCY_OK : io_error(self);
    if (made && atomic_compare_exchange_strong(&self->runtime->poller, found, fresh))
        *found = fresh;
    else
        poller_destroy(fresh);
    return status;
}

static descriptor *find_group(poller *self, int index) {
    descriptor *group = atomic_load(&self->groups[index]);
    descriptor *fresh = group ? NULL : os_allocate(GROUP_SIZE * sizeof *fresh);
    if (!fresh) return group;
    for (int i = 0; i < GROUP_SIZE; i++) fresh[i].number = index * GROUP_SIZE + i;
    if (atomic_compare_exchange_strong(&self->groups[index], &group, fresh)) return fresh;
    os_free(fresh);
    return group;
}

scy_status descriptor_enter(scy_process *self, int number, descriptor **entered) {
    if (number < 0 || number / GROUP_SIZE >= GROUPS) {
        self->error_number = EBADF;
        return SCY_IO_ERROR;
    }
    poller *own = NULL;
    const scy_status status = find_poller(self, &own);
    if (status != SCY_OK) return status;
    descriptor *group = find_group(own, number / GROUP_SIZE);
    if (!group) return SCY_NO_MEMORY;
    *entered = &group[number % GROUP_SIZE];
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
    dup3(poller_of(self->runtime)->interrupter, entered->number, O_CLOEXEC);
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

static SLOW_PATH scy_status arm(scy_process *self, const poller *own, descriptor *it,
                                uint32_t events) {
    latch_take(&it->arming);
    struct epoll_event wanted = {.events = (it->armed |= events) | EPOLLONESHOT,
                                 .data.fd = it->number};
    const bool armed =
        epoll_ctl(own->epoll, EPOLL_CTL_MOD, it->number, &wanted) == 0 ||
        (errno == ENOENT && epoll_ctl(own->epoll, EPOLL_CTL_ADD, it->number, &wanted) == 0);
    const scy_status status = armed ? SCY_OK : io_error(self);
    latch_release(&it->arming);
    return status;
}

// Every event wakes every waiter, and each that must wait on arms the descriptor again.
scy_status descriptor_wait(scy_process *self, descriptor *entered, uint32_t events,
                           scy_deadline deadline) {
    poller *own = poller_of(self->runtime);
    waiter entry;
    atomic_fetch_add_explicit(&own->waiters, 1, memory_order_relaxed);
    wait_queue_enter(&entered->waiters, &entry, self->record);
    scy_status status = descriptor_is_closing(entered) ? SCY_CLOSED
                        : deadline.nanoseconds > 0     ? arm(self, own, entered, events)
                                                       : SCY_OK;
    if (status == SCY_OK) status = process_wait(self, deadline, WAIT_IO, (uint64_t)entered->number);
    wait_queue_leave(&entered->waiters, &entry);
    atomic_fetch_sub_explicit(&own->waiters, 1, memory_order_relaxed);
    return descriptor_is_closing(entered) ? SCY_CLOSED : status;
}

bool poller_has_waiters(const scy_runtime *runtime) {
    const poller *own = poller_of(runtime);
    return own && atomic_load_explicit(&own->waiters, memory_order_relaxed);
}

static void await_events(poller *own, int64_t deadline) {
    const int64_t now = deadline ? os_now() : 0,
                  span = deadline > now ? earlier(deadline - now, 1000 * SCY_SECOND) : 0;
    if (span && !own->coarse) {
        const struct timespec limit = {span / SCY_SECOND, span % SCY_SECOND};
        own->event_count =
            (int)syscall(CALL_EPOLL_PWAIT2, own->epoll, own->events, MOST_EVENTS, &limit, NULL, 0);
        own->coarse = own->event_count < 0 && errno != EINTR;
    } else {
        own->event_count = epoll_wait(own->epoll, own->events, MOST_EVENTS,
                                      (int)((span + SCY_MILLISECOND - 1) / SCY_MILLISECOND));
    }
}

void poller_dispatch(worker *self) {
    poller *own = poller_of(self->runtime);
    for (int i = 0; i < own->event_count; i++) {
        const int number = own->events[i].data.fd;
        if (number < 0) {
            eventfd_read(own->interrupter, &(eventfd_t){0});
            continue;
        }
        descriptor *ready = &atomic_load(&own->groups[number / GROUP_SIZE])[number % GROUP_SIZE];
        latch_take(&ready->arming);
        ready->armed = 0;
        latch_release(&ready->arming);
        wait_queue_wake_all(&ready->waiters, self);
    }
    latch_release(&own->polling);
}

void poller_check(worker *self) {
    if (!poller_has_waiters(self->runtime) || !latch_try(&poller_of(self->runtime)->polling))
        return;
    await_events(poller_of(self->runtime), 0);
    poller_dispatch(self);
}

bool poller_sleep(worker *self, int64_t deadline) {
    poller *own = poller_of(self->runtime);
    if (!own || !latch_try(&own->polling)) return false;
    await_events(own, parker_begin_elsewhere(&self->parker) ? deadline : 0);
    parker_end_elsewhere(&self->parker);
    return true;
}

void poller_interrupt(const scy_runtime *runtime) {
    const poller *own;
    while (!(own = poller_of(runtime)))
        backoff_relax(); // the sleeper has seen it, so it is on its way
    eventfd_write(own->interrupter, 1);
}
