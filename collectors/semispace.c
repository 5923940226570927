#include "collectors/semispace.h"

#include "collectors/counting.h"
#include "collectors/slice.h"

#include <string.h>

enum { CHUNK_SIZE = 64 * 1024, LEAST_CAPACITY = 256 * 1024, SMALL_SPACE = 2 << 20 };

typedef struct chunk {
    _Alignas(16) struct chunk *next;
    size_t size;
    char *end; // of its objects, once it is not the last
} chunk;

bool semispace_extend(mutator *self, semispace *half, size_t size) {
    const size_t chunk_size = sizeof(chunk) + size > CHUNK_SIZE ? sizeof(chunk) + size : CHUNK_SIZE;
    chunk *added = heap_allocate(&self->station->cache, size_class_for(chunk_size), chunk_size);
    if (!added) return false;
    *added = (chunk){.size = chunk_size};
    if (half->last) half->last->end = half->next;
    *(half->last ? &half->last->next : &half->first) = added;
    half->last = added;
    half->next = (char *)(added + 1);
    half->limit = (char *)added + chunk_size;
    half->bytes += chunk_size;
    self->held_bytes += (int64_t)chunk_size;
    return true;
}

static void free_chunks(mutator *self, const semispace *half) {
    pace work = {0};
    for (chunk *at = half->first, *next; at; at = next, pace_step(self, &work, 16)) {
        const size_t size = at->size;
        next = at->next;
        if (self->space->move_always)
            memset(at, 0xDB, at == half->last ? (size_t)(half->next - (char *)at) : size);
        grave_dig(at, size, NULL, self->top->name);
        heap_free(&self->station->cache, size_class_for(size), at);
    }
    self->held_bytes -= (int64_t)half->bytes;
}

// A forwarded object keeps its tag, and holds its new address in place of its kind.
static object *forwarded_to(const object *moved) { return (object *)moved->kind; }

// Releases the ordinary members of remembered objects: all, or those that were not forwarded.
static void release_the_dead(mutator *self, bool all) {
    vector *remembered = &self->space->remembered;
    cascade run = cascade_for(self);
    pace work = {0};
    size_t kept = 0;
    for (size_t i = 0; i < remembered->count; i++, pace_step(self, &work, 1)) {
        object *holder = remembered->items[i];
        const bool forwarded = holder->tag & TAG_FORWARDED;
        if (forwarded) holder = forwarded_to(holder);
        if (forwarded && !all) {
            remembered->items[kept++] = holder;
            continue;
        }
        FOR_EACH_TARGET_PACED (member, holder, self, &work) {
            run.station = self->station;
            if (!is_moving(member)) release(&run, member, BY_BELONGING);
        }
    }
    remembered->count = kept;
    vector_shrink(remembered);
    cascade_finish(&run);
}

void semispace_abandon(mutator *self) {
    semispace *current = &self->space->current;
    release_the_dead(self, true);
    free_chunks(self, current);
    counter_add(&self->station->counters.freed_by_copying, current->objects);
    *current = (semispace){0};
}

// Returns false if out of memory.
ALWAYS_INLINE bool forward(mutator *self, semispace *to, slot *place) {
    if (!*place || !is_moving(object_of(*place))) return true;
    object *old = object_of(*place);
    if (!(old->tag & TAG_FORWARDED)) {
        const size_t size = moving_size(old);
        object *copy = semispace_allocate(self, to, size);
        if (UNLIKELY(!copy)) return false;
        if (size == 2 * sizeof(object))
            memcpy(copy, old, 2 * sizeof(object));
        else
            memcpy(copy, old, size);
        old->kind = (const kind *)copy;
        old->tag |= TAG_FORWARDED;
    }
    *place = payload_of(forwarded_to(old));
    return true;
}

// A pointer may be a root twice, and must be forwarded once. So the first pass only makes copies.
static bool forward_roots(mutator *self, semispace *to) {
    const vector *roots = &self->space->roots;
    for (size_t i = 0; i < roots->count; i += 2) {
        void *target = *(slot *)roots->items[i];
        if (target && !mutator_is_lent(self, checked_object(target)) && !forward(self, to, &target))
            return false;
    }
    for (size_t i = 0; i < roots->count; i += 2) {
        slot *root = roots->items[i];
        if (*root && is_moving(object_of(*root)) && (object_of(*root)->tag & TAG_FORWARDED))
            *root = payload_of(forwarded_to(object_of(*root)));
    }
    return true;
}

// The copies are their own queue.
static bool forward_members(mutator *self, semispace *to) {
    pace work = {0};
    for (const chunk *in = to->first; in; in = in->next) {
        for (char *at = (char *)(in + 1); at < (in->next ? in->end : to->next);
             at += moving_size((object *)at)) {
            const slots all = slots_of((object *)at);
            for (size_t i = 0; i < all.count; i++, pace_step(self, &work, 1))
                if (!forward(self, to, slot_at(all, i))) return false;
        }
    }
    return true;
}

// Copying costs as much as survives, so there is that much room again, and more while it is cheap.
static size_t capacity_for(const mutator *self, size_t surviving) {
    const size_t extra = 3 * surviving < SMALL_SPACE ? 3 * surviving : SMALL_SPACE;
    return LEAST_CAPACITY + 2 * surviving + extra + self->space->roots.count * sizeof(void *);
}

void semispace_flip(mutator *self) {
    space *own = self->space;
    semispace to = {0};
    if (!forward_roots(self, &to) || !forward_members(self, &to)) {
        semispace_abandon(self);
        free_chunks(self, &to);
        mutator_fail(self, SCY_NO_MEMORY, NULL);
    }
    release_the_dead(self, false);
    free_chunks(self, &own->current);
    counter_add(&self->station->counters.objects_moved, to.objects);
    counter_add(&self->station->counters.freed_by_copying, own->current.objects - to.objects);
    own->current = to;
    own->capacity = capacity_for(self, to.bytes);
    own->burden = 0;
}
