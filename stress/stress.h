// What the scenarios of scythe-stress share. They use the public API alone.
#ifndef SCYTHE_STRESS_H
#define SCYTHE_STRESS_H

#include <scythe.h>

typedef struct dice {
    uint64_t state;
} dice;

// Returns a number below `bound`.
uint32_t roll(dice *from, uint32_t bound);

// What one process of a scenario has to work with.
typedef struct player {
    void *object; // shared by the team
    dice dice;
    uint32_t index, team_size;
    int64_t end_time;
    scy_pid leader;
    void (*play)(scy_process *self, struct player *me);
    uint64_t kills; // by a scenario's first process. No other process may fail
} player;

// A scenario is the part of its first process. It runs in a frame of its own, and nothing may be
// live soon after that has ended.
typedef void part(scy_process *self, player *me);

part mutate_graph, cross_popular, rewire_ring, drop_while_traced, message_storm, spawn_storm;
part consult_oracle, duel_with_marker, read_uncounted;

// Use as `do ... while (has_time(me))`, so that even the shortest run does something.
static inline bool has_time(const player *me) { return scy_now() < me->end_time; }

enum { LARGEST_TEAM = 16 };

typedef struct team {
    scy_pid members[LARGEST_TEAM];
    uint32_t size;
} team;

team start_team(scy_process *self, player *leader, uint32_t size, part *play, void *object);
void join_team(scy_process *self, const team *started);

scy_statistics statistics_now(const scy_process *self);

// Shares an object, by sending it to the caller itself, whose mailbox must be empty.
void share(scy_process *self, const void *object);

// Waits for the background collectors, without asking them for anything.
void await_live(scy_process *self, uint64_t most);

// Prints the failure and the command that replays it, and exits with 1.
__attribute__((format(printf, 1, 2))) _Noreturn void fail(const char *format, ...);

#define EXPECT(condition) \
    ((condition) ? (void)0 : fail("%s:%d: expected %s", __FILE_NAME__, __LINE__, #condition))
#define EXPECT_OK(call) EXPECT((call) == SCY_OK)

// A node that can tell whether it has been freed and reused while someone held it.
typedef struct cell {
    struct cell *left, *right;
    scy_bytes *note; // its serial again
    uint64_t serial;
} cell;
SCY_DECLARE_TYPE(cell_type);
SCY_DECLARE_TYPE(cells_type);

cell *new_cell(scy_process *self, player *me, cell *left, cell *right);

// Links `length` new cells into a circle by `right`, and returns one.
cell *new_circle(scy_process *self, player *me, uint32_t length);

// Returns its serial.
uint64_t check_cell(const cell *it);

#endif
