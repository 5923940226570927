// Sharing takes four passes, and only the first can fail. Each can pause after any step.
//
// 1. Walk the graph. Objects of cyclic groups get tables, which no other thread will look at while
//    they lack the LIVE bit, and the edges among them are counted as inner.
// 2. Record the edges to objects that were tracked already in those objects' referrer tables. The
//    marker cannot see the holders yet, so a rebuild cannot have recorded the same edges.
// 3. Make the tables live, each after the object that it was found from. The marker may meet any
//    prefix of them, and in every prefix each table is reachable from a root. It may also have
//    passed over a holder and whitened its target, so the edge barrier runs once all are live.
// 4. Turn the edges of pass 2 from outer into inner. Until then their targets are roots, so they
//    cannot be lost while their new holders are out of sight.
#include "collectors/frames/climb.h"

#include "collectors/counting/counting.h"
#include "collectors/frames/climb_same_kind.h"
#include "collectors/state/debt.h"
#include "collectors/state/slice.h"
#include "collectors/tables/attribution.h"
#include "collectors/tables/tracing.h"

enum {
    FIRST_CLIMBERS = 64, // most climbs fit on the stack, and need no malloc
    FIRST_OLD_EDGES = 8, // the same, for a node that joins a graph
};
enum { STEPS_PER_TABLE = 8 }; // a new one is seldom in the cache, and may take a page fault

typedef struct sharing {
    mutator *mutator;
    vector lifted;    // in the order found
    vector old_edges; // pairs of tables: holder, then target
    size_t bytes;
    size_t tracked; // how many have tables
    uint32_t flags; // for their tags
} sharing;

static uint64_t draft_word(const table *it) {
    return atomic_load_explicit(&it->word, memory_order_relaxed);
}

static void set_draft_word(table *it, uint64_t word) {
    atomic_store_explicit(&it->word, word, memory_order_relaxed);
}

static bool attach_table(sharing *share, object *it, bool entry) {
    table *fresh = limits_take_table(share->mutator, share->tracked);
    if (!fresh) return false;
    if (is_gray(it)) suspects_ungray(&share->mutator->suspects, it);
    table_init(fresh, it, it->count * ONE_OUTER | (entry ? WORD_ANCHOR : 0));
    it->table = table_id_of(fresh);
    it->tag |= TAG_TRACKED;
    share->tracked++;
    return true;
}

ALWAYS_INLINE bool lift(sharing *share, object *it, bool entry) {
    if (!vector_reserve(&share->lifted, 1)) return false;
    if (it->kind->group != GROUP_NONE && !attach_table(share, it, entry)) return false;
    if (is_owned(it)) share->mutator->frames[tag_index(it)].mixed = true;
    it->tag |= share->flags;
    share->bytes += object_weight(it);
    share->lifted.items[share->lifted.count++] = it;
    return true;
}

static bool note_inner_edge(sharing *share, const object *holder, const object *member) {
    station *at = share->mutator->station;
    table *target = table_of(at, member);
    const uint64_t word = draft_word(target);
    if (word & WORD_LIVE)
        return vector_push(&share->old_edges, table_of(at, holder)) &&
               vector_push(&share->old_edges, target);
    set_draft_word(target, word - ONE_OUTER + ONE_INNER);
    referrers *holders = &target->referrers;
    if (referrers_inline_count(holders) == REFERRERS_INLINE && !tracing_pays(at, target))
        referrers_retire_unshared(holders);
    table_note_abandoned(at,
                         referrers_add_unshared(holders, holder->table, &at->collector->overflows));
    return true;
}

static bool can_freeze(const object *shared) {
    return (shared->tag & TAG_FROZEN) || shared->kind->is_constant;
}

static scy_status walk(sharing *share, object *root) {
    pace work = {0};
    const same_kind like = {root->kind, root->tag, share->flags};
    const bool is_plain = like.kind->is_simple && like.kind->group == GROUP_NONE;
    if (!lift(share, root, true)) return SCY_NO_MEMORY;
    for (size_t next = 0; next < share->lifted.count;) {
        const object *holder = share->lifted.items[next++];
        if (is_plain && holder->kind == like.kind) {
            const size_t first = share->lifted.count,
                         reached = lift_same_kind(&share->lifted, next - 1, like);
            share->bytes += (share->lifted.count - first) * like.kind->block_size;
            if (reached >= next) {
                pace_step(share->mutator, &work, (reached - next + 1) * like.kind->field_count);
                next = reached;
                continue;
            }
            if (!vector_reserve(&share->lifted, SCY_QUICK_WORDS_ + 2)) return SCY_NO_MEMORY;
        }
        FOR_EACH_TARGET_PACED (member, holder, share->mutator, &work) {
            const bool inner = is_inner_edge(holder, member);
            if (!is_shared(member)) {
                if (!lift(share, member, !inner)) return SCY_NO_MEMORY;
            } else if ((share->flags & TAG_FROZEN) && !can_freeze(member)) {
                return SCY_ALREADY_SHARED;
            }
            if (inner && !note_inner_edge(share, holder, member)) return SCY_NO_MEMORY;
            work.steps += is_tracked(member) ? STEPS_PER_TABLE : 0;
        }
    }
    return SCY_OK;
}

static void undo(const sharing *share) {
    station *at = share->mutator->station;
    for (size_t i = 0; i < share->lifted.count; i++) {
        object *it = share->lifted.items[i];
        if (is_tracked(it)) {
            table *draft = table_of(at, it);
            it->count = outer_of(draft_word(draft)) + inner_of(draft_word(draft));
            table_free(at, draft);
        }
        it->tag &= ~(uint32_t)(TAG_SHARED | TAG_TRACKED | TAG_FROZEN);
    }
    suspects *own = &share->mutator->suspects;
    for (size_t i = 0; own->pass && i < share->lifted.count; i++) {
        object *it = share->lifted.items[i];
        if (!is_owned(it) && it->kind->group != GROUP_NONE) suspects_take_back(own, it);
    }
}

// Striking a suspect rewrites another's tag, so all that is over before any table goes live.
static void publish(const sharing *share) {
    mutator *self = share->mutator;
    const collector *gc = self->station->collector;
    object *const *const lifted = (object **)share->lifted.items, *const *const end =
                                                                      lifted + share->lifted.count;
    pace work = {0};
    for (object *const *it = lifted; it < end; it++, pace_step(self, &work, 2))
        if (is_tracked(*it) && ((*it)->tag & TAG_COLLECTED)) suspects_strike(&self->suspects, *it);
    for (size_t i = 0; i < share->old_edges.count; i += 2, pace_step(self, &work, 4))
        table_record_holder(self->station, share->old_edges.items[i + 1],
                            table_id_of(share->old_edges.items[i]));
    for (object *const *it = lifted; it < end; it++, pace_step(self, &work, 2)) {
        table *draft = is_tracked(*it) ? table_at(gc, (*it)->table) : NULL;
        if (draft) atomic_store(&draft->word, draft_word(draft) | WORD_LIVE);
    }
    for (object *const *it = lifted; it < end; it++, pace_step(self, &work, 2))
        if (is_tracked(*it)) table_shade(self->station, table_at(gc, (*it)->table));
    for (size_t i = 0; i < share->old_edges.count; i += 2, pace_step(self, &work, 4))
        table_root_to_edge(self->station, share->old_edges.items[i + 1]);
}

static SLOW_PATH scy_status share_graph(mutator *self, object *root, uint32_t flags) {
    if (mutator_is_lent(self, root)) return SCY_BORROWED;
    if (is_moving(root)) return SCY_INVALID_ARGUMENT;
    void *lifted[FIRST_CLIMBERS], *old_edges[FIRST_OLD_EDGES];
    sharing share = {.mutator = self,
                     .flags = flags,
                     .lifted = VECTOR_IN(lifted),
                     .old_edges = VECTOR_IN(old_edges)};
    retain_unshared(self, root);
    const scy_status status = walk(&share, root);
    if (status == SCY_OK) {
        if (share.tracked) publish(&share);
        self->held_bytes -= (int64_t)share.bytes;
        self->suspects.fixed_debt += share.bytes; // a dead private cycle may still hold them
        attribution_note_shared(self, &share.lifted, share.bytes + share.tracked * sizeof(table));
        pacer_charge(self->station, share.bytes + share.tracked * sizeof(table));
        pacer_spend(self, share.bytes + share.tracked * sizeof(table));
    } else {
        undo(&share);
        --*counter_of(&self->suspects, root);
    }
    vector_destroy(&share.lifted);
    vector_destroy(&share.old_edges);
    return status;
}

scy_status climb_to_shared(mutator *self, object *root) {
    if (!is_shared(root)) return share_graph(self, root, TAG_SHARED);
    retain_shared(self->station, root);
    return SCY_OK;
}

scy_status climb_to_frozen(mutator *self, object *root) {
    if (!is_shared(root)) return share_graph(self, root, TAG_SHARED | TAG_FROZEN);
    return can_freeze(root) ? climb_to_shared(self, root) : SCY_ALREADY_SHARED;
}
