/** @file
 * Deterministic mode. Link `libscythe-deterministic` in place of `libscythe`, and one seed decides
 * which of the runtime's threads takes each step, and what time it is. They all share the one real
 * thread that calls Scythe, which no other thread may call.
 *
 * A program needs no change: it takes its seed from `SCYTHE_SEED`, and prints a digest as it exits.
 * These calls are for test drivers, and only that library has them.
 */
#ifndef SCYTHE_SIMULATION_H
#define SCYTHE_SIMULATION_H

#include <scythe/base.h>

/** What to simulate. */
typedef struct scy_simulation {
    uint64_t seed; /**< Decides everything else. */
    uint64_t
        first_failure; /**< The allocation, mapping or thread creation to fail, from 1. 0: none. */
    uint64_t failures; /**< How many fail in a row from there. 0 means one. */
    bool steady; /**< No thread is stalled, so every delay is the program's or the runtime's. */
    uint64_t reserved_[4];
} scy_simulation;

/** How a simulation has gone so far. */
typedef struct scy_simulation_report {
    uint64_t digest;     /**< A hash of the schedule and of every block freed. */
    uint64_t steps;      /**< Switch points passed. */
    uint64_t requests;   /**< Allocations, mappings and thread creations. */
    int64_t outstanding; /**< Allocations, and bytes mapped, that have not been given back. */
    uint32_t sites;      /**< Places in the source with a switch point that a thread has passed. */
    const char *frozen_at; /**< The `file:line` at which a thread is frozen, or NULL. */
    uint64_t sleeps;       /**< Times that a thread has gone to sleep for want of work. */
    uint64_t reserved_[3];
} scy_simulation_report;

/** Starts afresh, while no runtime exists. Nothing is then printed at exit. */
SCY_API void scy_simulate(const scy_simulation *simulation);

/** Returns the report. */
SCY_API scy_simulation_report scy_simulation_so_far(void);

/** Freezes the next of the runtime's threads to reach a site, until scy_simulation_thaw(). Sites
 * are numbered from 0 as they are first passed, and keep their numbers from one simulation to the
 * next. */
SCY_API void scy_simulation_freeze(uint32_t site);

/** Lets a frozen thread go on, and freezes no other. */
SCY_API void scy_simulation_thaw(void);

/** Lets virtual time pass for the calling thread. In a process, it stands for that much plain C. A
 * real sleep would stop everything. */
SCY_API void scy_simulation_sleep(int64_t nanoseconds);

#endif
