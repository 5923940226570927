// Threads, time and chance. The simulator has its own version of this file.
#include "runtime/os/float_state.h"
#include "runtime/os/os.h"

#include <linux/membarrier.h>
#include <sched.h>
#include <scythe/base.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

uint64_t os_random(void) {
    uint64_t bits = 0;
    if (getrandom(&bits, sizeof bits, GRND_NONBLOCK) == sizeof bits) return bits;
    return (uint64_t)os_now() * (uintptr_t)&bits; // early in a boot, or where the call is barred
}

size_t os_thread_count(void) {
    struct stat tasks;
    return stat("/proc/self/task", &tasks) == 0 && tasks.st_nlink > 2 ? tasks.st_nlink - 2
                                                                      : SIZE_MAX;
}

static int64_t read_clock(clockid_t which) {
    struct timespec now;
    clock_gettime(which, &now);
    return now.tv_sec * SCY_SECOND + now.tv_nsec;
}

int64_t os_now(void) { return read_clock(CLOCK_MONOTONIC); }

int64_t os_cpu_time(void) { return read_clock(CLOCK_THREAD_CPUTIME_ID); }

void os_sleep(int64_t nanoseconds) {
    const struct timespec span = {nanoseconds / SCY_SECOND, nanoseconds % SCY_SECOND};
    nanosleep(&span, NULL);
}

void os_yield(void) { sched_yield(); }

bool os_can_fence_all(void) {
    return syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0, 0) == 0;
}

bool os_fence_all(void) {
    return syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0) == 0;
}

bool os_start_thread(pthread_t *thread, const char *name, void *(*body)(void *), void *argument) {
    const float_state own = float_state_exchange(FLOAT_STATE_DEFAULT); // for the thread to inherit
    const bool started = pthread_create(thread, NULL, body, argument) == 0;
    float_state_set(own);
    if (started) pthread_setname_np(*thread, name);
    return started;
}

void os_pin_thread(pthread_t thread, const cpu_set_t *cpus) {
    pthread_setaffinity_np(thread, sizeof *cpus, cpus);
}

void os_join_thread(pthread_t thread) { pthread_join(thread, NULL); }

static _Thread_local void *thread_owner;

void os_set_thread_owner(void *owner) { thread_owner = owner; }

void *os_thread_owner(void) { return thread_owner; }
