// Checks the end of a frame: what it owned has been finalized, and unrelated objects newest first.
//
// References outrank age. If the oldest of three refers to the newest, no order is newest first for
// both of the other pairs. So an object is left out as the older of a pair if it reaches a newer
// one, and as the newer if an older one reaches it. One process's ids rise with time.
#include "shadow.h"

#include <inttypes.h>

typedef uint64_t owned_set; // a bit for each place in `owned`

static bool has(owned_set set, size_t place) { return set >> place & 1; }

// Warshall's closure. A path between owned objects passes through no others.
static void find_reach(const shadow *all, const shadow_id *owned, size_t count, owned_set *reach) {
    for (size_t from = 0; from < count; from++)
        for (size_t i = 0; i < FIELDS; i++)
            for (size_t to = 0; to < count; to++)
                if (LOAD(shadow_slots(all, owned[from])[i]) == owned[to])
                    reach[from] |= (owned_set)1 << to;
    for (size_t via = 0; via < count; via++)
        for (size_t from = 0; from < count; from++)
            if (has(reach[from], via)) reach[from] |= reach[via];
}

static void check_pair(const shadow *all, shadow_id older, shadow_id newer) {
    const uint32_t began = LOAD(all->objects[older].began);
    if (began && began < LOAD(all->objects[newer].began))
        fail("a frame finalized object %" PRIu32 " before the newer object %" PRIu32, older, newer);
}

void shadow_check_frame(const shadow *all, const shadow_id *owned, size_t count) {
    owned_set reach[MOST_OWNED] = {0}, hastened = 0, delayed = 0;
    find_reach(all, owned, count, reach);
    for (size_t from = 0; from < count; from++) {
        const shadow_object *it = &all->objects[owned[from]];
        if (it->type->finalize && !LOAD(it->ended))
            fail("object %" PRIu32 " outlived the frame that owned it", owned[from]);
        for (size_t to = 0; to < count; to++) {
            if (!has(reach[from], to) || owned[to] <= owned[from]) continue;
            hastened |= (owned_set)1 << from;
            delayed |= (owned_set)1 << to;
        }
    }
    for (size_t older = 0; older < count; older++)
        for (size_t newer = 0; newer < count; newer++)
            if (owned[older] < owned[newer] && !has(hastened, older) && !has(delayed, newer))
                check_pair(all, owned[older], owned[newer]);
}
