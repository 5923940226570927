// How long single operations take beside a large live heap.
#include "bench.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    TREE_DEPTH = 21,
    WINDOW = 200000,
    MESSAGE_SIZE = 1024,
    STRIDE = 64,
    STALL = 100 * SCY_MICROSECOND
};

SCY_ARRAY_TYPE(window_type, scy_bytes_type);

static int ascending(const void *left, const void *right) {
    const int64_t a = *(const int64_t *)left, b = *(const int64_t *)right;
    return (a > b) - (a < b);
}

static void summarise(run *it, int64_t *took, size_t count) {
    int64_t stalled = 0;
    for (size_t i = 0; i < count; i++) stalled += took[i] > STALL ? took[i] : 0;
    qsort(took, count, sizeof *took, ascending);
    const int64_t tail = took[count - count / 10000 - 1];
    snprintf(it->extra, sizeof it->extra, " p9999_us=%.1f max_us=%.1f stalled_ms=%.1f",
             (double)tail / SCY_MICROSECOND, (double)took[count - 1] / SCY_MICROSECOND,
             (double)stalled / SCY_MILLISECOND);
}

static void push(scy_process *self, scy_array *window, size_t i) {
    SCY_FRAME(self);
    scy_bytes *message = scy_new_bytes(self, MESSAGE_SIZE, NULL);
    for (size_t b = 0; b < MESSAGE_SIZE; b += STRIDE) message->data[b] = (unsigned char)i;
    scy_set_item(self, window, i % WINDOW, message);
}

int64_t latency(scy_process *self, run *it) {
    const size_t pushes = (size_t)it->arguments[0];
    const node *kept = new_tree(self, TREE_DEPTH);
    scy_array *window = scy_new_array(self, &window_type, WINDOW, NULL);
    int64_t *took = (int64_t *)scy_new_bytes(self, pushes * sizeof *took, NULL)->data;
    for (size_t i = 0; i < pushes; i++) {
        const int64_t start = scy_now();
        push(self, window, i);
        took[i] = scy_now() - start;
    }
    int64_t sum = count_nodes(kept);
    for (size_t i = 0; i < WINDOW; i++)
        sum += window->items[i] ? ((const scy_bytes *)window->items[i])->data[0] : 0;
    summarise(it, took, pushes);
    return sum;
}
