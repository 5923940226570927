// Messages whose object is handed over: the envelope holds a parcel in place of a shared object.
#ifndef SCYTHE_ACTORS_MESSAGES_HAND_OVER_H
#define SCYTHE_ACTORS_MESSAGES_HAND_OVER_H

#include "actors/messages/mailbox.h"

// Puts the graph of `payload` in the envelope. It returns as parcel_pack does.
scy_status hand_over_pack(scy_process *self, const void *payload, envelope *sent);

// Makes the graph the caller's, and leaves the envelope as one with an object, which must be listed
// before the next poll. It may pause. SCY_OVER_LIMIT and SCY_NO_MEMORY leave the envelope as it
// was.
scy_status hand_over_accept(scy_process *self, envelope *received);

#endif
