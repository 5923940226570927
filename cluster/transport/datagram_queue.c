#include "cluster/transport/datagram_queue.h"

// The subject, the reply subject and the data follow it.
typedef struct label {
    uint32_t subject_size, reply_size, size;
    scy_status failure;
    uint32_t messages;
} label;

void tray_init(tray *it) {
    *it = (tray){.closed = false};
    pthread_mutex_init(&it->lock, NULL);
    pthread_cond_init(&it->changed, NULL);
}

void tray_destroy(tray *it) {
    buffer_destroy(&it->parcels);
    pthread_cond_destroy(&it->changed);
    pthread_mutex_destroy(&it->lock);
}

void tray_close(tray *it) {
    pthread_mutex_lock(&it->lock);
    it->closed = true;
    pthread_cond_broadcast(&it->changed);
    pthread_mutex_unlock(&it->lock);
}

static unsigned char *copy(unsigned char *to, const void *from, size_t size) {
    return size ? (unsigned char *)memcpy(to, from, size) + size : to;
}

tray_result tray_put(tray *it, const parcel *added) {
    const label head = {(uint32_t)strlen(added->subject) + 1, (uint32_t)strlen(added->reply) + 1,
                        (uint32_t)added->size, added->failure, added->messages};
    pthread_mutex_lock(&it->lock);
    const bool first = !it->parcels.size;
    unsigned char *room =
        buffer_extend(&it->parcels, sizeof head + head.subject_size + head.reply_size + head.size);
    if (room)
        copy(copy(copy(copy(room, &head, sizeof head), added->subject, head.subject_size),
                  added->reply, head.reply_size),
             added->data, head.size);
    const bool full = it->parcels.size > TRAY_BYTES;
    pthread_mutex_unlock(&it->lock);
    if (first) pthread_cond_broadcast(&it->changed);
    return !room ? TRAY_NO_MEMORY : first ? TRAY_FIRST : full ? TRAY_FULL : TRAY_ADDED;
}

size_t tray_size(tray *it) {
    pthread_mutex_lock(&it->lock);
    const size_t size = it->parcels.size;
    pthread_mutex_unlock(&it->lock);
    return size;
}

reader tray_take(tray *it, buffer *batch) {
    buffer_reset(batch);
    pthread_mutex_lock(&it->lock);
    const buffer taken = it->parcels;
    it->parcels = *batch;
    pthread_mutex_unlock(&it->lock);
    if (taken.size > TRAY_BYTES) pthread_cond_broadcast(&it->changed);
    *batch = taken;
    return reader_of(taken.data ? taken.data : (const unsigned char *)"", taken.size);
}

bool parcel_next(reader *batch, parcel *next) {
    label head;
    if (!bytes_left(batch)) return false;
    memcpy(&head, batch->next, sizeof head);
    const char *subject = (const char *)batch->next + sizeof head,
               *reply = subject + head.subject_size, *data = reply + head.reply_size;
    *next = (parcel){subject, reply, data, head.size, head.messages, head.failure};
    batch->next = (const unsigned char *)data + head.size;
    return true;
}

bool tray_await_parcels(tray *it) {
    pthread_mutex_lock(&it->lock);
    while (!it->parcels.size && !it->closed) pthread_cond_wait(&it->changed, &it->lock);
    const bool any = it->parcels.size;
    pthread_mutex_unlock(&it->lock);
    return any;
}

void tray_await_room(tray *it) {
    pthread_mutex_lock(&it->lock);
    while (it->parcels.size > TRAY_BYTES && !it->closed) pthread_cond_wait(&it->changed, &it->lock);
    pthread_mutex_unlock(&it->lock);
}
