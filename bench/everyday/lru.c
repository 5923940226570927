// lru: a doubly linked list with a map. Half of all lookups miss.
// In the variant, each value is a view of one shared buffer, not a buffer of its own.
#include "shapes.h"

typedef struct item {
    struct item *newer, *older;
    scy_bytes *bytes;
    uint64_t key;
} item;
SCY_TYPE(item_type, item, SCY_MUTABLE(newer, item_type), SCY_MUTABLE(older, item_type),
         SCY_IMMUTABLE(bytes, scy_bytes_type));
SCY_MAP_TYPE(items_type, item_type);

typedef struct cache {
    scy_map *index;
    item *newest, *oldest;
    scy_bytes *file;
} cache;
SCY_TYPE(cache_type, cache, SCY_IMMUTABLE(index, items_type), SCY_MUTABLE(newest, item_type),
         SCY_MUTABLE(oldest, item_type), SCY_IMMUTABLE(file, scy_bytes_type));

static void lru_unlink(scy_process *self, cache *lru, item *it) {
    if (it->newer)
        scy_set(self, it->newer, older, it->older);
    else
        scy_set(self, lru, newest, it->older);
    if (it->older)
        scy_set(self, it->older, newer, it->newer);
    else
        scy_set(self, lru, oldest, it->newer);
}

static void lru_push(scy_process *self, cache *lru, item *it) {
    scy_set(self, it, newer, NULL);
    scy_set(self, it, older, lru->newest);
    if (lru->newest)
        scy_set(self, lru->newest, newer, it);
    else
        scy_set(self, lru, oldest, it);
    scy_set(self, lru, newest, it);
}

static int64_t lru_use(scy_process *self, cache *lru, uint64_t key) {
    item *it = scy_map_get(self, lru->index, &key, sizeof key);
    if (it) {
        lru_unlink(self, lru, it);
        lru_push(self, lru, it);
        return 1;
    }
    if (scy_map_length(lru->index) == size) {
        item *evicted = scy_get(self, lru, oldest);
        lru_unlink(self, lru, evicted);
        scy_map_set(self, lru->index, &evicted->key, sizeof key, NULL);
    }
    scy_bytes *bytes = lru->file ? lru->file : scy_new_bytes(self, 64, NULL);
    it = scy_new(self, &item_type, &(item){.bytes = bytes, .key = key});
    scy_map_set(self, lru->index, &key, sizeof key, it);
    lru_push(self, lru, it);
    return 0;
}

static void *lru_new(scy_process *self) {
    scy_bytes *file = variant ? scy_new_bytes(self, 64 * size, NULL) : NULL;
    return scy_new(self, &cache_type,
                   &(cache){.index = scy_new_map(self, &items_type), .file = file});
}

static void lru_fill(scy_process *self, void *root, uint64_t *seed) {
    (void)seed;
    for (size_t i = 0; i < size; i++) {
        SCY_FRAME(self);
        lru_use(self, root, 2 * i);
    }
    if (variant) scy_freeze(self, ((cache *)root)->file); // last, or filling would be quadratic
}

static int64_t lru_step(scy_process *self, void *root, uint64_t *seed, size_t i) {
    (void)i;
    return lru_use(self, root, below(seed, 2 * size));
}

const shape lru_shapes[] = {
    {"lru", false, 16, lru_new, lru_fill, lru_step, .rest = NULL},
    {"lruviews", true, 1, lru_new, lru_fill, lru_step, .rest = NULL},
    {0},
};
