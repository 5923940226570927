#include "runtime/os/cpus.h"

#include <sched.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MEMBERSHIP "/proc/self/cgroup"
#define MOUNT "/sys/fs/cgroup"

enum { PATH_LIMIT = 1024 };

// Reads up to two numbers. What is missing, or is not a number, comes out as 0.
static void read_numbers(const char *folder, const char *name, long *first, long *second) {
    char text[PATH_LIMIT];
    FILE *file =
        snprintf(text, sizeof text, "%s/%s", folder, name) < PATH_LIMIT ? fopen(text, "re") : NULL;
    if (!file || !fgets(text, sizeof text, file)) text[0] = '\0';
    if (file) fclose(file);
    char *end = NULL;
    *first = strtol(text, &end, 10);
    if (second) *second = strtol(end, NULL, 10);
}

static size_t quota_of(const char *folder) {
    long quota = 0, period = 0;
    read_numbers(folder, "cpu.max", &quota, &period);
    if (quota <= 0) {
        read_numbers(folder, "cpu.cfs_quota_us", &quota, NULL);
        read_numbers(folder, "cpu.cfs_period_us", &period, NULL);
    }
    return quota > 0 && period > 0 ? (size_t)((quota - 1) / period + 1) : SIZE_MAX;
}

// The second version writes "max" for no limit, and the first a number near the largest. Above
// `memory.high` the kernel throttles the group, so that is a limit too.
static size_t memory_of(const char *folder) {
    static const char *const names[] = {"memory.max", "memory.high", "memory.limit_in_bytes"};
    const long unlimited = 1L << 50;
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        long bytes = 0;
        read_numbers(folder, names[i], &bytes, NULL);
        if (bytes > 0 && bytes < unlimited && (size_t)bytes < least) least = (size_t)bytes;
    }
    return least;
}

// Returns one group's own limit, or SIZE_MAX.
typedef size_t limit_reader(const char *folder);

// A line is "number:controllers:path", and the second version names no controllers.
static size_t quota_along(char *line, const char *mount, limit_reader *limit_of) {
    char *controllers = strchr(line, ':'), *path = controllers ? strchr(++controllers, ':') : NULL;
    if (!path) return SIZE_MAX;
    *path++ = '\0';
    path[strcspn(path, "\n")] = '\0';
    char folder[PATH_LIMIT];
    if (snprintf(folder, sizeof folder, "%s/%s%s", mount, controllers, path) >= PATH_LIMIT)
        return SIZE_MAX;
    size_t least = SIZE_MAX;
    for (char *end = folder + strlen(folder); end >= folder + strlen(mount);
         end = strrchr(folder, '/')) {
        *end = '\0';
        const size_t quota = limit_of(folder);
        if (quota < least) least = quota;
        if (!strchr(folder, '/')) break;
    }
    return least;
}

static size_t tightest(const char *membership, const char *mount, limit_reader *limit_of) {
    FILE *file = fopen(membership, "re");
    if (!file) return SIZE_MAX;
    size_t least = SIZE_MAX;
    for (char line[PATH_LIMIT]; fgets(line, sizeof line, file);) {
        const size_t quota = quota_along(line, mount, limit_of);
        if (quota < least) least = quota;
    }
    fclose(file);
    return least;
}

size_t quota_cpus(const char *membership, const char *mount) {
    return tightest(membership, mount, quota_of);
}

size_t quota_memory(const char *membership, const char *mount) {
    return tightest(membership, mount, memory_of);
}

size_t usable_memory(void) { return quota_memory(MEMBERSHIP, MOUNT); }

size_t usable_cpus(void) {
    cpu_set_t allowed;
    const long count = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                           ? CPU_COUNT(&allowed)
                           : sysconf(_SC_NPROCESSORS_ONLN);
    const size_t quota = quota_cpus(MEMBERSHIP, MOUNT);
    return count < 1 ? 1 : (size_t)count < quota ? (size_t)count : quota;
}
