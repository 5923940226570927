// Parking and waking one process, with messages and a timer that race each other and the park.
//
// Follows   In actors/scheduler/: give_turn, arm, disarm and park (worker.c); scheduler_wake
//           (scheduler.h); fire_batch (alarms.c). Also deliver and receive
//           (actors/messages/mailbox.c), and pushing, placing and peeking (lockfree/mpsc.h).
// Checks    No wake-up is lost: at quiescence a waiting process has no message and no deadline. The
//           process is in at most one place, be it a queue or a worker. Its timer is in at most one
//           heap.
// Bounds    Two workers, two senders of MESSAGES messages in all, and a thread that expires timers.
//           The process receives RECEIVES times, each with or without a deadline, and may yield.
// Steps     Each statement is one; this model is small enough to do without step.pml.
// Omits     Weak memory ordering, closing and bounding a mailbox, and handlers.
//           All run queues are one counter, since idle.pml shows that what is queued will run. What
//           is done under a timer heap's latch is one step.

#ifndef MESSAGES
#define MESSAGES 3
#endif
#ifndef RECEIVES
#define RECEIVES 4
#endif

mtype = { RUNNING, PARKED, NOTIFIED };

mtype state = NOTIFIED;
byte queued = 1;
byte newest, oldest; // how many messages are in each half of the mailbox
byte unsent = MESSAGES;
bool has_alarm, in_heap, overdue;
byte alarm_wait; // which receive it was set for

// On the process's stack.
byte received;
bool receiving, has_deadline;

byte on_stack; // for the checks alone: how many workers are

inline enqueue() { d_step { queued++; assert(queued + on_stack == 1) } }

inline scheduler_wake() {
    if
    :: state == PARKED -> d_step { seen = state; state = (state == PARKED -> RUNNING : state) }
    :: else
    fi;
    if
    :: seen != PARKED ->
#ifdef WITHOUT_EXCHANGE
        seen = state;
        state = NOTIFIED
#else
        d_step { seen = state; state = NOTIFIED }
#endif
    :: else
    fi;
    if :: seen == PARKED -> enqueue() :: else fi;
    seen = 0
}

#ifdef WITHOUT_SECOND_LOOK
#define VACANT true
#else
#define VACANT (!newest && !oldest)
#endif

active [2] proctype sender() {
    mtype seen;
    bool first, claimed;
end:
    do
    :: d_step { unsent -> unsent-- };
#ifdef WITHOUT_PUSH_FIRST
        if :: !newest -> scheduler_wake() :: else fi;
        newest++
#else
        if
        :: state == PARKED && !newest && !oldest ->
            d_step { claimed = state == PARKED; state = (claimed -> RUNNING : state) }
        :: skip // its three looks may be out of date
        fi;
        if
        :: claimed && VACANT -> d_step { assert(!on_stack && !oldest); oldest = 1 }
        :: else -> d_step { first = !newest; newest++ }
        fi;
        if
        :: claimed -> claimed = false; first = false; enqueue()
        :: !claimed && first -> first = false; scheduler_wake()
        :: else
        fi
#endif
    od
}

active proctype clock() {
end:
    do :: d_step { has_deadline && !overdue -> overdue = true } od
}

// The wake-up comes after the latch is released, so it may reach a later wait.
active proctype expirer() {
    mtype seen;
end:
    do :: d_step { in_heap && (overdue || alarm_wait != received) -> in_heap = false }; scheduler_wake() od
}

inline end_receive() { receiving = false; has_deadline = false; overdue = false; received++ }

// Runs the process until it parks, yields or ends.
inline switch_to() {
    do
    :: received == RECEIVES -> goto left
    :: atomic {
            received < RECEIVES && !receiving ->
            receiving = true;
            if :: has_deadline = true :: skip fi
        }
    :: received < RECEIVES && !receiving -> goto yielded
    :: d_step { receiving && oldest -> oldest--; end_receive() }
    :: receiving && has_deadline && oldest && !overdue -> break // it wants another tag
    :: receiving && !oldest ->
        if
        :: newest -> d_step { oldest = newest; newest = 0 }
        :: else -> if :: d_step { overdue -> end_receive() } :: else -> break fi
        fi
    od
}

// It comes after the turn, so the last wait's alarm can wake the process out of this one.
inline disarm() {
#ifdef WITHOUT_DISARM
    skip
#else
    if :: has_alarm -> d_step { in_heap = false; has_alarm = false; alarm_wait = 0 } :: else fi
#endif
}

inline park() {
#ifdef WITHOUT_PARK_CAS
    atomic { on_stack--; state = PARKED }
#else
    d_step { on_stack--; woken = state != RUNNING; state = (woken -> state : PARKED) };
    if :: woken -> woken = false; enqueue() :: else fi
#endif
}

active [2] proctype worker() {
    bool woken;
end:
    atomic { queued -> queued--; on_stack++ };
    if :: state != RUNNING -> state = RUNNING :: else fi;
    switch_to();
    disarm();
    if
    :: has_deadline -> d_step { assert(!in_heap); in_heap = true; has_alarm = true; alarm_wait = received }
    :: else
    fi;
    park();
    goto end;
yielded:
    disarm();
    on_stack--;
    enqueue();
    goto end;
left:
    disarm();
    assert(!in_heap);
    goto end
}

init {
    timeout;
    assert(received == RECEIVES || (state == PARKED && !newest && !oldest && !has_deadline))
}
