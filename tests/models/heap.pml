// What tracer.pml and marker.pml share: three tracked objects, and their mutators.
//
// Follows   the changes of a table's word, and root_for_finalizer (table.c); load, prepare_store
//           and store_shared (fields.c); deferred_release_edge and land (deferred.c);
//           weak_upgrade (weak.c); weak_clear (weak_index.c); continue_current and finalize_newest
//           (counting.c). So a store opens no section and shades only its value, and the edge that
//           it overwrites keeps its count and its entry for a grace period.
// Steps     A CAS loop with no other effect is one step, at the CAS that succeeds. A grace period
//           is as short as it may be: it ends when the sections that were open at its start have.
// Bounds    The mutators share OPERATIONS (1 to 3) gets, sets and upgrades, or none with
//           DROPS_ONLY, and drop listings at will. An object has FIELDS (1 or 2) fields, and is
//           listed at most once by each mutator. With FINALIZERS, objects may have those. The ones
//           in `upper` are of a second group, which refers to the first, and do not change.
//           With SOLE_WRITER, the one operation reads even a mutable field outside any section.
// Omits     Weak memory ordering, the reuse of tables, compare-and-set, making weak references, the
//           ages of objects, and running out of memory. A store of what the field already holds is
//           always made, since leaving it out is no more than a peek. Every listing is counted
//           (see uncounted.pml), and a light section is like any other (see light.pml).
//
// The including model first defines record_first_entry, record_entry, remove_entry,
// note_overwritten, suspect, notice, admit_rescue and IS_SPARED.

#include "step.pml"

#ifndef FIELDS
#define FIELDS 1
#endif
#define OBJECTS 3 // numbered from 1, so that 0 is NULL
#define SLOT(o, f) (((o) - 1) * FIELDS + (f))

// Sets of objects, and of threads, are bit masks.
#define BIT(o) (1 << (o))
#define HAS(set, o) ((set) >> (o) & 1)
#define ALL (BIT(1) | BIT(2) | BIT(3))
#define ADD(set, o) set = set | BIT(o)
#define REMOVE(set, o) set = set & ~BIT(o)
#define FIRST(set) (HAS(set, 1) -> 1 : (HAS(set, 2) -> 2 : 3))

#define BLACK 0
#define WHITE 1
#define SHADED 2
#define GRAY 3

#define SHADES 1
#define ANCHORS 2
#define SWEEPING 4

#define IS_INNER(holder, o) (HAS(upper, holder) == HAS(upper, o))

typedef table_word {
    unsigned outer : 4;
    unsigned inner : 4;
    unsigned colour : 2;
    bit live, anchor, claimed, dirty, finalizer;
    bit weak // beside the word in the C code, which is the same while no weak reference is made
};
#define HAS_NO_COUNTS(o) (word[o].outer + word[o].inner == 0)

table_word word[OBJECTS + 1];
byte field[OBJECTS * FIELDS];
byte immutable;                   // objects whose fields are
byte upper;                       // objects of the upper group
byte cells, latched;              // objects whose weak cell has its target, and is locked
byte sections;                    // threads that are in one
byte deferred[OPERATIONS];        // the targets of overwritten edges,
byte deferred_from[OPERATIONS];   // their holders,
byte deferred_waits[OPERATIONS];  // and the sections that each waits for
byte stamp_waits;                 // the sections that the marker waits for
byte listed[2];                   // by mutator

#ifdef DROPS_ONLY
byte operations = 0;
#else
byte operations = OPERATIONS;
#endif

// For the checks alone.
byte peeked[2]; // by mutator: an object that it has loaded and not listed
byte busy;      // threads that are part of the way through something
byte freed, cut, finalizable, finalized;
bool revived;

// Scratch space. Spin does not restore it on backtracking, so use it only within a d_step.
hidden byte reachable, at, pass, other, ahead;

// The locals of any thread that changes counts: what it has yet to do after a CAS, and its cascade.
#define THREAD_LOCALS \
    bit must_notice, must_suspect, must_clear, must_root, admitted; \
    byte dead, due, dying, member, slot

inline reach_from(roots) {
    reachable = roots;
    for (pass : 1 .. OBJECTS - 1) {
        for (at : 0 .. OBJECTS * FIELDS - 1) {
            reachable = reachable | (HAS(reachable, at / FIELDS + 1) -> BIT(field[at]) : 0)
        }
    };
    reachable = reachable & ALL
}

inline check_safety() {
    reach_from(listed[0] | listed[1] | BIT(peeked[0]) | BIT(peeked[1]));
    assert(!(reachable & (freed | cut | finalized)))
}

// Leaves in `ahead` those of a set that `o` reaches, and that do not reach it.
inline find_ahead(o, set) {
    reach_from(BIT(o));
    ahead = reachable & (set);
    for (other : 1 .. OBJECTS) {
        reach_from(BIT(other));
        ahead = ahead & ~(HAS(reachable, o) << other)
    };
    skip
}

// The step is the finalizer's return. Whatever was wrong while it ran is still so then.
inline finalize(o) {
    step();
    d_step {
        assert(!HAS(finalized, o));
        reach_from(BIT(o));
        assert(!(reachable & (freed | cut)));
        find_ahead(o, finalized);
        assert(!ahead);
        ADD(finalized, o);
        check_safety()
    }
}

inline rest() { REMOVE(busy, _pid); step() }
inline work() { ADD(busy, _pid) }

inline section_begin() { ADD(sections, _pid) }

inline section_end() {
    REMOVE(sections, _pid);
    REMOVE(stamp_waits, _pid);
    for (at : 0 .. OPERATIONS - 1) { REMOVE(deferred_waits[at], _pid) };
    skip
}

inline zero_word(o) {
    word[o].outer = 0; word[o].inner = 0; word[o].colour = BLACK; word[o].live = 0;
    word[o].anchor = 0; word[o].claimed = 0; word[o].dirty = 0; word[o].weak = 0;
    word[o].finalizer = 0
}

inline die_if_unheld(o) {
    if
#ifdef WITHOUT_CLAIM_CHECK
    :: HAS_NO_COUNTS(o) ->
#else
    :: HAS_NO_COUNTS(o) && !word[o].claimed ->
#endif
        must_clear = word[o].weak;
        if
        :: word[o].finalizer -> word[o].claimed = 1; must_root = 1
        :: else -> zero_word(o); ADD(dead, o)
        fi
    :: else
    fi
}

inline change_word(o, outer_by, inner_by, flags) {
    assert(word[o].live && word[o].outer + outer_by >= 0 && word[o].inner + inner_by >= 0);
    word[o].outer = word[o].outer + outer_by;
    word[o].inner = word[o].inner + inner_by;
    word[o].dirty = word[o].claimed;
#ifndef WITHOUT_EDGE_ANCHOR
    word[o].anchor = word[o].anchor || (flags) & ANCHORS;
#endif
    if
    :: (flags) & SHADES && word[o].colour == WHITE ->
#ifndef WITHOUT_SHADE_ANCHOR
        word[o].anchor = 1;
#endif
        word[o].colour = SHADED
    :: else
    fi;
    must_notice = (flags) & SHADES && word[o].colour == SHADED;
    must_suspect = word[o].anchor && !word[o].outer && word[o].inner &&
                   !((flags) & SWEEPING && IS_SPARED(o));
    word[o].anchor = word[o].anchor && word[o].outer;
    die_if_unheld(o)
}

inline weak_clear(o) { step(); !HAS(latched, o) -> REMOVE(cells, o); must_clear = 0 }

inline give_up_claim(o) { word[o].claimed = 0; word[o].dirty = 0; word[o].weak = 0 }

inline trade_claim(o) {
    give_up_claim(o);
    word[o].finalizer = 0;
#ifdef WITHOUT_RESCUE_BARRIER
    change_word(o, 1, 0, 0);
#else
    change_word(o, 1, 0, SHADES);
#endif
    ADD(due, o)
}

// As in weak_upgrade, a white object asks to be admitted only once.
inline root_for_finalizer(o) {
    do
    :: step();
#ifndef WITHOUT_RESCUE_SECTION
        section_begin();
#endif
        if
        :: word[o].colour != WHITE || admitted -> d_step { trade_claim(o) }; break
        :: else ->
            admit_rescue(o, admitted);
            if :: !admitted -> step(); d_step { give_up_claim(o) }; break :: else fi
        fi
    od;
    admitted = 0; must_root = 0;
    if :: must_notice -> notice(o); must_notice = 0 :: else fi;
    step();
    d_step { section_end() }
}

inline finish_dying(o) {
    if :: must_clear -> weak_clear(o) :: else fi;
#ifdef FINALIZERS
    if :: must_root -> root_for_finalizer(o) :: else fi
#endif
}

inline finish_change(o) {
    if :: must_notice -> notice(o); must_notice = 0 :: else fi;
    if :: must_suspect -> suspect(o); must_suspect = 0 :: else fi;
    finish_dying(o)
}

inline change(o, outer_by, inner_by, flags) {
    step();
    d_step { change_word(o, outer_by, inner_by, flags) };
    finish_change(o)
}

inline table_shade(o) {
    step();
    if
    :: word[o].colour == WHITE || word[o].colour == SHADED -> change(o, 0, 0, SHADES)
    :: else
    fi
}

inline table_unclaim(o) {
    step();
    d_step { assert(word[o].live); word[o].claimed = 0; word[o].dirty = 0; die_if_unheld(o) };
    finish_dying(o)
}

inline drop_edge(holder, o, flags) {
    remove_entry(o, holder);
    step();
    d_step {
        if
        :: IS_INNER(holder, o) -> change_word(o, 0, -1, flags)
        :: else -> change_word(o, -1, 0, (flags) & SWEEPING)
        fi
    };
    finish_change(o)
}

inline free_block(o) {
    assert(!HAS(freed, o) && HAS(finalized, o) == HAS(finalizable, o));
    ADD(freed, o);
    check_safety();
    for (at : 0 .. FIELDS - 1) { field[SLOT(o, at)] = 0 };
    REMOVE(cut, o)
}

// Nobody writes a dead object's fields, so loading one is no step. Nor is freeing it, which so
// comes as early as it can.
inline cascade(flags) {
    do
    :: d_step { dead && !dying -> dying = FIRST(dead); REMOVE(dead, dying) }
    :: d_step { dying && slot < FIELDS -> member = field[SLOT(dying, slot)]; slot++ };
        if :: member -> drop_edge(dying, member, flags); member = 0 :: else fi
    :: d_step { dying && slot == FIELDS -> free_block(dying); dying = 0; slot = 0 }
#ifdef FINALIZERS
    :: d_step { !dead && !dying && due -> member = FIRST(due); REMOVE(due, member) };
        finalize(member);
        change(member, -1, 0, (flags) & SWEEPING);
        member = 0
#endif
    :: !dead && !dying && !due -> break
    od
}

inline choose(o, set) {
    if :: HAS(set, 1) -> o = 1 :: HAS(set, 2) -> o = 2 :: HAS(set, 3) -> o = 3 fi
}

inline choose_slot(holders) {
    choose(holder, holders);
#if FIELDS > 1
    if :: slot = 0 :: slot = 1 fi
#endif
}

#ifdef WITHOUT_ROOT_BARRIER
#define ROOT_BARRIER 0
#else
#define ROOT_BARRIER SHADES
#endif

#ifdef SOLE_WRITER
#define NEEDS_SECTION(holder) false
#else
#define NEEDS_SECTION(holder) !HAS(immutable, holder)
#endif

// As scy_peek, or `->` if the field is immutable. Opening a section is one step with the load,
// which is the latest that it can happen.
inline peek() {
    choose_slot(listed[me]);
    if :: NEEDS_SECTION(holder) -> section_begin() :: else fi;
    value = field[SLOT(holder, slot)];
    peeked[me] = value;
    holder = 0; slot = 0
}

inline list(o) { ADD(listed[me], o); check_safety() }

inline keep() {
    step();
    d_step { change_word(value, 1, 0, ROOT_BARRIER); list(value) };
    finish_change(value)
}

inline deferred_release_edge(o, from) {
    at = 0;
    do :: deferred[at] -> at++ :: else -> break od;
    deferred[at] = o; deferred_from[at] = from;
#ifndef WITHOUT_DEFERRAL
    deferred_waits[at] = sections
#endif
}

inline store_shared() {
    if :: value -> record_entry(value, holder); change(value, 0, 1, 0) :: else fi;
    step();
    member = field[SLOT(holder, slot)]; field[SLOT(holder, slot)] = value; slot = 0;
#ifndef WITHOUT_EDGE_BARRIER
    if :: value -> table_shade(value) :: else fi;
#endif
    if
    :: member -> step(); d_step { deferred_release_edge(member, holder); member = 0 }
    :: else
    fi
}

#define MAY_REVIVE(o) (HAS(cells, o) && word[o].live && !HAS_NO_COUNTS(o))

inline revive() { change_word(value, 1, 0, ROOT_BARRIER); list(value); revived = true }

// An upgrade may fail only if its target is unreachable.
inline refuse() { check_safety(); assert(!HAS(reachable, value)) }

// The C code asks to be admitted again if the word has changed at all, and this only if it must.
inline weak_upgrade() {
    ADD(latched, value);
    do
    :: step();
        section_begin();
        if
        :: !MAY_REVIVE(value) -> d_step { refuse() }; break
        :: MAY_REVIVE(value) && (word[value].colour != WHITE || admitted) ->
            d_step { revive() }; break
        :: else ->
            admit_rescue(value, admitted);
            if :: !admitted -> d_step { refuse() }; break :: else fi
        fi
    od;
    admitted = 0;
    finish_change(value);
    step();
    d_step { section_end(); REMOVE(latched, value) }
}

// One drop, get, upgrade or set. What is set is NULL, a listed object, or one just peeked at.
inline mutate() {
    if
    :: choose(value, listed[me]);
        work();
        d_step { REMOVE(listed[me], value); change_word(value, -1, 0, 0) };
        finish_change(value);
        value = 0;
        cascade(ANCHORS)
    :: operations && listed[me] ->
        work(); operations--;
        peek();
        if :: value && !HAS(listed[me], value) -> keep() :: else fi
    :: operations && cells & ~listed[me] & ~latched ->
        work(); operations--;
        choose(value, cells & ~listed[me] & ~latched);
        weak_upgrade()
    :: operations && listed[me] & ~immutable ->
        work(); operations--;
        if
        :: value = 0
        :: choose(value, listed[me])
#ifdef PEEKS
        :: peek()
#endif
        fi;
        value = (HAS(upper, value) -> 0 : value);
        choose_slot(listed[me] & ~immutable);
        store_shared()
    fi;
    value = 0; holder = 0;
    if :: HAS(sections, _pid) -> step(); d_step { section_end() } :: else fi;
    peeked[me] = 0
}

#define MUTATOR_LOCALS THREAD_LOCALS; byte holder, value

#define IS_RIPE(i) (i < OPERATIONS && deferred[i % OPERATIONS] && !deferred_waits[i % OPERATIONS])

proctype releaser() {
    THREAD_LOCALS;
    byte i, holder;
    atomic {
        do
        :: if :: IS_RIPE(0) -> i = 0 :: IS_RIPE(1) -> i = 1 :: IS_RIPE(2) -> i = 2 fi;
            work();
            d_step {
                member = deferred[i]; holder = deferred_from[i];
                deferred[i] = 0; deferred_from[i] = 0; i = 0
            };
            note_overwritten(member);
            drop_edge(holder, member, ANCHORS);
            member = 0; holder = 0;
            cascade(ANCHORS);
            rest()
        od
    }
}

// For setting up a heap.
inline edge(holder, f, o) {
    field[SLOT(holder, f)] = o; word[o].inner++; record_first_entry(o, holder)
}
inline outer_edge(holder, f, o) { field[SLOT(holder, f)] = o; word[o].outer++ }
inline with_finalizer(o) { ADD(finalizable, o); word[o].finalizer = 1 }
inline root(m, o) { ADD(listed[m], o); word[o].outer++ }
inline weakly(o) { ADD(cells, o); word[o].weak = 1 }

#define IS_AT_REST (!busy && !IS_RIPE(0) && !IS_RIPE(1) && !IS_RIPE(2))

inline check_at_rest() {
    assert(!sections && !latched);
    for (at : 1 .. OBJECTS) {
        assert(!word[at].claimed && word[at].live != HAS(freed, at));
        assert(word[at].live != HAS_NO_COUNTS(at));
        other = HAS(listed[0], at) + HAS(listed[1], at);
        for (pass : 0 .. OBJECTS * FIELDS - 1) {
            other = other + (field[pass] == at && !IS_INNER(pass / FIELDS + 1, at))
        };
        assert(word[at].outer == other)
    };
    check_safety()
}
