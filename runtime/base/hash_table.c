#include "runtime/base/hash_table.h"

#include "runtime/os/os.h"

enum {
    // So many keys share the first bucket, and a small table allocates nothing.
    FEW_KEYS = 8,
    LEAST_CAPACITY = 64,
};

// The greatest power of two that is no more than `number`.
static size_t top_bit(size_t number) { return (size_t)1 << (63 - __builtin_clzll(number)); }

// A bucket that has yet to be split also holds the keys of the one that it will give rise to.
static size_t index_for(const hash_table *table, uint64_t hash) {
    const size_t half = top_bit(table->more_count + 1);
    const size_t index = hash & (2 * half - 1);
    return index <= table->more_count ? index : index - half;
}

static hash_entry *first_in(const hash_table *table, size_t index) {
    return index ? table->more_buckets[index - 1] : table->first_bucket;
}

static hash_entry **bucket_at(hash_table *table, size_t index) {
    return index ? &table->more_buckets[index - 1] : &table->first_bucket;
}

static void put_on_chain(hash_table *table, hash_entry *entry) {
    hash_entry **bucket = bucket_at(table, index_for(table, entry->hash));
    entry->chain = *bucket;
    *bucket = entry;
}

static void rehash_bucket(hash_table *table, size_t index) {
    hash_entry *entry = first_in(table, index);
    *bucket_at(table, index) = NULL;
    for (hash_entry *next; entry; entry = next) {
        next = entry->chain;
        put_on_chain(table, entry);
    }
}

static bool resize(hash_table *table, size_t capacity) {
    hash_entry **resized = os_resize(table->more_buckets, table->more_capacity * sizeof *resized,
                                     capacity * sizeof *resized);
    if (capacity && !resized) return false;
    table->more_buckets = resized;
    table->more_capacity = capacity;
    return true;
}

static bool split(hash_table *table) {
    const size_t capacity = table->more_capacity;
    if (table->more_count == capacity && !resize(table, capacity ? 2 * capacity : LEAST_CAPACITY))
        return false;
    const size_t added = ++table->more_count;
    *bucket_at(table, added) = NULL;
    rehash_bucket(table, added - top_bit(added));
    return true;
}

static void merge(hash_table *table) {
    const size_t last = table->more_count--;
    rehash_bucket(table, last);
    if (table->more_capacity > LEAST_CAPACITY && table->more_count < table->more_capacity / 4)
        resize(table, table->more_capacity / 2);
}

hash_entry *hash_table_find(const hash_table *table, hash_key key) {
    hash_entry *entry = first_in(table, index_for(table, key.hash));
    while (entry && !(entry->hash == key.hash && key.is_key_of(key.value, entry)))
        entry = entry->chain;
    return entry;
}

// It splits twice only to catch up after a lack of memory.
void hash_table_add(hash_table *table, hash_key key, hash_entry *added) {
    hash_entry *oldest = hash_table_find(table, key);
    *added = (hash_entry){.older = oldest ? oldest->older : added,
                          .newer = oldest ? oldest : added,
                          .hash = key.hash};
    added->older->newer = added;
    added->newer->older = added;
    if (oldest) return;
    put_on_chain(table, added);
    table->key_count++;
    for (int i = 0; i < 2 && table->key_count > table->more_count + FEW_KEYS; i++)
        if (!split(table)) break;
}

void hash_table_remove(hash_table *table, hash_entry *removed) {
    hash_entry **link = bucket_at(table, index_for(table, removed->hash));
    while (*link && *link != removed) link = &(*link)->chain;
    hash_entry *heir = removed->newer;
    if (heir != removed) {
        heir->older = removed->older;
        removed->older->newer = heir;
        if (*link) {
            heir->chain = removed->chain;
            *link = heir;
        }
    } else {
        *link = removed->chain;
        table->key_count--;
        while (table->more_count > 2 * table->key_count) merge(table);
    }
    removed->older = removed->newer = NULL;
}

size_t hash_table_longest_chain(const hash_table *table) {
    size_t longest = 0;
    for (size_t index = 0; index <= table->more_count; index++) {
        size_t length = 0;
        for (const hash_entry *entry = first_in(table, index); entry; entry = entry->chain)
            length++;
        if (length > longest) longest = length;
    }
    return longest;
}

void hash_table_destroy(hash_table *table) {
    if (table->more_buckets) resize(table, 0);
}
