// The handler of a relayed signal, which writes a byte to a pipe; and what it displaces.
//
// A forked child inherits the handler and the pipe, and must keep neither. It gets the earlier
// handling back as `fork` returns. A signal can come before that, or in a child of `vfork` or
// `clone`, so the handler also checks whose it is.
#ifndef SCYTHE_ACTORS_IO_SIGNAL_HANDLERS_H
#define SCYTHE_ACTORS_IO_SIGNAL_HANDLERS_H

#include <scythe/base.h>

// Returns SCY_OK, SCY_IN_USE, SCY_INVALID_ARGUMENT or SCY_NO_MEMORY.
scy_status signal_handler_install(int number, int pipe_end);

// Nothing writes to the pipe once this returns.
void signal_handler_remove(int number);

#endif
