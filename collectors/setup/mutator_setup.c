#include "collectors/setup/setup.h"

#include "collectors/frames/frames.h"
#include "collectors/moving/moving.h"
#include "collectors/scan/scan.h"
#include "collectors/state/arrays.h"
#include "collectors/state/debt.h"
#include "runtime/base/report.h"
#include "runtime/os/os.h"

#include <stdlib.h>
#include <string.h>

void mutator_init(mutator *self, station *at, const mutator_host *host, const char *name,
                  const mutator *lender) {
    memset(self, 0, offsetof(mutator, first_entries));
    self->station = at;
    self->entries = VECTOR_IN(self->first_entries);
    self->top = self->frames = self->first_frames;
    self->top->name = name;
    self->last_frame = &self->first_frames[FIRST_FRAMES - 1];
    self->lender = lender;
    self->owner_tag = lender ? (mutator_level(lender) + 1) << TAG_LEVEL_SHIFT : 0;
    self->fuel = PACER_FUEL;
    // The inline forms know nothing of sanitizers, freed_blocks or the quarantine.
    self->layout = QUARANTINE_BATCHES > 0 || at->collector->move_always ? 0 : SCY_LAYOUT_;
    self->host = host;
    frame_begin(self, name);
}

void mutator_move(mutator *to, const mutator *from) {
    memcpy(to, from, offsetof(mutator, first_entries));
    if (!from->entries.allocated) {
        to->entries.items = to->first_entries;
        for (size_t i = 0; i < from->entries.count; i++)
            to->first_entries[i] = from->first_entries[i];
    }
    if (from->frames != from->first_frames) return;
    to->frames = to->first_frames;
    to->frames[0].name = from->frames[0].name;
    to->frames[1] = from->frames[1];
    to->top = &to->frames[1];
    to->last_frame = &to->frames[FIRST_FRAMES - 1];
}

static void trim_entries(mutator *self) {
    self->first_entries[0] = self->entries.items[0];
    vector_destroy(&self->entries);
    self->entries = VECTOR_IN(self->first_entries);
    self->entries.count = 1;
}

static void trim_frames(mutator *self) {
    memcpy(self->first_frames, self->frames, 2 * sizeof(frame));
    os_free(self->frames);
    self->frames = self->first_frames;
    self->top = &self->first_frames[1];
    self->last_frame = &self->first_frames[FIRST_FRAMES - 1];
}

void mutator_trim(mutator *self) {
    if (self->entries.allocated && !is_oversized(self->entries.count, self->entries.capacity))
        trim_entries(self);
    if (self->frames != self->first_frames) trim_frames(self);
    suspects_trim(&self->suspects);
    arrays_recount(self);
}

void mutator_finish(mutator *self) {
    self->unfinished++;
    while (mutator_depth(self)) frame_end(self);
    space_destroy(self);
    if (scan_has_work(self)) scan_private_cycles(self);
    suspects_destroy(&self->suspects);
    vector_destroy(&self->entries);
    if (self->frames != self->first_frames) os_free(self->frames);
    if (self->array_bytes) limits_count(self->station, -(int64_t)self->array_bytes);
}
