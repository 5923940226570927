// A cycle of the marker, beside two mutators and a thread for the deferred drops of edges.
//
// Follows   begin_cycle, advance and try_to_end_marking (marker.c); marker_signals.c; visit,
//           continue_current and finalize_condemned (lane.c); stages_note (stages.c); publish
//           (climb_shared.c); and the code that heap.pml names. So a count and its store are
//           separate steps, as are shading and noticing, an overwritten edge has no barrier, a
//           holder can die by its counter at any time, and its cascade can pause for any length of
//           time.
// Checks    The sweep never cuts a reachable object, and no cut or finalized object becomes
//           reachable. An upgrade fails only if its target is unreachable. Garbage present at the
//           start is freed in one cycle, in both groups, unless an upgrade revived something, and
//           all garbage that is left is reachable from a suspect. A finalizer runs once, before its
//           object is freed, and reaches nothing that is cut or freed, nor anything finalized
//           unless on its own cycle.
// Bounds    Three objects, starting as one of the heaps in `init`, and walked in either direction.
//           Each table has a page to itself, so no notice can stand in for another. CYCLES cycles.
//           With CLAIMS, a tracer claims one table for a while. With GROUPS, there are two stages,
//           and a tracer may find one suspect live. With SKIPS, every suspect only asks for the
//           marker, and no garbage may be left unless that request still stands. See heap.pml for
//           OPERATIONS, FINALIZERS and SOLE_WRITER.
// Omits     Weak memory ordering, pacing, lanes, the stage for all groups, referrer tables and
//           their rebuilding (see referrers.pml), frees by a tracer, and what heap.pml omits. The
//           sort of finalizer_order.c is given by its result.

#ifndef OPERATIONS
#define OPERATIONS 1
#endif
#ifndef CYCLES
#define CYCLES 1
#endif
#ifdef GROUPS
#define FIELDS 2
#endif
#define PEEKS

// Stages come in descending rank.
#define RANK(o) (1 + (upper >> (o) & 1))
#define NO_VERDICTS 3

// The sweep makes no suspect of what it has condemned. A white object of a later stage may survive.
#ifdef WITHOUT_LOWER_SUSPECT
#define IS_SPARED(o) (word[o].colour == WHITE)
#else
#define IS_SPARED(o) (word[o].colour == WHITE && RANK(o) >= verdicts)
#endif

byte verdicts;          // the rank of the last stage whose marking has ended,
bit news;               // and the bit below that in the same word
bool demanded;
byte flagged;           // pages
byte drafts, old_edge;  // what mutator 0 is sharing, and a tracked object that they refer to
byte suspected, doomed; // for the checks alone

#define record_first_entry(o, holder) skip
#define record_entry(o, holder) skip
#define remove_entry(o, holder) skip
#define note_overwritten(o) skip

#ifdef SKIPS
inline suspect(o) { step(); demanded = true }
#else
inline suspect(o) { suspected = suspected | 1 << o }
#endif

inline admit_rescue(o, result) {
    step();
#if defined(WITHOUT_TOO_LATE)
    result = true;
#elif defined(WITHOUT_RANK)
    result = verdicts == NO_VERDICTS;
#else
    result = RANK(o) < verdicts;
#endif
#ifndef WITHOUT_RESCUE_NEWS
    news = news || result
#endif
}

inline notice(o) {
    step();
    flagged = flagged | 1 << o;
#ifndef WITHOUT_NOTICE
    step();
    news = 1
#endif
}

#include "heap.pml"

// The drafts were found in the order of their numbers.
inline publish() {
    for (value : 1 .. OBJECTS) {
        if :: HAS(drafts, value) -> step(); word[value].live = 1 :: else fi
    };
#ifndef WITHOUT_PUBLISH_BARRIER
    for (value : 1 .. OBJECTS) { if :: HAS(drafts, value) -> table_shade(value) :: else fi };
#endif
    if :: old_edge -> change(old_edge, -1, 1, SHADES) :: else fi;
    value = 0; drafts = 0; old_edge = 0;
    rest()
}

proctype mutator(bit me) {
    MUTATOR_LOCALS;
    atomic {
        if :: me == 0 && drafts -> work(); publish() :: else fi;
        do :: mutate(); rest() od
    }
}

proctype tracer() {
    THREAD_LOCALS;
    atomic {
        if
        :: word[1].live && !word[1].outer && !word[1].claimed -> member = 1
        :: word[2].live && !word[2].outer && !word[2].claimed -> member = 2
        :: word[3].live && !word[3].outer && !word[3].claimed -> member = 3
        fi;
        work();
        word[member].claimed = 1;
        table_unclaim(member);
        member = 0;
        cascade(ANCHORS);
        rest()
    }
}

// A trace that ends at a root, in one step: the root becomes an anchor, and the suspect is let off.
inline acquit(o, found) {
    reach_from(BIT(found));
    if
    :: word[found].outer && IS_INNER(found, o) && HAS(reachable, o) ->
        word[found].anchor = 1; REMOVE(suspected, o)
    :: else
    fi
}

proctype acquitter() {
    byte accused, holder;
    atomic {
        choose(accused, suspected);
        choose(holder, ALL);
        d_step { acquit(accused, holder); accused = 0; holder = 0 }
    }
}

#define IT (backward -> OBJECTS - cursor : cursor + 1)
#define IS(o, c) (word[o].live && word[o].colour == c)

// A strip's members need no bits here, since what was not whitened is passed over anyway.
#define STAGE (rank == 2 -> upper : ALL & ~upper)

inline whiten() {
    if
    :: word[IT].live ->
        word[IT].colour = WHITE;
        has_upper = has_upper || HAS(upper, IT);
        roots = roots | (word[IT].outer > 0) << IT;
        awaiting = awaiting | word[IT].finalizer << IT
    :: else
    fi
}

inline make_gray(o, from) {
    if
    :: IS(o, from) || IS(o, SHADED) -> word[o].colour = GRAY; gray[depth] = o; depth++
    :: else
    fi
}

inline gray_if_root() {
    step();
    if
    :: IS(IT, WHITE) && word[IT].outer ->
#ifndef WITHOUT_ROOTS_ANCHOR
        word[IT].anchor = 1;
#endif
        word[IT].colour = SHADED
    :: else
    fi;
    step();
    make_gray(IT, SHADED);
    REMOVE(roots, IT)
}

inline begin_scan(o, from) {
    if
    :: IS(o, from) && !word[o].claimed -> word[o].colour = BLACK; word[o].claimed = 1; current = o
    :: IS(o, from) && word[o].claimed -> taken = o
    :: else
    fi
}

inline put_off() {
    step();
    word[taken].colour = (IS(taken, GRAY) -> SHADED : word[taken].colour);
#ifndef WITHOUT_PUT_OFF
    notice(taken);
#endif
    taken = 0
}

inline scan_current() {
    for (slot : 0 .. FIELDS - 1) {
        step();
        section_begin();
        member = field[SLOT(current, slot)];
        if
        :: member && IS_INNER(current, member) ->
            step(); assert(!HAS(freed, member)); make_gray(member, WHITE)
        :: else
        fi;
        member = 0
    };
    slot = 0;
    d_step { section_end() };
    table_unclaim(current);
    current = 0;
    cascade(ANCHORS)
}

inline search_step() {
    step();
    if
    :: HAS(flagged, IT) -> REMOVE(flagged, IT); step(); begin_scan(IT, SHADED)
    :: else
    fi;
    cursor++
}

// The marker is searching while its cursor is short of the end.
inline mark() {
    do
    :: current -> scan_current()
    :: taken -> put_off()
    :: !current && !taken && depth ->
        step(); depth--; begin_scan(gray[depth], GRAY); gray[depth] = 0
    :: !current && !taken && !depth && cursor < OBJECTS -> search_step()
    :: else ->
        step();
        !stamp_waits;
        if
        :: news -> step(); news = 0; cursor = 0; stamped = false
        :: !news && !stamped ->
            step();
#ifndef WITHOUT_GRACE
            stamp_waits = sections;
#endif
            stamped = true
        :: else ->
            step();
            if :: !news -> verdicts = rank; stamped = false; cursor = 0; break :: else fi
        fi
    od
}

// This and the sweep wait while another thread has the claim.
inline condemn() {
    step();
    if
    :: !IS(IT, WHITE) || !word[IT].finalizer
    :: IS(IT, WHITE) && word[IT].finalizer && !word[IT].claimed ->
        word[IT].claimed = 1; ADD(condemned, IT)
#ifdef WITHOUT_CONDEMN_WAIT
    :: word[IT].claimed
#endif
    fi
}

// The next may be any that no other has ahead of it.
inline finalize_condemned() {
    d_step {
        member = condemned;
#ifndef WITHOUT_SORT
        for (current : 1 .. OBJECTS) {
            find_ahead(current, condemned);
            member = member & ~(HAS(condemned, current) -> ahead : 0)
        };
#endif
        skip
    };
    choose(current, member);
    member = 0;
    REMOVE(condemned, current);
    finalize(current);
    step();
    word[current].finalizer = 0;
    table_unclaim(current);
    current = 0;
    cascade(ANCHORS | SWEEPING)
}

inline sweep() {
    step();
    if
    :: !IS(IT, WHITE)
    :: IS(IT, WHITE) && !word[IT].claimed ->
        d_step { current = IT; word[current].claimed = 1; ADD(cut, current); check_safety() };
        if :: word[current].weak -> step(); word[current].weak = 0; weak_clear(current) :: else fi;
        for (slot : 0 .. FIELDS - 1) {
            member = field[SLOT(current, slot)];
            if
            :: member && IS_INNER(current, member) ->
                field[SLOT(current, slot)] = 0;
                drop_edge(current, member, ANCHORS | SWEEPING)
            :: else
            fi
        };
        member = 0; slot = 0;
        table_unclaim(current);
        current = 0;
        cascade(ANCHORS | SWEEPING)
    fi
}

#define FOR_EACH_IN(set, action) \
    for (cursor : 0 .. OBJECTS - 1) { if :: HAS(set, IT) -> action :: else fi }

inline run_stage() {
#ifdef WITHOUT_ROOTS
    roots = 0;
#endif
    FOR_EACH_IN(roots & STAGE, gray_if_root());
    mark();
#ifdef FINALIZERS
    if :: awaiting & STAGE -> FOR_EACH_IN(STAGE, condemn()) :: else fi;
    awaiting = awaiting & ~STAGE;
    do :: condemned -> finalize_condemned() :: else -> break od;
#endif
    FOR_EACH_IN(STAGE, sweep())
}

byte cycles;

proctype marker(bit backward) {
    THREAD_LOCALS;
    byte cursor, current, taken, depth, gray[OBJECTS];
    byte roots, awaiting; // as they were whitened
    byte rank, condemned;
    bool has_upper, stamped;
    atomic {
        do
        :: cycles < CYCLES ->
            demanded = false; news = 0; verdicts = NO_VERDICTS;
            for (cursor : 0 .. OBJECTS - 1) { step(); whiten() };
            for (cursor : 0 .. OBJECTS - 1) { step(); make_gray(IT, BLACK) };
            rank = 1 + has_upper; has_upper = false;
            do :: rank -> run_stage(); rank-- :: else -> break od;
#ifdef WITHOUT_LATE_DEMAND
            demanded = false;
#endif
            cycles++;
            step()
        :: else -> break
        od
    }
}

#ifndef HEAPS
#define HEAPS 255
#endif

inline pair(a, b) { edge(a, 0, b); edge(b, 0, a) }

// No object starts as an anchor or a suspect, as when the tracers have given up.
init {
    atomic {
        if
#if defined(GROUPS)
        :: HAS(HEAPS, 0) -> // a dead cycle of the upper group holds a pair that a mutator holds too
            edge(1, 0, 1); outer_edge(1, 1, 2); pair(2, 3); root(0, 3)
        :: HAS(HEAPS, 1) -> // it holds the only root of a pair
            edge(1, 0, 1); outer_edge(1, 1, 2); pair(2, 3)
        :: HAS(HEAPS, 2) -> // a live one, above a pair with a weak reference
            edge(1, 0, 1); outer_edge(1, 1, 2); pair(2, 3); weakly(3); root(0, 1)
#elif defined(FINALIZERS)
        :: HAS(HEAPS, 0) -> // a holder whose cascade can pause above two finalizers
            edge(1, 0, 2); edge(2, 0, 3); edge(3, 0, 3); root(0, 1);
            with_finalizer(2); with_finalizer(3)
        :: HAS(HEAPS, 1) -> // a root with a finalizer and a weak reference, above a pair with none
            edge(1, 0, 2); pair(2, 3); root(0, 1); weakly(1); with_finalizer(1)
        :: HAS(HEAPS, 2) -> // a dead pair of finalizers with a weak reference
            pair(1, 2); weakly(2); root(0, 3); with_finalizer(1); with_finalizer(2)
#else
        :: HAS(HEAPS, 0) -> // a holder that can die unscanned, and a root to move its member to
            edge(2, 0, 3); edge(3, 0, 3); root(0, 1); root(0, 2)
        :: HAS(HEAPS, 1) -> // a chain that both mutators hold, with a weak reference into it
            edge(1, 0, 2); edge(2, 0, 3); weakly(2); root(0, 1); root(1, 1)
        :: HAS(HEAPS, 2) -> // a dead pair with a weak reference
            pair(1, 2); weakly(2); root(0, 3)
        :: HAS(HEAPS, 3) -> // an immutable field, read outside any section, that leads to a pair
            edge(1, 0, 2); edge(2, 0, 3); edge(3, 0, 2); immutable = BIT(1); root(0, 1); root(1, 1)
        :: HAS(HEAPS, 4) -> // a graph being shared, in which a later object holds an earlier one
            edge(1, 0, 2); edge(2, 0, 3); edge(3, 0, 2); root(0, 1); root(0, 3); drafts = ALL
        :: HAS(HEAPS, 5) -> // a graph being shared, which refers to a tracked object
            edge(1, 0, 2); outer_edge(2, 0, 3); root(0, 1); root(1, 3);
            drafts = BIT(1) | BIT(2); old_edge = 3
#endif
        fi;
#ifdef GROUPS
        upper = BIT(1); immutable = upper;
#ifdef FINALIZERS
        with_finalizer(1); with_finalizer(2);
#endif
        run acquitter();
#endif
        d_step {
            for (at : 1 .. OBJECTS) { word[at].live = !HAS(drafts, at) };
            word[1].anchor = HAS(drafts, 1);
            reach_from(listed[0] | listed[1]);
            doomed = ALL & ~reachable
        };
        run mutator(0); run mutator(1); run releaser();
        if :: run marker(false) :: run marker(true) fi;
#ifdef CLAIMS
        run tracer()
#endif
    };
    // A state in which not even this can run is a deadlock.
    do
    :: d_step {
            IS_AT_REST && !drafts && cycles == CYCLES ->
            check_at_rest();
            assert(!cut && (revived || !(doomed & ~freed)));
            reach_from(listed[0] | listed[1] | suspected);
            assert(demanded || (reachable | freed) == ALL)
        }
    od
}
