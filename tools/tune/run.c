// One run of the program. Its statistics and its errors go to files in memory, so none is left
// behind.
#include "tune.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { KEPT_BYTES = 8192, SHOWN_ERRORS = 2000 };

static double seconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

_Noreturn static void become_program(const trial *plan, const setting *with, int statistics,
                                     int errors, const sigset_t *usual) {
    char path[64];
    (void)snprintf(path, sizeof path, "/proc/%d/fd/%d", (int)getppid(), statistics);
    setenv("SCYTHE_STATS_FILE", path, 1);
    setenv("SCYTHE_CPU_CLOCK", "1", 0);
    if (with->threads) {
        setenv("SCYTHE_COLLECTOR_THREADS", with->threads, 1);
        setenv("SCYTHE_SLICE_BUDGET", with->budget, 1);
    }
    const int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    dup2(nothing, STDIN_FILENO);
    dup2(nothing, STDOUT_FILENO);
    dup2(errors, STDERR_FILENO);
    sigprocmask(SIG_SETMASK, usual, NULL);
    execvp(plan->command[0], plan->command);
    fprintf(stderr, "cannot run %s: %s\n", plan->command[0], strerror(errno));
    _exit(127);
}

// Returns false if the program had to be killed. SIGCHLD is blocked.
static bool await_end(pid_t child, double deadline, const sigset_t *ended, int *status,
                      struct rusage *usage) {
    while (wait4(child, status, WNOHANG, usage) == 0) {
        if (seconds_now() < deadline) {
            sigtimedwait(ended, NULL, &(struct timespec){.tv_nsec = 100000000});
            continue;
        }
        kill(child, SIGKILL);
        waitpid(child, status, 0);
        return false;
    }
    return true;
}

static bool read_figure(const char *json, const char *key, double *value) {
    const char *found = strstr(json, key);
    if (found) *value = (double)strtoull(found + strlen(key), NULL, 10);
    return found;
}

static bool read_statistics(int file, setting *into, size_t round) {
    char json[KEPT_BYTES] = "";
    return pread(file, json, sizeof json - 1, 0) > 0 &&
           read_figure(json, "\"slice_p999\":", &into->samples[TAIL][round]) &&
           read_figure(json, "\"peak_backlog\":", &into->samples[BACKLOG][round]);
}

static void explain(const trial *plan, const setting *with, bool finished, int status, int errors) {
    fprintf(stderr, "%sscythe-tune: %s (%s) ", isatty(STDERR_FILENO) ? "\n" : "", plan->command[0],
            describe_setting(with).letters);
    if (!finished)
        fprintf(stderr, "ran for over %g s; see --timeout\n", plan->patience);
    else if (WIFSIGNALED(status))
        fprintf(stderr, "was ended by a signal: %s\n", strsignal(WTERMSIG(status)));
    else if (WEXITSTATUS(status))
        fprintf(stderr, "exited with %d\n", WEXITSTATUS(status));
    else
        fputs(
            "left no statistics. Does it start a Scythe runtime, and then stop it or call exit?\n",
            stderr);
    char last[SHOWN_ERRORS];
    const off_t size = lseek(errors, 0, SEEK_END);
    const ssize_t count =
        pread(errors, last, sizeof last, size > SHOWN_ERRORS ? size - SHOWN_ERRORS : 0);
    if (count > 0) fwrite(last, 1, (size_t)count, stderr);
}

bool run_once(const trial *plan, setting *with, size_t round) {
    const int statistics = memfd_create("statistics", MFD_CLOEXEC),
              errors = memfd_create("errors", MFD_CLOEXEC);
    sigset_t ended, usual;
    sigemptyset(&ended);
    sigaddset(&ended, SIGCHLD);
    signal(SIGCHLD, SIG_DFL);
    sigprocmask(SIG_BLOCK, &ended, &usual);
    const double start = seconds_now();
    const pid_t child = statistics < 0 || errors < 0 ? -1 : fork();
    if (child == 0) become_program(plan, with, statistics, errors, &usual);
    if (child < 0) {
        perror("scythe-tune");
        return false;
    }
    int status = 0;
    struct rusage usage = {0};
    const bool finished = await_end(child, start + plan->patience, &ended, &status, &usage);
    with->samples[TIME][round] = (seconds_now() - start) * 1e9;
    with->samples[MEMORY][round] = (double)usage.ru_maxrss * 1024;
    sigprocmask(SIG_SETMASK, &usual, NULL);
    const bool measured = finished && status == 0 && read_statistics(statistics, with, round);
    if (!measured) explain(plan, with, finished, status, errors);
    close(statistics);
    close(errors);
    return measured;
}
