#include "modes.h"

#include <time.h>

// The steps of one process, and how far it has got.
typedef struct portion {
    const shape *shape;
    uint64_t seed;
    size_t done, steps;
    int64_t check;
    double last_look, worst; // the clock is read only after each stride
} portion;

static void must(scy_status status) {
    if (status == SCY_OK) return;
    fprintf(stderr, "scythe-shapes: %s\n", scy_status_text(status));
    _Exit(1);
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void fill(scy_process *self, const shape *chosen, void *root) {
    SCY_FRAME(self);
    if (chosen->fill) chosen->fill(self, root, &(uint64_t){99});
}

static int64_t rest_of_check(const shape *chosen, void *root) {
    return chosen->rest ? chosen->rest(root) : 0;
}

static portion portion_of(const shape *chosen, size_t index, size_t processes) {
    const size_t steps = ops / processes / (chosen->steps_over_all ? size : 1);
    return (portion){.shape = chosen, .seed = index + 1, .steps = steps};
}

// Works on a copy, so that two processes write no cache line in common.
static void take_steps(scy_process *self, void *root, portion *progress, size_t until) {
    portion mine = *progress;
    for (size_t i = mine.done; i < until;) {
        for (const size_t end = i + mine.shape->stride; i < end && i < until; i++) {
            SCY_FRAME(self);
            mine.check += mine.shape->step(self, root, &mine.seed, i);
        }
        const double after = now();
        if (after - mine.last_look > mine.worst) mine.worst = after - mine.last_look;
        mine.last_look = after;
    }
    mine.done = until;
    *progress = mine;
}

static void add_portion(trial *to, const portion *finished) {
    to->check += finished->check;
    if (finished->worst > to->worst) to->worst = finished->worst;
}

// In function processes.

typedef struct job {
    void *root;
    portion portion;
} job;

static void do_job(scy_process *self, void *data) {
    job *it = data;
    it->portion.last_look = now();
    take_steps(self, it->root, &it->portion, it->portion.steps);
}

static void time_steps(scy_process *self, trial *it, void *root, size_t processes) {
    job mine = {root, portion_of(it->shape, 0, processes)};
    job others = {root, portion_of(it->shape, 1, processes)};
    const scy_spawn_options options = {.function = do_job, .data = &others};
    scy_pid other = {0};
    const double start = now();
    if (processes == 2) must(scy_spawn_with(self, &options, &other));
    do_job(self, &mine);
    if (processes == 2) must(scy_join(self, other, SCY_FOREVER));
    it->seconds = now() - start;
    it->check = rest_of_check(it->shape, root);
    add_portion(it, &mine.portion);
    add_portion(it, &others.portion);
}

void run_private(scy_process *self, void *data) {
    trial *it = data;
    void *root = it->shape->create(self);
    fill(self, it->shape, root);
    time_steps(self, it, root, 1);
}

static void share_and_time(scy_process *self, trial *it, size_t processes) {
    void *root = it->shape->create(self);
    if (it->shape->shared_when_full) fill(self, it->shape, root);
    scy_handle *handle;
    must(scy_hold(self, root, &handle));
    if (!it->shape->shared_when_full) fill(self, it->shape, root);
    time_steps(self, it, root, processes);
    scy_release_handle(handle);
}

void run_shared(scy_process *self, void *data) { share_and_time(self, data, 1); }

void run_shared_by_two(scy_process *self, void *data) { share_and_time(self, data, 2); }

// As a handler's state. Nothing else keeps the root, and the next request is sent only after the
// reply to the last, so the handler's mailbox runs empty and it goes idle between them.

// A stride is long enough to hide a look at the clock, and this many hide a request and its reply.
enum { STRIDES_PER_MESSAGE = 64 };

typedef enum request_tag { BUILD, STEP, FINISH } request_tag;

// The handler's state is the root itself, so its progress is here. The driver touches this only
// between a reply and its next request.
static portion served;

static void serve(scy_process *self, void *state, const scy_message *request) {
    if (request->tag == BUILD) {
        void *root = served.shape->create(self);
        must(scy_set_state(self, root));
        fill(self, served.shape, root);
    } else if (request->tag == STEP) {
        take_steps(self, state, &served, (size_t)request->integer);
    } else {
        served.check += rest_of_check(served.shape, state);
    }
    must(scy_reply(self, request, &(scy_message){0}));
}

static void ask(scy_process *self, scy_pid handler, request_tag tag, size_t until) {
    const scy_message request = {.tag = tag, .integer = (int64_t)until};
    must(scy_request(self, handler, &request, NULL, SCY_FOREVER));
}

void run_as_state(scy_process *self, void *data) {
    trial *it = data;
    const size_t batch = it->shape->steps_over_all ? 1 : STRIDES_PER_MESSAGE * it->shape->stride;
    served = portion_of(it->shape, 0, 1);
    scy_pid handler;
    must(scy_spawn_with(self, &(scy_spawn_options){.handler = serve}, &handler));
    ask(self, handler, BUILD, 0);
    const double start = now();
    served.last_look = start;
    while (served.done < served.steps) {
        const size_t left = served.steps - served.done;
        ask(self, handler, STEP, served.done + (left < batch ? left : batch));
    }
    it->seconds = now() - start;
    ask(self, handler, FINISH, 0);
    add_portion(it, &served);
}
