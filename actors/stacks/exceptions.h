// A C++ runtime keeps two things for each thread: the exceptions that are being handled, and how
// many are being thrown. A process that has any takes them off its thread before it suspends, and
// puts them on the thread that resumes it. So a thread has none between processes, and a process
// with none has nothing to move.
//
// The layout and the functions are those of the Itanium C++ ABI, which libstdc++ and libc++abi both
// follow. They are weak references, so a C program needs neither.
#ifndef SCYTHE_ACTORS_STACKS_EXCEPTIONS_H
#define SCYTHE_ACTORS_STACKS_EXCEPTIONS_H

#include "lockfree/annotate.h"

#include <stdbool.h>
#include <stdint.h>

typedef struct exceptions {
    void *caught; // the innermost, which links to the others
    unsigned int uncaught;
} exceptions;

// Returns NULL if the program has no C++ runtime. The other functions accept that.
exceptions *exceptions_of_this_thread(void);

ALWAYS_INLINE bool exceptions_exist(const exceptions *of_thread) {
    return of_thread &&
           ((uintptr_t)CONFINED_LOAD(of_thread->caught) | CONFINED_LOAD(of_thread->uncaught));
}

// Leaves the thread with none.
exceptions exceptions_take(exceptions *of_thread);
void exceptions_put(exceptions *of_thread, exceptions taken);

// For a process that will never leave its `catch` blocks: ends them, which destroys what they
// caught, and forgets what is being thrown. A destructor may move the caller to another thread.
void exceptions_abandon(void);

#endif
