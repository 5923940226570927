// Everything that holds objects from outside the graph.
#ifndef SCYTHE_INSPECTION_ROOTS_H
#define SCYTHE_INSPECTION_ROOTS_H

#include "actors/state/process.h"

typedef enum root_sort {
    ROOT_LISTING,
    ROOT_VARIABLE,
    ROOT_MESSAGE,
    ROOT_STATE,
    ROOT_HANDLE,
    ROOT_TIMER
} root_sort;

typedef struct root {
    const object *object;
    root_sort sort;
    const scy_process *process; // NULL for a handle or a timer
    uint32_t number;            // the depth of a frame, or the tag of a message
} root;

// It is called for one root at a time, in a read section, as whichever process has that root. So it
// may read all that the object reaches, and must not wait.
typedef void root_visitor(const root *found, void *context);

// Returns as self_inspection_with_all does.
scy_status roots_visit(scy_process *self, root_visitor *visit, void *context, scy_deadline deadline,
                       size_t *silent);

// Says that the answer is partial, if it is.
void roots_print_silence(FILE *out, size_t silent);

#endif
