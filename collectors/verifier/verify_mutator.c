// Finds all the mutator's objects from its entries, its moving objects and its suspects, and counts
// the references to each again. A row's `extra` is how often the frame that owns it lists it.
#include "collectors/counting/uncounted.h"
#include "collectors/scan/scan.h"
#include "collectors/state/space.h"
#include "collectors/state/usage.h"
#include "collectors/verifier/tally.h"
#include "collectors/verifier/verify.h"
#include "runtime/base/report.h"
#include "runtime/objects/stale_pointers.h"

static void count_entries(const mutator *self, tally *counts) {
    for (const frame *in = self->frames + 1; in <= self->top; in++) {
        const size_t depth = (size_t)(in - self->frames),
                     end = in == self->top ? self->entries.count : in[1].base;
        for (size_t i = in->base; i < end; i++) {
            const object *listed = checked_object(payload_of(self->entries.items[i]));
            if (is_moving(listed) || mutator_is_lent(self, listed))
                verify_fail(listed, "a listed object that is moving or lent");
            if (is_owned(listed) && tag_index(listed) > depth)
                verify_fail(listed, "an object borrowed from an inner frame");
            tally_row *row = tally_at(counts, listed);
            row->count++;
            row->extra += is_owned(listed) && tag_index(listed) == depth;
        }
    }
}

static void count_members(const mutator *self, tally *counts, const object *holder) {
    FOR_EACH_TARGET (member, holder) {
        check_not_freed(member);
        if (is_moving(member) && is_moving(holder)) continue;
        if (is_moving(member))
            verify_fail(holder, "an ordinary object that refers to a moving one");
        if (is_owned(member) && (!is_owned(holder) || tag_index(member) > tag_index(holder)))
            verify_fail(holder, "an object that can outlive an owned member");
        if (is_owned(holder) && member->tag != holder->tag &&
            !self->frames[tag_index(holder)].mixed)
            verify_fail(holder, "an owned object whose frame won't release its members");
        tally_at(counts, member)->count++;
    }
}

static void add_suspects(const mutator *self, tally *counts) {
    for (group_id group = 0; group < self->suspects.list_count; group++) {
        const suspect_list *list = &self->suspects.lists[group];
        for (size_t i = 0; i < list->count; i++) {
            const object *suspect = checked_object(payload_of(list->items[i]));
            if (is_shared(suspect) || !(suspect->tag & TAG_SUSPECT) != (i < list->postponed) ||
                tag_index(suspect) != i % TAG_INDEX_LIMIT || suspect->kind->group != group)
                verify_fail(suspect, "a suspect that is out of place");
            if (i < list->postponed && !(suspect->tag & TAG_ANCHOR))
                verify_fail(suspect, "a postponed suspect that is no anchor");
            tally_at(counts, suspect);
        }
    }
}

// Returns the bytes that the mutator holds in it.
static size_t check_object(const mutator *self, const object *it, tally_row row) {
    if (is_shared(it)) {
        const uint32_t count = is_tracked(it)
                                   ? outer_of(atomic_load(&table_of(self->station, it)->word))
                                   : atomic_load(&it->shared_count) & COUNTER_LIMIT;
        if (count < row.count) verify_fail(it, "a shared counter below one process's references");
        return 0;
    }
    if (*counter_of(&self->suspects, it) != row.count)
        verify_fail(it, "a counter that is not listings plus belongings");
    if (is_owned(it) && row.extra != 1)
        verify_fail(it, "an owned object that its owner doesn't list once");
    if (is_gray(it) && !self->suspects.pass) verify_fail(it, "a gray object outside a scan");
    return object_weight(it);
}

void verify_mutator(mutator *self) {
    self->checks_until_verified = 0;
    if (self->unfinished || scan_is_freeing(self)) return;
    uncounted_count_all(self);
    tally counts = {0};
    count_entries(self, &counts);
    add_suspects(self, &counts);
    for (size_t i = 0; i < scan_record_count(self); i++)
        if (scan_gray_at(self, i)) tally_at(&counts, scan_gray_at(self, i));
    for (size_t i = 0; self->space && i < self->space->remembered.count; i++)
        count_members(self, &counts, self->space->remembered.items[i]);
    for (size_t next = 0; next < counts.keys.count; next++)
        if (!is_shared(counts.keys.items[next]))
            count_members(self, &counts, counts.keys.items[next]);

    size_t bytes = space_bytes(self->space);
    for (size_t i = 0; !counts.incomplete && i <= counts.mask && counts.rows; i++)
        if (counts.rows[i].key) bytes += check_object(self, counts.rows[i].key, counts.rows[i]);
    if (!counts.incomplete && bytes != mutator_held_bytes(self))
        verify_fail(NULL, "private garbage that no suspect leads to");
    self->checks_until_verified =
        (uint32_t)(counts.keys.count / 64); // so that its cost stays linear
    tally_destroy(&counts);
}
