// Whether a woken process runs on another core while its waker goes on computing.
#include "savina.h"

static void compute_for(int64_t nanoseconds) {
    const int64_t end = scy_now() + nanoseconds;
    while (scy_now() < end) continue;
}

// wakeup: how long a parked process takes to run, when its waker computes for 2 ms more.

enum { WAKEUPS = 450, BUSY_TIME = 2 * SCY_MILLISECOND };

static void stopwatch(scy_process *self, void *unused) {
    (void)unused;
    for (scy_message message; receive(self, &message);)
        tell(self, master, 0, scy_now() - message.integer);
}

int64_t wakeup(scy_process *self) {
    const scy_pid receiver = start(self, stopwatch, 0, 0);
    int32_t delays[WAKEUPS];
    uint64_t seed = 1;
    for (int i = 0; i < WAKEUPS; i++) {
        compute_for(below(&seed, BUSY_TIME)); // so as not to fall in step with any timer
        tell(self, receiver, 0, scy_now());
        compute_for(BUSY_TIME);
        delays[i] = (int32_t)take(self).integer;
    }
    note_delays(delays, WAKEUPS);
    return WAKEUPS;
}

// twostage: two stages with KNOB items of buffer. It takes 0.4 s at best, and 0.8 s serially.

enum { ITEMS = 20000, ITEM_TIME = 20 * SCY_MICROSECOND };

static void second_stage(scy_process *self, void *unused) {
    (void)unused;
    int64_t sum = 0;
    for (int i = 0; i < ITEMS; i++) {
        sum += take(self).integer;
        compute_for(ITEM_TIME);
    }
    tell(self, master, 0, sum);
}

int64_t twostage(scy_process *self) {
    const scy_pid second = start(self, second_stage, 0, knob);
    for (int i = 0; i < ITEMS; i++) {
        compute_for(ITEM_TIME);
        tell(self, second, 0, i);
    }
    return gather(self, 1);
}

// halves: hand off KNOB microseconds of work, do as much oneself, and collect. It too takes 0.4 s
// at best, and 0.8 s serially.

enum { MICROSECONDS_EACH = 400000 };

static void other_half(scy_process *self, void *unused) {
    (void)unused;
    for (scy_message message; receive(self, &message);) {
        compute_for(knob * SCY_MICROSECOND);
        tell(self, master, 0, message.integer);
    }
}

int64_t halves(scy_process *self) {
    const scy_pid other = start(self, other_half, 0, 0);
    int64_t sum = 0;
    for (int64_t i = 0; i < MICROSECONDS_EACH / knob; i++) {
        tell(self, other, 0, i);
        compute_for(knob * SCY_MICROSECOND);
        sum += take(self).integer;
    }
    return sum;
}
