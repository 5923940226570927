// A lock-free hash table that resizes by freezing buckets (after Liu, Zhang and Spear).
//
// A bucket holds an immutable chain of entries, and a write replaces the chain with one CAS. The
// collector rules out ABA. Three kinds of entry have no key: one stands for an empty chain; one, at
// a chain's head, seals the bucket against writes; and one says that a sealed chain has moved.
//
// A new table starts with every bucket NULL and with the buckets of the table before it. A NULL
// bucket is filled by sealing the old ones that its keys were in, and copying those. Until then,
// readers look in the old ones. Each write also fills a few others, so no write pays for a whole
// resize. A table is replaced only when all its buckets are filled.
//
// A sealed chain would keep a value that is removed from its copy. So a write first fills every
// bucket that draws on the same old ones as its own, and replaces their chains with "moved". A
// reader that meets that starts again from the map, where it finds a filled bucket or a newer
// table.
//
// A shared map is read and written inside a read section.
#include "collections/siphash.h"
#include "collections/writing.h"
#include "runtime/base/report.h"

#include <scythe.h>

SCY_MAP_TYPE(scy_map_type, scy_any_type);

typedef scy_map_entry_ entry;
typedef scy_map_table_ hash_table;

enum { LEAST_BUCKETS = 8, FILLS_PER_WRITE = 4, SHRINK_RATIO = 8, LONG_KEY = 1024 };
enum { HASH_EMPTY, HASH_SEALED, HASH_MOVED }; // of an entry with no key

typedef struct key {
    const void *text;
    size_t length;
    uint64_t hash;
} key;

static void check_map(const scy_map *map) {
    if (UNLIKELY(!map || !scy_peek(map, table))) misuse("a map must come from scy_new_map");
}

static key key_for(const scy_map *map, const void *text, size_t length) {
    check_map(map);
    return (key){text, length, siphash(1, 3, map->seed, text, length)};
}

static const scy_type *member_type(const scy_type *holder) { return holder->fields->target; }

static bool is_sealed(const entry *chain) { return !chain->key && chain->hash != HASH_EMPTY; }

static bool has_moved(const entry *chain) {
    return chain && !chain->key && chain->hash == HASH_MOVED;
}

static entry *find(entry *chain, key sought) {
    for (; chain; chain = chain->next)
        if (chain->hash == sought.hash && chain->key && chain->key->length == sought.length &&
            (!sought.length || memcmp(chain->key->text, sought.text, sought.length) == 0))
            return chain;
    return NULL;
}

static entry *new_entry(scy_process *self, const scy_array *buckets, entry value) {
    return scy_new(self, member_type(scy_type_of(buckets)), &value);
}

static entry *or_empty(scy_process *self, const scy_array *buckets, entry *chain) {
    return chain ? chain : new_entry(self, buckets, (entry){.hash = HASH_EMPTY});
}

static hash_table *new_table(scy_process *self, const scy_type *type, size_t size,
                             scy_array *previous) {
    scy_array *buckets = scy_new_array(self, member_type(type), size, NULL);
    return scy_new(self, type, &(hash_table){.buckets = buckets, .previous = previous});
}

scy_map *scy_new_map(scy_process *self, const scy_type *type) {
    if (!type || type->size != sizeof(scy_map) || type->field_count != 1 ||
        scy_check_type(self, type, NULL) == SCY_INVALID_TYPE || member_type(type)->field_count != 2)
        mutator_fail(&self->mutator, SCY_INVALID_TYPE,
                     "scy_new_map takes a type from SCY_MAP_TYPE");
    SCY_FRAME(self);
    hash_table *first = new_table(self, member_type(type), LEAST_BUCKETS, NULL);
    scy_map *made =
        scy_new(self, type, &(scy_map){.table = first, .seed = {os_random(), os_random()}});
    return scy_return(self, made);
}

size_t scy_map_length(const scy_map *map) {
    const int64_t count = __atomic_load_n(&map->count, __ATOMIC_RELAXED);
    return count > 0 ? (size_t)count : 0;
}

// Returns the chain that has the keys with this hash, unless that has moved. `previous` goes only
// after the last fill.
static entry *chain_for(const hash_table *table, uint64_t hash) {
    const scy_array *previous = scy_peek(table, previous);
    entry *chain = scy_peek(table->buckets, items[hash & (table->buckets->length - 1)]);
    return chain || !previous ? chain : scy_peek(previous, items[hash & (previous->length - 1)]);
}

void *scy_map_get(scy_process *self, const scy_map *map, const void *text, size_t length) {
    const key sought = key_for(map, text, length);
    SCY_READ_SECTION(self);
    entry *chain = chain_for(scy_peek(map, table), sought.hash);
    while (has_moved(chain)) chain = chain_for(scy_peek(map, table), sought.hash);
    const entry *found = find(chain, sought);
    return found ? scy_get(self, found, value) : NULL;
}

static const entry *seal(scy_process *self, scy_array *buckets, size_t index) {
    for (;;) {
        entry *chain = scy_peek(buckets, items[index]);
        if (is_sealed(chain)) return chain;
        entry *sealed = new_entry(self, buckets, (entry){.next = chain, .hash = HASH_SEALED});
        if (scy_compare_and_set_item(self, buckets, index, chain, sealed)) return sealed;
    }
}

// Returns the bucket's chain, which is no longer NULL.
static entry *fill(scy_process *self, hash_table *table, size_t index) {
    scy_array *previous = scy_peek(table, previous), *buckets = table->buckets;
    entry *chain = scy_peek(buckets, items[index]);
    if (chain) return chain;
    for (size_t old = previous ? index & (previous->length - 1) : 0;
         previous && old < previous->length; old += buckets->length)
        for (const entry *at = seal(self, previous, old); at; at = at->next)
            if (at->key && (at->hash & (buckets->length - 1)) == index)
                chain = new_entry(self, buckets, (entry){chain, at->key, at->value, at->hash});
    if (scy_compare_and_set_item(self, buckets, index, NULL, or_empty(self, buckets, chain)) &&
        __atomic_add_fetch(&table->filled, 1, __ATOMIC_ACQ_REL) == buckets->length)
        scy_set(self, table, previous, NULL);
    return scy_peek(buckets, items[index]);
}

// Empties the old buckets that this one draws on. Whoever filled it may have stalled before that.
static void vacate_previous(scy_process *self, hash_table *table, size_t index) {
    scy_array *previous = scy_peek(table, previous);
    if (!previous) return;
    const size_t size = table->buckets->length;
    const size_t stride = previous->length < size ? previous->length : size;
    for (size_t at = index & (stride - 1); at < size; at += stride) fill(self, table, at);
    if (!scy_peek(table, previous)) return; // the last fill has released it
    for (size_t old = index & (stride - 1); old < previous->length; old += stride)
        if (!has_moved(scy_peek(previous, items[old])))
            scy_set_item(self, previous, old,
                         new_entry(self, previous, (entry){.hash = HASH_MOVED}));
}

// The cursor goes round and round, so a writer that stalls or fails leaves no bucket unfilled.
// Returns whether the table is ready to be replaced.
static bool fill_some(scy_process *self, hash_table *table) {
    const size_t size = table->buckets->length;
    if (__atomic_load_n(&table->filled, __ATOMIC_ACQUIRE) == size) return true;
    const size_t first = __atomic_fetch_add(&table->cursor, FILLS_PER_WRITE, __ATOMIC_RELAXED);
    for (size_t i = first; i < first + FILLS_PER_WRITE; i++) fill(self, table, i & (size - 1));
    return false;
}

static size_t fitting_size(const scy_map *map, const hash_table *table) {
    const size_t size = table->buckets->length, count = scy_map_length(map);
    return count > size                                          ? 2 * size
           : size > LEAST_BUCKETS && count < size / SHRINK_RATIO ? size / 2
                                                                 : size;
}

// Entries after the one that goes are shared with the old chain.
static entry *chain_without(scy_process *self, const scy_array *buckets, entry *chain,
                            const entry *gone) {
    if (!gone) return chain->key ? chain : NULL;
    entry *rest = gone->next;
    for (const entry *at = chain; at != gone; at = at->next)
        rest = new_entry(self, buckets, (entry){rest, at->key, at->value, at->hash});
    return rest;
}

typedef struct map_write {
    key name;
    const void *const *expected; // NULL for an unconditional write
    const void *value;
    scy_string *text;     // the key, if it has been made
    hash_table *outgrown; // listed, if the write found that the table should be replaced
} map_write;

typedef enum outcome { REFUSED, WAS_ABSENT, WAS_PRESENT, TRY_AGAIN } outcome;

static outcome try_write(scy_process *self, scy_map *map, map_write *it) {
    hash_table *table = scy_peek(map, table);
    const size_t index = it->name.hash & (table->buckets->length - 1);
    entry *old = fill(self, table, index);
    if (is_sealed(old)) return TRY_AGAIN;
    const entry *found = find(old, it->name);
    if (it->expected && *it->expected != (found ? found->value : NULL)) return REFUSED;
    if (!found && !it->value) return WAS_ABSENT;

    vacate_previous(self, table, index);
    entry *chain = chain_without(self, table->buckets, old, found);
    if (it->value) {
        if (!found && !it->text) it->text = scy_new_string(self, it->name.text, it->name.length);
        chain = new_entry(
            self, table->buckets,
            (entry){chain, found ? found->key : it->text, (void *)it->value, it->name.hash});
    }
    if (!scy_compare_and_set_item(self, table->buckets, index, old,
                                  or_empty(self, table->buckets, chain)))
        return TRY_AGAIN;
    if (!found || !it->value) __atomic_fetch_add(&map->count, it->value ? 1 : -1, __ATOMIC_RELAXED);
    if (fill_some(self, table) && fitting_size(map, table) != table->buckets->length)
        it->outgrown = scy_keep(self, table);
    return found ? WAS_PRESENT : WAS_ABSENT;
}

// Whatever may be large is made outside the read section.
static outcome write_key(scy_process *self, scy_map *map, map_write it) {
    const bool shared = prepare_write(self, map, it.value);
    SCY_FRAME(self);
    if (it.value && it.name.length > LONG_KEY)
        it.text = scy_new_string(self, it.name.text, it.name.length);
    outcome result = TRY_AGAIN;
    while (result == TRY_AGAIN) {
        if (shared) scy_read_begin(self);
        result = try_write(self, map, &it);
        if (shared) scy_read_end(self);
    }
    if (it.outgrown && scy_peek(map, table) == it.outgrown) {
        hash_table *next = new_table(self, scy_type_of(it.outgrown), fitting_size(map, it.outgrown),
                                     it.outgrown->buckets);
        scy_compare_and_set(self, map, table, it.outgrown, next);
    }
    return result;
}

bool scy_map_set(scy_process *self, scy_map *map, const void *text, size_t length,
                 const void *value) {
    return write_key(self, map, (map_write){.name = key_for(map, text, length), .value = value}) ==
           WAS_PRESENT;
}

bool scy_map_compare_and_set(scy_process *self, scy_map *map, const void *text, size_t length,
                             const void *expected, const void *desired) {
    return write_key(self, map,
                     (map_write){.name = key_for(map, text, length),
                                 .expected = &expected,
                                 .value = desired}) != REFUSED;
}

static void push_keys(scy_process *self, scy_list *keys, const entry *chain, uint64_t low,
                      uint64_t classes) {
    for (const entry *at = chain; at; at = at->next) {
        if (!at->key || (at->hash & (classes - 1)) != low) continue;
        const bool lent = mutator_is_lent(&self->mutator, object_of(at->key));
        scy_list_push(self, keys,
                      lent ? scy_new_string(self, at->key->text, at->key->length) : at->key);
    }
}

// Counts with the bits reversed, so the hashes that are done stay the same when `classes` doubles.
// Returns `classes` after the last.
static uint64_t next_class(uint64_t low, uint64_t classes) {
    for (uint64_t bit = classes / 2; bit; bit /= 2) {
        low ^= bit;
        if (low & bit) return low;
    }
    return classes;
}

// Goes by the low bits of the hash, with enough of them for a predecessor of twice the size.
scy_list *scy_map_keys(scy_process *self, const scy_map *map) {
    check_map(map);
    scy_list *keys = scy_new_list(self, &scy_list_type);
    for (uint64_t low = 0, classes = 1; low < classes;) {
        SCY_FRAME(self);
        SCY_READ_SECTION(self);
        const hash_table *table = scy_peek(map, table);
        if (classes < 2 * table->buckets->length) classes = 2 * table->buckets->length;
        const entry *chain = chain_for(table, low);
        if (has_moved(chain)) continue;
        push_keys(self, keys, chain, low, classes);
        low = next_class(low, classes);
    }
    return keys;
}
