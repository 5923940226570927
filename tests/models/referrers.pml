// One referrer table: writers that may give up and abandon it, the unlocked reader, and a rebuild.
//
// Follows   lockfree/referrers.c, all of it, called as store_shared (fields.c) and mark_edge
//           (marker.c) call it.
// Checks    A table that is not abandoned never names a holder whose edge is gone. A read returns
//           what the table held at one instant during the call, at which it was not abandoned and
//           no write was half done.
// Bounds    Two writers, with STORES stores between them. READS reads and REBUILDS rebuilds, each 0
//           or 1. Three fields, of which holder 1 has two and holder 2 has one. Two inline entries
//           and one in overflow.
// Omits     Weak memory ordering, the wrapping of `version`, and the inside of the overflow area,
//           which is used only under the lock. A thread may give up on the lock at any time, which
//           covers every number of attempts.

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
#define INLINE 2
#define FIELDS 3
#define HOLDER_OF(f) ((f) < 2 -> 1 : 2)

mtype = { RECORDING, REBUILDING, ABANDONED };

byte version, inline_count, entries[INLINE], overflow;
mtype mode = RECORDING;
bool field[FIELDS]; // whether it holds the table's object
byte stores = STORES;

// For the checks alone.
byte edges[3];      // by holder: from the call of referrers_add to the return of referrers_remove
bool reading;
unsigned held : 16; // the set of contents that the table has had during the read

#define NAMED(h) ((inline_count > 0 && entries[0] == h) + (inline_count > 1 && entries[1] == h) + \
                  (overflow == h))
#define WEIGHT(h) ((h) == 2 -> 4 : (h))
#define CONTENTS (NAMED(1) * WEIGHT(1) + NAMED(2) * WEIGHT(2))
#define IS_STALE(h) (NAMED(h) > edges[h] && (version % 2 == 0 || edges[h] == 0))

inline note_contents() {
    held = held | (reading && mode != ABANDONED && version % 2 == 0 -> 1 << CONTENTS : 0)
}

#define TRY_LOCK version % 2 == 0 -> version++

// Only the reader remembers a version, so the count can start again while there is none.
inline unlock() { step(); version = (reading -> version + 1 : 0); note_contents() }

inline give_up() {
#ifdef WITHOUT_ABANDON
    skip
#else
    mode = ABANDONED
#endif
}

inline clear() {
    step(); inline_count = 0;
    step(); overflow = 0
}

// Loads by the lock's holder of what only it can write are not steps.
inline add_unshared(h) {
    step();
    if
    :: mode == ABANDONED
    :: else ->
        step();
        if
        :: inline_count < INLINE -> entries[inline_count] = h; step(); inline_count++
        :: inline_count == INLINE && !overflow -> overflow = h
        :: else -> mode = ABANDONED; clear()
        fi
    fi
}

inline add(h) {
    if
    :: mode == ABANDONED
    :: else -> step(); if :: TRY_LOCK; add_unshared(h); unlock() :: give_up() fi
    fi
}

inline remove_entry(h) {
    step();
    if
    :: inline_count == 2 && entries[1] == h -> inline_count--
    :: inline_count > 0 && entries[0] == h && (inline_count == 1 || entries[1] != h) ->
        entries[0] = entries[inline_count - 1]; step(); inline_count--
    :: else -> overflow = (overflow == h -> 0 : overflow)
    fi
}

inline remove(h) {
    step();
    if
    :: mode == ABANDONED
    :: else -> step(); if :: TRY_LOCK; remove_entry(h); unlock() :: give_up() fi
    fi
}

proctype writer() {
    byte f;
    bool value, dropped;
    atomic {
        do
        :: stores ->
            stores--;
            if :: f = 0 :: f = 1 :: f = 2 fi;
            if :: value = true; edges[HOLDER_OF(f)]++; add(HOLDER_OF(f)); step() :: skip fi;
            dropped = field[f]; field[f] = value; value = false;
            if :: dropped -> remove(HOLDER_OF(f)); edges[HOLDER_OF(f)]-- :: else fi;
            dropped = false; f = 0;
            step()
        :: else -> break
        od
    }
}

inline copy_inline() {
    count = inline_count;
    if :: count > 0 -> step(); copy = WEIGHT(entries[0]) :: else fi;
    if :: count > 1 -> step(); copy = copy + WEIGHT(entries[1]) :: else fi;
    count = 0
}

inline read_locked() {
    seen = 0; copy = 0;
    step();
    if
    :: TRY_LOCK;
        copy = CONTENTS;
        step();
        if
#ifndef WITHOUT_MODE_RECHECK
        :: mode == ABANDONED
#endif
        :: else -> assert(held >> copy & 1)
        fi;
        unlock()
    :: skip // busy
    fi
}

proctype reader() {
    byte seen, count, copy;
    bool settled;
    atomic {
        seen = version; reading = true; note_contents();
        step();
        if
        :: mode == ABANDONED
        :: else ->
            step(); copy_inline();
            step(); settled = seen % 2 == 0 && !overflow;
#ifndef WITHOUT_VERSION_CHECK
            if :: settled -> step(); settled = version == seen :: else fi;
#endif
            if :: settled -> assert(held >> copy & 1) :: else -> read_locked() fi
        fi;
        reading = false; held = 0; seen = 0; copy = 0; settled = false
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
        if :: field[1] = true; edges[1]++; overflow = 1 :: skip fi;
        if :: mode = ABANDONED :: skip fi;
        run writer(); run writer();
        if :: READS -> run reader() :: else fi;
        if :: REBUILDS -> run marker() :: else fi
    };
end:
    atomic { mode != ABANDONED && (IS_STALE(1) || IS_STALE(2)) -> assert(false) }
}
