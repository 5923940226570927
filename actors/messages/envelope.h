// A message on its way. Most have only a tag and an integer, and those take half a cache line.
#ifndef SCYTHE_ACTORS_MESSAGES_ENVELOPE_H
#define SCYTHE_ACTORS_MESSAGES_ENVELOPE_H

#include "collectors/references/records.h"
#include "lockfree/mpsc.h"
#include "runtime/objects/object.h"

#include <scythe/messages.h>

typedef struct enclosure {
    union {
        object *object;        // with one count, or NULL
        struct parcel *parcel; // if the envelope `has_parcel`
    };
    uint64_t ticket; // a request's number, a periodic timer's id, or a reply's status
} enclosure;

typedef enum envelope_sort {
    ENVELOPE_SHORT,
    ENVELOPE_LONG,
    // A short one that joins a long queue. Recycled blocks would scatter that queue over the heap,
    // and reading it would miss the cache at each step, so these have pages of their own.
    ENVELOPE_BACKLOGGED
} envelope_sort;

typedef struct envelope {
    mpsc_link link;
    scy_pid from;
    int64_t integer;
    uint32_t tag;
    bool is_long : 1, is_backlogged : 1;
    bool reserved : 1; // it has a place under the mailbox's limit
    bool counted : 1, flagged : 1;
    bool periodic : 1;
    bool has_parcel : 1;
    bool sampled : 1; // see records.h
    // The bits of its addressee's id that neither a record's address nor its queue's tenancy
    // vouches for. Each is loaded at the width at which it was stored, since a wider load would
    // stall.
    uint8_t to_middle;
    uint16_t to_top;
    enclosure enclosed[]; // one, if it is long
} envelope;

_Static_assert(RECORD_NUMBER_BITS + 64 - MPSC_ADDRESS_BITS >= 40,
               "between them, they check all of an id");

static inline void envelope_address(envelope *it, scy_pid to) {
    it->to_middle = (uint8_t)(to.value >> 40);
    it->to_top = (uint16_t)(to.value >> 48);
}

static inline bool envelope_is_for(const envelope *it, scy_pid id) {
    return it->to_middle == (uint8_t)(id.value >> 40) && it->to_top == (uint16_t)(id.value >> 48);
}

static inline size_t envelope_size(envelope_sort sort) {
    return sizeof(envelope) + (sort == ENVELOPE_LONG ? sizeof(enclosure) : 0);
}

static inline size_class envelope_class(envelope_sort sort) {
    return sort == ENVELOPE_BACKLOGGED ? CLASS_BACKLOG : size_class_for(envelope_size(sort));
}

// The sort that will hold it, unless it is a request.
static inline envelope_sort envelope_sort_for(const scy_message *message) {
    return message->object ? ENVELOPE_LONG : ENVELOPE_SHORT;
}

ALWAYS_INLINE void envelope_fill(envelope *blank, envelope_sort sort, const scy_message *message) {
    *blank = (envelope){.integer = message->integer,
                        .tag = message->tag,
                        .is_long = sort == ENVELOPE_LONG,
                        .is_backlogged = sort == ENVELOPE_BACKLOGGED};
    if (sort == ENVELOPE_LONG) *blank->enclosed = (enclosure){0};
}

// Copies the message's tag and integer. No limit refuses it. Returns NULL if out of memory.
ALWAYS_INLINE envelope *envelope_new(station *at, envelope_sort sort, const scy_message *message) {
    envelope *fresh = heap_allocate(&at->cache, envelope_class(sort), envelope_size(sort));
    if (fresh) envelope_fill(fresh, sort, message);
    return fresh;
}

// As envelope_new, but within the limits, and it collects before it fails. It returns as
// arrays_grow does.
scy_status envelope_admit(mutator *self, envelope_sort sort, const scy_message *message,
                          envelope **made);

ALWAYS_INLINE void envelope_free(station *at, envelope *used) {
    records_forget(at, used, used->sampled);
    const envelope_sort sort = used->is_long         ? ENVELOPE_LONG
                               : used->is_backlogged ? ENVELOPE_BACKLOGGED
                                                     : ENVELOPE_SHORT;
    heap_free(&at->cache, envelope_class(sort), used);
}

// Its object or its parcel, or NULL.
static inline object *envelope_object(const envelope *it) {
    return it->is_long ? it->enclosed->object : NULL;
}

// Frees it, and releases its object or its parcel. It may pause.
void envelope_destroy(mutator *self, envelope *unread);

#endif
