#include "runtime/os.h"

#include "lockfree/annotate.h"
#include "runtime/poison.h"

#include <sched.h>
#include <scythe/base.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { ADVICE_GUARD_INSTALL = 102 }; // Linux 6.13; older headers lack the name

void *os_allocate(size_t size) {
    void *memory = aligned_alloc(CACHE_LINE, round_up(size, CACHE_LINE));
    return memory ? memset(memory, 0, size) : NULL;
}

void *os_reallocate(void *memory, size_t size) { return realloc(memory, size); }

void os_free(void *memory) { free(memory); }

static void *map(size_t size, int flags) {
    void *memory =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);
    return memory == MAP_FAILED ? NULL : memory;
}

void *os_map(size_t size) { return map(size, 0); }

void *os_map_aligned(size_t size, size_t alignment) {
    char *start = os_map(size + alignment);
    if (!start) return NULL;
    const size_t skipped = round_up((uintptr_t)start, alignment) - (uintptr_t)start;
    if (skipped) munmap(start, skipped);
    munmap(start + skipped + size, alignment - skipped);
    return start + skipped;
}

void *os_map_stacks(size_t size) {
    void *memory = map(size, MAP_NORESERVE | MAP_STACK);
    if (memory) madvise(memory, size, MADV_NOHUGEPAGE);
    return memory;
}

void os_unmap(void *memory, size_t size) {
    unpoison(memory, size);
    munmap(memory, size);
}

void os_discard(void *memory, size_t size) { madvise(memory, size, MADV_DONTNEED); }

// mprotect splits the mapping, and a process may have only vm.max_map_count of those.
bool os_guard(void *memory, size_t size) {
    return madvise(memory, size, ADVICE_GUARD_INSTALL) == 0 ||
           mprotect(memory, size, PROT_NONE) == 0;
}

size_t os_page_size(void) { return (size_t)sysconf(_SC_PAGESIZE); }

size_t os_cpu_count(void) {
    cpu_set_t allowed;
    const long count = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                           ? CPU_COUNT(&allowed)
                           : sysconf(_SC_NPROCESSORS_ONLN);
    return count > 0 ? (size_t)count : 1;
}

int64_t os_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * SCY_SECOND + now.tv_nsec;
}

void os_sleep(int64_t nanoseconds) {
    const struct timespec span = {nanoseconds / SCY_SECOND, nanoseconds % SCY_SECOND};
    nanosleep(&span, NULL);
}

void os_yield(void) { sched_yield(); }

bool os_start_thread(pthread_t *thread, const char *name, void *(*body)(void *), void *argument) {
    if (pthread_create(thread, NULL, body, argument) != 0) return false;
    pthread_setname_np(*thread, name);
    return true;
}
