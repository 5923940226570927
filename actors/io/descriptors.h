// A process's use of a descriptor, and closing it while others use it.
#ifndef SCYTHE_ACTORS_IO_DESCRIPTORS_H
#define SCYTHE_ACTORS_IO_DESCRIPTORS_H

#include "actors/scheduler/poller.h"

// A call on a descriptor is between these two, which keeps scy_close from freeing its number.
scy_status descriptor_enter(scy_process *self, int number, descriptor **entered);
void descriptor_leave(const scy_process *self, descriptor *entered);
bool descriptor_is_closing(const descriptor *entered);

// Wakes the waiters, and has the last call to leave close it.
void descriptor_close(scy_process *self, descriptor *entered);

#endif
