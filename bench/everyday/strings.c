// strings: format one, join it to another, and keep it in a list.
#include "shapes.h"

SCY_LIST_TYPE(strings_type, scy_string_type);

static void *strings_new(scy_process *self) { return scy_new_list(self, &strings_type); }

static scy_string *address_of(scy_process *self, size_t id) {
    return scy_concatenate(self, scy_format(self, "user%zu", id), text(self, "@example.org"));
}

static void strings_fill(scy_process *self, void *root, uint64_t *seed) {
    (void)seed;
    for (size_t i = 0; i < size; i++) {
        SCY_FRAME(self);
        scy_list_push(self, root, address_of(self, i));
    }
}

static int64_t strings_step(scy_process *self, void *root, uint64_t *seed, size_t i) {
    scy_list_set(self, root, below(seed, size), address_of(self, i));
    return (int64_t)((scy_string *)scy_list_get(self, root, below(seed, size)))->length;
}

const shape strings_shapes[] = {
    {"strings", false, 32, strings_new, strings_fill, strings_step, .rest = NULL},
    {0},
};
