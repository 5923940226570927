#include "collectors/verifier/tally.h"

#include "runtime/os/os.h"

static tally_row *probe(tally_row *rows, size_t mask, const void *key) {
    size_t i = (uintptr_t)key * 0x9E3779B97F4A7C15U >> 24;
    while (rows[i & mask].key && rows[i & mask].key != key) i++;
    return &rows[i & mask];
}

static bool grow(tally *all) {
    const size_t mask = all->mask ? 4 * all->mask + 3 : 255;
    tally_row *rows = os_allocate((mask + 1) * sizeof *rows);
    if (!rows) return false;
    for (size_t i = 0; all->rows && i <= all->mask; i++)
        if (all->rows[i].key) *probe(rows, mask, all->rows[i].key) = all->rows[i];
    os_free(all->rows);
    all->rows = rows;
    all->mask = mask;
    return true;
}

tally_row *tally_at(tally *all, const void *key) {
    if (!vector_reserve(&all->keys, 1) || (2 * all->keys.count >= all->mask && !grow(all))) {
        all->incomplete = true;
        return &all->spare;
    }
    tally_row *row = probe(all->rows, all->mask, key);
    if (!row->key) vector_push(&all->keys, (void *)(row->key = key));
    return row;
}

bool tally_has(const tally *all, const void *key) {
    return all->rows && probe(all->rows, all->mask, key)->key;
}

void tally_destroy(tally *all) {
    vector_destroy(&all->keys);
    os_free(all->rows);
}
