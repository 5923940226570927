// What the barriers and the tracers tell the marker, and what they ask of it. marker/marker.c has
// the argument.
#ifndef SCYTHE_COLLECTORS_TABLES_MARKER_SIGNALS_H
#define SCYTHE_COLLECTORS_TABLES_MARKER_SIGNALS_H

#include "collectors/tables/table.h"

// The marker judges a group in a *stage*. Stages come in descending rank. Rank 0 is the stage for
// all groups.
typedef uint32_t stage_rank;

static inline stage_rank rank_of(group_id group) {
    return group == GROUP_OPEN ? UINT32_MAX : group;
}

// The `verdicts` word holds the rank of the current stage, whether its marking has ended, and
// whether it has news of shaded objects. So a rescue and the end of marking cannot both succeed.
//
// A lower group makes no news, or mutators that touch it could keep this stage from ever ending.
// Its pages stay flagged, and every stage begins with news.
enum { NEWS = 1 << 0, ENDED = 1 << 1, RANK_SHIFT = 2 };
#define BEFORE_ALL_STAGES (((uint64_t)UINT32_MAX + 1) << RANK_SHIFT)

// Asks for a cycle that begins after this call, when the pacing allows.
void marker_demand(marker_signals *self);

// The second half of a barrier: says where a shaded table is.
void marker_notice(marker_signals *self, table *shaded);

// For a white object that no root leads to: a weak reference's target, or one that awaits its
// finalizer. Returns false if the marking of its group has ended. Otherwise that end now waits for
// the caller's read section, in which the caller must shade the object.
bool marker_admit_rescue(marker_signals *self, group_id group);

// Whether the marking of a group has ended, so that its white objects are sure to be swept.
bool marker_has_condemned(const marker_signals *self, group_id group);

#endif
