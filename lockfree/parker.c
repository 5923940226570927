#include "lockfree/parker.h"

#include <errno.h>
#include <linux/futex.h>
#include <stddef.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { AWAKE, SLEEPING, ELSEWHERE, WOKEN };
enum { NANOSECONDS_PER_SECOND = 1000000000 };

// Returns false once the deadline has passed. There is always one, because a signal restarts a wait
// without it, and TSan runs the signal's handler only when the call returns.
static bool wait_while_sleeping(parker *sleeper, int64_t deadline) {
    const struct timespec until = {.tv_sec = deadline / NANOSECONDS_PER_SECOND,
                                   .tv_nsec = deadline % NANOSECONDS_PER_SECOND};
    return syscall(SYS_futex, &sleeper->state, FUTEX_WAIT_BITSET_PRIVATE, SLEEPING, &until, NULL,
                   FUTEX_BITSET_MATCH_ANY) == 0 ||
           errno == EINTR || errno == EAGAIN;
}

bool parker_sleep(parker *sleeper, int64_t deadline) {
    uint32_t expected = AWAKE;
    if (atomic_compare_exchange_strong(&sleeper->state, &expected, SLEEPING))
        while (wait_while_sleeping(sleeper, deadline) && atomic_load(&sleeper->state) == SLEEPING) {
        }
    return atomic_exchange(&sleeper->state, AWAKE) == WOKEN;
}

bool parker_begin_elsewhere(parker *sleeper) {
    return atomic_compare_exchange_strong(&sleeper->state, &(uint32_t){AWAKE}, ELSEWHERE);
}

void parker_end_elsewhere(parker *sleeper) { atomic_exchange(&sleeper->state, AWAKE); }

bool parker_wake(parker *sleeper) {
    // Release pairs with the exchange that ends a sleep.
    const uint32_t state = atomic_exchange_explicit(&sleeper->state, WOKEN, memory_order_release);
    if (state == SLEEPING)
        syscall(SYS_futex, &sleeper->state, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0);
    return state == ELSEWHERE;
}
