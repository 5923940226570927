// A trial is the scan of one suspect alone, for a process whose whole scans are long. It frees a
// small part that has come off a large structure, while that is still in the cache.
//
// Most suspects are in the large structure itself. Their trials run out of steps, and they are
// *postponed* to the next whole scan. A later trial gives up as soon as it meets one of those, so
// a live suspect soon costs a few steps. One that loses another count is tried again. Since it may
// have no other suspect near it, a long trial also postpones a few objects along its way.
//
// Trials spend credit, which comes from what they free and, slowly, from what the process makes.
#include "collectors/scan/parts.h"
#include "collectors/scan/scan.h"
#include "runtime/os/os.h"

enum {
    STEPS_PER_TRIAL = 16,        // what beginning one costs, and suspecting its object again
    BYTES_PER_CREDIT = 64,       // so that trials in vain take a few percent of a process's time
    CREDIT_PER_FREEING_STEP = 2, // a part that comes off leaves a few live suspects behind
    TRIALS_IN_CREDIT = 4,        // the most that is saved up, in longest trials
    GROUPS_PER_CHECK = 8,
    // In objects visited. Those nearer to a suspect tend to be used, and so resumed, along with it.
    NEAREST_STOP = 16,
    STOP_SPACING = 4, // each is that many times as far as the last, so there are at most six
};

typedef struct trial {
    gray_set set;
    const suspect_list *list;
    size_t visited;   // holders whose edges are all off the counts
    size_t next_slot; // and of the next holder's, those before this
    size_t steps;
} trial;

ALWAYS_INLINE void add(gray_set *set, object *it) {
    it->tag |= TAG_GRAY;
    set->found[set->count++] = it;
    prefetch_members(it);
}

// Returns false if it meets a postponed suspect.
ALWAYS_INLINE bool visit(trial *it, const object *holder, slots all) {
    for (size_t i = 0; i < all.count; i++) {
        object *member = own_slot_target(slot_at(all, i));
        if (!member) continue;
        if (!is_scanned_edge(holder, member)) {
            it->set.has_other_edges = true;
            continue;
        }
        if (!is_gray(member)) {
            if (suspects_is_postponed(it->list, member)) {
                it->next_slot = i;
                return false;
            }
            add(&it->set, member);
        }
        member->count--;
    }
    return true;
}

// Breadth first, to meet the nearest postponed suspect. Returns whether it has found all.
static bool mark_gray(trial *it, size_t most_steps) {
    for (; it->visited < it->set.count; it->visited++) {
        const object *holder = it->set.found[it->visited];
        const slots all = slots_of(holder);
        if (it->steps + all.count >= most_steps) return false;
        it->steps += all.count + 1;
        it->set.has_finalizers |= holder->kind->finalize != NULL;
        if (!visit(it, holder, all)) return false;
    }
    return true;
}

static void put_back(const object *holder, size_t end) {
    const slots all = slots_of(holder);
    for (size_t i = 0; i < end && i < all.count; i++) {
        object *member = own_slot_target(slot_at(all, i));
        if (member && is_scanned_edge(holder, member)) member->count++;
    }
}

static bool refers_to(const object *holder, const object *sought) {
    FOR_EACH_TARGET (member, holder)
        if (member == sought) return true;
    return false;
}

// Suspects a few objects on the path to where it gave up, so that the next trial stops there.
static void suspect_path(const trial *it) {
    object *const *found = it->set.found;
    const object *on_path = found[it->visited];
    size_t next_stop = it->visited / STOP_SPACING;
    for (size_t i = it->visited; next_stop >= NEAREST_STOP && i-- > 1;) {
        if (!refers_to(found[i], on_path)) continue;
        on_path = found[i];
        if (i > next_stop) continue;
        suspects_add(&it->set.mutator->suspects, found[i]);
        next_stop = i / STOP_SPACING;
    }
}

// The suspects that it met are most likely in the same structure.
static void give_up(const trial *it, suspect_list *list) {
    object *const *found = it->set.found;
    for (size_t i = 0; i < it->visited; i++) put_back(found[i], SIZE_MAX);
    put_back(found[it->visited], it->next_slot);
    suspect_path(it);
    for (size_t i = 0; i < it->set.count; i++) {
        found[i]->tag &= ~(uint32_t)TAG_GRAY;
        if (found[i]->tag & TAG_SUSPECT) suspects_postpone(list, found[i]);
    }
    counter_add(&it->set.mutator->station->counters.scan_visits, it->set.count);
}

// Returns how many objects it has freed.
static size_t conclude(trial *it, suspect_list *list) {
    suspects *own = &it->set.mutator->suspects;
    for (size_t i = 0; i < it->set.count; i++)
        if (it->set.found[i]->tag & TAG_SUSPECT) suspects_remove(own, list, it->set.found[i]);
    return scan_judge(&it->set, list, it->set.found + it->set.count);
}

// It goes round the list. The newest suspect fills the place of one that leaves, and is passed
// over: those that have waited are the likelier to be dead, and to earn credit when that is short.
static object *next_suspect(suspect_list *list) {
    if (list->next_trial < list->postponed || list->next_trial >= list->count)
        list->next_trial = list->postponed;
    return list->items[list->next_trial++];
}

// Returns the steps taken. The records have room for two pointers to each object.
static size_t try_next(mutator *self, suspect_list *list, size_t most_steps) {
    trial it = {.set = {.mutator = self, .found = (object **)list->records}, .list = list};
    add(&it.set, next_suspect(list));
    size_t freed = 0;
    if (mark_gray(&it, most_steps))
        freed = conclude(&it, list);
    else
        give_up(&it, list);
    const size_t steps = it.steps + STEPS_PER_TRIAL;
    self->suspects.trial_credit +=
        (int64_t)(steps * freed / it.set.count * CREDIT_PER_FREEING_STEP) - (int64_t)steps;
    return steps;
}

void scan_try_suspects(mutator *self, size_t bytes_made) {
    suspects *own = &self->suspects;
    const size_t longest = scan_most_steps(self);
    own->trial_credit = earlier(own->trial_credit + (int64_t)(bytes_made / BYTES_PER_CREDIT),
                                (int64_t)(TRIALS_IN_CREDIT * longest));
    size_t steps = 0;
    for (group_id turns = 0; turns < GROUPS_PER_CHECK && turns < own->list_count; turns++) {
        if (own->trial_credit <= 0 || steps >= longest) return; // the next group is first next time
        own->trial_group = own->trial_group ? own->trial_group - 1 : own->list_count - 1;
        suspect_list *list = &own->lists[own->trial_group];
        while (list->postponed < list->count && own->trial_credit > 0 && steps < longest)
            steps += try_next(self, list, longest);
    }
}
