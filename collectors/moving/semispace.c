#include "collectors/moving/semispace.h"

#include "collectors/counting/counting.h"
#include "collectors/state/safepoint.h"
#include "collectors/state/slice.h"

#include <string.h>

enum {
    CHUNK_SIZE = 64 * 1024,      // small enough that an almost empty space costs little
    LEAST_CAPACITY = 256 * 1024, // stays in a CPU's own cache
    LOOKAHEAD = 384,             // bytes of the queue
    AMPLE_YOUNG = 4 << 20,       // beyond this, the cache misses outweigh the copies saved
    YOUNG_PER_SURVIVOR = 16,     // so that copying is a small part of allocating
    // Dead old objects must go even if none is added. So a major collection also comes when twice
    // the old bytes have been made, and four times later for each in a row that was in vain.
    MOST_FRUITLESS = 2,
};

typedef struct chunk {
    _Alignas(16) struct chunk *next;
    size_t size;
    char *end; // of its objects, once it is not the last
} chunk;

bool semispace_extend(mutator *self, semispace *half, size_t size) {
    const size_t chunk_size = sizeof(chunk) + size > CHUNK_SIZE ? sizeof(chunk) + size : CHUNK_SIZE;
    chunk *added = limits_take_block(self, size_class_for(chunk_size), chunk_size);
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
        if (self->station->collector->move_always)
            memset(at, 0xDB, at == half->last ? (size_t)(half->next - (char *)at) : size);
        note_freed_block(at, size, NULL, self->top->name);
        heap_free(&self->station->cache, size_class_for(size), at);
    }
    self->held_bytes -= (int64_t)half->bytes;
}

// A forwarded object keeps its tag, and holds its new address in place of its kind.
static object *forwarded_to(const object *moved) { return (object *)moved->kind; }

// Releases the ordinary members of the remembered objects from `first` on: of all, or of those that
// the collection has left behind.
static void release_the_dead(mutator *self, size_t first, bool major, bool all) {
    vector *remembered = &self->space->remembered;
    cascade run = cascade_for(self);
    pace work = {0};
    size_t kept = first;
    for (size_t i = first; i < remembered->count; i++, pace_step(self, &work, 1)) {
        object *holder = remembered->items[i];
        const bool forwarded = holder->tag & TAG_FORWARDED;
        if (forwarded) holder = forwarded_to(holder);
        if (!all && (forwarded || (!major && (holder->tag & TAG_OLD)))) {
            remembered->items[kept++] = holder;
            continue;
        }
        FOR_EACH_TARGET_PACED (member, holder, self, &work) {
            run.station = self->station;
            if (!is_moving(member)) release(&run, member, BY_BELONGING);
        }
    }
    self->space->old_remembered = remembered->count = kept;
    vector_shrink(remembered);
    cascade_finish(&run);
}

static void empty(mutator *self, semispace *half, size_t survivors) {
    free_chunks(self, half);
    counter_add(&self->station->counters.freed_by_copying, half->objects - survivors);
    *half = (semispace){0};
}

void semispace_abandon(mutator *self) {
    release_the_dead(self, 0, true, true);
    self->space->dirty.count = 0;
    empty(self, &self->space->young, 0);
    empty(self, &self->space->old, 0);
}

typedef struct copying {
    mutator *mutator;
    semispace *to;
    uint32_t mask; // of the tags to copy: those in which it leaves TAG_MOVING alone
} copying;

// Returns false if out of memory.
ALWAYS_INLINE bool forward(const copying run, slot *place) {
    if (!*place) return true;
    object *old = object_of(*place);
    const uint32_t tag = old->tag;
    if ((tag & run.mask) != TAG_MOVING) return true;
    if (tag & TAG_FORWARDED) {
        *place = payload_of(forwarded_to(old));
        return true;
    }
    const size_t size = moving_size(old);
    object *copy = semispace_allocate(run.mutator, run.to, size);
    if (UNLIKELY(!copy)) return false;
    *copy = (object){.kind = old->kind, .tag = (tag | TAG_OLD) & ~(uint32_t)TAG_DIRTY};
    if (size == 2 * sizeof(object))
        memcpy(copy + 1, old + 1, sizeof(object));
    else
        memcpy(copy + 1, old + 1, size - sizeof(object));
    old->kind = (const kind *)copy;
    old->tag = tag | TAG_FORWARDED;
    *place = payload_of(copy);
    return true;
}

// A pointer may be a root twice, and must be forwarded once. So the first pass only makes copies.
static bool forward_roots(const copying run) {
    const vector *roots = &run.mutator->space->roots;
    for (size_t i = 0; i < roots->count; i += 2) {
        void *target = *(slot *)roots->items[i];
        if (!target) continue;
        check_not_freed(object_of(target)); // but not its kind, which may be a forwarding address
        if (!mutator_is_lent(run.mutator, object_of(target)) && !forward(run, &target))
            return false;
    }
    for (size_t i = 0; i < roots->count; i += 2) {
        slot *root = roots->items[i];
        if (*root && is_moving(object_of(*root)) && (object_of(*root)->tag & TAG_FORWARDED))
            *root = payload_of(forwarded_to(object_of(*root)));
    }
    return true;
}

ALWAYS_INLINE bool forward_members(const copying run, const object *holder, pace *work) {
    const slots all = slots_of(holder);
    for (size_t i = 0; i < all.count; i++, pace_step(run.mutator, work, 1))
        if (!forward(run, slot_at(all, i))) return false;
    return true;
}

// The queue is known well ahead, but not to the CPU.
ALWAYS_INLINE void prefetch_members(const object *holder) {
    const kind *of = holder->kind;
    for (size_t i = 0; of->is_simple && i < of->field_count; i++)
        if (simple_slots(holder, of)[i])
            __builtin_prefetch(object_of(simple_slots(holder, of)[i]), 1);
}

// Returns false if out of memory. The copies are their own queue.
static bool copy_reachable(const copying run, const vector *dirty) {
    const chunk *in = run.to->last;
    char *at = run.to->next;
    pace work = {0};
    if (!forward_roots(run)) return false;
    for (size_t i = 0; i < dirty->count; i++) {
        ((object *)dirty->items[i])->tag &= ~(uint32_t)TAG_DIRTY;
        if (!forward_members(run, dirty->items[i], &work)) return false;
    }
    for (in = in ? in : run.to->first; in; in = in->next, at = NULL) {
        at = at ? at : (char *)(in + 1);
        for (const char *ahead = at; at < (in->next ? in->end : run.to->next);
             at += moving_size((object *)at)) {
            for (const char *end = in->next ? in->end : run.to->next;
                 ahead < at + LOOKAHEAD && ahead < end; ahead += moving_size((object *)ahead))
                prefetch_members((object *)ahead);
            if (!forward_members(run, (object *)at, &work)) return false;
        }
    }
    return true;
}

static size_t bytes_in(const vector *objects) {
    size_t bytes = 0;
    for (size_t i = 0; i < objects->count; i++) bytes += moving_size(objects->items[i]);
    return bytes;
}

// A collection costs as much as it copies and scans, so there is room for a multiple of that.
static void plan_next(space *own, size_t cost, bool major) {
    const size_t wanted = YOUNG_PER_SURVIVOR * cost, ample = AMPLE_YOUNG + own->old.bytes / 2;
    const size_t held = own->young_capacity / 2; // so that it shrinks by halves
    own->young_capacity = LEAST_CAPACITY + own->roots.count * sizeof(void *) +
                          (wanted > ample           ? ample
                           : wanted > held || major ? wanted
                                                    : held);
    if (major) {
        own->old_capacity = LEAST_CAPACITY + own->old.bytes +
                            (3 * own->old.bytes < AMPLE_YOUNG ? 3 * own->old.bytes
                                                              : AMPLE_YOUNG + own->old.bytes / 2);
        own->made_bytes = 0;
    }
    own->wants_major = own->old.bytes > own->old_capacity ||
                       own->made_bytes > 2 * own->old.bytes << 2 * own->fruitless;
}

void semispace_flip(mutator *self, bool major) {
    space *own = self->space;
    if (major) own->dirty.count = 0;
    const semispace before = major ? (semispace){0} : own->old;
    const size_t scanned = bytes_in(&own->dirty);
    semispace to = before;
    if (!copy_reachable((copying){self, &to, major ? TAG_MOVING : TAG_MOVING | TAG_OLD},
                        &own->dirty)) {
        release_the_dead(self, 0, true, true);
        to.objects = before.objects;
        if (major) empty(self, &own->old, 0);
        own->old = to;
        semispace_abandon(self);
        mutator_fail(self, SCY_NO_MEMORY, NULL);
    }
    own->dirty.count = 0;
    vector_shrink(&own->dirty);
    release_the_dead(self, major ? 0 : own->old_remembered, major, false);
    const size_t moved = to.objects - before.objects;
    counter_add(&self->station->counters.objects_moved, moved);
    own->made_bytes += own->young.bytes;
    if (major) {
        const bool in_vain = own->old.bytes <= own->old_capacity && to.bytes > own->old.bytes / 2;
        own->fruitless = in_vain ? own->fruitless + (own->fruitless < MOST_FRUITLESS) : 0;
        own->young.objects += own->old.objects;
        free_chunks(self, &own->old);
    }
    empty(self, &own->young, moved);
    own->old = to;
    plan_next(own, to.bytes - before.bytes + scanned, major);
    if (!major) return;
    own->least_ordinary = space_ordinary_bytes(self);
    own->shared_then = counter_read(&self->station->collector->shared_bytes);
}
