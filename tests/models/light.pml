// Light read sections: a reader whose stores wait in a buffer, and pollers that free what it reads.
//
// Follows   light.h and light.c; light_open, epoch_take_stamp and epoch_has_passed (epoch.c).
// Checks    Nothing is freed while a section that has seen it is open. Once the reader has stopped
//           outside any section and its stores have arrived, no poll fails.
// Memory    Total store order. The reader's plain stores arrive in order, at any time, and it sees
//           its own at once. Its exchange and a poller's heavy fence wait for them all. What a
//           poller stores is sequentially consistent, and so needs no buffer.
// Bounds    The reader enters SECTIONS times, up to two deep, and may close or stop whenever it is
//           outside. Each of POLLERS pollers replaces the one shared pointer, and frees what it
//           held. With ALWAYS_FENCED, the system has no heavy fence.
// Omits     Orders weaker than that, libck's own sections (which only hold the epoch back), a heavy
//           fence that fails, a poll by the reader itself, and numbers that wrap around. A poll
//           before the reader is overdue changes nothing, so every poll here finds it overdue.

#include "step.pml"

#ifndef SECTIONS
#define SECTIONS 2
#endif
#ifndef POLLERS
#define POLLERS 2
#endif

#define GRACE_EPOCHS 2

#define CLOSED 0
#define OPEN 1
#define REVOKED 2
#define FENCED 3

#define MODE(word) ((word) & 3)
#define SERIAL(word) ((word) >> 2 & 7)
#define EPOCH(word) ((word) >> 5)
#define WITH_MODE(word, mode) ((word) - MODE(word) + (mode))

byte epoch, pointer;
byte state, depth; // as they are in memory

// The reader's buffer, oldest first. It has room for all that the reader can store.
#define ROOM (4 * SECTIONS)
byte buffered, buffer[ROOM];
bit is_for_state[ROOM];

// For the checks alone. Sets of objects are bit masks.
byte seen, freed;
bool stopped;

hidden byte at; // scratch space, for use within a d_step

inline store(to_state, value) {
    is_for_state[buffered] = to_state; buffer[buffered] = value; buffered++
}

inline retire_store() {
    if :: is_for_state[0] -> state = buffer[0] :: else -> depth = buffer[0] fi;
    for (at : 1 .. ROOM - 1) {
        buffer[at - 1] = buffer[at]; is_for_state[at - 1] = is_for_state[at]
    };
    buffer[ROOM - 1] = 0; is_for_state[ROOM - 1] = 0; buffered--
}

inline drain() { do :: buffered -> retire_store() :: else -> break od; skip }

active proctype memory() {
end:
    do :: d_step { buffered -> retire_store() } od
}

inline load_own_state() {
    word = state;
    for (at : 0 .. ROOM - 1) { word = (is_for_state[at] -> buffer[at] : word) };
    skip
}

#ifdef ALWAYS_FENCED
#define FIRST_MODE FENCED
#else
#define FIRST_MODE OPEN
#endif

// Nobody else changes the serial number, so loading it again is no step.
inline light_open() {
    step();
    word = epoch << 5 | (SERIAL(word) + 1) << 2 | FIRST_MODE;
    step();
#ifdef WITHOUT_OPEN_FENCE
    d_step { store(true, word) }
#else
    d_step { drain(); state = word }
#endif
}

#ifdef WITHOUT_OUTERMOST
#define MUST_OPEN (MODE(word) != OPEN)
#elif defined(WITHOUT_REOPENING)
#define MUST_OPEN (MODE(word) == CLOSED && nesting == 0)
#else
#define MUST_OPEN (MODE(word) != OPEN && nesting == 0)
#endif

inline light_enter() {
#ifdef WITHOUT_DEPTH_FIRST
    d_step { load_own_state() };
    step();
    d_step { store(false, nesting + 1) };
#else
    d_step { store(false, nesting + 1) };
    step();
    d_step { load_own_state() };
#endif
    if :: MUST_OPEN -> light_open() :: else fi;
    word = 0; nesting++
}

inline light_leave() {
    d_step { nesting--; store(false, nesting); seen = (nesting -> seen : 0) }
}

inline light_close() {
    d_step { load_own_state() };
    if :: MODE(word) == OPEN -> step(); d_step { store(true, WITH_MODE(word, CLOSED)) } :: else fi;
    word = 0
}

active proctype reader() {
    byte entered, nesting, word;
    atomic {
        do
        :: entered < SECTIONS && nesting < 2 ->
            entered++;
            light_enter();
            step();
            seen = seen | 1 << pointer;
            step()
        :: nesting -> light_leave(); step()
        :: !nesting -> light_close(); step()
        :: !nesting -> stopped = true; break
        od
    }
}

inline move_to(mode) {
    step();
#ifdef WITHOUT_MOVE_CAS
    state = WITH_MODE(word, mode)
#else
    state = (state == word -> WITH_MODE(word, mode) : state)
#endif
}

inline fence_all() {
#ifdef WITHOUT_HEAVY_FENCE
    skip
#else
    step();
    d_step { drain() }
#endif
}

#ifdef WITHOUT_LATER_EPOCH
#define HAS_MOVED_ON (MODE(word) == CLOSED || EPOCH(word) >= stamp)
#else
#define HAS_MOVED_ON (MODE(word) == CLOSED || EPOCH(word) > stamp)
#endif

inline light_has_passed() {
    do
    :: word = state;
        if
        :: HAS_MOVED_ON -> passed = true; break
        :: !HAS_MOVED_ON && MODE(word) == FENCED -> word = 0; step(); passed = !depth; break
        :: !HAS_MOVED_ON && MODE(word) == REVOKED -> fence_all(); move_to(FENCED)
        :: !HAS_MOVED_ON && MODE(word) == OPEN ->
#if defined(WITHOUT_IMPATIENCE)
            break
#elif defined(WITHOUT_REVOKING)
            fence_all(); move_to(FENCED)
#else
            move_to(REVOKED)
#endif
        fi;
        word = 0;
        step()
    od;
    word = 0
}

active [POLLERS] proctype poller() {
    byte unlinked, stamp, word;
    bool passed, must_pass;
    atomic {
        unlinked = pointer; pointer++;
        step();
        stamp = epoch;
        do
        :: step();
            if :: epoch - stamp < GRACE_EPOCHS -> epoch++ :: else -> break fi
        od;
        do
        :: step();
            must_pass = stopped && !buffered;
            light_has_passed();
            assert(passed || !must_pass);
            must_pass = false;
            if :: passed -> break :: else fi
        od;
        freed = freed | 1 << unlinked;
        unlinked = 0; stamp = 0
    }
}

active proctype checker() {
end:
    atomic { seen & freed -> assert(false) }
}
