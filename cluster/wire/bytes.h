// Writing and reading bytes. Each side remembers its first failure, so callers check once, at the
// end.
#ifndef SCYTHE_CLUSTER_WIRE_BYTES_H
#define SCYTHE_CLUSTER_WIRE_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

// It grows, and holds an array of anything. All zeros is empty.
typedef struct buffer {
    unsigned char *data;
    size_t size, capacity;
    bool failed; // for want of memory
} buffer;

bool buffer_grow(buffer *out, size_t extra);
void buffer_destroy(buffer *out);

// Empties it, and gives back the memory of an unusually large use.
void buffer_reset(buffer *out);

// Returns `size` more bytes to fill in, or NULL.
static inline void *buffer_extend(buffer *out, size_t size) {
    if ((out->capacity - out->size < size || !out->data) && !buffer_grow(out, size)) return NULL;
    out->size += size;
    return out->data + out->size - size;
}

static inline void put_bytes(buffer *out, const void *bytes, size_t size) {
    void *room = buffer_extend(out, size);
    if (room && size) memcpy(room, bytes, size);
}

// The low `width` bytes, least significant first.
static inline void put_fixed(buffer *out, uint64_t value, size_t width) {
    unsigned char *room = buffer_extend(out, width);
    for (size_t i = 0; room && i < width; i++) room[i] = (unsigned char)(value >> 8 * i);
}

// LEB128: seven bits to a byte, least significant first.
static inline void put_number(buffer *out, uint64_t value) {
    for (; value >= 0x80; value >>= 7) put_fixed(out, value | 0x80, 1);
    put_fixed(out, value, 1);
}

typedef struct reader {
    const unsigned char *next, *end;
    bool failed; // it ran off the end, or met a number out of range
} reader;

static inline reader reader_of(const void *bytes, size_t size) {
    return (reader){bytes, (const unsigned char *)bytes + size, false};
}

static inline size_t bytes_left(const reader *in) { return (size_t)(in->end - in->next); }

// After a failure these give NULL or zero.
static inline const void *take_bytes(reader *in, size_t size) {
    in->failed |= size > bytes_left(in);
    if (in->failed) return NULL;
    in->next += size;
    return in->next - size;
}

static inline uint64_t take_fixed(reader *in, size_t width) {
    const unsigned char *bytes = take_bytes(in, width);
    uint64_t value = 0;
    for (size_t i = 0; bytes && i < width; i++) value |= (uint64_t)bytes[i] << 8 * i;
    return value;
}

uint64_t take_number(reader *in, uint64_t most);

#endif
