// sleepers: KNOB processes each sleep for a period of 10 to 100 ms, over and over for a second.
// sleepers-send-at waits for a timer's message in place of each sleep.
#include "savina.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

// These are set before the first sleeper starts.
static void (*wait_until)(scy_process *self, scy_deadline due);
static int32_t *lateness; // of every sleep, in nanoseconds; each sleeper has a stretch of it

static int64_t period_of(int64_t index) {
    return 10 * SCY_MILLISECOND + index * 7919 % 90001 * SCY_MICROSECOND;
}

static int64_t sleeps_of(int64_t index) { return SCY_SECOND / period_of(index); }

static void sleep_until(scy_process *self, scy_deadline due) { must(scy_sleep(self, due)); }

static void receive_at(scy_process *self, scy_deadline due) {
    must(scy_send_at(self, scy_self(self), &(scy_message){0}, due, NULL));
    take(self);
}

// Says that it is ready, and begins when it is told where its stretch is.
static void sleeper(scy_process *self, void *data) {
    const int64_t period = period_of(index_of(data)), sleeps = sleeps_of(index_of(data));
    tell(self, master, 0, 0);
    const int64_t first = take(self).integer;
    for (int64_t i = 0; i < sleeps; i++) {
        const scy_deadline due = scy_after(period);
        wait_until(self, due);
        lateness[first + i] = (int32_t)(scy_now() - due.nanoseconds);
    }
    tell(self, master, 0, sleeps);
}

static scy_pid *start_sleepers(scy_process *self) {
    scy_pid *all = allocate(knob, sizeof *all);
    const int64_t began = scy_now();
    for (int64_t i = 0; i < knob; i++) all[i] = start(self, sleeper, i, 0);
    gather(self, knob);
    note("spawn_s", (double)(scy_now() - began) / SCY_SECOND);
    return all;
}

static int64_t run_sleepers(scy_process *self, const scy_pid *all) {
    const int64_t began = scy_now();
    const clock_t cpu_before = clock();
    for (int64_t i = 0, first = 0; i < knob; i++) {
        tell(self, all[i], 0, first);
        first += sleeps_of(i);
    }
    const int64_t sleeps = gather(self, knob);
    note("sleep_s", (double)(scy_now() - began) / SCY_SECOND);
    note("sleep_cpu_s", (double)(clock() - cpu_before) / CLOCKS_PER_SEC);
    return sleeps;
}

static int64_t sleep_all(scy_process *self) {
    int64_t total = 0;
    for (int64_t i = 0; i < knob; i++) total += sleeps_of(i);
    lateness = allocate(total, sizeof *lateness);
    memset(lateness, 1, (size_t)total * sizeof *lateness); // takes its page faults beforehand
    scy_pid *all = start_sleepers(self);
    const int64_t sleeps = run_sleepers(self, all);
    note_delays(lateness, total);
    free(all);
    free(lateness);
    return sleeps;
}

int64_t sleepers(scy_process *self) {
    wait_until = sleep_until;
    return sleep_all(self);
}

int64_t sleepers_send_at(scy_process *self) {
    wait_until = receive_at;
    return sleep_all(self);
}
