// The incremental scan of private objects, between any two steps of which its mutator may run.
//
// Follows   incremental.c; suspects_release_gray, suspects_keep_gray and suspects_ungray
//           (suspects.c, suspects.h); release (counting.h); and store_unshared (fields.c).
// Checks    Nothing reachable is freed, nothing is freed twice, and counters are exact. Between
//           scans, all garbage is reachable from a suspect. A scan that the mutator leaves alone
//           frees all garbage.
// Steps     There is one thread. A step is an operation with its cascade, or the least that a scan
//           can do: one suspect, slot or record.
// Bounds    OBJECTS (2 or 3) objects with FIELDS (1 or 2) fields, each listed at most once, and any
//           number of scans. The mutator lists, drops and stores whatever it can reach, without
//           limit, so every heap comes about. With RECORDS, a scan has room for only so many. With
//           BIRTHS, freed objects come back as new ones.
// Omits     Finalizers, other groups, owned objects, sharing, trials and postponed suspects.

#ifndef OBJECTS
#define OBJECTS 3 // numbered from 1, so that 0 is NULL
#endif
#ifndef FIELDS
#define FIELDS 1
#endif
#ifndef RECORDS
#define RECORDS OBJECTS
#endif

#define SLOTS (OBJECTS * FIELDS)
#define SLOT(o, f) (((o) - 1) * FIELDS + (f))
#define HOLDER(slot) ((slot) / FIELDS + 1)

// Sets of objects are bit masks.
#define BIT(o) (1 << (o))
#define HAS(set, o) ((set) >> (o) & 1)
#define ALL (BIT(OBJECTS + 1) - 2)
#define ADD(set, o) set = set | BIT(o)
#define REMOVE(set, o) set = set & ~BIT(o)

mtype = { IDLE, SEED, WALK, RESTORE, RELEASE, FREE };

byte field[SLOTS], count[OBJECTS + 1];
byte listed = ALL, anchors = ALL, suspects, gray, freed;

// What a record says of its object is kept by the object's number here.
mtype phase = IDLE;
byte records[RECORDS], record_count, cursor, next_slot;
byte inner[OBJECTS + 1], known_live;
byte live_stack[OBJECTS], live_depth, restoring;

bool disturbed; // whether the mutator has run during this scan
byte reachable = ALL;

// Scratch space. Spin does not restore it on backtracking, so use it only within a d_step.
hidden byte at, pass, found, member, dead, dying, slot, total;

inline reach_from(roots) {
    found = roots;
    for (pass : 1 .. OBJECTS - 1) {
        for (at : 0 .. SLOTS - 1) { found = found | HAS(found, HOLDER(at)) << field[at] }
    };
    found = found & ALL
}

inline check() {
    reach_from(listed);
    reachable = found;
    assert(!(reachable & freed));
    if
    :: phase == RELEASE || phase == FREE -> assert(!(reachable & gray))
    :: phase == IDLE ->
        reach_from(listed | suspects);
        assert((found | freed) == ALL && !gray);
        for (member : 1 .. OBJECTS) {
            total = HAS(listed, member);
            for (at : 0 .. SLOTS - 1) { total = total + (field[at] == member) };
            assert(count[member] == total)
        }
    :: else
    fi;
    skip
}

inline keep_gray(o) {
    if
    :: HAS(known_live, o)
    :: else -> ADD(known_live, o); inner[o] = 0; live_stack[live_depth] = o; live_depth++
    fi
}

// It leaves empty records behind, on the live stack too.
inline ungray(o) {
    for (at : 0 .. RECORDS - 1) { records[at] = (records[at] == o -> 0 : records[at]) };
    for (at : 0 .. OBJECTS - 1) { live_stack[at] = (live_stack[at] == o -> 0 : live_stack[at]) };
    if :: restoring == o -> restoring = 0; next_slot = 0 :: else fi;
    REMOVE(gray, o); REMOVE(known_live, o); inner[o] = 0
}

inline barrier(o) {
#ifndef WITHOUT_KEEPING
    keep_gray(o);
#endif
#ifndef WITHOUT_SUSPECTING_AGAIN
    ADD(suspects, o);
#endif
    skip
}

#ifdef WITHOUT_LISTING_BARRIER
#define HAS_BARRIER(by_listing) (phase != SEED && !by_listing)
#elif defined(WITHOUT_EDGE_BARRIER)
#define HAS_BARRIER(by_listing) (phase != SEED && by_listing)
#else
#define HAS_BARRIER(by_listing) (phase != SEED)
#endif

inline release(o, by_listing) {
    assert(count[o] && !HAS(freed, o));
    count[o]--;
    if
    :: !count[o] -> ungray(o); ADD(dead, o)
    :: count[o] && HAS(gray, o) -> if :: HAS_BARRIER(by_listing) -> barrier(o) :: else fi
    :: else -> suspects = suspects | (!by_listing || HAS(anchors, o)) << o
    fi
}

inline free_block(o) {
    assert(!HAS(freed, o));
    ADD(freed, o); REMOVE(suspects, o); REMOVE(anchors, o); count[o] = 0;
    for (at : 0 .. FIELDS - 1) { field[SLOT(o, at)] = 0 }
}

inline cascade() {
    do
    :: dead ->
        dying = 1;
        do :: HAS(dead, dying) -> break :: else -> dying++ od;
        REMOVE(dead, dying);
        for (slot : 0 .. FIELDS - 1) {
            member = field[SLOT(dying, slot)];
            if :: member -> release(member, false) :: else fi
        };
        free_block(dying)
    :: else -> break
    od;
    skip
}

// The mutator.

inline end_operation() { disturbed = phase != IDLE; it = 0; check() }

inline drop() { REMOVE(listed, it); dead = 0; release(it, true); cascade() }

inline store(place) {
    dead = 0;
    if
    :: it ->
        count[it]++;
#ifndef WITHOUT_HOLDER_SUSPECT
        suspects = suspects | gray & BIT(HOLDER(place))
#endif
    :: else
    fi;
    member = field[place]; field[place] = it;
    if :: member -> release(member, false); cascade() :: else fi
}

inline choose(set) {
    if :: HAS(set, 1) -> it = 1 :: HAS(set, 2) -> it = 2 :: HAS(set, 3) -> it = 3 fi
}

// The scan.

inline enter(next) { phase = next; cursor = 0 }

#define HAS_ROOM(o) (HAS(gray, o) || record_count < RECORDS)

inline make_gray(o) {
    if
    :: HAS(gray, o)
    :: else -> records[record_count] = o; record_count++; ADD(gray, o); REMOVE(anchors, o)
    fi
}

// Takes the next slot of the record at the cursor, and moves on after its last.
inline take_member() {
    member = (records[cursor] -> field[SLOT(records[cursor], next_slot)] : 0);
    next_slot = (records[cursor] -> (next_slot + 1) % FIELDS : 0);
    cursor = cursor + (next_slot == 0)
}

inline walk() {
    take_member();
    if
    :: !member
    :: member && HAS_ROOM(member) ->
        make_gray(member); inner[member] = inner[member] + !HAS(known_live, member)
    :: else ->
#ifndef WITHOUT_OVERFLOW_SUSPECT
        ADD(suspects, member)
#endif
    fi
}

inline keep_member() {
    member = field[SLOT(restoring, next_slot)];
    if :: HAS(gray, member) -> keep_gray(member) :: else fi;
    next_slot++;
    if :: next_slot == FIELDS -> member = restoring; ungray(member) :: else fi
}

inline keep_if_held_from_outside() {
    member = records[cursor]; cursor++;
    if
    :: !member || HAS(known_live, member) || count[member] == inner[member]
    :: else ->
#ifndef WITHOUT_ANCHOR
        ADD(anchors, member);
#endif
        keep_gray(member)
    fi
}

inline restore() {
    if
    :: restoring -> keep_member()
    :: !restoring && live_depth ->
        live_depth--; restoring = live_stack[live_depth]; live_stack[live_depth] = 0
    :: !restoring && !live_depth && cursor < record_count -> keep_if_held_from_outside()
    :: else -> enter(RELEASE)
    fi
}

inline release_garbage() {
    take_member();
    dead = 0;
    if :: member && !HAS(gray, member) -> release(member, false); cascade() :: else fi
}

inline free_garbage() {
    member = records[cursor]; cursor++;
    if :: member -> ungray(member); free_block(member) :: else fi
}

inline end_scan() {
    assert(disturbed || RECORDS < OBJECTS || (reachable | freed) == ALL);
    enter(IDLE); record_count = 0; disturbed = false
}

inline take_step() {
    if
    :: phase == WALK -> if :: cursor < record_count -> walk() :: else -> enter(RESTORE) fi
    :: phase == RESTORE -> restore()
    :: phase == RELEASE ->
        if :: cursor < record_count -> release_garbage() :: else -> enter(FREE) fi
    :: phase == FREE -> if :: cursor < record_count -> free_garbage() :: else -> end_scan() fi
    fi;
    check()
}

// Suspects are seeded in any order.
inline seed() {
    if :: HAS_ROOM(it) -> make_gray(it); REMOVE(suspects, it) :: else -> enter(WALK) fi;
    it = 0
}

active proctype mutator() {
    byte it, place;
    d_step { for (at : 1 .. OBJECTS) { count[at] = 1 }; skip };
end:
    do
    :: atomic {
            reachable ->
            if
            :: choose(reachable & ~listed); d_step { ADD(listed, it); count[it]++; end_operation() }
            :: choose(listed);
                d_step { drop(); end_operation() }
            :: choose(reachable);
                if :: place = SLOT(it, 0) :: FIELDS > 1 -> place = SLOT(it, 1) fi;
                if :: it = 0 :: choose(reachable) fi;
                d_step { store(place); place = 0; end_operation() }
            fi
        }
#ifdef BIRTHS
    :: atomic {
            freed ->
            choose(freed);
            d_step {
                REMOVE(freed, it); ADD(listed, it); ADD(anchors, it); count[it] = 1;
                end_operation()
            }
        }
#endif
    :: d_step { phase == IDLE && suspects -> enter(SEED) }
    :: atomic { phase == SEED && suspects -> choose(suspects); d_step { seed() } }
    :: d_step { phase == SEED && !suspects -> enter(WALK) }
    :: d_step { phase != IDLE && phase != SEED -> take_step() }
    od
}
