// Descriptors and signals.
#include "support.h"

#include <arpa/inet.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

static int bind_loopback(struct sockaddr_in *address) {
    const int bound = socket(AF_INET, SOCK_STREAM, 0);
    *address =
        (struct sockaddr_in){.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    CHECK(!bind(bound, (struct sockaddr *)address, sizeof *address) &&
          !getsockname(bound, (struct sockaddr *)address, &(socklen_t){sizeof *address}));
    return bound;
}

enum { TRANSFER = 8 << 20 };

static void echo(scy_process *self, void *listener) {
    int connection;
    char buffer[5000];
    CHECK_OK(scy_accept(self, *(int *)listener, &connection, SCY_FOREVER));
    CHECK(fcntl(connection, F_GETFD) & FD_CLOEXEC);
    for (size_t count;
         scy_read(self, connection, buffer, sizeof buffer, &count, SCY_FOREVER) == SCY_OK;)
        CHECK_OK(scy_write(self, connection, buffer, count, NULL, SCY_FOREVER));
    CHECK_OK(scy_close(self, connection));
}

static void write_much(scy_process *self, void *connection) {
    scy_bytes *all = scy_new_bytes(self, TRANSFER, NULL);
    size_t count;
    for (size_t i = 0; i < TRANSFER; i += 997) all->data[i] = 1;
    CHECK(scy_write(self, *(int *)connection, all->data, TRANSFER, &count, SCY_FOREVER) == SCY_OK &&
          count == TRANSFER);
    shutdown(*(int *)connection, SHUT_WR);
}

static void talk_both_ways(scy_process *self, void *unused) {
    struct sockaddr_in address;
    int listener = bind_loopback(&address), client = socket(AF_INET, SOCK_STREAM, 0), none;
    CHECK_EQ(listen(listener, 1), 0);
    CHECK(scy_accept(self, listener, &none, scy_after(SCY_MILLISECOND)) == SCY_TIMED_OUT &&
          none == -1);
    const scy_pid server = spawn_on(self, echo, &listener);
    CHECK_OK(scy_connect(self, client, (struct sockaddr *)&address, sizeof address, SCY_FOREVER));
    const scy_pid writer = spawn_on(self, write_much, &client);
    unsigned char buffer[7000];
    size_t total = 0, count;
    scy_status status;
    while ((status = scy_read(self, client, buffer, sizeof buffer, &count, SCY_FOREVER)) ==
           SCY_OK) {
        for (size_t i = (997 - total % 997) % 997; i < count; i += 997) CHECK_EQ(buffer[i], 1);
        total += count;
    }
    CHECK(status == SCY_END_OF_INPUT && total == TRANSFER);
    join(self, server);
    join(self, writer);
    CHECK(scy_close(self, client) == SCY_OK && scy_close(self, listener) == SCY_OK);
}

static void one_socket_serves_a_reader_and_a_writer_at_once(void **state) {
    run_process(talk_both_ways, 1, 1);
    run_process(talk_both_ways, 3, 0);
}

PROCESS_TEST(a_refused_connection_and_a_bad_descriptor_name_their_errors) {
    struct sockaddr_in address;
    const int deaf = bind_loopback(&address), client = socket(AF_INET, SOCK_STREAM, 0);
    CHECK(scy_connect(self, client, (struct sockaddr *)&address, sizeof address, SCY_FOREVER) ==
              SCY_IO_ERROR &&
          scy_errno(self) == ECONNREFUSED);
    close(deaf);
    close(client);
    CHECK(scy_wait_io(self, client, SCY_READABLE, SCY_FOREVER) == SCY_IO_ERROR &&
          scy_errno(self) == EBADF);
    CHECK(scy_close(self, client) == SCY_IO_ERROR && scy_close(self, -1) == SCY_IO_ERROR &&
          scy_errno(self) == EBADF);
    CHECK_EQ(scy_wait_io(self, 0, 0, SCY_FOREVER), SCY_INVALID_ARGUMENT);
}

PROCESS_TEST(a_full_peer_times_out_and_a_closed_one_is_an_error_with_no_signal) {
    static char data[4 << 20];
    for (int is_pipe = 0; is_pipe < 2; is_pipe++) {
        int ends[2];
        size_t count;
        CHECK_EQ(is_pipe ? pipe(ends) : socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
        CHECK_EQ(scy_read(self, ends[0], data, 1, &count, scy_after(SCY_MILLISECOND)),
                 SCY_TIMED_OUT);
        CHECK_EQ(scy_write(self, ends[1], data, sizeof data, &count, scy_after(SCY_MILLISECOND)),
                 SCY_TIMED_OUT);
        CHECK_RANGE(count, 1, sizeof data - 1);
        CHECK_OK(scy_wait_io(self, ends[0], SCY_READABLE, SCY_NO_WAIT));
        close(ends[0]);
        CHECK(scy_write(self, ends[1], data, 1, NULL, SCY_FOREVER) == SCY_IO_ERROR &&
              scy_errno(self) == EPIPE);
        close(ends[1]);
    }
}

// A yield alone doesn't promise that a spawned process has run.
static void yield_until_waiting(scy_process *self, int number, size_t waiters) {
    for (size_t found = 0; found < waiters; scy_yield(self)) {
        scy_process_info rows[8];
        const size_t count = scy_inspect_processes(scy_runtime_of(self), rows, 8);
        found = 0;
        for (size_t i = 0; i < count; i++)
            found += rows[i].activity == SCY_WAITING && rows[i].waiting_on == (uint64_t)number;
    }
}

static void read_until_closed(scy_process *self, void *descriptor) {
    CHECK_EQ(scy_read(self, *(int *)descriptor, &(char){0}, 1, &(size_t){0}, SCY_FOREVER),
             SCY_CLOSED);
}

PROCESS_TEST_ON(closing_a_descriptor_wakes_its_waiters, 1, 1) {
    int ends[2];
    scy_pid readers[3];
    CHECK_EQ(pipe(ends), 0);
    for (int i = 0; i < 3; i++) readers[i] = spawn_on(self, read_until_closed, &ends[0]);
    yield_until_waiting(self, ends[0], 3);
    CHECK_OK(scy_close(self, ends[0]));
    for (int i = 0; i < 3; i++) join(self, readers[i]);
    CHECK_EQ(fcntl(ends[0], F_GETFD), -1);
    close(ends[1]);
}

static void read_until_stopped(scy_process *self, void *descriptor) {
    CHECK_EQ(scy_read(self, *(int *)descriptor, &(char){0}, 1, &(size_t){0}, SCY_FOREVER),
             SCY_CANCELLED);
}

// One worker and no spare, so that the waiter runs only when the byte is there.
static void take_over_from_a_waiter(scy_process *self, void *unused) {
    for (int kill = 0; kill < 2; kill++) {
        int ends[2];
        CHECK_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
        const scy_pid reader = spawn_on(self, read_until_stopped, &ends[0]);
        yield_until_waiting(self, ends[0], 1);
        CHECK_OK((kill ? scy_kill : scy_cancel)(self, reader));
        CHECK_EQ(write(ends[1], "x", 1), 1);
        join(self, reader);
        CHECK_OK(scy_read(self, ends[0], &(char){0}, 1, &(size_t){0}, SCY_NO_WAIT));
        CHECK(!close(ends[0]) && !close(ends[1]));
    }
}

static void run_on_one_thread(scy_function *body) {
    scy_options options = test_options(1, 1);
    options.spare_workers = 0;
    scy_runtime *runtime = start_with(options);
    CHECK_OK(scy_run(runtime, body, NULL));
    stop_runtime(runtime);
}

static void a_cancelled_or_killed_waiter_leaves_later_data_alone(void **state) {
    run_on_one_thread(take_over_from_a_waiter);
}

static atomic_bool is_reading;

static void read_while_it_is_open(scy_process *self, void *descriptor) {
    char byte = 0;
    scy_status status = SCY_OK;
    for (is_reading = true; status == SCY_OK && CHECK(!byte);)
        status = scy_read(self, *(int *)descriptor, &byte, 1, &(size_t){0}, SCY_FOREVER);
    CHECK_EQ(status, SCY_CLOSED);
}

// The reader never has to wait, so it is inside a call only because its turn has ended.
static void close_under_a_busy_reader(scy_process *self, void *unused) {
    int zeros = open("/dev/zero", O_RDONLY), ends[2];
    const scy_pid reader = spawn_on(self, read_while_it_is_open, &zeros);
    while (!is_reading) scy_yield(self);
    CHECK_OK(scy_close(self, zeros));
    CHECK(!pipe(ends) && write(ends[1], "x", 1) == 1);
    join(self, reader);
    CHECK(!close(ends[0]) && !close(ends[1]));
}

static void a_call_that_has_yielded_never_meets_its_numbers_next_owner(void **state) {
    run_on_one_thread(close_under_a_busy_reader);
}

static void connect_until_closed(scy_process *self, void *descriptor) {
    struct sockaddr_un address;
    socklen_t size = sizeof address;
    getsockname(((int *)descriptor)[0], (struct sockaddr *)&address, &size);
    CHECK_OK(
        scy_connect(self, ((int *)descriptor)[1], (struct sockaddr *)&address, size, SCY_FOREVER));
    CHECK_EQ(
        scy_connect(self, ((int *)descriptor)[2], (struct sockaddr *)&address, size, SCY_FOREVER),
        SCY_CLOSED);
}

PROCESS_TEST_ON(closing_stops_a_connect_that_waits_for_a_full_backlog, 1, 1) {
    int all[3];
    for (int i = 0; i < 3; i++) all[i] = socket(AF_UNIX, SOCK_STREAM, 0);
    CHECK(!bind(all[0], &(struct sockaddr){AF_UNIX}, sizeof(sa_family_t)) && !listen(all[0], 0));
    const scy_pid client = spawn_on(self, connect_until_closed, all);
    CHECK_OK(scy_wait_io(self, all[0], SCY_READABLE, SCY_FOREVER));
    yield_until_waiting(self, all[2], 1);
    CHECK_OK(scy_close(self, all[2]));
    join(self, client);
    close(all[0]);
    close(all[1]);
}

static void read_one(scy_process *self, void *descriptor) {
    CHECK_OK(scy_read(self, *(int *)descriptor, &(char){0}, 1, &(size_t){0}, SCY_FOREVER));
}

static void read_from_stale(scy_process *self, void *descriptor) {
    scy_read(self, *(int *)descriptor, &(char){0}, 1, &(size_t){0}, SCY_FOREVER);
}

PROCESS_TEST_ON(a_waiter_that_plain_close_has_stranded_holds_up_no_newcomer, 1, 1) {
    int old[2] = {-1, -1}, fresh[2] = {-1, -1};
    CHECK(!pipe(old) && !pipe(fresh));
    const scy_pid stranded = spawn_on(self, read_from_stale, &old[0]);
    yield_until_waiting(self, old[0], 1);
    CHECK(dup2(fresh[0], old[0]) == old[0] && write(fresh[1], "xy", 2) == 2);
    read_one(self, &old[0]);
    join(self, stranded);
    for (int i = 0; i < 2; i++) CHECK(!close(old[i]) && !close(fresh[i]));
}

static void bounce(scy_process *self, void *state, const scy_message *ball) {
    scy_send_integer(self, ball->sender, 0, 0);
}

PROCESS_TEST_ON(a_socket_wakes_its_waiter_beside_endless_ping_pong, 1, 1) {
    const scy_pid partner = spawn_with(self, (scy_spawn_options){.handler = bounce});
    for (int round = 0; round < 3; round++) { // the same numbers each time, closed behind its back
        int ends[2];
        CHECK_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
        const scy_pid reader = spawn_on(self, read_one, &ends[0]);
        for (int i = 0; scy_join(self, reader, SCY_NO_WAIT) != SCY_OK; i++) {
            if (i == 1000) CHECK_EQ(write(ends[1], "x", 1), 1);
            CHECK_OK(scy_send_integer(self, partner, 0, 0));
            receive(self);
        }
        close(ends[0]);
        close(ends[1]);
    }
}

static void fail_and_move(scy_process *self, void *is_pipe) {
    int ends[2];
    CHECK_EQ(pipe(ends), 0);
    close(ends[0]);
    for (int i = 0; i < 300; i++) {
        CHECK_EQ(scy_write(self, is_pipe ? ends[1] : 1000000, "x", 1, NULL, SCY_FOREVER),
                 SCY_IO_ERROR);
        scy_sleep(self, scy_after(1000));
        CHECK_EQ(scy_errno(self), is_pipe ? EPIPE : EBADF);
    }
    close(ends[1]);
}

PROCESS_TEST_ON(each_process_keeps_its_own_error_across_threads, 4, 1) {
    scy_pid all[8];
    for (int i = 0; i < 8; i++) all[i] = spawn_on(self, fail_and_move, i % 2 ? self : NULL);
    for (int i = 0; i < 8; i++) join(self, all[i]);
}

static void hear_signals(scy_process *self, void *unused) {
    CHECK_OK(scy_relay_signal(self, SIGTERM, 5, NULL));
    CHECK_EQ(scy_relay_signal(self, SIGTERM, 5, NULL), SCY_IN_USE);
    CHECK_EQ(scy_relay_signal(self, SIGKILL, 5, NULL), SCY_INVALID_ARGUMENT);
    CHECK_EQ(scy_relay_signal(self, SIGSEGV, 5, NULL), SCY_INVALID_ARGUMENT);
    for (int i = 0; i < 3; i++) {
        raise(SIGTERM);
        const scy_message message = receive(self);
        CHECK(message.tag == 5 && message.integer == SIGTERM);
    }
}

static void hear_signals_again(scy_process *self, void *unused) {
    for (int i = 0; i < 20; i++) join(self, spawn_on(self, hear_signals, NULL));
}

static int count_descriptors(void) {
    int count = 0;
    DIR *all = opendir("/proc/self/fd");
    while (readdir(all)) count++;
    closedir(all);
    return count;
}

static void a_signal_arrives_as_a_message_until_its_subscriber_ends(void **state) {
    const int before = count_descriptors();
    run_process(hear_signals_again, 2, 1);
    struct sigaction now;
    sigaction(SIGTERM, NULL, &now);
    assert_true(now.sa_handler == SIG_DFL);
    assert_int_equal(count_descriptors(), before);
}

static int descriptors_of_a_child(void) {
    int count = -1;
    FILE *child = popen("ls /proc/self/fd | wc -l", "r");
    CHECK(fscanf(child, "%d", &count) == 1 && pclose(child) == 0);
    return count;
}

static void run_programs(scy_process *self, void *usual) {
    CHECK_OK(scy_relay_signal(self, SIGUSR1, 0, NULL));
    scy_sleep(self, scy_after(SCY_MILLISECOND));
    CHECK_EQ(descriptors_of_a_child(), *(int *)usual);
    CHECK_EQ(WEXITSTATUS(system("exit 3")), 3);
    const pid_t child = fork();
    if (child == 0) _exit(execl("/bin/sh", "sh", "-c", "exit 4", NULL));
    int status;
    CHECK(waitpid(child, &status, 0) == child && WEXITSTATUS(status) == 4);
}

static void a_process_can_run_programs_and_they_inherit_no_descriptor(void **state) {
    int usual = descriptors_of_a_child();
    scy_runtime *runtime = start_runtime(2, 1);
    CHECK_OK(scy_run(runtime, run_programs, &usual));
    stop_runtime(runtime);
}

static void close_it(scy_process *self, void *number) { CHECK_OK(scy_close(self, *(int *)number)); }

static bool is_socket(int number) {
    char path[64], target[64] = {0};
    snprintf(path, sizeof path, "/proc/self/fd/%d", number);
    return readlink(path, target, sizeof target - 1) > 0 && strstr(target, "socket");
}

PROCESS_TEST(a_lingering_close_holds_up_no_other_descriptor) {
    static const char filling[65536];
    struct sockaddr_in address;
    int listener = bind_loopback(&address), client = socket(AF_INET, SOCK_STREAM, 0), ends[2];
    CHECK_EQ(listen(listener, 1), 0);
    CHECK_OK(scy_connect(self, client, (struct sockaddr *)&address, sizeof address, SCY_FOREVER));
    while (scy_write(self, client, filling, sizeof filling, NULL, SCY_NO_WAIT) == SCY_OK) {
    }
    CHECK(!setsockopt(client, SOL_SOCKET, SO_LINGER, &(struct linger){1, 3600},
                      sizeof(struct linger)));
    const scy_pid closer = spawn_on(self, close_it, &client);
    EVENTUALLY(self, !is_socket(client));
    CHECK(!pipe(ends));
    CHECK_EQ(scy_wait_io(self, ends[0], SCY_READABLE, SCY_NO_WAIT), SCY_TIMED_OUT);
    CHECK_EQ(scy_wait_io(self, client, SCY_READABLE, SCY_NO_WAIT), SCY_CLOSED);
    CHECK_OK(scy_close(self, listener)); // which resets the connection, and so ends the lingering
    join(self, closer);
    for (int i = 0; i < 2; i++) CHECK_OK(scy_close(self, ends[i]));
}

RUN_TESTS(TEST(a_lingering_close_holds_up_no_other_descriptor),
          TEST(one_socket_serves_a_reader_and_a_writer_at_once),
          TEST(a_refused_connection_and_a_bad_descriptor_name_their_errors),
          TEST(a_full_peer_times_out_and_a_closed_one_is_an_error_with_no_signal),
          TEST(closing_a_descriptor_wakes_its_waiters),
          TEST(a_cancelled_or_killed_waiter_leaves_later_data_alone),
          TEST(a_call_that_has_yielded_never_meets_its_numbers_next_owner),
          TEST(closing_stops_a_connect_that_waits_for_a_full_backlog),
          TEST(a_waiter_that_plain_close_has_stranded_holds_up_no_newcomer),
          TEST(a_socket_wakes_its_waiter_beside_endless_ping_pong),
          TEST(each_process_keeps_its_own_error_across_threads),
          TEST(a_signal_arrives_as_a_message_until_its_subscriber_ends),
          TEST(a_process_can_run_programs_and_they_inherit_no_descriptor))
