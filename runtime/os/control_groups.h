// Finds the folders of the program's control groups, of either version.
#ifndef SCYTHE_RUNTIME_OS_CONTROL_GROUPS_H
#define SCYTHE_RUNTIME_OS_CONTROL_GROUPS_H

#include <stdbool.h>
#include <stddef.h>

// The paths of two files, in the formats of /proc/self/cgroup and /proc/self/mountinfo.
typedef struct control_groups {
    const char *membership, *mounts;
} control_groups;

// Returns the limit that one group puts on the program, or SIZE_MAX.
typedef size_t limit_reader(const char *folder, bool is_ancestor);

// The least over the program's group for `controller`, and those above it that are mounted.
size_t control_groups_tightest(control_groups files, const char *controller,
                               limit_reader *limit_of);

#endif
