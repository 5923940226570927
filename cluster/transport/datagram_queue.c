#include "cluster/transport/datagram_queue.h"

// The subject, the reply subject and the data follow it.
typedef struct label {
    uint32_t subject_size, reply_size, size;
    scy_status failure;
    uint32_t messages;
} label;

void queue_init(datagram_queue *it) {
    *it = (datagram_queue){.closed = false};
    pthread_mutex_init(&it->lock, NULL);
    pthread_cond_init(&it->changed, NULL);
}

void queue_destroy(datagram_queue *it) {
    buffer_destroy(&it->datagrams);
    pthread_cond_destroy(&it->changed);
    pthread_mutex_destroy(&it->lock);
}

void queue_close(datagram_queue *it) {
    pthread_mutex_lock(&it->lock);
    it->closed = true;
    pthread_cond_broadcast(&it->changed);
    pthread_mutex_unlock(&it->lock);
}

static unsigned char *copy(unsigned char *to, const void *from, size_t size) {
    return size ? (unsigned char *)memcpy(to, from, size) + size : to;
}

queue_result queue_put(datagram_queue *it, const datagram *added) {
    const label head = {(uint32_t)strlen(added->subject) + 1, (uint32_t)strlen(added->reply) + 1,
                        (uint32_t)added->size, added->failure, added->messages};
    pthread_mutex_lock(&it->lock);
    const bool first = !it->datagrams.size;
    unsigned char *room = buffer_extend(&it->datagrams, sizeof head + head.subject_size +
                                                            head.reply_size + head.size);
    if (room)
        copy(copy(copy(copy(room, &head, sizeof head), added->subject, head.subject_size),
                  added->reply, head.reply_size),
             added->data, head.size);
    const bool full = it->datagrams.size > QUEUE_BYTES;
    pthread_mutex_unlock(&it->lock);
    if (first) pthread_cond_broadcast(&it->changed);
    return !room ? QUEUE_NO_MEMORY : first ? QUEUE_FIRST : full ? QUEUE_FULL : QUEUE_ADDED;
}

size_t queue_size(datagram_queue *it) {
    pthread_mutex_lock(&it->lock);
    const size_t size = it->datagrams.size;
    pthread_mutex_unlock(&it->lock);
    return size;
}

reader queue_take(datagram_queue *it, buffer *batch) {
    buffer_reset(batch);
    pthread_mutex_lock(&it->lock);
    const buffer taken = it->datagrams;
    it->datagrams = *batch;
    pthread_mutex_unlock(&it->lock);
    if (taken.size > QUEUE_BYTES) pthread_cond_broadcast(&it->changed);
    *batch = taken;
    return reader_of(taken.data ? taken.data : (const unsigned char *)"", taken.size);
}

bool datagram_next(reader *batch, datagram *next) {
    label head;
    if (!bytes_left(batch)) return false;
    memcpy(&head, batch->next, sizeof head);
    const char *subject = (const char *)batch->next + sizeof head,
               *reply = subject + head.subject_size, *data = reply + head.reply_size;
    *next = (datagram){subject, reply, data, head.size, head.messages, head.failure};
    batch->next = (const unsigned char *)data + head.size;
    return true;
}

bool queue_await_datagrams(datagram_queue *it) {
    pthread_mutex_lock(&it->lock);
    while (!it->datagrams.size && !it->closed) pthread_cond_wait(&it->changed, &it->lock);
    const bool any = it->datagrams.size;
    pthread_mutex_unlock(&it->lock);
    return any;
}

void queue_await_room(datagram_queue *it) {
    pthread_mutex_lock(&it->lock);
    while (it->datagrams.size > QUEUE_BYTES && !it->closed)
        pthread_cond_wait(&it->changed, &it->lock);
    pthread_mutex_unlock(&it->lock);
}
