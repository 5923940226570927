// How many CPUs, and how much memory, the program can really use.
#ifndef SCYTHE_RUNTIME_OS_CPUS_H
#define SCYTHE_RUNTIME_OS_CPUS_H

#include <stddef.h>
#include <stdint.h>

// The smaller of the affinity mask and the control groups' quota.
size_t usable_cpus(void);

// The tightest quota on the groups that `membership` lists and their parents, in CPUs rounded up,
// or SIZE_MAX. `mount` is where the groups are. Both versions of control groups work.
size_t quota_cpus(const char *membership, const char *mount);

// The control groups' memory limit in bytes, or SIZE_MAX. The second is as quota_cpus.
#ifdef SCYTHE_DETERMINISTIC
static inline size_t usable_memory(void) { return SIZE_MAX; } // a run depends on its seed alone
#else
size_t usable_memory(void);
#endif
size_t quota_memory(const char *membership, const char *mount);

#endif
