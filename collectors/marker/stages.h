// A marker cycle judges one group at a time, from the top, as the private scan does. The garbage of
// one *stage* has then let go of its roots in the groups below before those are marked, so a chain
// of any number of groups takes one cycle.
//
// A stage must cost only as much as its own group, and the tables of all groups lie mixed. So
// whitening notes each table in a list for its group. With no memory for those lists, the cycle has
// one stage for all groups, which walks every page.
#ifndef SCYTHE_COLLECTORS_MARKER_STAGES_H
#define SCYTHE_COLLECTORS_MARKER_STAGES_H

#include "collectors/tables/marker_signals.h"

enum {
    STRIP_TABLES = 64,  // the bits of a word
    RECENT_STRIPS = 64, // as many groups as one strip's tables can have
};

// The tables of one group among STRIP_TABLES neighbours, as they were when they were whitened.
typedef struct strip {
    struct strip *next;
    table *first;
    uint64_t members, roots; // a bit for each
} strip;

// One lane's strips. All zeros is empty.
typedef struct strip_store {
    struct strip_chunk *chunks;
    strip *recent[RECENT_STRIPS]; // by group
    group_id recent_groups[RECENT_STRIPS];
} strip_store;

// All zeros is outside a cycle.
typedef struct stages {
    struct group_strips *groups;
    group_id group_count;
    atomic_bool incomplete; // some table is in no list
    stage_rank rank;        // of the current stage
} stages;

// For a cycle over the groups below `group_count`.
void stages_begin(stages *all, group_id group_count);

// Any number of lanes note tables at once, each with the word that it has just whitened.
void stages_note(stages *all, strip_store *store, table *whitened, uint64_t word);

// The first stage exists even if no table was noted. Returns false if there is no next one.
void stages_choose_first(stages *all);
bool stages_choose_next(stages *all);

// These two are about the current stage. For the one of rank 0, there are no strips.
const strip *stages_strips(const stages *all);
bool stages_have_finalizers(const stages *all);

void stages_end(stages *all);
void strip_store_clear(strip_store *store);

#endif
