#include "cluster/wire/codec.h"

static void for_each_buffer(codec *it, void action(buffer *)) {
    buffer *const all[] = {&it->used_types, &it->objects, &it->edges, &it->scratch, &it->index};
    for (size_t i = 0; i < sizeof all / sizeof *all; i++) action(all[i]);
}

static void free_buffers(void *object) {
    for_each_buffer(object, buffer_destroy);
    buffer_destroy(&((codec *)object)->output);
    buffer_destroy(&((codec *)object)->bundle);
}

SCY_TYPE(codec_type, codec, SCY_FINALIZER(free_buffers));

codec *codec_new(scy_process *self, const schema *types) {
    return scy_new(self, &codec_type, &(codec){.types = types});
}

void codec_reset(codec *it) { for_each_buffer(it, buffer_reset); }

// Where a number's low bytes lie within its eight.
static size_t low_bytes(size_t size) {
    return __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 0 : sizeof(uint64_t) - size;
}

uint64_t load_scalar(const void *member, size_t size) {
    uint64_t value = 0;
    memcpy((char *)&value + low_bytes(size), member, size);
    return value;
}

void store_scalar(void *member, size_t size, uint64_t value) {
    memcpy(member, (char *)&value + low_bytes(size), size);
}
