#include "runtime/objects/kind_map.h"

#include "runtime/os/os.h"

enum {
    LEAST_SLOTS = 64,
    SLOTS_PER_KIND = 4, // so that most searches take one probe
};

static void insert(kind_table *table, kind *added) {
    size_t i = kind_hash(added->type);
    while (atomic_load(&table->kinds[i & table->mask])) i++;
    atomic_store(&table->kinds[i & table->mask], added);
}

bool kind_map_reserve(kind_map *map, size_t extra) {
    kind_table *old = atomic_load(&map->table);
    size_t slots = old ? old->mask + 1 : LEAST_SLOTS;
    while (slots < (map->count + extra) * SLOTS_PER_KIND) slots *= 2;
    if (old && slots == old->mask + 1) return true;

    kind_table *table = os_allocate(sizeof *table + slots * sizeof *table->kinds);
    if (!table) return false;
    table->outgrown = old;
    table->mask = slots - 1;
    for (size_t i = 0; old && i <= old->mask; i++) {
        kind *moved = atomic_load(&old->kinds[i]);
        if (moved) insert(table, moved);
    }
    atomic_store(&map->table, table);
    return true;
}

void kind_map_add(kind_map *map, kind *added) {
    insert(atomic_load(&map->table), added);
    map->count++;
}

void kind_map_destroy(kind_map *map) {
    for (kind_table *table = atomic_load(&map->table), *older; table; table = older) {
        older = table->outgrown;
        os_free(table);
    }
}
