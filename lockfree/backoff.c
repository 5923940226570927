#include "lockfree/backoff.h"

#include <ck_backoff.h>
#include <ck_pr.h>
#include <sched.h>

enum {
    SHORTEST_SPIN = 32,    // about one cache miss
    SPINNING_ATTEMPTS = 8, // a few microseconds in all, the cost of yielding
};

void backoff_pause(uint32_t attempt) {
    if (attempt >= SPINNING_ATTEMPTS) {
        sched_yield();
        return;
    }
    ck_backoff_t spins = (ck_backoff_t)SHORTEST_SPIN << attempt;
    ck_backoff_eb(&spins);
}

void backoff_relax(void) { ck_pr_stall(); }
