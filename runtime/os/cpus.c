#include "runtime/os/cpus.h"

#include "runtime/os/os.h"

#include <sched.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const control_groups own_groups = {"/proc/self/cgroup", "/proc/self/mountinfo"};

// What a line of a group's file begins with. Each is -1 if it is missing, or is not a number.
typedef struct numbers {
    long first, second;
} numbers;

static long take_number(char **text) {
    const char *start = *text;
    const long number = strtol(start, text, 10);
    return *text == start ? -1 : number;
}

// Reads what follows `key`, on the first line that begins with it.
static numbers read_numbers(const char *folder, const char *name, const char *key) {
    numbers found = {-1, -1};
    char *path = NULL;
    if (asprintf(&path, "%s/%s", folder, name) < 0) return found;
    FILE *file = fopen(path, "re");
    free(path);
    if (!file) return found;
    for (char line[128]; fgets(line, sizeof line, file);) {
        if (strncmp(line, key, strlen(key)) != 0) continue;
        char *rest = line + strlen(key);
        found.first = take_number(&rest);
        found.second = take_number(&rest);
        break;
    }
    (void)fclose(file);
    return found;
}

static long read_number(const char *folder, const char *name) {
    return read_numbers(folder, name, "").first;
}

static size_t cpus_for(long quota, long period) {
    return quota > 0 && period > 0 ? (size_t)((quota - 1) / period + 1) : SIZE_MAX;
}

static size_t cpus_of(const char *folder, bool is_ancestor) {
    (void)is_ancestor;
    const numbers unified = read_numbers(folder, "cpu.max", "");
    if (unified.first > 0) return cpus_for(unified.first, unified.second);
    return cpus_for(read_number(folder, "cpu.cfs_quota_us"),
                    read_number(folder, "cpu.cfs_period_us"));
}

// The second version writes "max" for no limit, and the first a number near the largest.
static size_t as_limit(long bytes) {
    return bytes > 0 && bytes < 1L << 50 ? (size_t)bytes : SIZE_MAX;
}

// Above `memory.high` the kernel throttles the group, so that is a limit too. In the first version
// a group may leave its children alone, and the statistics tell of ancestors that are not mounted.
static size_t memory_of(const char *folder, bool is_ancestor) {
    static const char *const names[] = {"memory.max", "memory.high", "memory.limit_in_bytes"};
    if (is_ancestor && read_number(folder, "memory.use_hierarchy") == 0) return SIZE_MAX;
    size_t least = SIZE_MAX;
    if (!is_ancestor)
        least = as_limit(read_numbers(folder, "memory.stat", "hierarchical_memory_limit ").first);
    for (size_t i = 0; i < sizeof names / sizeof *names; i++)
        least = lesser_size(least, as_limit(read_number(folder, names[i])));
    return least;
}

size_t quota_cpus(control_groups files) { return control_groups_tightest(files, "cpu", cpus_of); }

size_t quota_memory(control_groups files) {
    return control_groups_tightest(files, "memory", memory_of);
}

size_t usable_memory(void) { return quota_memory(own_groups); }

size_t usable_cpus(void) {
    cpu_set_t allowed;
    const long count = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                           ? CPU_COUNT(&allowed)
                           : sysconf(_SC_NPROCESSORS_ONLN);
    const size_t quota = quota_cpus(own_groups);
    return count < 1 ? 1 : (size_t)count < quota ? (size_t)count : quota;
}
