#include "cluster/wire/bytes.h"

#include <stdlib.h>

enum {
    // A head and a small message fit without growing.
    LEAST_CAPACITY = 256,

    // Enough for a full queue, which doubles past 1 MiB, so a steady stream reuses its memory. One
    // huge
    // message does not keep its own.
    MOST_KEPT = 4 << 20,
};

bool buffer_grow(buffer *out, size_t extra) {
    size_t capacity = out->capacity ? out->capacity : LEAST_CAPACITY;
    while (capacity - out->size < extra) capacity *= 2;
    unsigned char *data = realloc(out->data, capacity);
    if (!data) {
        out->failed = true;
        return false;
    }
    out->data = data;
    out->capacity = capacity;
    return true;
}

void buffer_destroy(buffer *out) {
    free(out->data);
    *out = (buffer){0};
}

void buffer_reset(buffer *out) {
    if (out->capacity > MOST_KEPT) buffer_destroy(out);
    out->size = 0;
    out->failed = false;
}

uint64_t take_number(reader *in, uint64_t most) {
    uint64_t value = 0;
    for (uint32_t shift = 0;; shift += 7) {
        const uint64_t byte = take_fixed(in, 1);
        in->failed |= shift == 63 && byte > 1;
        if (in->failed) return 0;
        value |= (byte & 0x7F) << shift;
        if (byte >= 0x80) continue;
        in->failed |= value > most;
        return in->failed ? 0 : value;
    }
}
