// Small records, in a map or behind one popular field.
#include "shapes.h"

// map: three gets to each set, with text keys. The variant is the map of any.

typedef struct record {
    int64_t id, stamp;
} record;
SCY_SINGULAR_TYPE(record_type, record);
SCY_MAP_TYPE(records_type, record_type);

static size_t write_key(char *key, size_t id) {
    size_t length = 5;
    memcpy(key, "user:", length);
    do key[length++] = (char)('0' + id % 10);
    while (id /= 10);
    return length;
}

static void *map_new(scy_process *self) {
    return scy_new_map(self, variant ? &scy_map_type : &records_type);
}

static void map_fill(scy_process *self, void *root, uint64_t *seed) {
    (void)seed;
    char key[32];
    for (size_t id = 0; id < size; id++) {
        SCY_FRAME(self);
        scy_map_set(self, root, key, write_key(key, id),
                    scy_new(self, &record_type, &(record){.id = (int64_t)id}));
    }
}

static int64_t map_step(scy_process *self, void *root, uint64_t *seed, size_t i) {
    char key[32];
    const size_t id = below(seed, size), length = write_key(key, id);
    if (i % 4) return ((record *)scy_map_get(self, root, key, length))->id;
    scy_map_set(self, root, key, length,
                scy_new(self, &record_type, &(record){(int64_t)id, (int64_t)i}));
    return 0;
}

// popular: read the current settings with scy_get; the variant peeks.

typedef struct settings {
    record *current;
} settings;
SCY_TYPE(settings_type, settings, SCY_MUTABLE(current, record_type));

static void *popular_new(scy_process *self) {
    return scy_new(self, &settings_type,
                   &(settings){scy_new(self, &record_type, &(record){.id = 1})});
}

static int64_t popular_step(scy_process *self, void *root, uint64_t *seed, size_t i) {
    (void)seed;
    (void)i;
    if (!variant) return scy_get(self, (settings *)root, current)->id;
    SCY_READ_SECTION(self);
    return scy_peek((settings *)root, current)->id;
}

const shape maps_shapes[] = {
    {"map", false, 32, map_new, map_fill, map_step, .rest = NULL},
    {"anymap", true, 32, map_new, map_fill, map_step, .rest = NULL},
    {"popular", false, 1024, popular_new, NULL, popular_step, .rest = NULL},
    {"popularpeek", true, 1024, popular_new, NULL, popular_step, .rest = NULL},
    {0},
};
