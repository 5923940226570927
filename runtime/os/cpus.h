// How many CPUs, and how much memory, the program can really use.
#ifndef SCYTHE_RUNTIME_OS_CPUS_H
#define SCYTHE_RUNTIME_OS_CPUS_H

#include "runtime/os/control_groups.h"

#include <stddef.h>
#include <stdint.h>

// The smaller of the affinity mask and the control groups' quota.
size_t usable_cpus(void);

// The control groups' quota in CPUs, rounded up, or SIZE_MAX.
size_t quota_cpus(control_groups files);

// The control groups' memory limit in bytes, or SIZE_MAX.
#ifdef SCYTHE_DETERMINISTIC
static inline size_t usable_memory(void) { return SIZE_MAX; } // a run depends on its seed alone
#else
size_t usable_memory(void);
#endif
size_t quota_memory(control_groups files);

#endif
