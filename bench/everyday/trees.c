// Binary search trees that change in place.
#include "shapes.h"

// splay: insert a random key, and remove the one before it. The variant has parents.

typedef struct payload {
    scy_string *text;
    int64_t numbers[10];
} payload;
SCY_TYPE(payload_type, payload, SCY_IMMUTABLE(text, scy_string_type));

typedef struct node {
    struct node *left, *right, *parent;
    payload *value;
    uint64_t key;
} node;
SCY_TYPE(node_type, node, SCY_MUTABLE(left, node_type), SCY_MUTABLE(right, node_type),
         SCY_MUTABLE(parent, node_type), SCY_IMMUTABLE(value, payload_type));

typedef struct tree {
    node *root;
} tree;
SCY_TYPE(tree_type, tree, SCY_MUTABLE(root, node_type));

static void set_left(scy_process *self, node *of, node *child) {
    scy_set(self, of, left, child);
    if (variant && child) scy_set(self, child, parent, of);
}

static void set_right(scy_process *self, node *of, node *child) {
    scy_set(self, of, right, child);
    if (variant && child) scy_set(self, child, parent, of);
}

static void set_root(scy_process *self, tree *of, node *root) {
    scy_set(self, of, root, root);
    if (variant && root) scy_set(self, root, parent, NULL);
}

static void splay(scy_process *self, tree *in, uint64_t key) {
    SCY_FRAME(self);
    node *at = scy_get(self, in, root), *less = NULL, *more = NULL, *last_less = NULL,
         *last_more = NULL;
    while (key != at->key) {
        if (key < at->key) {
            if (at->left && key < at->left->key) {
                node *up = scy_get(self, at, left);
                set_left(self, at, up->right);
                set_right(self, up, at);
                at = up;
            }
            if (!at->left) break;
            if (last_more)
                set_left(self, last_more, at);
            else
                more = at;
            last_more = at;
            at = scy_get(self, at, left);
        } else {
            if (at->right && key > at->right->key) {
                node *up = scy_get(self, at, right);
                set_right(self, at, up->left);
                set_left(self, up, at);
                at = up;
            }
            if (!at->right) break;
            if (last_less)
                set_right(self, last_less, at);
            else
                less = at;
            last_less = at;
            at = scy_get(self, at, right);
        }
    }
    if (less) set_right(self, last_less, at->left), set_left(self, at, less);
    if (more) set_left(self, last_more, at->right), set_right(self, at, more);
    set_root(self, in, at);
}

static void splay_insert(scy_process *self, tree *in, uint64_t key) {
    payload *value =
        scy_new(self, &payload_type, &(payload){.text = scy_new_string(self, "a leaf's text", 13)});
    node *added = scy_new(self, &node_type, &(node){.value = value, .key = key});
    if (in->root) {
        splay(self, in, key);
        node *old = scy_get(self, in, root);
        if (key > old->key) {
            set_left(self, added, old), set_right(self, added, old->right);
            set_right(self, old, NULL);
        } else {
            set_right(self, added, old), set_left(self, added, old->left);
            set_left(self, old, NULL);
        }
    }
    set_root(self, in, added);
}

static void splay_remove(scy_process *self, tree *in, uint64_t key) {
    splay(self, in, key);
    node *right = scy_get(self, in->root, right), *left = scy_get(self, in->root, left);
    set_root(self, in, left ? left : right);
    if (!left) return;
    splay(self, in, key);
    set_right(self, in->root, right);
}

static void *tree_new(scy_process *self) { return scy_new(self, &tree_type, NULL); }

static void splay_fill(scy_process *self, void *root, uint64_t *seed) {
    for (size_t i = 0; i < size; i++) {
        SCY_FRAME(self);
        splay_insert(self, root, random_bits(seed));
    }
}

static int64_t splay_step(scy_process *self, void *root, uint64_t *seed, size_t i) {
    (void)i;
    tree *in = root;
    uint64_t key = random_bits(seed);
    splay_insert(self, in, key);
    for (const node *at = in->root->left; at; at = at->right) key = at->key;
    splay_remove(self, in, key);
    return (int64_t)(key >> 56);
}

// search: lookups in a balanced mutable tree, with scy_get; the variant peeks.

static node *balanced(scy_process *self, size_t from, size_t to) {
    if (from == to) return NULL;
    const size_t key = (from + to) / 2;
    node *left = balanced(self, from, key), *right = balanced(self, key + 1, to);
    return scy_new(self, &node_type, &(node){left, right, .key = key});
}

static void search_fill(scy_process *self, void *root, uint64_t *seed) {
    (void)seed;
    scy_set(self, (tree *)root, root, balanced(self, 0, size));
}

static int64_t search_step(scy_process *self, void *root, uint64_t *seed, size_t i) {
    (void)i;
    const uint64_t key = below(seed, size);
    int64_t depth = 0;
    if (variant) {
        SCY_READ_SECTION(self);
        for (node *at = scy_peek((tree *)root, root); at->key != key; depth++)
            at = key < at->key ? scy_peek(at, left) : scy_peek(at, right);
        return depth;
    }
    for (node *at = scy_get(self, (tree *)root, root); at->key != key; depth++)
        at = key < at->key ? scy_get(self, at, left) : scy_get(self, at, right);
    return depth;
}

const shape trees_shapes[] = {
    {"splay", false, 4, tree_new, splay_fill, splay_step, .rest = NULL, .shared_when_full = true},
    {"splayparent", true, 4, tree_new, splay_fill, splay_step, .rest = NULL,
     .shared_when_full = true},
    {"search", false, 16, tree_new, search_fill, search_step, .rest = NULL},
    {"searchpeek", true, 16, tree_new, search_fill, search_step, .rest = NULL},
    {0},
};
