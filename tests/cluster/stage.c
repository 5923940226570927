#include "stage.h"

#include <fcntl.h>
#include <ftw.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

char stage_url[64], stage_folder[64];
static program server;
static char port[8];

// The child's standard input and `watched` are pipes.
static program launch(const char *const *words, int watched) {
    int in[2] = {-1, -1}, out[2] = {-1, -1};
    CHECK(pipe2(in, O_CLOEXEC) == 0 && pipe2(out, O_CLOEXEC) == 0);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, in[0], STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, out[1], watched);
    program child = {.input = in[1], .output = out[0]};
    CHECK_EQ(posix_spawnp(&child.id, words[0], &actions, NULL, (char **)words, environ), 0);
    posix_spawn_file_actions_destroy(&actions);
    close(in[0]);
    close(out[1]);
    return child;
}

static int finish(program child) {
    int status = -1;
    close(child.input);
    if (child.id > 0) waitpid(child.id, &status, 0);
    close(child.output);
    return status;
}

static bool read_line(int from, char *line, size_t room) {
    size_t length = 0;
    for (char letter; read(from, &letter, 1) == 1;) {
        if (letter == '\n') return !(line[length] = '\0');
        if (length + 1 < room) line[length++] = letter;
    }
    return false;
}

// setpriv has the kernel end the server with the thread that started it.
static void launch_server(const char *const *extra) {
    const char *words[24] = {"setpriv", "--pdeathsig", "KILL",   NATS_SERVER,
                             "--addr",  "127.0.0.1",   "--port", port};
    for (int i = 0; extra[i]; i++) words[8 + i] = extra[i];
    server = launch(words, STDERR_FILENO);
    for (char line[512], *found;
         CHECK(read_line(server.output, line, sizeof line)) && !strstr(line, "Server is ready");)
        if ((found = strstr(line, "client connections on 127.0.0.1:")))
            snprintf(port, sizeof port, "%s", strchr(found, ':') + 1);
    snprintf(stage_url, sizeof stage_url, "nats://127.0.0.1:%s", port);
}

void start_server(const char *argument, ...) {
    const char *extra[16] = {argument};
    va_list rest;
    va_start(rest, argument);
    for (int i = 0; extra[i]; i++) extra[i + 1] = va_arg(rest, const char *);
    va_end(rest);
    snprintf(port, sizeof port, "-1");
    launch_server(extra);
}

void signal_server(int number) {
    if (server.id <= 0) return;
    kill(server.id, number);
    if (number != SIGKILL) return;
    finish(server);
    server.id = 0;
}

void restart_server(void) { launch_server((const char *[]){NULL}); }

program start_peer(const char *name, bool in_group) {
    const program peer = launch(
        (const char *[]){PEER, stage_url, name, in_group ? "group" : NULL, NULL}, STDOUT_FILENO);
    char line[8];
    CHECK(read_line(peer.output, line, sizeof line));
    return peer;
}

void stop_peer(program peer) { CHECK_EQ(finish(peer), 0); }

void freeze_peer(program peer) {
    int status = 0;
    CHECK(peer.id > 0 && !kill(peer.id, SIGSTOP) &&
          waitpid(peer.id, &status, WUNTRACED) == peer.id && WIFSTOPPED(status));
}

void kill_peer(program peer) {
    if (peer.id > 0) kill(peer.id, SIGKILL);
    finish(peer);
}

int stage_set_up(void **state) {
    snprintf(stage_folder, sizeof stage_folder, "%s/scythe-XXXXXX", P_tmpdir);
    return mkdtemp(stage_folder) ? 0 : -1;
}

static int remove_entry(const char *path, const struct stat *status, int sort, struct FTW *walk) {
    return remove(path);
}

int stage_tear_down(void **state) {
    signal_server(SIGKILL);
    return nftw(stage_folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}
