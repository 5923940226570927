// Uncounted listings: two readers with hazards, against each of the three ways to die.
//
// Follows   uncounted.h, uncounted.c, hazards.h and hazards.c; drop, try_to_cover, table_cover and
//           table_shade_listed (table.c); release_cover (counting.c); land (deferred.c); judge and
//           cover_set (tracer.c); whiten, premark, keep_listed, gray_if_root and sweep (lane.c); and
//           try_to_sum_hazards (marker.c).
// Checks    Nothing that a listing reaches is freed or cut. Nothing is freed twice. At quiescence
//           everything is freed, so no gift or cover is lost. Once the program has let go, covers
//           and marker cycles come to an end.
// Steps     As in heap.pml, a CAS loop is one step, and a grace period is as short as it may be.
//           What tracer.pml and marker.pml verify is one step here: queueing a suspect, confirming
//           and freeing a set, admitting a rescue with its CAS, and all of marking.
// Bounds    One or two objects with an immutable field each, starting as one of the heaps in
//           `init`, and one outer field that is emptied at any time. The readers share OPERATIONS
//           gets, keeps and countings, and end listings at will. An object has PLACES (1 or 2)
//           places for a hazard at each station. TRACER adds a tracer, and MARKER the marker.
// Omits     Weak memory ordering, weak references, finalizers, stores of anything but NULL, false
//           hits in the marker's summary, and running out of memory or of uses. The counter of an
//           untracked object is a word with no inner count that is never whitened, and the far
//           table is one more place.

#include "step.pml"

#ifndef OPERATIONS
#define OPERATIONS 1
#endif
#ifndef PLACES
#define PLACES 1
#endif
#ifndef HEAPS
#define HEAPS 1
#endif

// Objects are 1 and 2. Sets of objects, and of threads, are bit masks.
#define BIT(o) (1 << (o))
#define HAS(set, o) ((set) >> (o) & 1)
#define ADD(set, o) set = set | BIT(o)
#define REMOVE(set, o) set = set & ~BIT(o)

#define BLACK 0
#define WHITE 1
#define SHADED 2 // or gray

typedef table_word {
    unsigned outer : 4;
    unsigned inner : 2;
    unsigned colour : 2;
    bit live, anchor, claimed, dirty, flag
};
#define COUNTS(o) (word[o].outer + word[o].inner)

// A hazard is its uses and its gift. Those of one object are numbered by station, then by place.
#define GIVEN 1
#define ONE_USE 2
#define HAZARDS (2 * PLACES)
#define HAZARD(o, index) hazards[((o) - 1) * HAZARDS + (index)]
#define OWN(o, place) HAZARD(o, me * PLACES + (place))
#define IS_UNGIVEN(hazard) ((hazard) && !((hazard) & GIVEN))
#define NO_STATION 2 // of a thread that makes no hazards

#define DEFERRALS 4

table_word word[3];
byte field[3]; // the first is the outer field
byte hazards[2 * HAZARDS];
byte counted[4]; // listings
#define COUNTED(station, o) counted[(station) * 2 + (o) - 1]
byte waiting_covers;
byte sections, stamp_waits;
byte deferred[DEFERRALS], deferred_waits[DEFERRALS];
bit is_cover[DEFERRALS];
byte suspects;
bool demanded, marking_ended;
byte operations = OPERATIONS;

// For the checks alone.
byte busy, freed, cut;
byte late_rounds; // covered sets and marker cycles since the program let go

hidden byte at, listed; // scratch space, for use within a d_step

inline find_listed() {
    listed = 0;
    for (at : 0 .. 2 * HAZARDS - 1) { listed = listed | (hazards[at] > 0) << (at / HAZARDS + 1) };
    for (at : 0 .. 3) { listed = listed | (counted[at] > 0) << (at % 2 + 1) };
    skip
}

#define WITH_MEMBERS(set) \
    (((set) | HAS(set, 1) << field[1] | HAS(set, 2) << field[2]) & (BIT(1) | BIT(2)))

inline check_safety() { find_listed(); assert(!(WITH_MEMBERS(listed) & (freed | cut))) }

// Each object may need a round for a cover that was on its way, and one for its own flag.
inline count_round() {
    find_listed();
    late_rounds = (listed || field[0] || sections || stamp_waits -> 0 : late_rounds + 1);
    assert(late_rounds <= 4)
}

inline rest() { REMOVE(busy, _pid); step() }
inline work() { ADD(busy, _pid) }

inline section_begin() { ADD(sections, _pid) }

inline section_end() {
    REMOVE(sections, _pid);
    REMOVE(stamp_waits, _pid);
    for (at : 0 .. DEFERRALS - 1) { REMOVE(deferred_waits[at], _pid) };
    skip
}

inline defer(o, covers, waits) {
    at = 0;
    do :: deferred[at] -> at++ :: else -> break od;
    deferred[at] = o; is_cover[at] = covers; deferred_waits[at] = waits
}

// The changes of a word.

inline recount(o, outer_by, inner_by) {
    assert(word[o].live && word[o].outer + outer_by >= 0 && word[o].inner + inner_by >= 0);
    word[o].outer = word[o].outer + outer_by;
    word[o].inner = word[o].inner + inner_by;
    word[o].dirty = word[o].claimed
}

inline shade(o) {
    if :: word[o].colour == WHITE -> word[o].colour = SHADED; word[o].anchor = 1 :: else fi
}

#define IS_CONDEMNED(o) (word[o].colour == WHITE && marking_ended)

inline suspect_if_loose(o) {
    if
    :: word[o].anchor && !word[o].outer ->
        word[o].anchor = 0;
#ifdef TRACER
        suspects = suspects | (word[o].inner > 0) << o
#else
        demanded = demanded || word[o].inner && !IS_CONDEMNED(o)
#endif
    :: else
    fi
}

inline free_object(o) {
    assert(!HAS(freed, o));
    ADD(freed, o);
    check_safety();
    word[o].inner = 0; word[o].colour = BLACK; word[o].live = 0; word[o].anchor = 0;
    word[o].claimed = 0; word[o].dirty = 0; word[o].flag = 0;
    field[o] = 0
}

// The locals of any thread. It owes a release of `target`, which may be a cover.
#define THREAD_LOCALS byte target, found; bit is_edge, covered, given

// Leaves the dead object's member as the next target.
inline die_if_unheld() {
    if
    :: !COUNTS(target) && !word[target].claimed ->
        found = field[target]; free_object(target); target = found; found = 0
    :: else -> target = 0
    fi;
    is_edge = target != 0
}

inline try_to_cover(o, outer_given, inner_given) {
    word[o].flag = 0;
    if
    :: IS_CONDEMNED(o)
    :: else ->
        recount(o, 1 - outer_given, -inner_given);
#ifndef WITHOUT_COVER_BARRIER
        shade(o);
#endif
#ifndef WITHOUT_COVER_ANCHOR
        word[o].anchor = 1;
#endif
        covered = 1
    fi
}

inline drop() {
    if
#ifndef WITHOUT_LAST_COUNT_CHECK
    :: word[target].flag && COUNTS(target) == 1 ->
        try_to_cover(target, (1 - is_edge), is_edge);
        is_edge = is_edge && !covered
#endif
    :: else ->
        recount(target, (is_edge - 1), -is_edge);
        word[target].anchor = word[target].anchor || is_edge;
        suspect_if_loose(target);
        die_if_unheld()
    fi
}

// Covers.

// Leaves `found` at `end` if there is none.
inline find_hazard(o, first, end) {
    found = first;
    do
    :: found < end -> step(); if :: IS_UNGIVEN(HAZARD(o, found)) -> break :: else -> found++ fi
    :: else -> break
    od
}

// The marker may have passed the object while it had no flag, and the gift may be released before
// the roots phase. So the cover shades it, for the sake of any other hazards.
inline give() {
#ifndef WITHOUT_FLAG_AGAIN
    step();
    word[target].flag = 1;
#endif
#if defined(MARKER) && !defined(WITHOUT_GIFT_BARRIER)
    step();
    d_step { shade(target) };
#endif
    step();
    given = IS_UNGIVEN(HAZARD(target, found));
    HAZARD(target, found) = HAZARD(target, found) | given;
    found = 0
}

inline defer_cover(o) {
    step();
    waiting_covers++;
    step();
#ifdef WITHOUT_COVER_GRACE
    d_step { defer(o, true, 0) }
#else
    d_step { defer(o, true, sections) }
#endif
}

// Afterwards there is no target, unless the cover has become an ordinary root.
inline cover_keep_last() {
    if
    :: me != NO_STATION -> find_hazard(target, me * PLACES, (me + 1) * PLACES)
    :: else -> found = (me + 1) * PLACES
    fi;
    if
    :: found < (me + 1) * PLACES -> give()
    :: else ->
        find_hazard(target, 0, HAZARDS);
        if :: found < HAZARDS -> found = 0; defer_cover(target); given = 1 :: else -> found = 0 fi
    fi;
    target = (given -> 0 : target); given = 0
}

inline cover_land() {
    find_hazard(target, 0, HAZARDS);
    if :: found < HAZARDS -> give() :: else -> found = 0 fi;
    target = (given -> 0 : target); given = 0;
    step();
    waiting_covers--
}

// With its cascade.
inline release() {
    do
    :: target ->
        step();
        d_step { drop() };
        if :: covered -> covered = 0; cover_keep_last() :: else fi
    :: else -> break
    od
}

inline unclaim(o) {
    step();
    d_step { target = o; word[o].claimed = 0; word[o].dirty = 0; die_if_unheld() };
    release()
}

inline cover_claimed() {
    step();
    d_step { if :: word[it].flag -> try_to_cover(it, 0, 0) :: else fi };
    if :: covered -> covered = 0; defer_cover(it) :: else fi
}

// Readers.

#ifdef WITHOUT_CARE
#define MUST_BE_CAREFUL false
#else
#define MUST_BE_CAREFUL waiting_covers
#endif

#ifdef WITHOUT_WHITE_CHECK
#define MAY_GO_UNCOUNTED(o) word[o].flag
#else
#define MAY_GO_UNCOUNTED(o) (word[o].flag && word[o].colour != WHITE)
#endif

inline retain() {
    step();
    d_step { recount(it, 1, 0); shade(it); COUNTED(me, it)++; check_safety() }
}

inline counted_entry() {
    retain();
    if :: step(); word[it].flag = 1 :: skip fi
}

// Adds or ends a use, in a section. That it ends with the store is the earliest that it can.
inline change_uses(by) {
    if
    :: MUST_BE_CAREFUL -> step(); old = OWN(it, place)
    :: else -> step(); old = OWN(it, place); step()
    fi;
    d_step {
        OWN(it, place) = (old + by < ONE_USE -> 0 : old + by);
        target = (old + by == GIVEN -> it : 0);
        old = 0;
        section_end()
    }
}

inline confirm() {
    step();
    if
#ifndef WITHOUT_CONFIRMING
    :: !MAY_GO_UNCOUNTED(it) -> retain(); change_uses(-ONE_USE)
#endif
    :: else -> d_step { section_end() }
    fi
}

// Any place that is free here may have another object's hazard.
inline entry_for_shared() {
    if :: place = 0 :: PLACES > 1 && !OWN(it, 0) -> place = 1 fi;
    step();
    if
    :: OWN(it, place) -> change_uses(ONE_USE)
    :: !OWN(it, place) && MAY_GO_UNCOUNTED(it) ->
        step();
        d_step { OWN(it, place) = ONE_USE; check_safety(); if :: !kept -> section_end() :: else fi };
        if :: kept -> confirm() :: else fi
    :: !OWN(it, place) -> place = 0; counted_entry(); d_step { section_end() }
    fi
}

inline uncounted_end() { section_begin(); change_uses(-ONE_USE) }

#define HAS_HAZARD(o) (OWN(o, 0) || OWN(o, PLACES - 1))
#define LISTS(o) (COUNTED(me, o) || HAS_HAZARD(o))

inline choose_listed() { if :: LISTS(1) -> it = 1 :: LISTS(2) -> it = 2 fi }

inline choose_hazard() {
    if :: HAS_HAZARD(1) -> it = 1 :: HAS_HAZARD(2) -> it = 2 fi;
    if :: OWN(it, 0) -> place = 0 :: PLACES > 1 && OWN(it, PLACES - 1) -> place = 1 fi
}

proctype reader(byte me) {
    THREAD_LOCALS;
    byte it, place, old;
    bool kept;
    atomic {
        do
        :: if
            :: operations && (field[0] || LISTS(1) || LISTS(2)) ->
                work(); operations--;
                section_begin();
                if
                :: field[0] -> it = field[0]
                :: choose_listed(); if :: field[it] -> it = field[it] :: kept = true fi
                fi;
                entry_for_shared();
                kept = false
            :: operations && (HAS_HAZARD(1) || HAS_HAZARD(2)) -> // count_entry
                work(); operations--;
                choose_hazard();
                retain();
                step();
                uncounted_end()
            :: choose_hazard(); work(); uncounted_end()
            :: COUNTED(me, 1) -> work(); COUNTED(me, 1)--; target = 1
            :: COUNTED(me, 2) -> work(); COUNTED(me, 2)--; target = 2
            fi;
            it = 0; place = 0;
            release();
            rest()
        od
    }
}

#define IS_RIPE(i) (deferred[i] && !deferred_waits[i])
#define HAS_RIPE (IS_RIPE(0) || IS_RIPE(1) || IS_RIPE(2) || IS_RIPE(3))

inline take(i) { target = deferred[i]; covered = is_cover[i]; deferred[i] = 0; is_cover[i] = 0 }

// It is the writer too.
proctype releaser(byte me) {
    THREAD_LOCALS;
    atomic {
        do
        :: d_step { field[0] -> defer(field[0], false, sections); field[0] = 0 }; step()
        :: if
            :: d_step { IS_RIPE(0) -> take(0) }
            :: d_step { IS_RIPE(1) -> take(1) }
            :: d_step { IS_RIPE(2) -> take(2) }
            :: d_step { IS_RIPE(3) -> take(3) }
            fi;
            work();
            if :: covered -> covered = 0; cover_land() :: else fi;
            release();
            rest()
        od
    }
}

#define FOR_EACH_IN(set, action) \
    for (it : 1 .. 2) { if :: HAS(set, it) -> action :: else fi }; it = 0

#ifdef TRACER
#define UNDECIDED 0
#define LIVE 1
#define DISTURBED 2

// It goes on to the one referrer that an object can have here.
inline visit() {
    if
    :: !word[it].live -> verdict = LIVE
    :: word[it].outer -> word[it].anchor = 1; verdict = LIVE
    :: word[it].live && !word[it].outer && word[it].claimed -> verdict = DISTURBED
    :: else ->
        word[it].claimed = 1; ADD(mine, it);
#ifndef WITHOUT_TRACER_CHECK
        has_flag = has_flag || word[it].flag;
#endif
        it = (field[1] == it -> 1 : (field[2] == it -> 2 : 0));
        verdict = (it -> UNDECIDED : DISTURBED)
    fi
}

inline free_set() {
    if :: HAS(mine, 1) -> free_object(1) :: else fi;
    if :: HAS(mine, 2) -> free_object(2) :: else fi;
    mine = 0
}

#define HAS_CHANGED (HAS(mine, 1) && word[1].dirty || HAS(mine, 2) && word[2].dirty)

// A disturbed trace is tried until it succeeds, which stands in for asking for the marker.
proctype tracer(byte me) {
    THREAD_LOCALS;
    byte suspect, it, mine, verdict;
    bit has_flag;
    atomic {
        do
        :: if :: HAS(suspects, 1) -> suspect = 1 :: HAS(suspects, 2) -> suspect = 2 fi;
            work(); REMOVE(suspects, suspect); it = suspect;
            do
            :: verdict == UNDECIDED && !HAS(mine, it) -> step(); d_step { visit() }
            :: else -> it = 0; break
            od;
            if
            :: verdict == UNDECIDED && has_flag ->
                d_step { count_round() };
                FOR_EACH_IN(mine, cover_claimed())
            :: verdict == UNDECIDED && !has_flag ->
                step();
                d_step { if :: HAS_CHANGED -> verdict = DISTURBED :: else -> free_set() fi }
            :: else
            fi;
            FOR_EACH_IN(mine, unclaim(it));
            suspects = suspects | (verdict == DISTURBED) << suspect;
            suspect = 0; mine = 0; verdict = UNDECIDED; has_flag = 0;
            rest()
        od
    }
}
#endif

byte objects; // those of the starting heap

#ifdef MARKER
#define IS_WHITE(o) (word[o].live && word[o].colour == WHITE)

inline whiten() {
    step();
    if
    :: word[it].live ->
        word[it].colour = WHITE;
        saw_flag = saw_flag || word[it].flag;
        roots = roots | (word[it].outer > 0) << it
    :: else
    fi
}

// The summary is read from the first place on, whatever order hazards_find has.
inline add_to_summary() {
    for (found : 0 .. HAZARDS - 1) { step(); summary = summary | (HAZARD(it, found) > 0) << it };
    found = 0
}

inline sum_hazards() {
#ifndef WITHOUT_MARKER_GRACE
    step();
    stamp_waits = sections;
    step();
    !stamp_waits;
#endif
    FOR_EACH_IN(objects, add_to_summary())
}

inline premark() {
    step();
    if
    :: IS_WHITE(it) && word[it].flag ->
        find_hazard(it, 0, HAZARDS);
        if
        :: found < HAZARDS ->
            found = 0;
            step();
            if
            :: IS_WHITE(it) && !word[it].claimed -> word[it].claimed = 1; cover_claimed(); unclaim(it)
            :: skip // the claim is taken, or a full collection is under way
            fi;
            step();
            d_step { if :: IS_WHITE(it) -> shade(it); suspect_if_loose(it) :: else fi }
        :: else -> found = 0
        fi
    :: else
    fi
}

inline gray_if_root() { step(); d_step { if :: word[it].outer -> shade(it) :: else fi } }

// As late as this, a holder that has died keeps nothing.
inline mark() {
    listed = (word[1].live && !IS_WHITE(1)) << 1 | (word[2].live && !IS_WHITE(2)) << 2;
    for (at : 1 .. 2) {
        word[at].colour = (HAS(WITH_MEMBERS(listed), at) -> BLACK : word[at].colour)
    };
    marking_ended = true
}

inline sweep() {
    step();
    if
    :: !IS_WHITE(it)
    :: IS_WHITE(it) && !word[it].claimed ->
        d_step {
            word[it].claimed = 1; ADD(cut, it); check_safety();
            target = field[it]; is_edge = target != 0; field[it] = 0
        };
        release();
        unclaim(it)
    fi
}

proctype marker(byte me) {
    THREAD_LOCALS;
    byte it, roots, summary;
    bit saw_flag;
    atomic {
        do
        :: demanded ->
            work(); demanded = false; marking_ended = false;
            d_step { count_round() };
            FOR_EACH_IN(objects, whiten());
#ifndef WITHOUT_MARKER_CHECK
            if :: saw_flag -> saw_flag = 0; sum_hazards() :: else fi;
#endif
            FOR_EACH_IN(summary, premark());
            summary = 0;
            FOR_EACH_IN(roots, gray_if_root());
            roots = 0;
            step();
            d_step { mark() };
            FOR_EACH_IN(objects, sweep());
            rest()
        od
    }
}
#endif

// For setting up a heap.
inline flagged(o) { ADD(objects, o); word[o].live = 1; word[o].flag = 1 }
inline edge(holder, o) { field[holder] = o; word[o].inner++ }
inline outer_edge(o) { field[0] = o; word[o].outer++; word[o].anchor = 1 }
inline hazard(station, o, place) { HAZARD(o, station * PLACES + place) = ONE_USE }

init {
    atomic {
        flagged(1);
        if
        :: HAS(HEAPS, 0) -> // one object, which a reader lists in its last place
            outer_edge(1); hazard(0, 1, PLACES - 1)
        :: HAS(HEAPS, 1) -> // a chain, whose head a reader lists
            flagged(2); outer_edge(1); edge(1, 2); hazard(0, 1, 0)
        :: HAS(HEAPS, 2) -> // a cycle of one, which nobody lists yet
            outer_edge(1); edge(1, 1)
        :: HAS(HEAPS, 3) -> // a pair, one of which a reader lists
            flagged(2); outer_edge(1); edge(1, 2); edge(2, 1); hazard(0, 2, 0)
        :: HAS(HEAPS, 4) -> // a cycle of one that both readers list, and a tracer has covered
            edge(1, 1); hazard(0, 1, 0); hazard(1, 1, PLACES - 1);
            word[1].flag = 0; word[1].outer = 1; word[1].anchor = 1;
            waiting_covers = 1; deferred[0] = 1; is_cover[0] = 1
        fi;
        run reader(0); run reader(1); run releaser(NO_STATION);
#ifdef TRACER
        run tracer(NO_STATION);
#endif
#ifdef MARKER
        demanded = true;
        run marker(NO_STATION);
#endif
    };
    // A state in which not even this can run is a deadlock.
    do
    :: d_step {
            !busy && !field[0] && !HAS_RIPE && !suspects && !demanded ->
            find_listed();
            assert(!sections && !waiting_covers && (listed || freed == objects))
        }
    od
}
