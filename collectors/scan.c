// For one group: gray all that the suspects reach by inner edges, taking those edges off the
// counts. Whatever has a count left is held from outside, so restore it and all that it reaches.
// The rest is garbage. Edges to other groups are never followed, only released, and the groups that
// they lead to come later in the same pass.
#include "collectors/scan.h"

#include "collectors/counting.h"

static bool is_scanned_edge(const object *holder, const object *member) {
    return !is_shared(member) && member->kind->group == holder->kind->group;
}

// Grows the suspects into all that they reach, and returns how many that is.
static size_t mark_gray(suspect_list *list) {
    object **found = list->items;
    size_t count = list->count;
    for (size_t i = 0; i < count; i++) found[i]->tag = TAG_COLLECTED | TAG_GRAY;
    for (size_t next = 0; next < count; next++) {
        FOR_EACH_TARGET (member, found[next]) {
            if (!is_scanned_edge(found[next], member)) continue;
            member->count--;
            if (member->tag & TAG_GRAY) continue;
            member->tag |= TAG_GRAY;
            found[count++] = member;
        }
    }
    return count;
}

// Returns the bytes restored.
static size_t restore(object *anchor, object **stack) {
    size_t bytes = 0, depth = 0;
    anchor->tag = TAG_COLLECTED | TAG_ANCHOR;
    stack[depth++] = anchor;
    while (depth) {
        const object *holder = stack[--depth];
        bytes += sizeof(object) + slots_of(holder).count * sizeof(slot);
        FOR_EACH_TARGET (member, holder) {
            if (!is_scanned_edge(holder, member)) continue;
            member->count++;
            if (!(member->tag & TAG_GRAY)) continue;
            member->tag = TAG_COLLECTED;
            stack[depth++] = member;
        }
    }
    return bytes;
}

static size_t free_gray(mutator *self, object **found, size_t count) {
    cascade run = cascade_for(self);
    size_t garbage = 0;
    for (size_t i = 0; i < count; i++) {
        object *dead = found[i];
        if (!(dead->tag & TAG_GRAY)) continue;
        FOR_EACH_TARGET (member, dead)
            if (!is_scanned_edge(dead, member)) release(&run, member, BY_BELONGING);
        found[garbage++] = dead;
    }
    for (size_t i = 0; i < garbage; i++) free_block(self->station, found[i]);
    counter_add(&self->station->counters.freed_by_scan, garbage);
    cascade_finish(self, &run);
    return garbage;
}

// Returns the bytes that it visited in vain.
static size_t scan_group(mutator *self, suspect_list *list) {
    if (!list->count) return 0;
    const size_t count = mark_gray(list);
    self->suspects.count -= list->count;
    list->count = 0;
    size_t live_bytes = 0;
    for (size_t i = 0; i < count; i++)
        if ((list->items[i]->tag & TAG_GRAY) && list->items[i]->count)
            live_bytes += restore(list->items[i], list->items + list->capacity);
    list->population -= free_gray(self, list->items, count);
    counter_add(&self->station->counters.scan_visits, count);
    return live_bytes;
}

void scan_private_cycles(mutator *self) {
    enum { ALLOWANCE_PER_LIVE_BYTE = 4 };
    suspects *all = &self->suspects;
    if (!all->count) return;
    size_t live_bytes = scan_group(self, &all->lists[GROUP_OPEN]);
    for (group_id group = all->list_count - 1; all->count; group--)
        live_bytes += scan_group(self, &all->lists[group]);
    all->debt = 0;
    all->allowance = ALLOWANCE_PER_LIVE_BYTE * live_bytes;
}
