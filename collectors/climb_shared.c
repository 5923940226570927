// Sharing takes three passes, and only the first can fail.
//
// 1. Walk the graph. Objects of cyclic groups get tables, which no other thread will look at while
//    they lack the LIVE bit, and the edges among them are counted as inner.
// 2. Make the tables live, each after the object that it was found from. The marker may meet any
//    prefix of them, and in every prefix each table is reachable from a root. It may also have
//    passed over a holder and whitened its target, so the edge barrier runs once all are live.
// 3. Turn edges to objects that were tracked already from outer into inner. Until then those are
//    roots, so they cannot be lost while their new holders are out of sight.
#include "collectors/climb.h"

#include "collectors/counting.h"
#include "collectors/pacer.h"

enum { FIRST_CLIMBERS = 32, FIRST_OLD_EDGES = 8 };

typedef struct sharing {
    mutator *mutator;
    vector lifted;    // in the order found
    vector old_edges; // pairs of tables: holder, then target
    size_t bytes;
    bool tracked; // whether any has a table
} sharing;

static uint64_t draft_word(const table *it) {
    return atomic_load_explicit(&it->word, memory_order_relaxed);
}

static void set_draft_word(table *it, uint64_t word) {
    atomic_store_explicit(&it->word, word, memory_order_relaxed);
}

static bool attach_table(sharing *share, object *it, bool entry) {
    table *fresh = heap_allocate(&share->mutator->station->cache, CLASS_TABLE, sizeof *fresh);
    if (!fresh) return false;
    set_draft_word(fresh, it->count * ONE_OUTER | (entry ? WORD_ANCHOR : 0));
    fresh->object = it;
    referrers_init(&fresh->referrers);
    it->table = table_id_of(fresh);
    it->tag |= TAG_TRACKED;
    share->bytes += sizeof *fresh;
    share->tracked = true;
    return true;
}

ALWAYS_INLINE bool lift(sharing *share, object *it, bool entry) {
    if (!vector_reserve(&share->lifted, 1)) return false;
    if (it->kind->group != GROUP_NONE && !attach_table(share, it, entry)) return false;
    if (is_owned(it)) share->mutator->frames[tag_index(it)].mixed = true;
    it->tag |= TAG_SHARED;
    share->bytes += object_size(it);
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
    table_note_abandoned(at, referrers_add_unshared(&target->referrers, holder->table));
    return true;
}

static bool walk(sharing *share, object *root) {
    if (!lift(share, root, true)) return false;
    for (size_t next = 0; next < share->lifted.count; next++) {
        const object *holder = share->lifted.items[next];
        FOR_EACH_TARGET (member, holder) {
            const bool inner = is_inner_edge(holder, member);
            if (!is_shared(member) && !lift(share, member, !inner)) return false;
            if (inner && !note_inner_edge(share, holder, member)) return false;
        }
    }
    return true;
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
        it->tag &= ~(uint32_t)(TAG_SHARED | TAG_TRACKED);
    }
}

// Striking a suspect rewrites another's tag, so all that is over before any table goes live.
static void publish(const sharing *share) {
    station *at = share->mutator->station;
    for (size_t i = 0; i < share->lifted.count; i++) {
        const object *it = share->lifted.items[i];
        if (is_tracked(it) && (it->tag & TAG_COLLECTED))
            suspects_strike(&share->mutator->suspects, it);
    }
    for (size_t i = 0; i < share->lifted.count; i++) {
        const object *it = share->lifted.items[i];
        if (!is_tracked(it)) continue;
        table *draft = table_of(at, it);
        atomic_store(&draft->word, draft_word(draft) | WORD_LIVE);
    }
    for (size_t i = 0; i < share->lifted.count; i++) {
        const object *it = share->lifted.items[i];
        if (is_tracked(it)) table_shade(at, table_of(at, it));
    }
    for (size_t i = 0; i < share->old_edges.count; i += 2)
        table_root_to_edge(at, share->old_edges.items[i + 1],
                           table_id_of(share->old_edges.items[i]));
}

static SLOW_PATH bool share_graph(mutator *self, object *root) {
    void *lifted[FIRST_CLIMBERS], *old_edges[FIRST_OLD_EDGES];
    sharing share = {
        .mutator = self, .lifted = VECTOR_IN(lifted), .old_edges = VECTOR_IN(old_edges)};
    retain_unshared(root);
    const bool done = walk(&share, root);
    if (done) {
        if (share.tracked) publish(&share);
        pacer_charge(self->station, share.bytes);
        pacer_spend(self, share.bytes);
    } else {
        undo(&share);
        root->count--;
    }
    vector_destroy(&share.lifted);
    vector_destroy(&share.old_edges);
    return done;
}

bool climb_to_shared(mutator *self, object *root) {
    if (!is_shared(root)) return share_graph(self, root);
    retain_shared(self->station, root);
    return true;
}
