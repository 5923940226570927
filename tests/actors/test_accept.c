// Accepting: the errors that are retried, and listeners that others share.
#include "support.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

static int planted_error;
static bool plants_thief;

// This takes the place of the C library's.
int accept4(int listener, __SOCKADDR_ARG address, socklen_t *size, int flags) {
    if (plants_thief) close((int)syscall(SYS_accept4, listener, NULL, NULL, 0));
    plants_thief = false;
    if (!planted_error) return (int)syscall(SYS_accept4, listener, NULL, NULL, flags);
    errno = planted_error;
    planted_error = 0;
    return -1;
}

static int open_listener(int type) {
    const int listener = socket(AF_UNIX, type, 0);
    CHECK(!bind(listener, &(struct sockaddr){AF_UNIX}, sizeof(sa_family_t)) &&
          !listen(listener, 8));
    return listener;
}

static void knock(int listener) {
    struct sockaddr_un address;
    socklen_t size = sizeof address;
    const int client = socket(AF_UNIX, SOCK_STREAM, 0);
    CHECK(!getsockname(listener, (struct sockaddr *)&address, &size) &&
          !connect(client, (struct sockaddr *)&address, size));
    close(client);
}

// Returns 0, or the error number, or minus any other status.
static int outcome_of_accept(scy_process *self, int listener, scy_deadline deadline) {
    int connection = -1;
    const scy_status status = scy_accept(self, listener, &connection, deadline);
    if (status == SCY_OK) close(connection);
    return status == SCY_IO_ERROR ? scy_errno(self) : -(int)status;
}

PROCESS_TEST_ON(errors_of_the_new_connection_are_retried_and_others_are_not, 1, 1) {
    static const int retried[] = {ENETDOWN,     EPROTO,     ENOPROTOOPT, EHOSTDOWN,
                                  ENONET,       EOPNOTSUPP, ENETUNREACH, EHOSTUNREACH,
                                  ECONNABORTED, ETIMEDOUT,  EINTR};
    static const int reported[] = {EMFILE, ENFILE, ENOBUFS, ENOMEM, EPERM};
    for (int flag = 0; flag <= SOCK_NONBLOCK; flag += SOCK_NONBLOCK) {
        const int listener = open_listener(SOCK_STREAM | flag), flags = fcntl(listener, F_GETFL);
        for (size_t i = 0; i < sizeof retried / sizeof *retried; i++) {
            knock(listener);
            planted_error = retried[i];
            CHECK_EQ(outcome_of_accept(self, listener, SCY_FOREVER), 0);
            CHECK_EQ(planted_error, 0);
        }
        knock(listener);
        for (size_t i = 0; i < sizeof reported / sizeof *reported; i++) {
            planted_error = reported[i];
            CHECK_EQ(outcome_of_accept(self, listener, SCY_FOREVER), reported[i]);
        }
        CHECK_EQ(fcntl(listener, F_GETFL), flags);
        close(listener);
    }
}

PROCESS_TEST_ON(what_cannot_accept_says_so_instead_of_waiting, 1, 1) {
    int ends[2];
    CHECK_EQ(pipe(ends), 0);
    const int all[] = {socket(AF_UNIX, SOCK_DGRAM, 0), socket(AF_UNIX, SOCK_STREAM, 0),
                       open_listener(SOCK_STREAM), ends[0]};
    const int errors[] = {EOPNOTSUPP, EINVAL, EINVAL, ENOTSOCK};
    shutdown(all[2], SHUT_RD);
    for (size_t i = 0; i < sizeof all / sizeof *all; i++) {
        CHECK_EQ(outcome_of_accept(self, all[i], SCY_FOREVER), errors[i]);
        close(all[i]);
    }
    close(ends[1]);
}

PROCESS_TEST_ON(a_connection_that_another_takes_first_blocks_no_worker, 1, 1) {
    const int listener = open_listener(SOCK_STREAM), flags = fcntl(listener, F_GETFL);
    knock(listener);
    plants_thief = true;
    CHECK_EQ(outcome_of_accept(self, listener, SCY_NO_WAIT), -SCY_TIMED_OUT);
    CHECK(!plants_thief && fcntl(listener, F_GETFL) == flags);
    close(listener);
}

// The child stands for another program that dies in the middle of its accept.
PROCESS_TEST_ON(programs_take_turns_at_a_blocking_listener, 1, 1) {
    const int listener = open_listener(SOCK_STREAM), flags = fcntl(listener, F_GETFL);
    int ends[2];
    char byte = 0;
    CHECK_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    const pid_t child = fork();
    if (child == 0)
        _exit(fcntl(listener, F_SETLK, &(struct flock){.l_type = F_WRLCK}) ||
              fcntl(listener, F_SETFL, O_NONBLOCK | O_APPEND) || write(ends[1], "", 1) != 1 ||
              read(ends[1], &byte, 1) != 1);
    close(ends[1]);
    CHECK_EQ(read(ends[0], &byte, 1), 1);
    knock(listener);
    CHECK_EQ(outcome_of_accept(self, listener, SCY_NO_WAIT), -SCY_TIMED_OUT);
    CHECK_EQ(write(ends[0], "", 1), 1);
    CHECK_EQ(outcome_of_accept(self, listener, SCY_FOREVER), 0);
    CHECK(fcntl(listener, F_GETFL) == flags && waitpid(child, NULL, 0) == child);
    close(ends[0]);
    close(listener);
}

RUN_TESTS(TEST(errors_of_the_new_connection_are_retried_and_others_are_not),
          TEST(what_cannot_accept_says_so_instead_of_waiting),
          TEST(a_connection_that_another_takes_first_blocks_no_worker),
          TEST(programs_take_turns_at_a_blocking_listener))
