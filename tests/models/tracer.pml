// Tracers, beside two mutators that get, set, drop and upgrade, and the deferred drops of edges.
//
// Follows   tracer_run, judge, search, visit, remember_path, confirm, condemn, free_set and
//           abandon_short_tables (tracer.c); tracing_suspect (tracing.c); table_record_holder and
//           table_note_overwritten (table.c); and the code that heap.pml names.
// Checks    Nothing reachable is freed, and nothing is freed twice. An upgrade fails only if its
//           target is unreachable. At quiescence no garbage is left unless the marker was asked
//           for, which is the anchor rule.
// Bounds    Three objects, starting as one of the heaps in `init`. TRACERS tracers, with batches of
//           up to two suspects. See heap.pml for OPERATIONS and FIELDS. With SETBACKS, there may be
//           one of these at any time: a suspect is skipped, or a table is retired or found busy.
// Omits     Weak memory ordering, budgets, a full ring, the marker (every object is black),
//           finalizers, other groups, and what heap.pml omits. A call on a referrer table is one
//           step, as referrers.pml justifies.

#ifndef OPERATIONS
#define OPERATIONS 1
#endif
#ifndef TRACERS
#define TRACERS 1
#endif

#define ENTRY(o, holder) entries[((o) - 1) * 3 + (holder) - 1]
#define SECOND_TRY 4 // added to a queued object's number

byte entries[9];
byte unknown, retired; // tables that are abandoned or retired, and the latter alone
byte queued[8]; // how many times each suspect is
bool demanded;

#ifdef SETBACKS
bool may_set_back = true;
#define OR_SETBACK(action) :: may_set_back -> may_set_back = false; action
#else
#define OR_SETBACK(action)
#endif

inline abandon(o) { unknown = unknown | 1 << o }
inline retire(o) { abandon(o); retired = retired | 1 << o }

inline record_first_entry(o, holder) { ENTRY(o, holder)++ }

// Nobody reads the entries of an unknown table, so it doesn't matter that they go on changing.
inline record_entry(o, holder) {
    step();
    if :: ENTRY(o, holder)++ OR_SETBACK(abandon(o)) OR_SETBACK(retire(o)) fi
}

inline remove_entry(o, holder) {
    step();
    if :: ENTRY(o, holder) = ENTRY(o, holder) - (ENTRY(o, holder) > 0) OR_SETBACK(abandon(o)) fi
}

inline note_overwritten(o) { if :: skip OR_SETBACK(retire(o)) fi }

inline skip_suspect() {
#ifdef WITHOUT_SKIP_DEMAND
    skip
#else
    demanded = true
#endif
}

inline suspect(o) {
    step();
    if
#ifdef WITHOUT_RETIRED_DEMAND
    :: retired >> o & 1
#else
    :: retired >> o & 1 -> demanded = true
#endif
    :: !(retired >> o & 1) -> if :: queued[o]++ OR_SETBACK(skip_suspect()) fi
    fi
}

inline notice(o) { assert(false) }
inline admit_rescue(o, result) { assert(false) }
#define IS_SPARED(o) false

#include "heap.pml"

proctype mutator(bit me) {
    MUTATOR_LOCALS;
    atomic { do :: mutate(); rest() od }
}

#define UNDECIDED 0
#define LIVE 1
#define GARBAGE 2
#define DISTURBED 3
#define UNTRACEABLE 4
#define WORSEN(to) verdict = (verdict > to -> verdict : to)

#ifdef WITHOUT_EXCLUSIVE_CLAIM
#define IS_TAKEN(o) false
#else
#define IS_TAKEN(o) word[o].claimed
#endif

inline visit(o) {
    if
    :: HAS(mine, o)
    :: !HAS(mine, o) && (HAS(remembered, o) || !word[o].live) -> verdict = LIVE
    :: else ->
        if
        :: word[o].outer ->
#ifndef WITHOUT_ROOT_ANCHOR
            word[o].anchor = 1;
#endif
            verdict = LIVE
        :: !word[o].outer && IS_TAKEN(o) -> WORSEN(DISTURBED)
        :: else ->
            word[o].claimed = 1; ADD(mine, o);
            claims[count] = o; found_from[count] = next; count++;
            counted = counted + word[o].inner;
            inner[o] = word[o].inner;
            weak_claims = weak_claims | word[o].weak << o
        fi
    fi
}

inline referrers_read(o) {
    if
    :: HAS(unknown, o) -> verdict = UNTRACEABLE
    :: else ->
        holders = (ENTRY(o, 1) > 0) << 1 | (ENTRY(o, 2) > 0) << 2 | (ENTRY(o, 3) > 0) << 3;
        lacking = lacking | (ENTRY(o, 1) + ENTRY(o, 2) + ENTRY(o, 3) < inner[o]) << o
    fi;
    inner[o] = 0
}

inline remember_path() {
    do
    :: ADD(remembered, claims[next]);
        if :: next == 0 -> break :: else -> next = found_from[next] fi
    od;
    holders = 0
}

// The order of a table's entries is arbitrary.
inline search() {
    step();
    d_step { visit(batch[0] % SECOND_TRY) };
    do
    :: verdict != LIVE && next < count ->
        step();
        if
        :: d_step { referrers_read(claims[next]) }
        OR_SETBACK(WORSEN(DISTURBED))
        fi;
        do
        :: holders ->
            step();
            choose(member, holders);
            d_step {
                REMOVE(holders, member); visit(member); member = 0;
                if :: verdict == LIVE -> remember_path() :: else fi
            }
        :: !holders -> next++; break
        od
    :: else -> next = 0; break
    od
}

// The cells are locked in one step: they are this tracer's alone, and an upgrade locks just one.
inline condemn() {
#ifndef WITHOUT_WEAK_LATCH
    if
    :: weak_claims -> step(); !(latched & weak_claims) -> latched = latched | weak_claims
    :: else
    fi;
#endif
#ifndef WITHOUT_DIRTY_CHECK
    do
    :: next < count -> step(); verdict = (word[claims[next]].dirty -> DISTURBED : verdict); next++
    :: else -> next = 0; break
    od;
#endif
    if :: weak_claims -> step() :: else fi;
    if :: verdict == UNDECIDED -> verdict = GARBAGE; cells = cells & ~weak_claims :: else fi;
#ifndef WITHOUT_WEAK_LATCH
    latched = latched & ~weak_claims
#endif
}

#define NEXT_HOLDER claims[next / FIELDS]
#define NEXT_MEMBER field[SLOT(NEXT_HOLDER, next % FIELDS)]

inline confirm() {
#ifndef WITHOUT_FIELD_CHECK
    do
    :: next < count * FIELDS ->
        step();
        section_begin();
        assert(!HAS(freed, NEXT_HOLDER) && !HAS(freed, NEXT_MEMBER));
        counted = counted - HAS(mine, NEXT_MEMBER); next++
    :: else -> break
    od;
    next = 0; verdict = (counted -> DISTURBED : verdict); counted = 0;
    d_step { section_end() };
#endif
    if :: verdict == UNDECIDED -> condemn() :: else fi
}

inline free_set() {
    do
    :: next < count * FIELDS ->
        member = NEXT_MEMBER;
        if
        :: member && !HAS(mine, member) -> drop_edge(NEXT_HOLDER, member, ANCHORS)
        :: else
        fi;
        member = 0; next++
    :: else -> next = 0; break
    od;
    do
    :: next < count ->
        step();
        d_step { free_block(claims[next]); zero_word(claims[next]) };
        next++
    :: else -> break
    od
}

inline judge() {
    verdict = UNDECIDED;
    search();
    if
    :: verdict == UNDECIDED -> confirm()
    :: else -> lacking = 0
    fi;
    if
    :: verdict == GARBAGE -> free_set()
    :: else ->
        if
        :: lacking && batch[0] > SECOND_TRY -> step(); unknown = unknown | lacking
        :: else
        fi;
        do
        :: next < count -> table_unclaim(claims[next]); next++
        :: else -> break
        od
    fi;
    for (next : 0 .. OBJECTS - 1) { claims[next] = 0; found_from[next] = 0; inner[next + 1] = 0 };
    count = 0; mine = 0; next = 0; counted = 0; weak_claims = 0; lacking = 0;
    if
    :: verdict == DISTURBED && batch[0] < SECOND_TRY ->
#ifndef WITHOUT_SECOND_TRY
        step(); queued[batch[0] + SECOND_TRY]++
#endif
    :: verdict == LIVE || verdict == GARBAGE
    :: else -> demanded = true
    fi;
    verdict = UNDECIDED
}

inline pop(into) {
    if
    :: queued[1] -> into = 1 :: queued[2] -> into = 2 :: queued[3] -> into = 3
    :: queued[5] -> into = 5 :: queued[6] -> into = 6 :: queued[7] -> into = 7
    fi;
    queued[into]--
}

proctype tracer() {
    THREAD_LOCALS;
    byte batch[2], remembered, verdict, holders, next;
    byte mine, count, claims[OBJECTS], found_from[OBJECTS], inner[OBJECTS + 1];
    byte counted, weak_claims, lacking;
    atomic {
        do
        :: pop(batch[0]);
            work();
            if :: pop(batch[1]) :: skip fi;
            do
            :: batch[0] ->
                if :: judge() OR_SETBACK(skip_suspect()) fi;
                batch[0] = batch[1]; batch[1] = 0
            :: else -> break
            od;
#ifndef WITHOUT_FORGETTING
            remembered = 0;
#endif
            cascade(ANCHORS);
            rest()
        od
    }
}

#define HAS_SUSPECTS (queued[1] || queued[2] || queued[3] || queued[5] || queued[6] || queued[7])

#ifndef HEAPS
#define HEAPS 255
#endif

init {
    atomic {
        word[1].live = 1; word[2].live = 1; word[3].live = 1;
        if
        :: HAS(HEAPS, 0) -> // a suspected pair that one mutator holds, and another through a tail
            edge(1, 0, 2); edge(2, 0, 1); edge(3, 0, 1); root(0, 2); root(1, 3); queued[1]++;
            word[3].anchor = 1
        :: HAS(HEAPS, 1) -> // a ring with two suspects, and no anchor yet
            edge(1, 0, 2); edge(2, 0, 3); edge(3, 0, 1); root(0, 1); queued[2]++; queued[3]++
        :: HAS(HEAPS, 2) -> // a dead pair with a weak reference
            edge(1, 0, 2); edge(2, 0, 1); weakly(2); root(0, 3); queued[1]++; queued[2]++;
            word[3].anchor = 1
        :: HAS(HEAPS, 3) -> // a chain that both mutators hold, with a weak reference into it
            edge(1, 0, 2); edge(2, 0, 3); weakly(2); root(0, 1); root(1, 1);
            word[1].anchor = 1
        :: HAS(HEAPS, 4) -> // a live pair whose table lacks the holder that keeps it so
            edge(1, 0, 2); edge(2, 0, 1); edge(3, 0, 1); ENTRY(1, 3) = 0; root(0, 3); queued[1]++;
            word[3].anchor = 1
#if FIELDS > 1
        :: HAS(HEAPS, 5) -> // one cycle that hangs from another
            edge(1, 0, 2); edge(2, 0, 1); edge(2, 1, 3); edge(3, 0, 3); weakly(3); root(0, 1);
            word[1].anchor = 1
#endif
        :: HAS(HEAPS, 6) -> // a pair that is the marker's, with an entry that its sweep has left
            edge(1, 0, 2); edge(2, 0, 1); ENTRY(1, 3) = 1; root(0, 3); queued[1]++;
            word[3].anchor = 1; demanded = true
        fi;
        run mutator(0); run mutator(1); run releaser(); run tracer();
#if TRACERS > 1
        run tracer()
#endif
    };
    // A state in which not even this can run is a deadlock.
    do
    :: d_step {
            IS_AT_REST && !HAS_SUSPECTS ->
            check_at_rest();
            assert(demanded || (reachable | freed) == ALL)
        }
    od
}
