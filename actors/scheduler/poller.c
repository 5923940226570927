#include "actors/scheduler/poller.h"

#include "actors/scheduler/scheduler.h"
#include "actors/scheduler/wait_queue.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>
#include <unistd.h>

#define LONGEST_POLL (1000 * SCY_SECOND) // in milliseconds, it fits the int of epoll_wait
enum { CALL_EPOLL_PWAIT2 = 441 };        // Linux 5.11; older headers lack the name

// A program that was started with a standard stream closed may yet put something there.
static int move_past_streams(int number) {
    if (number < 0 || number > STDERR_FILENO) return number;
    const int moved = fcntl(number, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    if (moved < 0) return number;
    close(number);
    return moved;
}

// Opens both or neither. Returns 0 or an error number.
static int open_descriptors(poller *self) {
    const int epoll = move_past_streams(epoll_create1(EPOLL_CLOEXEC));
    if (epoll < 0) return errno;
    const int interrupter = move_past_streams(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
    struct epoll_event wanted = {.events = EPOLLIN, .data.fd = -1};
    if (interrupter >= 0 && epoll_ctl(epoll, EPOLL_CTL_ADD, interrupter, &wanted) == 0) {
        self->epoll = epoll;
        atomic_store(&self->interrupter, interrupter);
        return 0;
    }
    const int error = errno;
    if (interrupter >= 0) close(interrupter);
    close(epoll);
    return error;
}

poller *poller_create(void) {
    poller *fresh = os_map(sizeof *fresh);
    if (!fresh) return NULL;
    fresh->epoll = -1;
    atomic_init(&fresh->interrupter, -1);
    open_descriptors(fresh);
    return fresh;
}

void poller_destroy(poller *self) {
    if (!self) return;
    const int group_limit = atomic_load(&self->group_limit);
    for (int i = 0; i < group_limit; i++) os_free(atomic_load(&self->groups[i]));
    if (self->epoll >= 0) {
        close(atomic_load(&self->interrupter));
        close(self->epoll);
    }
    os_unmap(self, sizeof *self);
}

static bool is_in_use(const poller *self) {
    // Acquire pairs with the store in begin_use.
    return atomic_load_explicit(&self->in_use, memory_order_acquire);
}

static SLOW_PATH int begin_use(poller *self) {
    latch_take(&self->opening);
    const int error = self->epoll < 0 ? open_descriptors(self) : 0;
    if (!error) atomic_store(&self->in_use, true);
    latch_release(&self->opening);
    return error;
}

descriptor *poller_find_group(poller *self, int index) {
    descriptor *group = atomic_load(&self->groups[index]);
    descriptor *fresh = group ? NULL : os_allocate(DESCRIPTORS_PER_GROUP * sizeof *fresh);
    if (!fresh) return group;
    for (int i = 0; i < DESCRIPTORS_PER_GROUP; i++)
        fresh[i].number = index * DESCRIPTORS_PER_GROUP + i;
    int limit = atomic_load(&self->group_limit);
    while (limit <= index && !atomic_compare_exchange_weak(&self->group_limit, &limit, index + 1)) {
    }
    if (atomic_compare_exchange_strong(&self->groups[index], &group, fresh)) return fresh;
    os_free(fresh);
    return group;
}

static int watch(const poller *self, int number, uint32_t events) {
    struct epoll_event wanted = {.events = events | EPOLLONESHOT, .data.fd = number};
    if (epoll_ctl(self->epoll, EPOLL_CTL_MOD, number, &wanted) == 0) return 0;
    if (errno != ENOENT) return errno;
    return epoll_ctl(self->epoll, EPOLL_CTL_ADD, number, &wanted) == 0 ? 0 : errno;
}

int poller_arm(poller *self, descriptor *it, uint32_t events) {
    int error = is_in_use(self) ? 0 : begin_use(self);
    if (error) return error;
    latch_take(&it->arming);
    it->armed |= events;
    error = watch(self, it->number, it->armed);
    latch_release(&it->arming);
    return error;
}

bool poller_has_waiters(const scheduler *sched) {
    const poller *own = poller_of(sched);
    return atomic_load_explicit(&own->waiters, memory_order_relaxed) && is_in_use(own);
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
            eventfd_read(atomic_load(&own->interrupter), &(eventfd_t){0});
            continue;
        }
        descriptor *ready = &atomic_load(
            &own->groups[number / DESCRIPTORS_PER_GROUP])[number % DESCRIPTORS_PER_GROUP];
        latch_take(&ready->arming);
        ready->armed = 0;
        latch_release(&ready->arming);
        // The event has disarmed it for all of them, and each that must wait on arms it again.
        for (size_t which = 0; which < LINES; which++) wait_queue_rouse(&ready->lines[which], self);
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
    if (!is_in_use(own) || !latch_try(&own->polling)) return false;
    await_events(own, parker_begin_elsewhere(&self->parker) ? deadline : 0);
    parker_end_elsewhere(&self->parker);
    return true;
}

void poller_interrupt(const scheduler *sched) {
    eventfd_write(atomic_load(&poller_of(sched)->interrupter), 1);
}
