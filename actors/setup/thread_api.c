// Calls from threads outside the runtime. Whatever may have to wait is done by a short-lived
// process, the thread's *proxy*.
#include "actors/messages/mailbox.h"
#include "actors/processes/spawn.h"
#include "actors/scheduler/worker_pool.h"
#include "actors/setup/runtime.h"
#include "actors/waiting/wait.h"
#include "collectors/counting/counting.h"

#include <scythe.h>

typedef struct proxy_call {
    scy_function *function;
    const scy_spawn_options *options;
    scy_pid process;
    const scy_message *message;
    scy_message *reply;
    scy_handle **handle;
    scy_deadline deadline;
    scy_status status;
    bool finished;
} proxy_call;

// Proxies end at once, so what they leave behind is put down to the threads together.
static void begin_proxy(scy_process *self, void *argument) {
    self->mutator.payer.id = PAYER_THREADS;
    ((const proxy_call *)argument)->function(self, argument);
}

static scy_status run_proxy(scy_runtime *runtime, scy_function *function, proxy_call *it,
                            const char *name) {
    it->function = function;
    const scy_status reason =
        process_run(&runtime->scheduler,
                    &(scy_spawn_options){.function = begin_proxy, .data = it, .name = name}, name);
    return it->finished && !(it->status == SCY_CANCELLED && reason != SCY_OK) ? it->status : reason;
}

static void finish(proxy_call *it, scy_status status) {
    it->status = status;
    it->finished = true;
}

static bool is_held(const void *payload) { return !payload || is_shared(checked_object(payload)); }

// A thread has only shared objects, so it has none to hand over.
static bool can_send(const scy_message *message) {
    return message && !message->hand_over && is_held(message->object);
}

static void spawn_by_proxy(scy_process *self, void *argument) {
    proxy_call *it = argument;
    finish(it, scy_spawn_with(self, it->options, &it->process));
}

scy_status scy_thread_spawn(scy_runtime *runtime, const scy_spawn_options *options,
                            scy_pid *child) {
    proxy_call it = {.options = options};
    const bool valid =
        runtime && options && !options->link && !options->monitor && is_held(options->object);
    const scy_status status =
        valid ? run_proxy(runtime, spawn_by_proxy, &it, __func__) : SCY_INVALID_ARGUMENT;
    if (child) *child = it.process;
    return status;
}

static void send_by_proxy(scy_process *self, void *argument) {
    proxy_call *it = argument;
    finish(it, mailbox_send(self, it->process, it->message, (scy_pid){0}, 0, it->deadline));
}

// The caller's handle outlasts this, so releasing the object here frees nothing.
static scy_status try_send(worker *external, process *target, scy_pid to,
                           const scy_message *message) {
    const envelope_sort sort = envelope_sort_for(message);
    const permit given = records_charge_thread(external->station, envelope_size(sort));
    if (given.status != SCY_OK) return given.status;
    envelope *sent = envelope_new(external->station, sort, message);
    if (!sent) return SCY_NO_MEMORY;
    sent->sampled = records_sample(external->station, PAYER_THREADS, given, sent);
    const bool has_room = mailbox_try_reserve(&target->mailbox, sent);
    object *enclosed = has_room && message->object ? object_of(message->object) : NULL;
    if (enclosed) {
        retain_shared(external->station, enclosed);
        sent->enclosed->object = enclosed;
    }
    if (has_room && mailbox_deliver(external, target, to, sent)) return SCY_OK;
    if (sent->reserved) mailbox_free_place(external, &target->mailbox);
    if (enclosed) release_at(external->station, enclosed);
    envelope_free(external->station, sent);
    return has_room ? mailbox_status_when_closed(target, to) : SCY_TIMED_OUT;
}

scy_status scy_thread_send(scy_runtime *runtime, scy_pid to, const scy_message *message,
                           scy_deadline deadline) {
    if (!runtime || !can_send(message)) return SCY_INVALID_ARGUMENT;
    process *target = process_find(&runtime->scheduler.processes, to);
    if (!target) return SCY_NO_PROCESS;
    const scy_status status =
        try_send(scheduler_lock_external(&runtime->scheduler), target, to, message);
    scheduler_unlock_external(&runtime->scheduler);
    const bool may_collect =
        (status == SCY_OVER_LIMIT || status == SCY_NO_MEMORY) && !worker_of_this_thread();
    if ((status != SCY_TIMED_OUT && !may_collect) || deadline.nanoseconds <= 0) return status;
    return run_proxy(runtime, send_by_proxy,
                     &(proxy_call){.process = to, .message = message, .deadline = deadline},
                     __func__);
}

static void request_by_proxy(scy_process *self, void *argument) {
    proxy_call *it = argument;
    scy_status status = scy_request(self, it->process, it->message, it->reply, it->deadline);
    if (status == SCY_OK && it->reply->object &&
        (!it->handle || (status = scy_hold(self, it->reply->object, it->handle)) != SCY_OK))
        it->reply->object = NULL;
    finish(it, status);
}

scy_status scy_thread_request(scy_runtime *runtime, scy_pid server, const scy_message *request,
                              scy_message *reply, scy_handle **handle, scy_deadline deadline) {
    if (handle) *handle = NULL;
    if (!runtime || !can_send(request)) return SCY_INVALID_ARGUMENT;
    proxy_call it = {.process = server,
                     .message = request,
                     .reply = reply ? reply : &(scy_message){0},
                     .handle = handle,
                     .deadline = deadline};
    return run_proxy(runtime, request_by_proxy, &it, __func__);
}
