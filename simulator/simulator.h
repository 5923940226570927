// The simulator's core: threads that are fibers on one real thread, a virtual clock, and a seed.
#ifndef SCYTHE_SIMULATOR_SIMULATOR_H
#define SCYTHE_SIMULATOR_SIMULATOR_H

#include <scythe/simulation.h>

// These files are beneath the interception.
#undef malloc
#undef realloc
#undef aligned_alloc
#undef free
#undef mmap
#undef munmap

enum { MOST_THREADS = 512 };

typedef struct thread {
    void *stack_pointer;
    void *stack;
    void *(*body)(void *);
    void *argument, *owner;
    const void *awaited; // what simulator_wake would wake it by
    int64_t ready_at;
    int error_number;
    bool used, ended;
} thread;

typedef struct simulator {
    scy_simulation plan;
    scy_simulation_report report;
    uint64_t dice;
    int64_t now;
    uint32_t switch_odds, stall_odds; // one step in so many
    uint32_t thread_count;            // the highest ever used, plus one
    thread *current, *frozen;
    const char *freezing; // the site to freeze at
    uintptr_t next_address;
    thread threads[MOST_THREADS]; // the first is the program's own
} simulator;

// Starts from the environment at its first call.
simulator *the_simulator(void);

uint64_t simulator_roll(uint64_t bound);

// Has other threads run until `deadline`, or until simulator_wake(awaited).
void simulator_block(const void *awaited, int64_t deadline);
void simulator_wake(const void *awaited);

// Returns NULL if there are too many.
thread *simulator_start_thread(void *(*body)(void *), void *argument);

#endif
