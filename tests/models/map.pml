// A shared map (collections/map.c, map_index.c and map_entries.c), with two keys.
//
// The holder of the latch adds and removes keys, and splits or copies storage. Beside it, a reader
// gets a key and a replacer swaps a key's value. `truth` changes with each store of a value. The
// reader must return something that was true during its call, and a swap must change its own key.
//
// Both keys start at a page's first cell, and a split parts them. SMALL has a small map instead,
// whose block is copied. A grace period is over when the sections that were open have ended.
#include "step.pml"

#ifndef WRITES
#define WRITES 3
#endif

#define NONE 9
#define EMPTY 0
#define REMOVED 1
#define CELLS 3
#define CELL(page, at) cell[(page) * CELLS + (at)]
#define CELL_FOR(k, e) (2 + 2 * (e) + (k))
#define HAS_HASH(c, k) ((c) > REMOVED && (c) % 2 == (k))
#define ENTRY_OF(c) (((c) - 2) / 2)
#define PAGE_FOR(k, count) ((count) == 2 && (k))
#define ENTRIES (2 + WRITES)

byte key[2 * ENTRIES], value[2 * ENTRIES];
byte cell[4 * CELLS], pages[2], page_count = 1; // page 3 stands for NULL
byte block, used = 2;       // the first entry of a small map's block, and how many it has used
byte held_back[ENTRIES];    // of an unused entry: 4, and a bit for each section that it waits for
byte sections;
bool latched, started;

byte truth[2], sought, was_true; // the last has a bit for each value

inline take_effect(k, v) {
    truth[k] = v;
    was_true = was_true | (k == sought -> 1 << v : 0)
}

inline enter(me) { step(); sections = sections | me }

inline leave(me) {
    sections = sections & ~me;
    for (at : 0 .. ENTRIES - 1) { held_back[at] = held_back[at] & ~me }
    at = 0
}

inline take_latch() { step(); !latched -> latched = true }

#ifdef SMALL
inline find(k) {
    step(); page = block; found = NONE;
    for (at : page .. page + ENTRIES - 1) {
        if :: at < page + used -> step() :: else fi;
        if :: value[at] && key[at] == k -> found = at; break :: else fi
    }
}
#else
inline find(k) {
    do
    :: step(); count = page_count;
       step(); page = pages[PAGE_FOR(k, count)];
#ifdef WITHOUT_COUNT_RECHECK
       break
#else
       step(); if :: count == page_count -> break :: else fi
#endif
    od;
    found = NONE;
    for (at : 0 .. CELLS - 1) {
        step();
        if
        :: CELL(page, at) == EMPTY -> break
        :: HAS_HASH(CELL(page, at), k) -> found = ENTRY_OF(CELL(page, at)); break
        :: else
        fi
    }
}
#endif

inline build_page(fresh, index) {
    for (at : 0 .. CELLS - 1) {
        if :: HAS_HASH(CELL(0, at), index) -> CELL(fresh, 0) = CELL(0, at) :: else fi
    }
    step(); pages[index] = fresh
}

inline split() {
#ifdef WITHOUT_PAGE_FIRST
    step(); page_count = 2; build_page(1, 0); build_page(2, 1)
#else
    build_page(2, 1); step(); page_count = 2; build_page(1, 0)
#endif
}

inline copy_block() {
    count = 0;
    for (at : 0 .. used - 1) {
        step();
        if
        :: value[at] -> key[ENTRIES + count] = key[at]; value[ENTRIES + count] = value[at]; count++
        :: else
        fi
    }
    step(); block = ENTRIES; used = count
}

inline add(k) {
#ifdef SMALL
    found = block + used; used++; key[found] = k;
#else
    for (found : 0 .. used - 1) { if :: held_back[found] == 4 -> break :: else fi }
    used = used + (found == used); held_back[found] = 0; key[found] = k;
    page = pages[PAGE_FOR(k, page_count)];
    for (at : 0 .. CELLS - 1) { if :: CELL(page, at) <= REMOVED -> break :: else fi }
    step(); CELL(page, at) = CELL_FOR(k, found);
#endif
    step(); value[found] = 2 + k; take_effect(k, 2 + k)
}

inline remove(k) {
    step(); value[found] = 0; take_effect(k, 0);
#ifndef SMALL
    page = pages[PAGE_FOR(k, page_count)];
    for (at : 0 .. CELLS - 1) { if :: CELL(page, at) == CELL_FOR(k, found) -> break :: else fi }
    step();
#ifdef WITHOUT_RUN_CHECK
    CELL(page, at) = EMPTY;
#else
    CELL(page, at) = (CELL(page, at + 1) == EMPTY -> EMPTY : REMOVED);
#endif
#ifdef WITHOUT_GRACE
    held_back[found] = 4
#else
    held_back[found] = 4 | sections
#endif
#endif
}

// What the holder of the latch searches cannot change, so it takes no steps.
inline find_own(k) {
    found = NONE;
    for (at : block .. block + ENTRIES - 1) {
        if :: value[at] && key[at] == k -> found = at :: else fi
    }
    assert(truth[k] == (found == NONE -> 0 : value[found]))
}

active proctype writer() {
    byte k, at, page, count, found, writes;
    atomic {
        key[1] = 1; value[0] = 2; value[1] = 3; truth[0] = 2; truth[1] = 3;
        CELL(0, 0) = CELL_FOR(0, 0); CELL(0, 1) = CELL_FOR(1, 1);
        pages[1] = 3; started = true;
        for (writes : 1 .. WRITES) {
            take_latch();
            if
            :: if :: k = 0 :: k = 1 fi;
               find_own(k);
               if :: found == NONE -> add(k) :: else -> remove(k) fi
#ifdef SMALL
            :: block == 0 -> copy_block()
#else
            :: page_count == 1 -> split()
#endif
            fi;
            latched = false; k = 0; at = 0; page = 0; count = 0; found = 0
        }
        take_latch(); find_own(0); find_own(1); latched = false
    }
}

active proctype reader() {
    byte at, page, count, found;
    atomic {
        started;
        enter(1);
        if :: sought = 0 :: sought = 1 fi;
        was_true = 1 << truth[sought];
        find(sought);
        step(); assert(was_true & (1 << (found == NONE -> 0 : value[found])));
        leave(1); page = 0; count = 0; found = 0; was_true = 0; sought = NONE
    }
}

// It gives up where the C code would go on to take the latch.
active proctype replacer() {
    byte k, at, page, count, found, old;
    atomic {
        started;
        if :: k = 0 :: k = 1 fi;
        enter(2);
#if defined(SMALL) && !defined(WITHOUT_SMALL_LATCH)
        take_latch();
#endif
        find(k);
        step(); old = (found == NONE -> 0 : value[found]);
        step();
        if
#ifdef WITHOUT_SWAP
        :: old ->
#else
        :: old && value[found] == old ->
#endif
           assert(key[found] == k && truth[k] == old); value[found] = 1; take_effect(k, 1)
        :: else
        fi;
#if defined(SMALL) && !defined(WITHOUT_SMALL_LATCH)
        latched = false;
#endif
        leave(2); k = 0; page = 0; count = 0; found = 0; old = 0
    }
}
