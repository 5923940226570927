// Senders that take turns at a mailbox with a limit, and a receiver that frees its places.
//
// Follows   try_reserve, try_reserve_in_turn, await_place and mailbox_free_place
//           (actors/messages/mailbox.c), and actors/scheduler/wait_queue.[ch].
// Checks    The limit holds. No sender is left waiting beside a free place. A sender that began
//           after another had entered the queue takes no place that the other needs, unless it goes
//           by an old count of unclaimed places.
// Bounds    SENDERS senders of one message, each of which may give up waiting. LIMIT places, all in
//           use at first. The receiver frees any number.
// Omits     Weak memory ordering, and the receiver's end. What is done under the queue's latch is one
//           step, but for lowering `rousing`. A wake-up is a flag, as parking.pml allows.

#include "step.pml"

#ifndef SENDERS
#define SENDERS 2
#endif
#ifndef LIMIT
#define LIMIT 2
#endif
#define NOBODY 255

byte reserved = LIMIT, freed;
short unclaimed_as_seen;
byte queue[SENDERS] = NOBODY, length;
bool locked, rousing, woken[SENDERS];

#define FIRST queue[0]

inline rouse() {
    step();
    if
    :: FIRST != NOBODY ->
        step();
        if
        :: !rousing ->
            step(); !locked; roused = FIRST; rousing = rousing || roused != NOBODY;
            if :: roused != NOBODY -> step(); woken[roused] = true :: else fi;
            roused = 0
        :: else
        fi
    :: else
    fi
}

inline try_reserve() {
    step(); unclaimed = unclaimed_as_seen;
    step(); seen = reserved;
    do
    :: seen - unclaimed < LIMIT ->
        step();
        if
        :: reserved == seen -> reserved++; has_place = true; break
        :: else -> seen = reserved
        fi
    :: else ->
        step(); newer = freed;
#ifndef WITHOUT_CLAIMS
        step(); newer = newer - length;
#endif
        if :: newer == unclaimed -> break :: else fi;
        unclaimed = newer; ahead = length;
        step(); unclaimed_as_seen = unclaimed;
        step(); seen = reserved;
        assert(seen - unclaimed >= LIMIT || seen + ahead - freed < LIMIT)
    od;
    unclaimed = 0; newer = 0; seen = 0; ahead = 0
}

inline try_reserve_in_turn() {
    do
    :: step(); newer = freed;
        step(); seen = reserved;
        if :: seen - newer >= LIMIT -> break :: else fi;
        step();
        if :: reserved == seen -> reserved++; has_place = true; break :: else fi
    od;
    newer = 0; seen = 0
}

inline leave() {
    step(); !locked; locked = true;
    was_first = FIRST == me;
    do :: queue[i] != me -> i++ :: else -> break od;
    do :: i < SENDERS - 1 -> queue[i] = queue[i + 1]; i++ :: else -> break od;
    queue[i] = NOBODY; i = 0;
#ifndef WITHOUT_NEW_HEAD
    if :: was_first -> step(); rousing = false :: else fi;
#endif
    length--; locked = false; was_first = false
}

inline await_place() {
    step(); !locked; queue[length] = me; length++;
    do
    :: step();
        if
        :: FIRST == me ->
#ifdef WITHOUT_LOOK_FIRST
            try_reserve_in_turn();
            step(); rousing = false
#else
            step(); rousing = false;
            try_reserve_in_turn()
#endif
        :: else
        fi;
        if :: has_place -> break :: else fi;
        step();
        if
        :: break // its deadline
        :: skip -> woken[me]; woken[me] = false
        fi
    od;
    leave();
#ifndef WITHOUT_PASSING_ON
    step(); newer = freed;
    step();
    if :: reserved - newer < LIMIT -> newer = 0; rouse() :: else -> newer = 0 fi
#endif
}

proctype sender(byte me) {
    byte i, seen, roused, ahead;
    short unclaimed, newer;
    bool has_place, was_first;
    atomic {
        try_reserve();
        if :: !has_place -> await_place() :: else fi;
        assert(reserved - freed <= LIMIT);
        has_place = false
    }
}

proctype receiver() {
    byte roused;
    atomic {
        do
        :: freed < reserved -> freed++; rouse(); step()
        :: break
        od
    }
}

init {
    byte s;
    atomic { for (s : 0 .. SENDERS - 1) { run sender(s) }; run receiver() };
    do :: timeout -> assert(length == 0 || reserved - freed == LIMIT) od
}
