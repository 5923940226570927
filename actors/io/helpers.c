#include "actors/io/helpers.h"

#include "actors/scheduler/scheduler.h"
#include "actors/waiting/self_inspection.h"
#include "actors/waiting/tidy_requests.h"
#include "actors/waiting/wait.h"
#include "collectors/state/safepoint.h"

#include <errno.h>
#include <scythe/threads.h>

// On the caller's stack.
typedef struct call {
    struct call *next, **link; // NULL once a helper has taken it
    void (*function)(void *data);
    void *data;
    process *caller;
    float_state modes; // those that a new process has
    int error_number;
    atomic_bool done;
} call;

typedef struct helper {
    struct helper *next_idle, *next;
    helper_pool *pool;
    worker *external; // from which it wakes callers
    parker parker;
    pthread_t thread;
} helper;

void helpers_init(helper_pool *pool, const scy_options *options) {
    pool->options = options;
    pthread_mutex_init(&pool->lock, NULL);
    pool->last = &pool->first;
}

void helpers_destroy(helper_pool *pool) {
    pthread_mutex_lock(&pool->lock);
    pool->dismissed = true;
    pthread_mutex_unlock(&pool->lock);
    for (helper *at = pool->all, *next; at; at = next) {
        next = at->next;
        parker_wake(&at->parker);
        os_join_thread(at->thread);
        os_free(at);
    }
    pthread_mutex_destroy(&pool->lock);
}

static void dequeue(helper_pool *pool, call *it) {
    *it->link = it->next;
    *(it->next ? &it->next->link : &pool->last) = it->link;
    it->link = NULL;
}

// Returns NULL when the helpers are dismissed.
static call *await_call(helper *self, helper_pool *pool) {
    for (;;) {
        pthread_mutex_lock(&pool->lock);
        call *taken = pool->first;
        const bool dismissed = pool->dismissed;
        if (taken) {
            dequeue(pool, taken);
        } else if (!dismissed) {
            self->next_idle = pool->idle;
            pool->idle = self;
        }
        pthread_mutex_unlock(&pool->lock);
        if (taken || dismissed) return taken;
        while (!parker_sleep(&self->parker, NEVER)) {
        }
    }
}

static void *help(void *argument) {
    helper *self = argument;
    for (call *it; (it = await_call(self, self->pool));) {
        process *caller = it->caller;
        float_state_set(it->modes);
        errno = 0;
        it->function(it->data);
        it->error_number = errno;
        atomic_store(&it->done, true);
        scheduler_wake(self->external, caller);
    }
    return NULL;
}

static void add_helper(helper_pool *pool, worker *external) {
    helper *fresh = os_allocate(sizeof *fresh);
    if (!fresh) return;
    fresh->pool = pool;
    fresh->external = external;
    fresh->next = pool->all;
    if (os_start_thread(&fresh->thread, "scy-helper", help, fresh)) {
        pool->all = fresh;
        atomic_fetch_add(&pool->threads, 1);
    } else {
        os_free(fresh);
    }
}

// Returns false if there is no helper at all.
static bool submit(helper_pool *pool, worker *external, call *it) {
    pthread_mutex_lock(&pool->lock);
    helper *idle = pool->idle;
    if (idle)
        pool->idle = idle->next_idle;
    else if (atomic_load(&pool->threads) < pool->options->helper_threads)
        add_helper(pool, external);
    const bool queued = pool->all;
    if (queued) {
        *(it->link = pool->last) = it;
        pool->last = &it->next;
    }
    pthread_mutex_unlock(&pool->lock);
    if (idle) parker_wake(&idle->parker);
    return queued;
}

static bool withdraw(helper_pool *pool, call *it) {
    pthread_mutex_lock(&pool->lock);
    const bool waiting = it->link;
    if (waiting) dequeue(pool, it);
    pthread_mutex_unlock(&pool->lock);
    return waiting;
}

static scy_status await_result(scy_process *self, call *it, scy_deadline deadline) {
    scy_status status = SCY_OK;
    while (status == SCY_OK && !atomic_load(&it->done))
        status = process_wait(self, deadline, WAIT_HELPER, 0);
    if (status != SCY_OK && withdraw(self->scheduler->services.helpers, it)) return status;
    while (!atomic_load(&it->done)) {
        worker_park(self, NEVER, WAIT_HELPER, 0);
        self_inspection_heed(self);
        tidying_heed(self);
    }
    self->error_number = it->error_number;
    return SCY_OK;
}

scy_status scy_call_blocking(scy_process *self, void (*function)(void *data), void *data,
                             scy_deadline deadline) {
    if (!function) return SCY_INVALID_ARGUMENT;
    pacer_poll(&self->mutator);
    scy_status status = process_before_wait(self, SCY_FOREVER);
    if (status != SCY_OK) return status;
    helper_pool *pool = self->scheduler->services.helpers;
    call it = {.function = function,
               .data = data,
               .caller = self->record,
               .modes = self->worker->float_state};
    atomic_fetch_add(&pool->calls, 1);
    status = submit(pool, &self->scheduler->external, &it) ? await_result(self, &it, deadline)
                                                           : SCY_NO_THREAD;
    atomic_fetch_sub(&pool->calls, 1);
    process_heed_kill(self);
    return status;
}
