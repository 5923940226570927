#include "stress.h"

#include <inttypes.h>
#include <string.h>

enum { PATIENCE_SECONDS = 60 };

// SplitMix64.
static uint64_t next_number(dice *from) {
    uint64_t z = from->state += 0x9E3779B97F4A7C15U;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9U;
    z = (z ^ z >> 27) * 0x94D049BB133111EBU;
    return z ^ z >> 31;
}

uint32_t roll(dice *from, uint32_t bound) { return (uint32_t)(next_number(from) % bound); }

SCY_TYPE(player_type, player, SCY_IMMUTABLE(object, scy_any_type));

static void run_player(scy_process *self, void *argument) {
    player me = *(const player *)argument;
    me.play(self, &me);
}

team start_team(scy_process *self, player *leader, uint32_t size, part *play, void *object) {
    SCY_FRAME(self);
    team started = {.size = size};
    for (uint32_t i = 0; i < size; i++) {
        const player one = {
            object, {next_number(&leader->dice)}, i, size, leader->end_time, scy_self(self), play,
            0};
        EXPECT_OK(
            scy_spawn(self, run_player, scy_new(self, &player_type, &one), &started.members[i]));
    }
    return started;
}

void join_team(scy_process *self, const team *started) {
    for (uint32_t i = 0; i < started->size; i++)
        EXPECT_OK(scy_join(self, started->members[i], SCY_FOREVER));
}

scy_statistics statistics_now(const scy_process *self) {
    return scy_get_statistics(scy_runtime_of(self));
}

void share(scy_process *self, const void *object) {
    SCY_FRAME(self);
    EXPECT_OK(scy_send(self, scy_self(self), 0, object));
    EXPECT_OK(scy_receive(self, &(scy_message){0}, SCY_NO_WAIT));
}

void await_live(scy_process *self, uint64_t most) {
    const int64_t give_up = scy_now() + PATIENCE_SECONDS * SCY_SECOND;
    int64_t nap = 200 * SCY_MICROSECOND;
    for (uint64_t live; (live = statistics_now(self).live) > most;) {
        if (scy_now() > give_up)
            fail("%" PRIu64 " objects stayed live, where %" PRIu64 " should", live, most);
        EXPECT_OK(scy_sleep(self, scy_after(nap)));
        nap += nap / 4;
    }
}

SCY_TYPE(cell_type, cell, SCY_MUTABLE(left, cell_type), SCY_MUTABLE(right, cell_type),
         SCY_IMMUTABLE(note, scy_bytes_type));
SCY_ARRAY_TYPE(cells_type, cell_type);

cell *new_cell(scy_process *self, player *me, cell *left, cell *right) {
    const uint64_t serial = next_number(&me->dice);
    return scy_new(self, &cell_type,
                   &(cell){left, right, scy_new_bytes(self, sizeof serial, &serial), serial});
}

cell *new_circle(scy_process *self, player *me, uint32_t length) {
    cell *last = new_cell(self, me, NULL, NULL), *first = last;
    while (--length) first = new_cell(self, me, NULL, first);
    scy_set(self, last, right, first);
    return first;
}

uint64_t check_cell(const cell *it) {
    EXPECT(scy_type_of(it) == &cell_type);
    EXPECT(it->note->length == sizeof it->serial &&
           memcmp(it->note->data, &it->serial, sizeof it->serial) == 0);
    return it->serial;
}
