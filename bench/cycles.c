// Workloads of circles with mutable fields.
#include "bench.h"

// In a circle, `left` is the previous node and `right` the next.
SCY_TYPE(link_type, node, SCY_MUTABLE(left, link_type), SCY_MUTABLE(right, link_type));
SCY_ARRAY_TYPE(links_type, link_type);

static node *new_loop(scy_process *self, int32_t length) {
    node *head = scy_new(self, &link_type, &(node){NULL, NULL}), *tail = head;
    for (int32_t i = 1; i < length; i++) {
        node *added = scy_new(self, &link_type, &(node){.left = tail});
        scy_set(self, tail, right, added);
        tail = added;
    }
    scy_set(self, tail, right, head);
    scy_set(self, head, left, tail);
    return head;
}

static int64_t loop_length(const node *head) {
    int64_t length = 1;
    for (const node *at = head->right; at != head; at = at->right) length++;
    return length;
}

static void store_new_loop(scy_process *self, scy_array *table, size_t slot, int32_t length) {
    SCY_FRAME(self);
    scy_set_item(self, table, slot, new_loop(self, length));
}

enum { KEPT_LOOPS = 1000, LOOP = 16 };

static int64_t churn_cycles(scy_process *self, const portion *mine) {
    scy_array *kept = scy_new_array(self, &links_type, KEPT_LOOPS, NULL);
    int64_t sum = 0;
    for (size_t i = 0; i < (size_t)mine->size; i++) {
        store_new_loop(self, kept, i % KEPT_LOOPS, LOOP);
        sum += loop_length(kept->items[i % KEPT_LOOPS]);
    }
    return sum;
}

int64_t cycles(scy_process *self, run *it) { return in_parallel(self, it, churn_cycles, NULL); }

static node *new_moving_loop(scy_process *self, int32_t length) {
    node *head = scy_new_moving(self, &link_type, &(node){NULL, NULL}), *tail = head;
    SCY_ROOT(self, head);
    for (int32_t i = 1; i < length; i++) {
        tail = scy_new_moving(self, &link_type, &(node){.left = tail});
        scy_set(self, tail->left, right, tail);
    }
    scy_set(self, tail, right, head);
    scy_set(self, head, left, tail);
    return head;
}

static int64_t churn_moving_cycles(scy_process *self, const portion *mine) {
    scy_array *kept = scy_new_moving_array(self, &links_type, KEPT_LOOPS, NULL);
    SCY_ROOT(self, kept);
    int64_t sum = 0;
    for (size_t i = 0; i < (size_t)mine->size; i++) {
        const node *loop = new_moving_loop(self, LOOP);
        scy_set_item(self, kept, i % KEPT_LOOPS, loop);
        sum += loop_length(loop);
    }
    return sum;
}

int64_t cycles_moving(scy_process *self, run *it) {
    return in_parallel(self, it, churn_moving_cycles, NULL);
}

enum { GRAPH_LOOP = 4 };

static size_t next_slot(uint64_t *state, size_t slots) {
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return (*state >> 32) * slots >> 32;
}

// Of every four steps, the first is a write and the others are reads.
static int64_t churn_graph(scy_process *self, const portion *mine) {
    scy_array *table = mine->object;
    const size_t slots = table->length;
    uint64_t state = (uint64_t)mine->index + 1;
    int64_t sum = 0;
    for (int64_t i = 0, steps = mine->size; i < steps;) {
        store_new_loop(self, table, next_slot(&state, slots), GRAPH_LOOP);
        SCY_READ_SECTION(self);
        while (++i % 4 && i < steps)
            sum += loop_length(scy_peek(table, items[next_slot(&state, slots)]));
    }
    return sum;
}

int64_t graph(scy_process *self, run *it) {
    scy_array *table = scy_new_array(self, &links_type, (size_t)it->arguments[2], NULL);
    for (size_t i = 0; i < table->length; i++) store_new_loop(self, table, i, GRAPH_LOOP);
    const scy_statistics before = scy_get_statistics(scy_runtime_of(self));
    const int64_t sum = in_parallel(self, it, churn_graph, table);
    note_slices(self, it, &before);
    return sum;
}
