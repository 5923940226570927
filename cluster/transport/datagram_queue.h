// Parcels on their way between processes and the NATS client's threads. Any number put them in, and
// one takes them all at once. Its lock is held only for a copy, so workers may take it.
#ifndef SCYTHE_CLUSTER_TRANSPORT_DATAGRAM_QUEUE_H
#define SCYTHE_CLUSTER_TRANSPORT_DATAGRAM_QUEUE_H

#include "cluster/wire/bytes.h"

#include <pthread.h>
#include <scythe/base.h>

enum { TRAY_BYTES = 1 << 20 }; // beyond this it is full, though it still takes parcels

// One NATS message.
typedef struct parcel {
    const char *subject, *reply; // the second is empty for none
    const void *data;
    size_t size;
    uint32_t messages;  // going out: how many of the program's it carries
    scy_status failure; // coming in: in place of an answer, why none will come
} parcel;

typedef struct tray {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    buffer parcels;
    bool closed; // nobody waits on it any more
} tray;

void tray_init(tray *it);
void tray_destroy(tray *it);
void tray_close(tray *it);

typedef enum tray_result { TRAY_NO_MEMORY, TRAY_FIRST, TRAY_ADDED, TRAY_FULL } tray_result;
tray_result tray_put(tray *it, const parcel *added);
size_t tray_size(tray *it);

// Swaps the parcels for an old batch, and returns a reader of them.
reader tray_take(tray *it, buffer *batch);

// Returns false at the end of a batch. The parcel points into that.
bool parcel_next(reader *batch, parcel *next);

// For threads, not processes. The first returns false once the tray is closed and empty.
bool tray_await_parcels(tray *it);
void tray_await_room(tray *it);

#endif
