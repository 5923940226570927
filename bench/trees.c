// Workloads of immutable binary trees.
#include "bench.h"

SCY_TYPE(node_type, node, SCY_IMMUTABLE(left, node_type), SCY_IMMUTABLE(right, node_type));

node *new_tree(scy_process *self, int64_t depth) {
    if (depth == 0) return scy_new(self, &node_type, &(node){NULL, NULL});
    node *left = new_tree(self, depth - 1), *right = new_tree(self, depth - 1);
    return scy_new(self, &node_type, &(node){left, right});
}

static node *new_returned_tree(scy_process *self, int64_t depth) {
    SCY_FRAME(self);
    node *left = depth ? new_returned_tree(self, depth - 1) : NULL;
    node *right = depth ? new_returned_tree(self, depth - 1) : NULL;
    node *tree = scy_new(self, &node_type, &(node){left, right});
    return scy_return(self, tree);
}

static node *new_moving_tree(scy_process *self, int64_t depth) {
    if (depth == 0) return scy_new_moving(self, &node_type, &(node){NULL, NULL});
    node *left = new_moving_tree(self, depth - 1);
    SCY_ROOT(self, left);
    node *right = new_moving_tree(self, depth - 1);
    return scy_new_moving(self, &node_type, &(node){left, right});
}

int64_t count_nodes(const node *tree) {
    return tree->left ? 1 + count_nodes(tree->left) + count_nodes(tree->right) : 1;
}

static int64_t churn(scy_process *self, int64_t depth, node *build(scy_process *, int64_t)) {
    SCY_FRAME(self);
    const node *kept = build(self, depth);
    if (build == new_moving_tree) scy_add_root(self, &kept);
    int64_t sum = 0;
    for (int64_t d = 4; d <= depth; d += 4) {
        for (int64_t i = 0; i < (int64_t)1 << (depth - d + 4); i++) {
            SCY_FRAME(self);
            sum += count_nodes(build(self, d));
        }
    }
    return sum + count_nodes(kept);
}

static int64_t churn_owned(scy_process *self, const portion *mine) {
    return churn(self, mine->size, new_tree);
}

static int64_t churn_returned(scy_process *self, const portion *mine) {
    return churn(self, mine->size, new_returned_tree);
}

static int64_t churn_moving(scy_process *self, const portion *mine) {
    return churn(self, mine->size, new_moving_tree);
}

int64_t trees_moving(scy_process *self, run *it) {
    return in_parallel(self, it, churn_moving, NULL);
}

int64_t trees(scy_process *self, run *it) { return in_parallel(self, it, churn_owned, NULL); }

int64_t trees_returned(scy_process *self, run *it) {
    return in_parallel(self, it, churn_returned, NULL);
}

enum { STAGES = 4, WINDOW = 64 };

static void stage(scy_process *self, void *argument) {
    const scy_pid next = *(const scy_pid *)argument;
    for (;;) {
        SCY_FRAME(self);
        scy_message item;
        if (scy_receive(self, &item, SCY_FOREVER) != SCY_OK) return;
        item.integer += count_nodes(item.object);
        must(scy_send_message(self, next, &item, SCY_FOREVER));
    }
}

static node *new_item(scy_process *self, int64_t depth) {
    SCY_FRAME(self);
    node *tree = new_tree(self, depth);
    return scy_return(self, tree);
}

int64_t pipeline(scy_process *self, run *it) {
    const int64_t items = it->arguments[0];
    scy_pid stages[STAGES + 1] = {[STAGES] = scy_self(self)};
    for (size_t s = STAGES; s > 0; s--) stages[s - 1] = spawn_on_data(self, stage, &stages[s]);
    int64_t sum = 0;
    for (int64_t i = 0; i < items + WINDOW; i++) {
        SCY_FRAME(self);
        if (i >= WINDOW) sum += next_message(self).integer;
        if (i < items) must(scy_send(self, stages[0], 0, new_item(self, it->arguments[1])));
    }
    return sum;
}
