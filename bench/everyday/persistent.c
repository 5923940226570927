// persistent: three lookups to each update, which copies a path and publishes the root.
#include "shapes.h"

typedef struct branch {
    struct branch *left, *right;
    int64_t key, value;
} branch;
SCY_TYPE(branch_type, branch, SCY_IMMUTABLE(left, branch_type), SCY_IMMUTABLE(right, branch_type));

typedef struct version {
    branch *root;
} version;
SCY_TYPE(version_type, version, SCY_MUTABLE(root, branch_type));

static branch *branches(scy_process *self, int64_t from, int64_t to) {
    if (from == to) return NULL;
    const int64_t key = (from + to) / 2;
    branch *left = branches(self, from, key), *right = branches(self, key + 1, to);
    return scy_new(self, &branch_type, &(branch){left, right, key, 0});
}

static branch *incremented(scy_process *self, const branch *at, int64_t key) {
    branch copy = *at;
    if (key == at->key)
        copy.value++;
    else if (key < at->key)
        copy.left = incremented(self, at->left, key);
    else
        copy.right = incremented(self, at->right, key);
    return scy_new(self, &branch_type, &copy);
}

static int64_t total(const branch *at) {
    return at ? at->value + total(at->left) + total(at->right) : 0;
}

static void *persistent_new(scy_process *self) { return scy_new(self, &version_type, NULL); }

static void persistent_fill(scy_process *self, void *root, uint64_t *seed) {
    (void)seed;
    scy_set(self, (version *)root, root, branches(self, 0, (int64_t)size));
}

static int64_t persistent_step(scy_process *self, void *root, uint64_t *seed, size_t i) {
    version *latest = root;
    const int64_t key = (int64_t)below(seed, size);
    while (i % 4 == 0) {
        SCY_FRAME(self);
        branch *old = scy_get(self, latest, root);
        if (scy_compare_and_set(self, latest, root, old, incremented(self, old, key))) return 0;
    }
    int64_t depth = 0;
    for (const branch *at = scy_get(self, latest, root); at->key != key; depth++)
        at = key < at->key ? at->left : at->right;
    return depth;
}

static int64_t persistent_rest(void *root) { return total(((version *)root)->root); }

const shape persistent_shapes[] = {
    {"persistent", false, 16, persistent_new, persistent_fill, persistent_step,
     .rest = persistent_rest},
    {0},
};
