// What a peer node of the tests does for a message, by its tag.
#ifndef SCYTHE_TESTS_PEER_H
#define SCYTHE_TESTS_PEER_H

#include <scythe/cluster.h>

enum {
    ECHO,     // replies with the message
    IDENTIFY, // replies with its OS process id
    COUNT,    // a send: its integer must be above the last
    REPORT,   // replies with how many of those came, and as its tag how many were out of order
    DAWDLE,   // replies after that many nanoseconds
    DIE,      // is killed by SIGKILL
    EXIT,     // replies, and exits with that reason
    GROW,     // replies with that many bytes
};

// The peer's "point" has another member than the tests'.
typedef struct point {
    int32_t x, y;
} point;

#define PATIENCE SCY_SECOND

#endif
