// Each kind of descriptor works without blocking its worker, and keeps its flags.
#include "support.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

enum { WRITERS = 3, RECORDS = 4, RECORD = 150000, DESCRIPTOR_LIMIT = 64 };

// These open a blocking end to read from, and then one to write to.

static void open_sockets(int *ends) { CHECK_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0); }

static void open_pipe(int *ends) { CHECK_EQ(pipe(ends), 0); }

static void open_named_pipe(int *ends) {
    char folder[] = "/tmp/scythe-XXXXXX", path[64];
    CHECK(mkdtemp(folder));
    snprintf(path, sizeof path, "%s/pipe", folder);
    CHECK_EQ(mkfifo(path, 0600), 0);
    ends[0] = open(path, O_RDONLY | O_NONBLOCK);
    ends[1] = open(path, O_WRONLY);
    CHECK(!fcntl(ends[0], F_SETFL, 0) && !unlink(path) && !rmdir(folder));
}

static void open_terminal_output(int *ends) {
    struct termios modes;
    ends[0] = posix_openpt(O_RDWR | O_NOCTTY);
    CHECK(!grantpt(ends[0]) && !unlockpt(ends[0]));
    ends[1] = open(ptsname(ends[0]), O_RDWR | O_NOCTTY);
    CHECK_EQ(tcgetattr(ends[1], &modes), 0);
    cfmakeraw(&modes);
    CHECK_EQ(tcsetattr(ends[1], TCSANOW, &modes), 0);
}

static void open_terminal_input(int *ends) {
    int reversed[2];
    open_terminal_output(reversed);
    ends[0] = reversed[1];
    ends[1] = reversed[0];
}

static void (*const openers[])(int *ends) = {open_sockets, open_pipe, open_named_pipe,
                                             open_terminal_output, open_terminal_input};
enum { KINDS = sizeof openers / sizeof *openers };

static bool is_blocking(int number) { return !(fcntl(number, F_GETFL) & O_NONBLOCK); }

static void write_records(scy_process *self, void *end) {
    static atomic_uint writers;
    scy_bytes *record = scy_new_bytes(self, RECORD, NULL);
    memset(record->data, 'a' + (int)(writers++ % WRITERS), RECORD);
    for (int i = 0; i < RECORDS; i++)
        CHECK_OK(scy_write(self, *(int *)end, record->data, RECORD, NULL, SCY_FOREVER));
}

// On one worker with no spare, a call that blocked would never return.
static void exchange_records(scy_process *self, int *ends) {
    SCY_FRAME(self);
    unsigned char *record = scy_new_bytes(self, RECORD, NULL)->data;
    size_t count = 0;
    CHECK_EQ(scy_read(self, ends[0], record, 1, &count, SCY_NO_WAIT), SCY_TIMED_OUT);
    scy_pid writers[WRITERS];
    for (int i = 0; i < WRITERS; i++) writers[i] = spawn_on(self, write_records, &ends[1]);
    for (int i = 0; i < WRITERS * RECORDS; i++) {
        for (size_t done = 0; done < RECORD; done += count)
            if (!CHECK_OK(
                    scy_read(self, ends[0], record + done, RECORD - done, &count, SCY_FOREVER)))
                break;
        CHECK_EQ(memcmp(record, record + 1, RECORD - 1), 0);
        CHECK(is_blocking(ends[0]) && is_blocking(ends[1]));
    }
    for (int i = 0; i < WRITERS; i++) join(self, writers[i]);
}

static void exchange_on_each(scy_process *self, void *unused) {
    for (size_t kind = 0; kind < KINDS; kind++) {
        int ends[2];
        openers[kind](ends);
        exchange_records(self, ends);
        CHECK(scy_close(self, ends[0]) == SCY_OK && scy_close(self, ends[1]) == SCY_OK);
    }
}

static void records_arrive_whole_and_flags_stay_as_they_were(void **state) {
    run_process(exchange_on_each, 1, 1);
    run_process(exchange_on_each, 3, 1);
}

// Returns the last that it took.
static int use_up_descriptors(int any) {
    int last = -1;
    CHECK_EQ(setrlimit(RLIMIT_NOFILE, &(struct rlimit){DESCRIPTOR_LIMIT, DESCRIPTOR_LIMIT}), 0);
    for (int copy = dup(any); copy >= 0; copy = dup(any)) last = copy;
    return last;
}

static int open_loopback(int type, struct sockaddr_in *address) {
    const int bound = socket(AF_INET, type, 0);
    *address =
        (struct sockaddr_in){.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    CHECK(!bind(bound, (struct sockaddr *)address, sizeof *address) &&
          !getsockname(bound, (struct sockaddr *)address, &(socklen_t){sizeof *address}));
    return bound;
}

static void exchange_with_none_to_spare(scy_process *self, void *unused) {
    int all[KINDS][2], connection = -1;
    struct sockaddr_in address;
    for (size_t kind = 0; kind < KINDS; kind++) openers[kind](all[kind]);
    const int listener = open_loopback(SOCK_STREAM, &address);
    const int client = socket(AF_INET, SOCK_STREAM, 0);
    CHECK_EQ(listen(listener, 1), 0);
    const int last = use_up_descriptors(client);
    for (size_t kind = 0; kind < KINDS; kind++) exchange_records(self, all[kind]);
    CHECK_OK(scy_connect(self, client, (struct sockaddr *)&address, sizeof address, SCY_FOREVER));
    CHECK(scy_accept(self, listener, &connection, SCY_FOREVER) == SCY_IO_ERROR &&
          scy_errno(self) == EMFILE);
    CHECK_OK(scy_close(self, last));
    CHECK_OK(scy_accept(self, listener, &connection, SCY_FOREVER));
    CHECK(is_blocking(listener) && is_blocking(client) && !is_blocking(connection));
}

static void open_descriptors_work_when_there_are_none_to_spare(void **state) {
    const outcome result = run_in_child(exchange_with_none_to_spare, 1);
    assert_string_equal(result.errors, "");
    assert_true(result.exit_code == 0 && result.signal == 0);
}

static struct rlimit usual;

static void use_then_wait(scy_process *self, void *data) {
    const int *ends = data;
    CHECK_OK(scy_write(self, ends[1], "x", 1, NULL, SCY_FOREVER));
    CHECK_OK(scy_read(self, ends[0], &(char){0}, 1, &(size_t){0}, SCY_FOREVER));
    CHECK(scy_wait_io(self, ends[0], SCY_READABLE, SCY_FOREVER) == SCY_IO_ERROR &&
          scy_errno(self) == EMFILE);
    CHECK_EQ(setrlimit(RLIMIT_NOFILE, &usual), 0);
    CHECK_EQ(scy_wait_io(self, ends[0], SCY_READABLE, scy_after(SCY_MILLISECOND)), SCY_TIMED_OUT);
}

static void a_runtime_that_starts_with_none_to_spare_catches_up(void **state) {
    assert_int_equal(getrlimit(RLIMIT_NOFILE, &usual), 0);
    int ends[2];
    open_sockets(ends);
    assert_int_equal(setrlimit(RLIMIT_NOFILE, &(struct rlimit){3, usual.rlim_max}), 0);
    scy_runtime *runtime = start_runtime(1, 1);
    CHECK_OK(scy_run(runtime, use_then_wait, ends));
    stop_runtime(runtime);
    close(ends[0]);
    close(ends[1]);
}

static void a_runtime_leaves_a_closed_standard_stream_free(void **state) {
    const int input = dup(STDIN_FILENO);
    close(STDIN_FILENO);
    scy_runtime *runtime = start_runtime(1, 1);
    CHECK_EQ(fcntl(STDIN_FILENO, F_GETFD), -1);
    stop_runtime(runtime);
    dup2(input, STDIN_FILENO);
    close(input);
}

PROCESS_TEST_ON(files_devices_and_counters_work_too, 1, 1) {
    FILE *file = tmpfile();
    const int all[] = {fileno(file), eventfd(0, 0), open("/dev/zero", O_RDWR)};
    for (size_t i = 0; i < 3; i++) {
        uint64_t value = 7;
        size_t count = 0;
        CHECK_OK(scy_write(self, all[i], &value, sizeof value, NULL, SCY_FOREVER));
        lseek(all[i], 0, SEEK_SET);
        CHECK_OK(scy_read(self, all[i], &value, sizeof value, &count, SCY_FOREVER));
        CHECK(count == sizeof value && value == (i < 2 ? 7 : 0) && is_blocking(all[i]));
    }
    CHECK_EQ(scy_read(self, all[0], &(char){0}, 1, &(size_t){0}, SCY_FOREVER), SCY_END_OF_INPUT);
    CHECK_EQ(scy_read(self, all[1], &(uint64_t){0}, 8, &(size_t){0}, SCY_NO_WAIT), SCY_TIMED_OUT);
    CHECK(!fclose(file) && !close(all[1]) && !close(all[2]));
}

PROCESS_TEST_ON(a_pipe_names_a_wrong_end_and_a_closed_one, 1, 1) {
    for (int named = 0; named < 2; named++) {
        int ends[2];
        (named ? open_named_pipe : open_pipe)(ends);
        CHECK(scy_read(self, ends[1], &(char){0}, 1, &(size_t){0}, SCY_FOREVER) == SCY_IO_ERROR &&
              scy_errno(self) == EBADF);
        close(ends[0]);
        errno = EDOM;
        CHECK(scy_write(self, ends[1], "x", 1, NULL, SCY_FOREVER) == SCY_IO_ERROR &&
              scy_errno(self) == EPIPE && errno == EDOM);
        close(ends[1]);
        (named ? open_named_pipe : open_pipe)(ends);
        close(ends[1]);
        CHECK_EQ(scy_read(self, ends[0], &(char){0}, 1, &(size_t){0}, SCY_FOREVER),
                 SCY_END_OF_INPUT);
        close(ends[0]);
    }
}

static void expect_read(scy_process *self, int number, scy_status status, size_t size) {
    char buffer[8];
    size_t count = SIZE_MAX;
    CHECK_EQ(scy_read(self, number, buffer, sizeof buffer, &count, SCY_FOREVER), status);
    CHECK_EQ(count, size);
}

static void exchange_empty_records(scy_process *self, const int *ends) {
    CHECK_OK(scy_write(self, ends[1], NULL, 0, NULL, SCY_FOREVER));
    expect_read(self, ends[0], SCY_OK, 0);
    CHECK_OK(scy_write(self, ends[1], "", 0, NULL, SCY_FOREVER));
    CHECK_OK(scy_write(self, ends[1], "ab", 2, NULL, SCY_FOREVER));
    close(ends[1]);
    expect_read(self, ends[0], SCY_OK, 0);
    expect_read(self, ends[0], SCY_OK, 2);
    shutdown(ends[0], SHUT_RD);
    expect_read(self, ends[0], SCY_END_OF_INPUT, 0);
    close(ends[0]);
}

PROCESS_TEST(an_empty_record_is_sent_and_is_not_the_end) {
    struct sockaddr_in address;
    int ends[2] = {open_loopback(SOCK_DGRAM, &address), socket(AF_INET, SOCK_DGRAM, 0)};
    CHECK_OK(scy_connect(self, ends[1], (struct sockaddr *)&address, sizeof address, SCY_FOREVER));
    exchange_empty_records(self, ends);
    CHECK_EQ(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends), 0);
    exchange_empty_records(self, ends);
    CHECK_EQ(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends), 0);
    exchange_empty_records(self, ends);
    open_sockets(ends);
    close(ends[0]);
    CHECK_OK(scy_write(self, ends[1], "", 0, NULL, SCY_FOREVER));
    close(ends[1]);
}

static void write_without_waiting(scy_process *self, const void *end, size_t index) {
    for (int i = 0; i < 2000; i++)
        CHECK_OK(scy_write(self, (int)*(const long *)end, "x", 1, NULL, SCY_NO_WAIT));
}

PROCESS_TEST_ON(a_ready_descriptor_serves_callers_at_once_who_will_not_wait, 3, 1) {
    int ends[2];
    CHECK_EQ(pipe2(ends, O_NONBLOCK), 0);
    const long *end = new_number(self, ends[1]);
    CHECK_OK(scy_fork_join(self, 3, write_without_waiting, end));
    CHECK(!is_blocking(ends[1]) && !close(ends[0]) && !close(ends[1]));
}

PROCESS_TEST_ON(a_write_to_a_terminal_whose_other_side_has_closed_fails, 1, 1) {
    static char data[1 << 20];
    for (int kind = 0; kind < 4; kind++) {
        int ends[2];
        (kind % 2 ? open_terminal_output : open_terminal_input)(ends);
        CHECK_EQ(fcntl(ends[1], F_SETFL, kind / 2 ? O_NONBLOCK : 0), 0);
        CHECK_EQ(scy_write(self, ends[1], data, sizeof data, NULL, SCY_NO_WAIT), SCY_TIMED_OUT);
        close(ends[0]);
        CHECK_EQ(scy_write(self, ends[1], data, sizeof data, NULL, SCY_FOREVER), SCY_IO_ERROR);
        CHECK_EQ(scy_errno(self), EIO);
        close(ends[1]);
    }
}

RUN_TESTS(TEST(a_write_to_a_terminal_whose_other_side_has_closed_fails),
          TEST(records_arrive_whole_and_flags_stay_as_they_were),
          TEST(open_descriptors_work_when_there_are_none_to_spare),
          TEST(a_runtime_that_starts_with_none_to_spare_catches_up),
          TEST(a_runtime_leaves_a_closed_standard_stream_free),
          TEST(files_devices_and_counters_work_too),
          TEST(a_pipe_names_a_wrong_end_and_a_closed_one),
          TEST(an_empty_record_is_sent_and_is_not_the_end),
          TEST(a_ready_descriptor_serves_callers_at_once_who_will_not_wait))
