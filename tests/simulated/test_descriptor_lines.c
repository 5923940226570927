// The order in which a descriptor's waiters are served, and what they cost, in virtual time.
#include "support.h"

#include <fcntl.h>
#include <scythe/simulation.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { SEEDS = 12, WAITERS = 6, RECORD = 30000, SMALL_BUFFER = 4096 };

typedef struct waiter_plan {
    scy_pid id;
    int index;
    scy_deadline deadline;
    scy_status expected;
} waiter_plan;

static int ends[2];
static struct sockaddr_un address;
static socklen_t address_size;
static int served, last_served;

// Virtual time passes only when nothing else can run.
static void settle(scy_process *self) { scy_sleep(self, scy_after(2 * SCY_MILLISECOND)); }

static void open_pair(void) {
    CHECK_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    CHECK(!setsockopt(ends[0], SOL_SOCKET, SO_SNDBUF, &(int){SMALL_BUFFER}, sizeof(int)));
}

static void open_listener(void) {
    ends[0] = socket(AF_UNIX, SOCK_STREAM, 0);
    ends[1] = dup(ends[0]);
    address_size = sizeof address;
    CHECK(!bind(ends[0], &(struct sockaddr){AF_UNIX}, sizeof(sa_family_t)) && !listen(ends[0], 8) &&
          !getsockname(ends[0], (struct sockaddr *)&address, &address_size));
}

static void send_byte(void) { CHECK_EQ(write(ends[1], "x", 1), 1); }

static void send_connection(void) {
    const int client = socket(AF_UNIX, SOCK_STREAM, 0);
    CHECK_EQ(connect(client, (struct sockaddr *)&address, address_size), 0);
    close(client);
}

static scy_status take_byte(scy_process *self, scy_deadline deadline) {
    return scy_read(self, ends[0], &(char){0}, 1, &(size_t){0}, deadline);
}

static scy_status take_connection(scy_process *self, scy_deadline deadline) {
    int connection = -1;
    const scy_status status = scy_accept(self, ends[0], &connection, deadline);
    if (status == SCY_OK) close(connection);
    return status;
}

static scy_status wait_and_take_byte(scy_process *self, scy_deadline deadline) {
    scy_status status = SCY_OK;
    do {
        status = scy_wait_io(self, ends[0], SCY_READABLE, deadline);
    } while (status == SCY_OK && recv(ends[0], &(char){0}, 1, MSG_DONTWAIT) != 1);
    return status;
}

typedef struct sort {
    void (*open)(void);
    void (*offer)(void);
    scy_status (*take)(scy_process *self, scy_deadline deadline);
} sort;

static const sort sorts[] = {{open_pair, send_byte, take_byte},
                             {open_listener, send_connection, take_connection},
                             {open_pair, send_byte, wait_and_take_byte}};
enum { ORDERED_SORTS = 2, ALL_SORTS = 3 };
static const sort *current;

static void simulate(scy_function *body, size_t sort_count) {
    for (uint64_t seed = 1; seed <= SEEDS; seed++) {
        for (current = sorts; current < sorts + sort_count; current++) {
            scy_simulate(&(scy_simulation){.seed = seed, .steady = true});
            current->open();
            served = 0;
            run_process(body, 1 + seed % 3, 0);
            for (int i = 0; i < 2; i++)
                if (ends[i] >= 0) close(ends[i]);
        }
    }
}

#define LINE_TEST(name, sort_count)                                       \
    static void name##_body(scy_process *self, void *unused);             \
    static void name(void **state) { simulate(name##_body, sort_count); } \
    static void name##_body(scy_process *self, void *unused)

static void take_once(scy_process *self, void *data) {
    const waiter_plan *plan = data;
    const scy_status status = current->take(self, plan->deadline);
    CHECK_EQ(status, plan->expected);
    if (status != SCY_OK) return;
    served++;
    last_served = plan->index;
}

static void line_up(scy_process *self, scy_function *function, waiter_plan *plans) {
    for (int i = 0; i < WAITERS; i++) {
        plans[i].index = i;
        if (!plans[i].deadline.nanoseconds) plans[i].deadline = SCY_FOREVER;
        plans[i].id = spawn_on(self, function, &plans[i]);
        settle(self);
    }
}

static void expect_next(scy_process *self, const waiter_plan *plan) {
    const int before = served;
    current->offer();
    CHECK_EQ(current->take(self, SCY_NO_WAIT), SCY_TIMED_OUT); // a newcomer can't push in
    join(self, plan->id);
    settle(self);
    CHECK(served == before + 1 && last_served == plan->index);
}

LINE_TEST(each_opening_serves_the_longest_waiter, ORDERED_SORTS) {
    waiter_plan plans[WAITERS] = {0};
    line_up(self, take_once, plans);
    for (int i = 0; i < WAITERS; i++) expect_next(self, &plans[i]);
}

LINE_TEST(a_burst_serves_as_many_as_it_has_room_for, ALL_SORTS) {
    waiter_plan plans[WAITERS] = {0};
    line_up(self, take_once, plans);
    for (int burst = 1; burst <= 2; burst++) {
        for (int i = 0; i < WAITERS / 2; i++) current->offer();
        settle(self);
        CHECK_EQ(served, burst * WAITERS / 2);
    }
    for (int i = 0; i < WAITERS; i++) join(self, plans[i].id);
}

LINE_TEST(a_waiter_that_gives_up_passes_its_turn_on, ORDERED_SORTS) {
    waiter_plan plans[WAITERS] = {
        [0] = {.expected = SCY_CANCELLED},
        [2] = {.expected = SCY_TIMED_OUT, .deadline = scy_after(50 * SCY_MILLISECOND)},
        [4] = {.expected = SCY_CANCELLED}};
    line_up(self, take_once, plans);
    CHECK_OK(scy_cancel(self, plans[4].id));
    CHECK_OK(scy_cancel(self, plans[0].id));
    CHECK_OK(scy_kill(self, plans[1].id));
    join(self, plans[2].id);
    expect_next(self, &plans[3]);
    expect_next(self, &plans[5]);
}

static void take_or_give_up(scy_process *self, void *unused) {
    served += current->take(self, SCY_FOREVER) == SCY_OK;
}

LINE_TEST(no_opening_is_lost_to_waiters_that_leave_just_then, ALL_SORTS) {
    waiter_plan plans[WAITERS] = {0};
    line_up(self, take_or_give_up, plans);
    current->offer();
    for (int i = 0; i < WAITERS - 1; i++) scy_cancel(self, plans[i].id);
    settle(self);
    CHECK_EQ(served, 1);
    scy_cancel(self, plans[WAITERS - 1].id);
}

static void write_record(scy_process *self, void *data) {
    const waiter_plan *plan = data;
    scy_bytes *record = scy_new_bytes(self, RECORD, NULL);
    memset(record->data, plan->index, RECORD);
    CHECK_EQ(scy_write(self, ends[0], record->data, RECORD, NULL, plan->deadline), plan->expected);
}

// The first writer is killed part way through its record.
LINE_TEST(writers_finish_one_by_one_in_order, 1) {
    waiter_plan plans[WAITERS] = {[2] = {.expected = SCY_CANCELLED}};
    size_t lengths[WAITERS] = {0};
    line_up(self, write_record, plans);
    CHECK(scy_kill(self, plans[0].id) == SCY_OK && scy_cancel(self, plans[2].id) == SCY_OK);
    settle(self);
    unsigned char piece[1000], writer = 0;
    for (size_t count = 0; lengths[WAITERS - 1] < RECORD;) {
        if (!CHECK_OK(scy_read(self, ends[1], piece, sizeof piece, &count, SCY_FOREVER))) return;
        for (size_t i = 0; i < count; i++) {
            if (!CHECK_RANGE(piece[i], writer, WAITERS - 1)) return;
            writer = piece[i];
            lengths[writer]++;
        }
    }
    CHECK_RANGE(lengths[0], 1, RECORD - 1);
    for (int i = 1; i < WAITERS; i++) CHECK_EQ(lengths[i], i == 2 ? 0 : RECORD);
    join(self, plans[WAITERS - 1].id);
}

LINE_TEST(closing_ends_every_wait, ALL_SORTS) {
    waiter_plan takers[WAITERS] = {0}, writers[WAITERS] = {0};
    for (int i = 0; i < WAITERS; i++) takers[i].expected = writers[i].expected = SCY_CLOSED;
    const bool has_writers = current->open == open_pair;
    line_up(self, take_once, takers);
    if (has_writers) line_up(self, write_record, writers);
    CHECK_OK(scy_close(self, ends[0]));
    for (int i = 0; i < WAITERS; i++) join(self, takers[i].id);
    for (int i = 0; has_writers && i < WAITERS; i++) join(self, writers[i].id);
    CHECK_EQ(fcntl(ends[0], F_GETFD), -1);
    ends[0] = -1;
}

static void only_wait(scy_process *self, void *data) {
    const waiter_plan *plan = data;
    const scy_readiness wanted = plan->index % 2 ? SCY_READABLE : SCY_READABLE_OR_WRITABLE;
    CHECK_OK(scy_wait_io(self, ends[0], wanted, SCY_FOREVER));
}

LINE_TEST(all_hear_of_readiness_that_nobody_uses_up, 1) {
    waiter_plan plans[WAITERS] = {0};
    while (send(ends[0], plans, sizeof plans, MSG_DONTWAIT) > 0) continue;
    line_up(self, only_wait, plans);
    send_byte();
    for (int i = 0; i < WAITERS; i++) join(self, plans[i].id);
}

static void take_for_ever(scy_process *self, void *boss) {
    while (current->take(self, SCY_FOREVER) == SCY_OK) scy_send(self, *(scy_pid *)boss, 0, NULL);
}

static uint64_t steps_with(scy_process *self, int waiters) {
    enum { OPENINGS = 50, MOST_WAITERS = 300 };
    static scy_pid ids[MOST_WAITERS], boss;
    boss = scy_self(self);
    for (int i = 0; i < waiters; i++) ids[i] = spawn_on(self, take_for_ever, &boss);
    scy_sleep(self, scy_after(50 * SCY_MILLISECOND));
    const uint64_t before = scy_simulation_so_far().steps;
    for (int i = 0; i < OPENINGS; i++) {
        current->offer();
        receive(self);
        scy_sleep(self, scy_after(100 * SCY_MICROSECOND));
    }
    const uint64_t steps = scy_simulation_so_far().steps - before;
    for (int i = 0; i < waiters; i++) scy_cancel(self, ids[i]);
    for (int i = 0; i < waiters; i++) join(self, ids[i]);
    return steps;
}

LINE_TEST(an_opening_costs_no_more_with_many_waiters, ALL_SORTS) {
    const uint64_t few = steps_with(self, 3);
    CHECK_RANGE(steps_with(self, 300), 1, few + few / 2);
}

RUN_TESTS(TEST(each_opening_serves_the_longest_waiter),
          TEST(a_burst_serves_as_many_as_it_has_room_for),
          TEST(a_waiter_that_gives_up_passes_its_turn_on),
          TEST(no_opening_is_lost_to_waiters_that_leave_just_then),
          TEST(writers_finish_one_by_one_in_order), TEST(closing_ends_every_wait),
          TEST(all_hear_of_readiness_that_nobody_uses_up),
          TEST(an_opening_costs_no_more_with_many_waiters))
