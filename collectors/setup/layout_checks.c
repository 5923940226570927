// Holds the library's structs to their mirrors in scythe/inline.h. Whoever changes either must
// raise SCY_LAYOUT_, so that programs compiled with the old ones stop using them.
#include "collectors/state/space.h"

#define MIRRORS(mirror, member, original, own_member) \
    _Static_assert(offsetof(mirror, member) == offsetof(original, own_member), #mirror "." #member)

MIRRORS(scy_kind_, type, kind, type);
MIRRORS(scy_kind_, group, kind, group);
MIRRORS(scy_kind_, reference_words, kind, reference_words);
MIRRORS(scy_kind_, any_words, kind, any_words);
MIRRORS(scy_kind_, mutable_targets, kind, mutable_targets);
MIRRORS(scy_header_, kind, object, kind);
MIRRORS(scy_header_, count, object, count);
MIRRORS(scy_header_, tag, object, tag);
MIRRORS(scy_station_, recent_kinds, station, recent_kinds);
MIRRORS(scy_station_, least_fuel, station, least_fuel);
MIRRORS(scy_station_, allocated, station, allocated);
MIRRORS(scy_station_, magazines[1].top, station, cache.magazines[1].top);
MIRRORS(scy_station_, magazines[2].floor, station, cache.magazines[2].floor);
MIRRORS(scy_space_, roots.count, space, roots.count);
MIRRORS(scy_space_, next, space, young.next);
MIRRORS(scy_space_, limit, space, young.limit);
MIRRORS(scy_space_, objects, space, young.objects);
MIRRORS(scy_mutator_, layout, mutator, layout);
MIRRORS(scy_mutator_, owner_tag, mutator, owner_tag);
MIRRORS(scy_mutator_, station, mutator, station);
MIRRORS(scy_mutator_, space, mutator, space);
MIRRORS(scy_mutator_, credit, mutator, credit);
MIRRORS(scy_mutator_, entries.items, mutator, entries.items);
MIRRORS(scy_mutator_, entries.count, mutator, entries.count);
MIRRORS(scy_mutator_, entries.capacity, mutator, entries.capacity);
MIRRORS(scy_mutator_, top, mutator, top);
MIRRORS(scy_mutator_, last_frame, mutator, last_frame);
MIRRORS(scy_mutator_, fuel, mutator, fuel);
MIRRORS(scy_mutator_, next_serial, mutator, next_serial);
MIRRORS(scy_open_frame_, base, frame, base);
MIRRORS(scy_open_frame_, serial, frame, serial);
MIRRORS(scy_open_frame_, flags, frame, mixed);
MIRRORS(scy_mutator_, private_debt, mutator, suspects.debt);

_Static_assert((int)SCY_TAG_COLLECTED_ == TAG_COLLECTED && (int)SCY_TAG_SHARED_ == TAG_SHARED &&
                   (int)SCY_TAG_ANCHOR_ == TAG_ANCHOR && (int)SCY_TAG_SUSPECT_ == TAG_SUSPECT &&
                   (int)SCY_TAG_DEPTH_SHIFT_ == TAG_INDEX_SHIFT && (int)SCY_TAG_GRAY_ == TAG_GRAY &&
                   (int)SCY_TAG_MOVING_ == TAG_MOVING && (int)SCY_TAG_LEVEL_ == TAG_LEVEL &&
                   2 * SCY_COUNT_BIT_NEAR_LIMIT_ - 1 == COUNTER_LIMIT && GROUP_NONE == 0,
               "the tags agree");
_Static_assert(sizeof(scy_open_frame_) == sizeof(frame), "the frames agree");
