// The programs around a test: a NATS server on a free loopback port, and peer nodes. They end with
// the test's own program at the latest.
#ifndef SCYTHE_TESTS_STAGE_H
#define SCYTHE_TESTS_STAGE_H

#include "support.h"

#include <sys/types.h>

typedef struct program {
    pid_t id;
    int input, output;
} program;

extern char stage_url[64], stage_folder[64];

// The arguments end with NULL. A restart keeps the port.
void start_server(const char *argument, ...);
void restart_server(void);
void signal_server(int number);

program start_peer(const char *name, bool in_group);

// Checks that it ends well, with nothing live.
void stop_peer(program peer);
void kill_peer(program peer);
void freeze_peer(program peer); // returns once all its threads have stopped

int stage_set_up(void **state);
int stage_tear_down(void **state);

#undef TEST
#define TEST(name) cmocka_unit_test_setup_teardown(name, stage_set_up, stage_tear_down)

#endif
