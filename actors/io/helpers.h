// Helper threads, for blocking calls. They are started as needed, and last until the runtime stops.
#ifndef SCYTHE_ACTORS_IO_HELPERS_H
#define SCYTHE_ACTORS_IO_HELPERS_H

#include <pthread.h>
#include <scythe/runtime.h>
#include <stdatomic.h>

typedef struct helper_pool {
    const scy_options *options;
    atomic_size_t calls, threads;
    pthread_mutex_t lock;       // guards the rest
    struct call *first, **last; // waiting for a helper
    struct helper *idle, *all;
    bool dismissed;
} helper_pool;

void helpers_init(helper_pool *pool, const scy_options *options);
void helpers_destroy(helper_pool *pool);

#endif
