#include "inspection/roots.h"

#include "actors/messages/mailbox.h"
#include "actors/messages/message_timers.h"
#include "actors/waiting/self_inspection.h"
#include "collectors/counting/counting.h"
#include "collectors/counting/uncounted.h"
#include "collectors/frames/parcel.h"
#include "collectors/references/fields.h"
#include "collectors/references/handles.h"
#include "collectors/state/space.h"

typedef struct tour {
    root_visitor *visit;
    void *context;
} tour;

// A handler's private state is a listing of its first frame.
static root_sort sort_of_listing(const scy_process *self, uint32_t depth) {
    return depth == 1 && self->private_state ? ROOT_STATE : ROOT_LISTING;
}

static void visit_frames(const tour *it, const scy_process *self) {
    const mutator *own = &self->mutator;
    for (uint32_t depth = 1; depth <= mutator_depth(own); depth++) {
        const size_t end =
            depth == mutator_depth(own) ? own->entries.count : own->frames[depth + 1].base;
        for (size_t i = own->frames[depth].base; i < end; i++)
            it->visit(&(root){object_of_entry(own->entries.items[i]), sort_of_listing(self, depth),
                              self, depth},
                      it->context);
    }
    for (size_t i = 0; own->space && i < own->space->roots.count; i += 2) {
        void *const *pair = own->space->roots.items + i;
        const object *target = own_slot_target(pair[0]);
        // A variable doesn't keep an ordinary object alive.
        if (target && is_moving(target))
            it->visit(&(root){target, ROOT_VARIABLE, self,
                              (uint32_t)(uintptr_t)pair[1] >> TAG_INDEX_SHIFT},
                      it->context);
    }
}

static void visit_mailbox(const tour *it, const scy_process *self) {
    mpsc *queue = &self->record->mailbox.queue;
    mpsc_link **end = &queue->oldest;
    while (mpsc_item_at(end)) end = &mpsc_item_at(end)->next;
    mpsc_peek_at(queue, end); // once only, since senders could keep it going for ever
    for (const mpsc_link *link = mpsc_item_at(&queue->oldest); link; link = link->next) {
        const envelope *unread = (const envelope *)link;
        const object *enclosed =
            unread->has_parcel ? unread->enclosed->parcel->root : envelope_object(unread);
        if (enclosed) it->visit(&(root){enclosed, ROOT_MESSAGE, self, unread->tag}, it->context);
    }
}

static void visit_process(scy_process *self, void *context) {
    const tour *it = context;
    section_begin(&self->mutator);
    if (self->record->sort == SORT_HANDLER && (process_flags(self->record) & PROCESS_HAS_OBJECT))
        it->visit(&(root){object_of(self->record->argument), ROOT_STATE, self, 0}, it->context);
    visit_frames(it, self);
    visit_mailbox(it, self);
    section_end(&self->mutator);
}

static object *next_held(const scy_process *self, root_sort sort, record_cursor *cursor) {
    station *at = self->mutator.station;
    return sort == ROOT_HANDLE ? handles_next_object(at, cursor)
                               : message_timers_next_object(self->scheduler, at, cursor);
}

static void visit_records(const tour *it, scy_process *self, root_sort sort) {
    mutator *own = &self->mutator;
    record_cursor cursor = {0};
    for (object *held; (held = next_held(self, sort, &cursor));
         release_now(own, held, BY_LISTING)) {
        section_begin(own);
        it->visit(&(root){.object = held, .sort = sort}, it->context);
        section_end(own);
    }
}

scy_status roots_visit(scy_process *self, root_visitor *visit, void *context, scy_deadline deadline,
                       size_t *silent) {
    tour it = {visit, context};
    const scy_status status = self_inspection_with_all(self, visit_process, &it, deadline, silent);
    visit_records(&it, self, ROOT_HANDLE);
    visit_records(&it, self, ROOT_TIMER);
    return status;
}

void roots_print_silence(FILE *out, size_t silent) {
    if (silent)
        fprintf(out, "%zu %s did not answer in time\n", silent,
                silent == 1 ? "process" : "processes");
}
