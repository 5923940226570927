// Attempts to read and to write, on any descriptor.
#ifndef SCYTHE_ACTORS_IO_TRANSFERS_H
#define SCYTHE_ACTORS_IO_TRANSFERS_H

#include "actors/io/operation.h"

enum { READ_ENDED, READ_SOME }; // the second includes an empty datagram

// Both count their bytes in the operation's `done`.
ssize_t try_read(operation *it);
ssize_t try_write(operation *it);

#endif
