// A handler with private state, whose alarm stays armed, against senders, a timer and an asker.
//
// Follows   private_state.c; run_handler, handle_messages and has_nothing_to_do (body.c);
//           time_to_tidy and tidy (wait.c); ask_all and tidying_heed (tidy_requests.c and .h); and
//           expire_one (scheduler.c).
// Checks    At quiescence the handler is parked, and has no message, no suspects and no request to
//           answer, though any pause may have used up a wake-up. The alarm is in at most one heap,
//           and in none when its record is freed.
// Bounds    MESSAGES messages, each of which may set or clear the state, make suspects and pause.
//           One request to tidy. A scan takes one slice or two.
// Steps     Each statement is one. So are a wake-up and what is done under a timer heap's latch, as
//           parking.pml justifies.
// Omits     Weak memory ordering, waits inside the handler, cancellation, moving spaces, overdue
//           answers, and which worker runs it.

#ifndef MESSAGES
#define MESSAGES 2
#endif

#define NEVER 255

mtype = { RUNNING, PARKED, NOTIFIED, TIDY, UNTIDY, ASKED, ANSWERING };

mtype state = PARKED, tidiness = TIDY;
bool queued;
byte mailbox, now;
bool in_heap;
byte deadline; // of the timer, while it is in a heap

// The handler's own.
bool has_state, is_scanning, has_suspects;
byte tidy_time, alarm_time = NEVER;

inline scheduler_wake() { d_step { queued = queued || state == PARKED; state = NOTIFIED } }

active [MESSAGES] proctype sender() {
    bool first;
    d_step { first = !mailbox; mailbox++ };
    if :: first -> scheduler_wake() :: else fi
}

active proctype asker() {
end:
    d_step { tidiness == UNTIDY -> tidiness = ASKED };
    scheduler_wake()
}

active proctype clock() {
end:
    do :: d_step { now < tidy_time -> now++ } od
}

active proctype expirer() {
end:
    do
    :: d_step { in_heap && deadline <= now -> in_heap = false; deadline = 0 };
        scheduler_wake()
    od
}

inline pause() { state = RUNNING }
inline may_pause() { if :: pause() :: skip fi }

inline set_alarm(time) {
    if
    :: time != alarm_time ->
#ifndef WITHOUT_DISARM
        if :: alarm_time != NEVER -> d_step { in_heap = false; deadline = 0 } :: else fi;
#endif
        if
        :: time != NEVER -> d_step { assert(!in_heap); in_heap = true; deadline = time }
        :: else
        fi;
        alarm_time = time
    :: else
    fi
}

inline private_state_free() {
#ifndef WITHOUT_LAST_DISARM
    set_alarm(NEVER);
#endif
    d_step { assert(!in_heap); has_state = false; alarm_time = NEVER }
}

inline finish_scan() { d_step { has_suspects = false; is_scanning = false } }

inline tidying_answer() { tidiness = ANSWERING; may_pause(); finish_scan(); tidiness = TIDY }

// Even after a receive that found nothing, ending its frame may pause.
inline handle_messages() {
    do
    :: mailbox ->
        mailbox--;
        if :: has_suspects = true :: skip fi;
        may_pause();
        if :: has_state = true :: has_state -> private_state_free() :: skip fi;
        if :: !mailbox -> if :: tidiness != ASKED -> break :: else fi :: else fi
    :: else -> if :: tidiness == ASKED -> tidying_answer() :: else -> may_pause(); break fi
    od
}

inline tidy() {
    if
    :: !is_scanning -> is_scanning = true; pause()
    :: finish_scan(); tidy_time = 0; may_pause()
    fi
}

// Leaves 0 in `time` if it has tidied.
inline process_time_to_tidy() {
    if
    :: has_suspects ->
        if :: tidiness == TIDY -> tidiness = UNTIDY :: else fi;
        d_step {
            tidy_time = (tidy_time -> tidy_time : now + 1);
            time = (now < tidy_time -> tidy_time : 0)
        };
        if :: !time -> tidy() :: else fi
    :: else -> time = NEVER
    fi
}

inline run_handler() {
    do
    :: handle_messages();
        if :: has_state -> process_time_to_tidy() :: else -> break fi;
        if
#ifdef WITHOUT_ALARM
        :: time -> break
#else
        :: time -> set_alarm(time); break
#endif
#ifdef WITHOUT_GOING_ON
        :: else -> break
#else
        :: else
#endif
        fi
    od;
    time = 0;
    if
    :: !has_state -> may_pause(); finish_scan(); tidy_time = 0; tidiness = TIDY
#ifndef WITHOUT_REQUEST_LOOK
    :: has_state && tidiness == ASKED -> state = NOTIFIED
#endif
    :: else
    fi;
#ifndef WITHOUT_MAILBOX_LOOK
    if :: mailbox -> state = NOTIFIED :: else fi
#endif
}

active proctype handler() {
    byte time;
end:
    do
    :: d_step { queued -> queued = false };
        state = RUNNING;
        run_handler();
        d_step { if :: state == RUNNING -> state = PARKED :: else -> queued = true fi }
    od
}

init {
    timeout;
    assert(state == PARKED && !mailbox && !has_suspects && tidiness != ASKED)
}
