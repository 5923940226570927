// What a process's requests leave behind. The calls themselves are public.
#ifndef SCYTHE_ACTORS_MESSAGES_REQUEST_H
#define SCYTHE_ACTORS_MESSAGES_REQUEST_H

#include "actors/state/process.h"

void request_stop_watching(scy_process *self);

// To be called before the process gives up its stack.
static inline void request_forget_server(scy_process *self) {
    if (self->server.id.value) request_stop_watching(self);
}

#endif
