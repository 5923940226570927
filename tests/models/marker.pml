// A cycle of the marker, beside two mutators and a thread for deferred decrements.
//
// Follows   begin_cycle, whiten_step, premark_step, mark_step, search_step, sweep_step,
//           continue_current, marker_notice and marker_admit_upgrade (marker.c); publish
//           (climb_shared.c); and the code that heap.pml names. So a count and its store are
//           separate steps, as are shading and noticing, and a holder can die by its counter at any
//           time.
// Checks    The sweep never cuts a reachable object, and no cut object becomes reachable. An
//           upgrade fails only if its target is unreachable. Garbage present at the start is freed,
//           unless an upgrade revived something, and all garbage that is left is reachable from a
//           suspect.
// Bounds    Three objects, starting as one of the heaps in `init`, and walked in either direction.
//           Each table has a page to itself, so no notice can stand in for another. CYCLES cycles.
//           With CLAIMS, a tracer claims one table for a while. See heap.pml for OPERATIONS.
// Omits     Weak memory ordering, pacing, referrer tables and their rebuilding (see referrers.pml),
//           frees by a tracer, and what heap.pml omits.

#ifndef OPERATIONS
#define OPERATIONS 1
#endif
#ifndef CYCLES
#define CYCLES 1
#endif
#define PEEKS

mtype = { NO_NEWS, NEWS, TOO_LATE };

mtype news = NO_NEWS;
byte flagged;           // pages
byte drafts, old_edge;  // what mutator 0 is sharing, and a tracked object that they refer to
byte suspected, doomed; // for the checks alone

#define record_first_entry(o, holder) skip
#define record_entry(o, holder) skip
#define remove_entry(o, holder) skip

inline suspect(o) { suspected = suspected | 1 << o }

inline announce() { news = (news == TOO_LATE -> TOO_LATE : NEWS) }

inline admit_upgrade(result) {
    step();
#ifndef WITHOUT_UPGRADE_NEWS
    announce();
#endif
#ifdef WITHOUT_TOO_LATE
    result = true
#else
    result = news != TOO_LATE
#endif
}

inline notice(o) {
    step();
    flagged = flagged | 1 << o;
#ifndef WITHOUT_NOTICE
    step();
    announce()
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

#define IT (backward -> OBJECTS - cursor : cursor + 1)
#define IS(o, c) (word[o].live && word[o].colour == c)

inline whiten_step() {
    if
    :: word[IT].live && word[IT].outer ->
#ifndef WITHOUT_WHITEN_ANCHOR
        word[IT].anchor = 1;
#endif
        word[IT].colour = BLACK
    :: word[IT].live && !word[IT].outer -> word[IT].colour = WHITE
    :: else
    fi
}

inline make_gray(o, from) {
    if
    :: IS(o, from) || IS(o, SHADED) -> word[o].colour = GRAY; gray[depth] = o; depth++
    :: else
    fi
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
        :: member -> step(); assert(!HAS(freed, member)); make_gray(member, WHITE); member = 0
        :: else
        fi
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
        :: news == NEWS -> step(); news = NO_NEWS; cursor = 0; stamped = false
        :: news != NEWS && !stamped ->
            step();
#ifndef WITHOUT_GRACE
            stamp_waits = sections;
#endif
            stamped = true
        :: else ->
            step();
            if :: news == NO_NEWS -> news = TOO_LATE; stamped = false; cursor = 0; break :: else fi
        fi
    od
}

// It waits while a tracer has the claim.
inline sweep_step() {
    step();
    if
    :: !IS(IT, WHITE)
    :: IS(IT, WHITE) && !word[IT].claimed ->
        d_step { current = IT; word[current].claimed = 1; ADD(cut, current); check_safety() };
        if :: word[current].weak -> step(); word[current].weak = 0; weak_clear(current) :: else fi;
        for (slot : 0 .. FIELDS - 1) {
            member = field[SLOT(current, slot)];
            field[SLOT(current, slot)] = 0;
            if :: member -> drop_edge(current, member, ANCHORS | SPARES_WHITE) :: else fi
        };
        member = 0; slot = 0;
        table_unclaim(current);
        current = 0;
        cascade(ANCHORS | SPARES_WHITE)
    fi
}

byte cycles;

proctype marker(bit backward) {
    THREAD_LOCALS;
    byte cursor, current, taken, depth, gray[OBJECTS];
    bool stamped;
    atomic {
        do
        :: cycles < CYCLES ->
            news = NO_NEWS;
            for (cursor : 0 .. OBJECTS - 1) { step(); whiten_step() };
            for (cursor : 0 .. OBJECTS - 1) { step(); make_gray(IT, BLACK) };
            mark();
            for (cursor : 0 .. OBJECTS - 1) { sweep_step() };
            cycles++;
            step()
        :: else -> break
        od
    }
}

#ifndef HEAPS
#define HEAPS 255
#endif

// No object starts as an anchor or a suspect, as when the tracers have given up.
init {
    atomic {
        if
        :: HAS(HEAPS, 0) -> // a holder that can die unscanned, and a root to move its member to
            edge(2, 0, 3); edge(3, 0, 3); root(0, 1); root(0, 2)
        :: HAS(HEAPS, 1) -> // a chain that both mutators hold, with a weak reference into it
            edge(1, 0, 2); edge(2, 0, 3); weakly(2); root(0, 1); root(1, 1)
        :: HAS(HEAPS, 2) -> // a dead pair with a weak reference
            edge(1, 0, 2); edge(2, 0, 1); weakly(2); root(0, 3)
        :: HAS(HEAPS, 3) -> // an immutable field, read outside any section, that leads to a pair
            edge(1, 0, 2); edge(2, 0, 3); edge(3, 0, 2); immutable = BIT(1); root(0, 1); root(1, 1)
        :: HAS(HEAPS, 4) -> // a graph being shared, in which a later object holds an earlier one
            edge(1, 0, 2); edge(2, 0, 3); edge(3, 0, 2); root(0, 1); root(0, 3); drafts = ALL
        :: HAS(HEAPS, 5) -> // a graph being shared, which refers to a tracked object
            edge(1, 0, 2); field[SLOT(2, 0)] = 3; word[3].outer++; root(0, 1); root(1, 3);
            drafts = BIT(1) | BIT(2); old_edge = 3
        fi;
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
            assert((reachable | freed) == ALL)
        }
    od
}
