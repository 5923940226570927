// Adding and removing a map's entries, for its one writer.
#ifndef SCYTHE_COLLECTIONS_MAP_ENTRIES_H
#define SCYTHE_COLLECTIONS_MAP_ENTRIES_H

#include "collections/map_layout.h"

// Whether a key that a search has just failed to find can be added with no new block or page.
bool entries_have_room(const map_head *map, uint32_t hash);

// Returns an entry with no value, for a key that a search has just failed to find. `text` is the
// key as a string, if it is long.
entry entries_add(mutator *self, map_head *map, map_key *key, const scy_string *text);

// For an entry that a search has just found, and that now has no value and is not counted.
void entries_remove(mutator *self, map_head *map, entry gone, uint32_t hash);

#endif
