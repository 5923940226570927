// json: replace a document of 17 values, and read a number from another.
#include "shapes.h"

SCY_SINGULAR_TYPE(number_type, double);

static void put(scy_process *self, scy_map *in, const char *key, void *value) {
    scy_map_set(self, in, key, strlen(key), value);
}

static void *number(scy_process *self, double value) { return scy_new(self, &number_type, &value); }
static scy_map *document(scy_process *self, size_t id) {
    scy_map *made = scy_new_map(self, &scy_map_type), *address = scy_new_map(self, &scy_map_type);
    scy_list *tags = scy_new_list(self, &scy_list_type),
             *lines = scy_new_list(self, &scy_list_type);
    for (int i = 0; i < 3; i++) scy_list_push(self, tags, text(self, "urgent"));
    for (int i = 0; i < 2; i++) {
        scy_map *line = scy_new_map(self, &scy_map_type);
        put(self, line, "sku", text(self, "AB-1234"));
        put(self, line, "count", number(self, i + 1));
        scy_list_push(self, lines, line);
    }
    put(self, address, "city", text(self, "Lisbon"));
    put(self, address, "zip", number(self, (double)(id % 1000)));
    put(self, made, "id", number(self, (double)id));
    put(self, made, "name", text(self, "Ada Lovelace"));
    put(self, made, "tags", tags);
    put(self, made, "address", address);
    put(self, made, "lines", lines);
    return made;
}

static void *json_new(scy_process *self) { return scy_new_list(self, &scy_list_type); }

static void json_fill(scy_process *self, void *root, uint64_t *seed) {
    (void)seed;
    for (size_t i = 0; i < size / 17; i++) {
        SCY_FRAME(self);
        scy_list_push(self, root, document(self, i));
    }
}

static int64_t json_step(scy_process *self, void *root, uint64_t *seed, size_t i) {
    scy_list_set(self, root, below(seed, size / 17), document(self, i));
    scy_map *other = scy_list_get(self, root, below(seed, size / 17));
    return (int64_t) *
           (double *)scy_map_get(self, scy_map_get(self, other, "address", 7), "zip", 3);
}

const shape json_shapes[] = {
    {"json", false, 4, json_new, json_fill, json_step, .rest = NULL},
    {0},
};
