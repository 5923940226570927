/** @file
 * Reading and writing references.
 *
 * Write a reference field with #scy_set alone, never with `=`. There are three ways to read one:
 *
 * | Read with | Allowed on                           | The result is good until      |
 * |-----------|--------------------------------------|-------------------------------|
 * | #scy_get  | any field                            | the current frame ends        |
 * | #scy_peek | any field, inside a read section     | the section ends (see below)  |
 * | `->`      | a field that no other process writes | the field or its holder goes  |
 *
 * A pointer to a moving object also goes stale when the space moves: see moving.h.
 *
 * A store to an immutable or undeclared field, a store of the wrong type and an index out of range
 * stop the program with a message. Members that are not references are plain C memory: processes
 * that write them concurrently need atomics or messages of their own.
 */
#ifndef SCYTHE_FIELDS_H
#define SCYTHE_FIELDS_H

#include <scythe/types.h>

#define SCY_OFFSET_(holder, member) offsetof(__typeof__(*(holder)), member)
/* Evaluates to the value, and has the compiler compare its type with the member's. */
#define SCY_CHECKED_(holder, member, ...) (true ? (__VA_ARGS__) : (holder)->member)

/** Reads `holder->member` and lists the result in the current frame. */
#define scy_get(self, holder, member) \
    ((__typeof__((holder)->member))scy_get_at(self, holder, SCY_OFFSET_(holder, member)))

/** Stores an object or NULL in `holder->member`, atomically. Storing into a shared holder shares
 * the value and all that it reaches. */
#define scy_set(self, holder, member, ...) \
    scy_set_at(self, holder, SCY_OFFSET_(holder, member), SCY_CHECKED_(holder, member, __VA_ARGS__))

/** Stores `desired` in `holder->member` if that still holds `expected`, atomically, and returns
 * whether it did. `desired` may become shared either way. */
#define scy_compare_and_set(self, holder, member, expected, desired)  \
    scy_compare_and_set_at(self, holder, SCY_OFFSET_(holder, member), \
                           SCY_CHECKED_(holder, member, expected),    \
                           SCY_CHECKED_(holder, member, desired))

/** #scy_get for the field at a byte offset. */
SCY_API void *scy_get_at(scy_process *self, const void *holder, size_t offset);

/** #scy_set for the field at a byte offset. */
SCY_API void scy_set_at(scy_process *self, void *holder, size_t offset, const void *value);

/** #scy_compare_and_set for the field at a byte offset. */
SCY_API bool scy_compare_and_set_at(scy_process *self, void *holder, size_t offset,
                                    const void *expected, const void *desired);

/** #scy_get for an item of an array. */
SCY_API void *scy_get_item(scy_process *self, const scy_array *array, size_t index);

/** #scy_set for an item of an array. */
SCY_API void scy_set_item(scy_process *self, scy_array *array, size_t index, const void *value);

/** #scy_compare_and_set for an item of an array. */
SCY_API bool scy_compare_and_set_item(scy_process *self, scy_array *array, size_t index,
                                      const void *expected, const void *desired);

/** Opens a read section that ends with the enclosing block. Inside it, no shared object that you
 * reach by #scy_peek from a listed shared object is freed, whatever other processes store. A
 * section delays frees in the whole runtime, so keep it short. Waiting or yielding inside one stops
 * the program. */
#define SCY_READ_SECTION(self)                                                        \
    __attribute__((cleanup(scy_read_cleanup_), unused)) scy_process *const SCY_JOIN_( \
        scy_section_, __COUNTER__) = scy_read_begin(self)

/** Opens a read section by hand, and returns `self`. Sections nest. */
SCY_API scy_process *scy_read_begin(scy_process *self);

/** Ends the innermost read section. */
SCY_API void scy_read_end(scy_process *self);

/** Reads `holder->member` inside a read section, without listing the result. It costs one load.
 * For an array, write `scy_peek(array, items[i])`. */
#define scy_peek(holder, member) __atomic_load_n(&(holder)->member, __ATOMIC_ACQUIRE)

static inline void scy_read_cleanup_(scy_process *const *self) { scy_read_end(*self); }

#endif
