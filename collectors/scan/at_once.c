// The scan of one group in one go. It grays all that the suspects reach by inner edges, taking
// those edges off the counts, and gray_set.c does the rest.
//
// It pauses with counts taken off and objects gray. Only its own process could see those, and that
// runs nothing but finalizers until the scan is over.
#include "collectors/scan/parts.h"

// A copy of what the walk changes most, which can stay in registers.
typedef struct walk {
    object **found;
    size_t count;
    uint32_t gray_tag;
    bool has_other_edges;
} walk;

ALWAYS_INLINE void make_gray(walk *at, object *it) {
    it->tag = at->gray_tag;
    at->found[at->count++] = it;
    prefetch_members(it);
}

ALWAYS_INLINE void take_edge(walk *at, const object *holder, object *member) {
    if (UNLIKELY(!is_scanned_edge(holder, member))) {
        at->has_other_edges = true;
        return;
    }
    member->count--;
    if (!is_gray(member)) make_gray(at, member);
}

// Puts back the edges of the objects that have been visited, and makes suspects of all that are
// gray.
static SLOW_PATH void give_up(gray_set *set, suspect_list *list, size_t visited, size_t count) {
    object *const *found = set->found;
    for (size_t i = 0; i < visited; i++)
        FOR_EACH_TARGET (member, found[i])
            if (is_scanned_edge(found[i], member)) member->count++;
    set->mutator->suspects.count += count - list->count;
    list->count = count;
    for (size_t i = 0; i < count; i++) {
        found[i]->tag = plain_tag(set);
        suspects_place(list, i, found[i]);
    }
}

// Grows the suspects into all that they reach, unless that is too much. It goes breadth first, so
// that the misses of many cycles overlap, however the heap has scattered them.
static bool mark_gray(gray_set *set, suspect_list *list, size_t slots_left) {
    walk at = {.found = set->found, .gray_tag = plain_tag(set) | TAG_GRAY};
    pace work = set->pace;
    for (size_t i = 0; i < list->count; i++, pace_step(set->mutator, &work, 1))
        make_gray(&at, list->items[i]);
    for (size_t next = 0; next < at.count; next++) {
        const object *holder = at.found[next];
        const kind *of = holder->kind;
        const size_t slot_count = LIKELY(of->is_simple) ? of->field_count : slots_of(holder).count;
        if (UNLIKELY(slot_count > slots_left)) {
            give_up(set, list, next, at.count);
            return false;
        }
        slots_left -= slot_count;
        if (LIKELY(of->is_simple)) {
            const slot *places = simple_slots(holder, of);
            for (size_t i = 0; i < slot_count; i++)
                if (places[i]) take_edge(&at, holder, object_of(places[i]));
            pace_step(set->mutator, &work, 2);
        } else {
            set->has_finalizers |= of->finalize != NULL;
            FOR_EACH_TARGET_PACED (member, holder, set->mutator, &work)
                take_edge(&at, holder, member);
        }
    }
    set->pace = work;
    set->count = at.count;
    set->has_other_edges = at.has_other_edges;
    return true;
}

bool scan_at_once(mutator *self, group_id group, size_t most_slots, size_t *live_bytes) {
    suspect_list *list = &self->suspects.lists[group];
    if (list->count > most_slots) return false;
    gray_set set = {.mutator = self, .found = (object **)list->records};
    for (; list->postponed; pace_step(self, &set.pace, 1))
        suspects_resume(list, list->items[list->postponed - 1]);
    if (!mark_gray(&set, list, most_slots)) return false;
    self->suspects.count -= list->count;
    list->count = 0;
    scan_judge(&set, list, list->items);
    *live_bytes += set.live_bytes;
    return true;
}
