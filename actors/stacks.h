// Guarded callstacks. A stack is named by its lowest usable address.
//
// A spawn takes a stack at once, so that it is the spawn that fails if there is none. The stack is
// not touched until the process first runs, and it is then traded for one that is already in memory
// if the worker has any. So memory follows the processes that have run, not those that are queued.
#ifndef SCYTHE_ACTORS_STACKS_H
#define SCYTHE_ACTORS_STACKS_H

#include "runtime/vector.h"

#include <pthread.h>

typedef struct stack_pool {
    size_t size, guard_size;
    pthread_mutex_t lock; // guards the rest
    vector warm, cold;    // free stacks, with and without their memory
    vector slabs;
    size_t unused; // stacks of the newest slab that have no guard yet
} stack_pool;

enum { STACK_CACHE_SIZE = 64 };

// One worker's free stacks, hottest last.
typedef struct stack_cache {
    stack_pool *pool;
    size_t count;
    char *stacks[STACK_CACHE_SIZE];
} stack_cache;

void stack_pool_init(stack_pool *pool, size_t stack_size);
void stack_pool_destroy(stack_pool *pool);

// Returns NULL if out of memory.
char *stack_take(stack_cache *cache);
char *stack_trade_for_hot(stack_cache *cache, char *untouched);
void stack_give(stack_cache *cache, char *stack);

// Where a process's first frame goes.
void *stack_top(const stack_pool *pool, char *stack);

#endif
