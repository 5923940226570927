// Workloads of circles with mutable fields.
#include "bench.h"

typedef struct link {
    struct link *previous, *next;
} link;
SCY_TYPE(link_type, link, SCY_MUTABLE(previous, link_type), SCY_MUTABLE(next, link_type));
SCY_ARRAY_TYPE(links_type, link_type);

static link *new_loop(scy_process *self, int32_t length) {
    link *head = scy_new(self, &link_type, &(link){NULL, NULL}), *tail = head;
    for (int32_t i = 1; i < length; i++) {
        link *added = scy_new(self, &link_type, &(link){.previous = tail});
        scy_set(self, tail, next, added);
        tail = added;
    }
    scy_set(self, tail, next, head);
    scy_set(self, head, previous, tail);
    return head;
}

static int64_t loop_length(const link *head) {
    int64_t length = 1;
    for (const link *at = head->next; at != head; at = at->next) length++;
    return length;
}

static void store_new_loop(scy_process *self, scy_array *table, size_t slot, int32_t length) {
    SCY_FRAME(self);
    scy_set_item(self, table, slot, new_loop(self, length));
}

enum { GRAPH_SLOTS = 1 << 16, GRAPH_LOOP = 4 };

static int64_t churn_graph(scy_process *self, const portion *mine) {
    scy_array *table = mine->object;
    uint64_t state = (uint64_t)mine->index + 1;
    int64_t sum = 0;
    for (int64_t i = 0; i < mine->size; i++) {
        state = state * 6364136223846793005U + 1442695040888963407U;
        if (i % 4 == 0) {
            store_new_loop(self, table, state >> 48, GRAPH_LOOP);
        } else {
            SCY_READ_SECTION(self);
            sum += loop_length(scy_peek(table, items[state >> 48]));
        }
    }
    return sum;
}

int64_t graph(scy_process *self, run *it) {
    scy_array *table = scy_new_array(self, &links_type, GRAPH_SLOTS, NULL);
    for (size_t i = 0; i < GRAPH_SLOTS; i++) store_new_loop(self, table, i, GRAPH_LOOP);
    return in_parallel(self, it, churn_graph, table);
}
