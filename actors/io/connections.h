// Attempts to accept and to connect.
//
// Neither call has a flag for not blocking. So a socket that lacks O_NONBLOCK is *lent* it for the
// length of one system call, which never spans a wait.
#ifndef SCYTHE_ACTORS_IO_CONNECTIONS_H
#define SCYTHE_ACTORS_IO_CONNECTIONS_H

#include "actors/io/operation.h"

ssize_t try_accept(operation *it);

// The address is the operation's `source` and `size`.
ssize_t try_connect(operation *it);

#endif
