// Datagrams on their way between processes and the NATS client's threads. Any number put them in,
// and one takes them all at once. Its lock is held only for a copy, so workers may take it.
#ifndef SCYTHE_CLUSTER_TRANSPORT_DATAGRAM_QUEUE_H
#define SCYTHE_CLUSTER_TRANSPORT_DATAGRAM_QUEUE_H

#include "cluster/wire/bytes.h"

#include <pthread.h>
#include <scythe/base.h>

// Beyond this it is full, though it still takes datagrams. A batch of this size spreads the cost of
// a flush over many small messages, and is as large as the server's usual limit on one.
enum { QUEUE_BYTES = 1 << 20 };

// One NATS message.
typedef struct datagram {
    const char *subject, *reply; // the second is empty for none
    const void *data;
    size_t size;
    uint32_t messages;  // going out: how many of the program's it carries
    scy_status failure; // coming in: in place of an answer, why none will come
} datagram;

typedef struct datagram_queue {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    buffer datagrams;
    bool closed; // nobody waits on it any more
} datagram_queue;

void queue_init(datagram_queue *it);
void queue_destroy(datagram_queue *it);
void queue_close(datagram_queue *it);

typedef enum queue_result { QUEUE_NO_MEMORY, QUEUE_FIRST, QUEUE_ADDED, QUEUE_FULL } queue_result;
queue_result queue_put(datagram_queue *it, const datagram *added);
size_t queue_size(datagram_queue *it);

// Swaps the datagrams for an old batch, and returns a reader of them.
reader queue_take(datagram_queue *it, buffer *batch);

// Returns false at the end of a batch. The datagram points into that.
bool datagram_next(reader *batch, datagram *next);

// For threads, not processes. The first returns false once the queue is closed and empty.
bool queue_await_datagrams(datagram_queue *it);
void queue_await_room(datagram_queue *it);

#endif
