#include "actors/setup/runtime_list.h"

#include "actors/setup/runtime.h"

#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static scy_runtime *first;
static _Atomic pid_t program; // a forked child has the list, but not the runtimes

void runtime_list_add(scy_runtime *runtime) {
    pthread_mutex_lock(&lock);
    runtime->next = atomic_exchange(&program, getpid()) == getpid() ? first : NULL;
    first = runtime;
    pthread_mutex_unlock(&lock);
}

void runtime_list_remove(scy_runtime *runtime) {
    pthread_mutex_lock(&lock);
    scy_runtime **link = &first;
    while (*link && *link != runtime) link = &(*link)->next;
    if (*link) *link = runtime->next;
    if (!first) atomic_store(&program, 0);
    pthread_mutex_unlock(&lock);
}

__attribute__((destructor)) static void write_files_at_exit(void) {
    if (atomic_load_explicit(&program, memory_order_relaxed) != getpid()) return;
    pthread_mutex_lock(&lock);
    for (scy_runtime *at = first; at; at = at->next) output_files_write(at);
    pthread_mutex_unlock(&lock);
}

// What tools/scythe-gdb.py needs to know, so that it works without debugging information.
typedef struct debug_fact {
    const char *name;
    uintptr_t value;
} debug_fact;

#define OFFSET(type, member) \
    { #type "." #member, offsetof(type, member) }
#define VALUE(name) \
    { #name, (uintptr_t)(name) }

SCY_API const debug_fact scy_debug_facts_[];
const debug_fact scy_debug_facts_[] = {
    {"first", (uintptr_t)&first},
    VALUE(wait_texts),
    VALUE(WAIT_TAG),
    VALUE(WAIT_IO),
    VALUE(RUN_PARKED),
    VALUE(PROCESS_IS_HANDLER),
    VALUE(PROCESS_BLOCK),
    VALUE(HELD_UNIT),
    VALUE(HEAP_PAGE_SIZE),
    VALUE(SEGMENT_PAGES),
    VALUE(sizeof(worker)),
    OFFSET(scy_runtime, next),
    OFFSET(scy_runtime, collector),
    {"scy_runtime.workers", offsetof(scy_runtime, scheduler.workers)},
    {"scy_runtime.worker_count", offsetof(scy_runtime, scheduler.worker_count)},
    {"collector.directory", offsetof(collector, heap.arenas[ARENA_PROCESSES].directory)},
    {"collector.segment_count", offsetof(collector, heap.arenas[ARENA_PROCESSES].segment_count)},
    OFFSET(worker, running),
    OFFSET(worker, thread),
    OFFSET(process, id),
    OFFSET(process, state),
    OFFSET(process, flags),
    OFFSET(process, name),
    OFFSET(process, waiting_for),
    OFFSET(process, waiting_on),
    OFFSET(process, held_units),
    OFFSET(process, has_message),
    OFFSET(process, context.stack_pointer),
    OFFSET(process, mailbox.reserved),
    OFFSET(process, mailbox.freed),
    OFFSET(process, mailbox.counted_in),
    OFFSET(process, mailbox.counted_out),
    {NULL, 0},
};
