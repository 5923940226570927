/** @file
 * Strings, lists and maps. They are ordinary objects: store, send, lend or freeze them. Once
 * shared, any number of processes may read and write one at the same time, and each call is atomic.
 *
 * A field that holds a typed list or map must name that very type, or ::scy_any_type.
 *
 * Every object that these calls return is listed in the current frame. Errors end the process, as
 * for scy_new().
 */
#ifndef SCYTHE_COLLECTIONS_H
#define SCYTHE_COLLECTIONS_H

#include <scythe/types.h>

/** An immutable string of bytes. */
typedef struct scy_string {
    size_t length;             /**< Read-only. */
    __extension__ char text[]; /**< Read-only: `length` bytes, then a zero. */
} scy_string;

/** The type of strings. */
SCY_API const scy_type scy_string_type;

/** Makes a string from `length` bytes, which may include zeros. */
SCY_API scy_string *scy_new_string(scy_process *self, const char *text, size_t length);

/** As scy_new_string(), but an error is returned, with `*made` NULL and nothing changed.
 * @return ::SCY_OK, ::SCY_TOO_LARGE, ::SCY_OVER_LIMIT or ::SCY_NO_MEMORY. */
SCY_API scy_status scy_try_new_string(scy_process *self, const char *text, size_t length,
                                      scy_string **made);

/** Makes a string as `printf` would print it. */
SCY_API scy_string *scy_format(scy_process *self, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/** Makes a string of one followed by the other. */
SCY_API scy_string *scy_concatenate(scy_process *self, const scy_string *first,
                                    const scy_string *second);

/** Orders two strings by their bytes, with a result as from `strcmp`. */
SCY_API int scy_compare_strings(const scy_string *first, const scy_string *second);

/** A growable array of references. Reading takes no lock; writers take turns. */
typedef struct scy_list scy_list;

/** The type of lists of any objects. */
SCY_API const scy_type scy_list_type;

/** Defines `const scy_type name` for lists of `target`, which are cheaper to collect. It also
 * defines `name_segment` and `name_spine`. */
#define SCY_LIST_TYPE(name, target)               \
    SCY_ARRAY_TYPE(name##_segment, target);       \
    SCY_ARRAY_TYPE(name##_spine, name##_segment); \
    SCY_STRUCT_TYPE_(name, #name, scy_list_, SCY_IMMUTABLE(spine, name##_spine))

/** Makes an empty list of ::scy_list_type, or of a type from #SCY_LIST_TYPE. */
SCY_API scy_list *scy_new_list(scy_process *self, const scy_type *type);

/** Returns the number of items. */
SCY_API size_t scy_list_length(const scy_list *list);

/** Returns an item, or NULL if `index` is past the end. */
SCY_API void *scy_list_get(scy_process *self, const scy_list *list, size_t index);

/** Replaces an item. Returns false if `index` is past the end. */
SCY_API bool scy_list_set(scy_process *self, scy_list *list, size_t index, const void *value);

/** Appends an item, and returns its index. */
SCY_API size_t scy_list_push(scy_process *self, scy_list *list, const void *value);

/** Removes the last item and returns it, or returns NULL if there is none. */
SCY_API void *scy_list_pop(scy_process *self, scy_list *list);

/** A hash map from strings of bytes, or from integers, to objects. It keeps its keys in the order
 * that they were added. They are hashed under a secret, so nobody can pick keys that collide.
 *
 * Reading takes no lock. Writers take turns, except to replace a value in a map that has grown past
 * 16 keys. */
typedef struct scy_map scy_map;

/** The type of maps to any objects. */
SCY_API const scy_type scy_map_type;

/** Defines `const scy_type name` for maps to `target`, which are cheaper to collect. It also
 * defines `name_entry`, `name_buckets` and `name_table`. */
#define SCY_MAP_TYPE(name, target)                                                           \
    SCY_STRUCT_TYPE_(name##_entry, #name "_entry", scy_map_entry_,                           \
                     SCY_IMMUTABLE(next, name##_entry), SCY_IMMUTABLE(key, scy_string_type), \
                     SCY_IMMUTABLE(value, target));                                          \
    SCY_ARRAY_TYPE(name##_buckets, name##_entry);                                            \
    SCY_STRUCT_TYPE_(name##_table, #name "_table", scy_map_table_,                           \
                     SCY_IMMUTABLE(buckets, name##_buckets),                                 \
                     SCY_MUTABLE(previous, name##_buckets));                                 \
    SCY_STRUCT_TYPE_(name, #name, scy_map_, SCY_MUTABLE(table, name##_table))

/** Makes an empty map of ::scy_map_type, or of a type from #SCY_MAP_TYPE. */
SCY_API scy_map *scy_new_map(scy_process *self, const scy_type *type);

/** Returns the number of keys. It lags behind writes that are under way. */
SCY_API size_t scy_map_length(const scy_map *map);

/** Returns the value of the `length` bytes at `key`, or NULL. */
SCY_API void *scy_map_get(scy_process *self, const scy_map *map, const void *key, size_t length);

/** Sets a key's value, or removes the key if `value` is NULL. It cannot fail: the result says
 * whether the key had a value before. */
SCY_API bool scy_map_set(scy_process *self, scy_map *map, const void *key, size_t length,
                         const void *value);

/** As scy_map_set(), but only if the value is now the very object `expected` (NULL for none).
 * Returns whether it was. */
SCY_API bool scy_map_compare_and_set(scy_process *self, scy_map *map, const void *key,
                                     size_t length, const void *expected, const void *desired);

/** As scy_map_get(), for an integer. That is the same key as its eight bytes. */
SCY_API void *scy_map_get_integer(scy_process *self, const scy_map *map, int64_t key);

/** As scy_map_set(), for an integer. */
SCY_API bool scy_map_set_integer(scy_process *self, scy_map *map, int64_t key, const void *value);

typedef struct scy_map_place_ {
    uint64_t number, serial;
} scy_map_place_;

/** A place in a map, for scy_map_next(). All zeros is the start. It needs no cleaning up. */
typedef struct scy_map_cursor {
    const char *key; /**< `length` bytes, then a zero, until the next step or the frame's end. */
    size_t length;   /**< Of the key. */
    int64_t integer; /**< The key, if it has eight bytes, or else 0. */
    void *value;     /**< Listed in the current frame. */
    scy_map_place_ last_, kept_;
    uint64_t end_;
    char text_[16];
    uint64_t reserved_[5];
} scy_map_cursor;

/** Steps to the next key in the order that they were added, or returns false. It makes no object.
 *
 *     for (scy_map_cursor at = {0}; scy_map_next(self, map, &at);) puts(at.key);
 *
 * Any process may change the map between steps. Each key that is there from the first step on is
 * visited once, with its value at that time, unless it is removed first. A key whose addition
 * begins after the first step is not visited, even if it had been there before. */
SCY_API bool scy_map_next(scy_process *self, const scy_map *map, scy_map_cursor *cursor);

/** Returns a new ::scy_list_type list of the keys that scy_map_next() would visit, as strings. */
SCY_API scy_list *scy_map_keys(scy_process *self, const scy_map *map);

/* The two macros describe these, to say what a collection can reach. Programs have that compiled
 * into them, so it stays as it is. The library lays its objects out in its own way. */
typedef struct scy_list {
    scy_array *spine;
    size_t length;
    bool busy;
} scy_list_;

typedef struct scy_map_entry_ {
    struct scy_map_entry_ *next;
    scy_string *key;
    void *value;
    uint64_t hash;
} scy_map_entry_;

typedef struct scy_map_table_ {
    scy_array *buckets, *previous;
    size_t cursor, filled;
} scy_map_table_;

typedef struct scy_map {
    scy_map_table_ *table;
    int64_t count;
    uint64_t seed[2];
} scy_map_;

#endif
