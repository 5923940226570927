// One referrer table: writers that may give up and abandon or retire it, a reader, and a rebuild.
//
// Follows   lockfree/referrers.c, all of it, called as table_record_holder (table.c), land
//           (deferred.c), search (tracer.c), whiten and mark_edge (lane.c) call it. So the entry of
//           an overwritten edge is removed at any later time, and by either writer.
// Checks    A table that is neither abandoned nor retired never names a holder whose edge has been
//           dropped. A read returns what the table held at one instant during the call, at which it
//           was neither of those and no write was half done. No overflow area is used once freed.
// Bounds    Two writers, with STORES stores between them. READS reads, REBUILDS rebuilds and
//           RETIREMENTS retirements, each 0 or 1. Three fields, of which holder 1 has two and
//           holder 2 has one. Two inline entries, or three in an overflow area.
// Omits     Weak memory ordering, and the inside of the overflow area. A thread may give up on the
//           lock at any time, which covers every number of attempts, and may retire the table at
//           any add or removal, which covers every account of waste.

#include "step.pml"

#ifndef STORES
#define STORES 2
#endif
#ifndef READS
#define READS 1
#endif
#ifndef REBUILDS
#define REBUILDS 1
#endif
#ifndef RETIREMENTS
#define RETIREMENTS 1
#endif
#define INLINE 2
#define LIMIT 3
#define SPILLED 255
#define FIELDS 3
#define HOLDER_OF(f) ((f) < 2 -> 1 : 2)

mtype = { RECORDING, REBUILDING, ABANDONED, RETIRED };

bool locked; // `version` is odd
byte inline_count, entries[INLINE];
byte area[3]; // entries, by holder
mtype mode = RECORDING;
bool field[FIELDS]; // whether it holds the table's object
byte deferred[3];   // overwritten edges, by holder
byte stores = STORES, retirements = RETIREMENTS;

// For the checks alone.
byte edges[3];      // by holder: from the call of referrers_add to the return of referrers_remove
bool reading;
unsigned held : 16; // the set of contents that the table has had during the read

#define IS_UNKNOWN (mode == ABANDONED || mode == RETIRED)
#define IS_SPILLED (inline_count == SPILLED)
#define NAMED_INLINE(h) ((inline_count > 0 && entries[0] == h) + \
                         (inline_count > 1 && entries[1] == h))
#define NAMED(h) (IS_SPILLED -> area[h] : NAMED_INLINE(h))
#define WEIGHT(h) ((h) == 2 -> 4 : (h))
#define CONTENTS (NAMED(1) * WEIGHT(1) + NAMED(2) * WEIGHT(2))
#define IS_STALE(h) (NAMED(h) > edges[h] && (!locked || edges[h] == 0))

inline note_contents() { held = held | (reading && !IS_UNKNOWN && !locked -> 1 << CONTENTS : 0) }

#define TRY_LOCK !locked -> locked = true

inline unlock() { step(); locked = false; note_contents() }

// An exchange, so a writer that has not seen a retirement undoes it.
inline give_up() {
#ifdef WITHOUT_ABANDON
    skip
#else
    mode = ABANDONED
#endif
}

inline clear() {
    step();
    inline_count = 0; entries[0] = 0; entries[1] = 0; area[1] = 0; area[2] = 0
}

inline use_area() { step(); assert(IS_SPILLED) }

inline spill() {
    area[entries[0]]++; area[entries[1]]++; entries[0] = 0; entries[1] = 0;
    inline_count = SPILLED
}

// Loads by the lock's holder of what only it can write are not steps.
inline add_unshared(h) {
    step();
    if
    :: IS_UNKNOWN
    :: !IS_UNKNOWN && inline_count < INLINE ->
        step(); entries[inline_count] = h;
        step(); inline_count++
    :: else ->
        if :: !IS_SPILLED -> step(); spill() :: else fi;
        use_area();
        if :: area[1] + area[2] < LIMIT -> area[h]++ :: else -> mode = ABANDONED; clear() fi
    fi
}

inline retire() {
    retirements--;
    step(); mode = RETIRED;
    step();
    if
#ifdef WITHOUT_RETIRE_LOCK
    :: IS_SPILLED -> clear()
#else
    :: IS_SPILLED -> step(); if :: TRY_LOCK; clear(); unlock() :: skip fi
#endif
    :: else
    fi
}

inline add(h) {
    if
    :: IS_UNKNOWN
    :: !IS_UNKNOWN && retirements -> retire()
    :: !IS_UNKNOWN -> step(); if :: TRY_LOCK; add_unshared(h); unlock() :: give_up() fi
    fi
}

inline remove_entry(h) {
    if
    :: IS_SPILLED ->
        use_area();
        area[h] = area[h] - (area[h] > 0);
        inline_count = (area[1] + area[2] -> SPILLED : 0)
    :: !IS_SPILLED && NAMED(h) ->
        if
        :: entries[inline_count - 1] != h -> step(); entries[0] = entries[1]
        :: else
        fi;
        step(); inline_count--; entries[inline_count] = 0
    :: else
    fi
}

inline remove(h) {
    if
    :: IS_UNKNOWN
    :: else -> step(); if :: TRY_LOCK; remove_entry(h); unlock() :: give_up() fi
    fi
}

inline land(h) {
    deferred[h]--;
    if :: retirements && mode != RETIRED -> retire(); step() :: skip fi;
    remove(h);
    edges[h]--
}

proctype writer() {
    byte f;
    bool value;
    atomic {
        do
        :: stores ->
            stores--;
            if :: f = 0 :: f = 1 :: f = 2 fi;
            if :: value = true; edges[HOLDER_OF(f)]++; add(HOLDER_OF(f)); step() :: skip fi;
            deferred[HOLDER_OF(f)] = deferred[HOLDER_OF(f)] + field[f];
            field[f] = value; value = false; f = 0;
            step()
        :: deferred[1] || deferred[2] ->
            if :: deferred[1] -> f = 1 :: deferred[2] -> f = 2 fi;
            land(f); f = 0;
            step()
        :: else -> break
        od
    }
}

inline copy_entries() {
    count = inline_count;
    if
    :: count == SPILLED -> use_area(); copy = CONTENTS
    :: count == 0
    :: else ->
        step(); copy = WEIGHT(entries[0]);
        if :: count > 1 -> step(); copy = copy + WEIGHT(entries[1]) :: else fi
    fi;
    assert(held >> copy & 1);
    count = 0; copy = 0
}

proctype reader() {
    byte count, copy;
    atomic {
        reading = true; note_contents();
        if
        :: IS_UNKNOWN
        :: else ->
            step();
            if
#ifdef WITHOUT_READ_LOCK
            :: !IS_UNKNOWN -> copy_entries()
#elif defined(WITHOUT_MODE_RECHECK)
            :: TRY_LOCK; copy_entries(); unlock()
#else
            :: TRY_LOCK; step(); if :: IS_UNKNOWN :: else -> copy_entries() fi; unlock()
#endif
            :: skip // busy
            fi
        fi;
        reading = false; held = 0
    }
}

inline restore(f) {
    step();
    if
    :: TRY_LOCK;
        step();
        if
#ifndef WITHOUT_FIELD_RECHECK
        :: !field[f]
#endif
#ifndef WITHOUT_DUPLICATE_CHECK
        :: NAMED(HOLDER_OF(f))
#endif
        :: else -> add_unshared(HOLDER_OF(f))
        fi;
        unlock()
    :: give_up()
    fi
}

// A retirement that comes between the look at the mode and the store to it is undone.
proctype marker() {
    byte f;
end:
    atomic {
        mode == ABANDONED;
        step(); TRY_LOCK;
#ifndef WITHOUT_CLEAR
        clear();
#endif
        step(); mode = REBUILDING;
        unlock();
        for (f : 0 .. FIELDS - 1) {
            step();
            if
            :: field[f] -> step(); if :: mode == REBUILDING -> restore(f) :: else fi
            :: else
            fi
        };
        step(); mode = (mode == REBUILDING -> RECORDING : mode)
    }
}

init {
    atomic {
        field[0] = true; edges[1] = 1; entries[0] = 1;
        field[2] = true; edges[2] = 1; entries[1] = 2;
        inline_count = 2;
        if :: field[1] = true; edges[1]++; spill(); area[1]++ :: skip fi;
        if :: mode = ABANDONED :: skip fi;
        run writer(); run writer();
        if :: READS -> run reader() :: else fi;
        if :: REBUILDS -> run marker() :: else fi
    };
end:
    atomic { !IS_UNKNOWN && (IS_STALE(1) || IS_STALE(2)) -> assert(false) }
}
