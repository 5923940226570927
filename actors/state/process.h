// A process has two parts. Its record is what others reach by its id. Records are reused but never
// unmapped, so a stale pointer to one is safe to read, and to wake. The rest, the scy_process,
// lives on the process's own stack; a handler process has it only while it has messages.
#ifndef SCYTHE_ACTORS_STATE_PROCESS_H
#define SCYTHE_ACTORS_STATE_PROCESS_H

#include "actors/stacks/context.h"
#include "actors/stacks/stacks.h"
#include "actors/state/mailbox_state.h"
#include "actors/state/timers.h"
#include "collectors/state/usage.h"
#include "lockfree/parker.h"
#include "runtime/os/os.h"

#include <scythe/messages.h>

typedef struct scheduler scheduler;

// See scheduler.h.
typedef enum run_state { RUN_NOTIFIED, RUN_RUNNING, RUN_PARKED } run_state;

// What `body` and `argument` are. The last is an idle handler with a private state.
typedef enum process_sort { SORT_FUNCTION, SORT_HANDLER, SORT_AWAITED, SORT_RESTING } process_sort;

enum {
    PROCESS_HAS_OBJECT = 1 << 0,
    PROCESS_SUPERVISED = 1 << 1,
    PROCESS_OF_THREAD = 1 << 2,
    PROCESS_IS_HANDLER = 1 << 3,
    PROCESS_HAS_BACKLOG = 1 << 4 // a hint, which its senders keep: see ENVELOPE_BACKLOGGED
};

// clang-format off
#define WAITS(X) \
    X(WAIT_MESSAGE, "a message") X(WAIT_TAG, "a message with tag") X(WAIT_REPLY, "a reply from process") \
    X(WAIT_ROOM, "room in the mailbox of process") X(WAIT_JOIN, "the end of process") \
    X(WAIT_IO, "descriptor") X(WAIT_TIME, "a deadline") X(WAIT_CHILDREN, "its fork-join children") \
    X(WAIT_HELPER, "a blocking call") X(WAIT_COLLECTORS, "the collectors") \
    X(WAIT_REGISTRATION, "a name to be registered")
// clang-format on
#define WAIT_NAME(name, text) name,
typedef enum wait_reason { WAITS(WAIT_NAME) } wait_reason;

typedef struct process {
    _Alignas(CACHE_LINE) _Atomic uint64_t id; // zero while the record is free
    _Atomic uint8_t state;                    // a run_state
    uint8_t sort;
    stack_class stack_class;
    _Atomic uint8_t flags;
    _Atomic uint8_t waiting_for; // a wait_reason, for inspection
    atomic_bool has_message;     // see mailbox_depth
    _Atomic uint8_t tidiness;    // see tidying.h
    bool sampled;                // see records.h
    context context;
    _Atomic(const char *) name;
    uint64_t generation; // how many processes have had this record
    mailbox mailbox;
    _Atomic uint64_t waiting_on; // the number that goes with `waiting_for`
    _Atomic uint64_t interrupts; // see waiting/wait.h
    _Atomic uint32_t timers;     // the newest that is to send to it: see messages/message_timers.h
    _Atomic uint32_t held_units; // its unshared objects, for inspection

    mpsc_link link; // in the scheduler's inbox
    wait_queue joiners;
    _Atomic(struct exit_hook *) hooks;
    stack *stack;
    union {
        scy_function *function;
        scy_handler *handler;
        scy_status exit_reason; // once it has ended, for its hooks
    } body;
    void *argument;
    size_t memory_limit;
} process;

_Static_assert(sizeof(process) <= PROCESS_BLOCK, "a record fits its block");

// See scheduler/alarms.h.
typedef struct alarm {
    timer timer;
    _Atomic(timer_heap *) heap; // NULL unless it is set
} process_alarm;

// The alarm of a wait with a deadline. Only workers touch it. It is a block of the heap, because
// timers are linked to each other, and the stacks of many sleepers are too far apart for the cache.
typedef struct wait_alarm {
    process_alarm *set;
    process_alarm spare; // for when there is no block
} wait_alarm;

// Processes that a thread or a lender waits for.
typedef struct completion {
    atomic_size_t remaining;
    _Atomic scy_status result; // the first failure
    process *lender;           // or else
    parker thread;
    const mutator *lent_by; // the lender's
} completion;

// The argument of a SORT_AWAITED process.
typedef struct awaited {
    completion *completion;
    void *argument;
} awaited;

// The process that was last sent a request. See messages/request.c.
typedef struct watched_server {
    scy_pid id; // zero if there is none
    process *record;
    waiter entry; // among its joiners
} watched_server;

struct scy_process {
    mutator mutator; // first, so that the two pointers convert for free
    process *record;
    struct worker *worker;
    scheduler *scheduler;
    scy_pid id;
    int64_t turn_start;                  // 0 until the pacer first looks in this turn
    struct private_state *private_state; // of a handler that has set one
    int error_number;
    bool shielded;
    bool has_obstacle;
    uint8_t moving_checks; // see tidying.h
    wait_alarm alarm;
    watched_server server;
    scy_obstacle obstacle; // the last, if it has one
};

// Sequentially consistent: see wait_queue.h.
static inline bool process_is(const process *record, scy_pid id) {
    return atomic_load(&record->id) == id.value;
}

static inline const char *process_name(const process *record) {
    return atomic_load_explicit(&record->name, memory_order_relaxed);
}

static inline uint8_t process_flags(const process *record) {
    return atomic_load_explicit(&record->flags, memory_order_relaxed);
}

// For inspection: what it waits for, as in "descriptor", and whether `waiting_on` goes with that.
extern const char *const wait_texts[];
static inline bool wait_has_number(wait_reason why) { return why >= WAIT_TAG && why <= WAIT_IO; }

// In bytes. It lets the 32 bits of `held_units` count to 64 GiB.
enum { HELD_UNIT = 16 };

static inline void process_publish_memory(const scy_process *self) {
    const size_t units = (mutator_held_bytes(&self->mutator) + HELD_UNIT - 1) / HELD_UNIT;
    atomic_store_explicit(&self->record->held_units,
                          units < UINT32_MAX ? (uint32_t)units : UINT32_MAX, memory_order_relaxed);
}

#endif
