// Actor workloads in the shapes of the Savina suite, and some on latency and overlap. Each C file
// has its twin in the Go file of the same name, which does the same work and gives the same check.
#ifndef SCYTHE_BENCH_PROCESSES_SAVINA_H
#define SCYTHE_BENCH_PROCESSES_SAVINA_H

#include <scythe.h>

// Runs in the master, and returns the check.
typedef int64_t workload(scy_process *self);

workload big, chameneos;
workload fjcreate, fjcreate_handlers, fjthroughput;
workload philosophers, banking, concdict, bndbuffer;
workload sieve, nqueens, trapezoid;
workload wakeup, twostage, halves;
workload sleepers, sleepers_send_at;

// These are set before the workload starts. The table in main.c says what the knob sets in each.
extern int64_t knob;
extern scy_pid master;

// Exits with the status's text.
_Noreturn void fail(scy_status status);

// Returns zeroed memory for free(), or exits.
void *allocate(int64_t count, size_t size);

// Adds a figure to the line that is printed. Only the master may call these.
void note(const char *key, double value);

// Sorts the delays, and adds their median and 99th percentile.
void note_delays(int32_t *nanoseconds, int64_t count);

static inline void must(scy_status status) {
    if (status != SCY_OK) fail(status);
}

static inline scy_message take(scy_process *self) {
    scy_message message;
    must(scy_receive(self, &message, SCY_FOREVER));
    return message;
}

// For a process that serves until the runtime stops, when this returns false.
static inline bool receive(scy_process *self, scy_message *message) {
    return scy_receive(self, message, SCY_FOREVER) == SCY_OK;
}

static inline void tell(scy_process *self, scy_pid to, uint32_t tag, int64_t integer) {
    must(scy_send_integer(self, to, tag, integer));
}

// Adds up the integers of the next messages.
static inline int64_t gather(scy_process *self, int64_t count) {
    int64_t sum = 0;
    for (int64_t i = 0; i < count; i++) sum += take(self).integer;
    return sum;
}

// The body finds its index with index_of(). A mailbox limit of 0 is none.
static inline scy_pid start(scy_process *self, scy_function *body, intptr_t index,
                            int64_t mailbox_limit) {
    void *data = (void *)index; // NOLINT(performance-no-int-to-ptr): it is never dereferenced
    const scy_spawn_options options = {
        .function = body, .data = data, .mailbox_limit = (uint32_t)mailbox_limit};
    scy_pid child;
    must(scy_spawn_with(self, &options, &child));
    return child;
}

static inline int64_t index_of(const void *data) { return (intptr_t)data; }

static inline int64_t below(uint64_t *seed, int64_t bound) {
    *seed = *seed * 6364136223846793005U + 1442695040888963407U;
    return (int64_t)((*seed >> 32) * (uint64_t)bound >> 32);
}

// A chain of dependent steps, which no compiler can shorten.
static inline int64_t churn(int64_t seed, int64_t steps) {
    uint64_t bits = (uint64_t)seed + 1;
    for (int64_t i = 0; i < steps; i++) bits = (bits ^ bits >> 29) * 0x2545F4914F6CDD1DU;
    return (int64_t)(bits >> 54);
}

#endif
