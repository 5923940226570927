#include "actors/scheduler/poller.h"

#include "actors/scheduler/scheduler.h"
#include "actors/scheduler/wait_queue.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>
#include <unistd.h>

#define LONGEST_POLL (1000 * SCY_SECOND) // in milliseconds, it fits the int of epoll_wait
enum { CALL_EPOLL_PWAIT2 = 441 };        // Linux 5.11; older headers lack the name

void poller_destroy(poller *self) {
    if (!self) return;
    for (size_t i = 0; i < DESCRIPTOR_GROUPS; i++) os_free(atomic_load(&self->groups[i]));
    if (self->interrupter >= 0) close(self->interrupter);
    if (self->epoll >= 0) close(self->epoll);
    os_unmap(self, sizeof *self);
}

static SLOW_PATH scy_status io_error(scy_process *self) {
    self->error_number = errno;
    return SCY_IO_ERROR;
}

scy_status poller_find(scy_process *self, poller **found) {
    if ((*found = poller_of(self->scheduler))) return SCY_OK;
    poller *fresh = os_map(sizeof *fresh);
    if (!fresh) return SCY_NO_MEMORY;
    fresh->epoll = epoll_create1(EPOLL_CLOEXEC);
    fresh->interrupter = fresh->epoll < 0 ? -1 : eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    const bool made = fresh->interrupter >= 0 &&
                      epoll_ctl(fresh->epoll, EPOLL_CTL_ADD, fresh->interrupter,
                                &(struct epoll_event){.events = EPOLLIN, .data.fd = -1}) == 0;
    const scy_status status = made ? SCY_OK : io_error(self);
    if (made && atomic_compare_exchange_strong(&self->scheduler->poller, found, fresh))
        *found = fresh;
    else
        poller_destroy(fresh);
    return status;
}

descriptor *poller_find_group(poller *self, int index) {
    descriptor *group = atomic_load(&self->groups[index]);
    descriptor *fresh = group ? NULL : os_allocate(DESCRIPTORS_PER_GROUP * sizeof *fresh);
    if (!fresh) return group;
    for (int i = 0; i < DESCRIPTORS_PER_GROUP; i++)
        fresh[i].number = index * DESCRIPTORS_PER_GROUP + i;
    if (atomic_compare_exchange_strong(&self->groups[index], &group, fresh)) return fresh;
    os_free(fresh);
    return group;
}

SLOW_PATH scy_status poller_arm(scy_process *self, const poller *own, descriptor *it,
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

bool poller_has_waiters(const scheduler *sched) {
    const poller *own = poller_of(sched);
    return own && atomic_load_explicit(&own->waiters, memory_order_relaxed);
}

bool poller_is_unattended(const scheduler *sched) {
    return poller_has_waiters(sched) && !latch_is_held(&poller_of(sched)->polling);
}

static void await_events(poller *own, int64_t deadline) {
    const int64_t now = deadline ? os_now() : 0,
                  span = deadline > now ? earlier(deadline - now, LONGEST_POLL) : 0;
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
    poller *own = poller_of(self->scheduler);
    for (int i = 0; i < own->event_count; i++) {
        const int number = own->events[i].data.fd;
        if (number < 0) {
            eventfd_read(own->interrupter, &(eventfd_t){0});
            continue;
        }
        descriptor *ready = &atomic_load(
            &own->groups[number / DESCRIPTORS_PER_GROUP])[number % DESCRIPTORS_PER_GROUP];
        latch_take(&ready->arming);
        ready->armed = 0;
        latch_release(&ready->arming);
        wait_queue_wake_all(&ready->waiters, self);
    }
    latch_release(&own->polling);
}

void poller_check(worker *self) {
    if (!poller_has_waiters(self->scheduler) || !latch_try(&poller_of(self->scheduler)->polling))
        return;
    await_events(poller_of(self->scheduler), 0);
    poller_dispatch(self);
}

bool poller_sleep(worker *self, int64_t deadline) {
    poller *own = poller_of(self->scheduler);
    if (!own || !latch_try(&own->polling)) return false;
    await_events(own, parker_begin_elsewhere(&self->parker) ? deadline : 0);
    parker_end_elsewhere(&self->parker);
    return true;
}

void poller_interrupt(const scheduler *sched) {
    const poller *own;
    while (!(own = poller_of(sched)))
        backoff_relax(); // the sleeper has seen it, so it is on its way
    eventfd_write(own->interrupter, 1);
}
