// How long single operations take beside a large live heap.
#include "bench.h"

#include <stdio.h>
#include <stdlib.h>

enum { WINDOW = 200000, MESSAGE_SIZE = 1024, STRIDE = 64, STALL = 100 * SCY_MICROSECOND };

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

static void fill(unsigned char *data, size_t i) {
    for (size_t b = 0; b < MESSAGE_SIZE; b += STRIDE) data[b] = (unsigned char)i;
}

static void push_bytes(scy_process *self, scy_array *window, size_t i) {
    SCY_FRAME(self);
    scy_bytes *message = scy_new_bytes(self, MESSAGE_SIZE, NULL);
    fill(message->data, i);
    scy_set_item(self, window, i % WINDOW, message);
}

// Its data is where a buffer's is.
typedef struct letter {
    struct letter *itself;
    unsigned char data[MESSAGE_SIZE];
} letter;
SCY_TYPE(letter_type, letter, SCY_MUTABLE(itself, letter_type));
SCY_ARRAY_TYPE(letters_type, letter_type);
_Static_assert(offsetof(letter, data) == offsetof(scy_bytes, data), "the check reads both alike");

static void push_letter(scy_process *self, scy_array *window, size_t i) {
    SCY_FRAME(self);
    letter *message = scy_new(self, &letter_type, NULL);
    fill(message->data, i);
    scy_set(self, message, itself, message);
    scy_set_item(self, window, i % WINDOW, message);
}

static int64_t measure(scy_process *self, run *it, const node *kept, scy_array *window,
                       void push(scy_process *, scy_array *, size_t)) {
    const size_t pushes = (size_t)it->arguments[0];
    int64_t *took = (int64_t *)scy_new_bytes(self, pushes * sizeof *took, NULL)->data;
    const scy_statistics before = scy_get_statistics(scy_runtime_of(self));
    for (size_t i = 0; i < pushes; i++) {
        const int64_t start = scy_now();
        push(self, window, i);
        took[i] = scy_now() - start;
    }
    int64_t sum = count_nodes(kept);
    for (size_t i = 0; i < WINDOW; i++)
        sum += window->items[i] ? ((const unsigned char *)window->items[i])[offsetof(letter, data)]
                                : 0;
    summarise(it, took, pushes);
    note_slices(self, it, &before);
    return sum;
}

int64_t latency(scy_process *self, run *it) {
    const node *kept = new_tree(self, it->arguments[1]);
    return measure(self, it, kept, scy_new_array(self, &window_type, WINDOW, NULL), push_bytes);
}

// Sends an object to the caller itself, which shares it.
static void *shared(scy_process *self, void *object) {
    SCY_FRAME(self);
    must(scy_send(self, scy_self(self), 0, object));
    return next_message(self).object;
}

static node *new_links(scy_process *self, int64_t depth) {
    node *left = depth ? new_links(self, depth - 1) : NULL;
    return scy_new(self, &link_type, &(node){left, depth ? new_links(self, depth - 1) : NULL});
}

static node *new_linked_tree(scy_process *self, int64_t depth) {
    SCY_FRAME(self);
    node *tree = new_links(self, depth);
    return scy_return(self, tree);
}

int64_t latency_cyclic(scy_process *self, run *it) {
    const node *kept = shared(self, new_linked_tree(self, it->arguments[1]));
    return measure(self, it, kept, shared(self, scy_new_array(self, &letters_type, WINDOW, NULL)),
                   push_letter);
}
