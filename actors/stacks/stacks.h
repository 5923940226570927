// Guarded callstacks, in a pool for each size.
//
// A spawn takes a stack at once, so that it is the spawn that fails if there is none. The stack is
// not touched until the process first runs, and it is then traded for one that is already in memory
// if the worker has any. So memory follows the processes that have run, not those that are queued.
//
// Below each stack is a gap. Where the kernel has guard markers, every gap faults. Elsewhere the
// first few thousand do, and the rest are checked for writes each time their process suspends.
#ifndef SCYTHE_ACTORS_STACKS_STACKS_H
#define SCYTHE_ACTORS_STACKS_STACKS_H

#include "runtime/base/vector.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

// A stack is named by its lowest usable address, plus one if its gap does not fault.
typedef struct stack stack;

static inline char *stack_bottom(const stack *it) { return (char *)it - (uintptr_t)it % 2; }
static inline bool stack_is_unguarded(const stack *it) { return (uintptr_t)it % 2; }

typedef struct stack_pool {
    size_t size;
    vector warm, cold; // free stacks, with and without their memory
    size_t least_warm; // in this interval
    vector slabs;
    size_t unused; // stacks of the newest slab that have never been taken
} stack_pool;

// Class 0 is the runtime's own size, and the others are the powers of two.
typedef uint8_t stack_class;
enum {
    // Leaves room for the runtime's own calls, which run on the process's stack.
    SMALLEST_STACK = 32 * 1024,
    // A larger request is taken for a mistake.
    LARGEST_STACK = 1 << 30,
    // Class 0, and the powers of two between those.
    STACK_CLASSES = 17,
};

typedef struct stacks {
    size_t gap_size;
    bool has_markers;
    _Atomic int64_t trim_time;
    pthread_mutex_t lock; // guards the rest, but for the sizes
    size_t protected_count;
    stack_pool pools[STACK_CLASSES];
} stacks;

// Enough that a worker seldom takes the pool's lock. These keep their memory, so not more.
enum { STACK_CACHE_SIZE = 64 };

// One worker's free stacks of class 0, hottest last.
typedef struct stack_cache {
    stacks *all;
    size_t count;
    stack *items[STACK_CACHE_SIZE];
} stack_cache;

void stacks_init(stacks *all, size_t usual_size, bool use_markers);
void stacks_destroy(stacks *all);

// The size is 0, or within the two limits.
stack_class stack_class_for(size_t size);

// Returns NULL if out of memory.
stack *stack_take(stack_cache *cache, stack_class which);
stack *stack_trade_for_hot(stack_cache *cache, stack *untouched);
void stack_give(stack_cache *cache, stack_class which, stack *used);

// Gives all its stacks to the pool.
void stack_cache_flush(stack_cache *cache);

// Gives back the memory of a few stacks that have lain unused. Returns when there will be more to
// do: 0 for now, or NEVER.
int64_t stacks_trim(stacks *all);

// Where a process's first frame goes.
void *stack_top(const stack *it, size_t size);

bool stack_gap_is_clean(const stack *unguarded);

#endif
