// A linked queue.
#include "shapes.h"

// queue: Michael and Scott's, with one enqueue and one dequeue for each operation.

typedef struct cell {
    struct cell *next;
    int64_t value;
} cell;
SCY_TYPE(cell_type, cell, SCY_MUTABLE(next, cell_type));

typedef struct queue {
    cell *head, *tail;
} queue;
SCY_TYPE(queue_type, queue, SCY_MUTABLE(head, cell_type), SCY_MUTABLE(tail, cell_type));

static void enqueue(scy_process *self, queue *to, int64_t value) {
    cell *added = scy_new(self, &cell_type, &(cell){.value = value});
    for (;;) {
        cell *tail = scy_get(self, to, tail), *next = scy_get(self, tail, next);
        const bool linked = !next && scy_compare_and_set(self, tail, next, NULL, added);
        if (linked || next) scy_compare_and_set(self, to, tail, tail, linked ? added : next);
        if (linked) return;
    }
}

static int64_t dequeue(scy_process *self, queue *from) { // which is never empty
    for (;;) {
        cell *head = scy_get(self, from, head), *next = scy_get(self, head, next);
        if (scy_compare_and_set(self, from, head, head, next)) return next->value;
    }
}

static void *queue_new(scy_process *self) {
    SCY_FRAME(self); // a listing of the first cell would keep every later one alive
    cell *dummy = scy_new(self, &cell_type, NULL);
    queue *made = scy_new(self, &queue_type, &(queue){dummy, dummy});
    return scy_return(self, made);
}

static void queue_fill(scy_process *self, void *root, uint64_t *seed) {
    for (size_t i = 0; i < size; i++) {
        SCY_FRAME(self);
        enqueue(self, root, (int64_t)below(seed, 100));
    }
}

static int64_t queue_step(scy_process *self, void *root, uint64_t *seed, size_t i) {
    (void)i;
    enqueue(self, root, (int64_t)below(seed, 100));
    return dequeue(self, root);
}

static int64_t queue_rest(void *root) {
    int64_t sum = 0;
    for (const cell *at = ((queue *)root)->head->next; at; at = at->next) sum += at->value;
    return sum;
}

// walk: one step goes over the whole queue with scy_get, and counts as SIZE operations.

static int64_t walk_step(scy_process *self, void *root, uint64_t *seed, size_t i) {
    (void)seed;
    (void)i;
    int64_t sum = 0;
    for (cell *at = scy_get(self, (queue *)root, head); at; at = scy_get(self, at, next))
        sum += at->value;
    return sum;
}

const shape queue_shapes[] = {
    {"queue", false, 64, queue_new, queue_fill, queue_step, .rest = queue_rest},
    {"walk", false, 1, queue_new, queue_fill, walk_step, .rest = NULL, .steps_over_all = true},
    {0},
};
