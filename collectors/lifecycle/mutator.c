#include "collectors/state/mutator.h"

#include "collectors/frames/frames.h"
#include "collectors/pacing/pacer.h"
#include "collectors/scan/scan.h"
#include "collectors/state/arrays.h"
#include "collectors/state/space.h"
#include "runtime/base/report.h"
#include "runtime/os/os.h"

#include <stdlib.h>
#include <string.h>

void mutator_init(mutator *self, station *at, const mutator_host *host, const char *name,
                  uint32_t level) {
    memset(self, 0, offsetof(mutator, first_entries));
    self->station = at;
    self->entries = VECTOR_IN(self->first_entries);
    self->top = self->frames = self->first_frames;
    self->top->name = name;
    self->last_frame = &self->first_frames[FIRST_FRAMES - 1];
    self->owner_tag = level << TAG_LEVEL_SHIFT;
    self->fuel = PACER_FUEL;
    // The inline forms know nothing of sanitizers, graves or the quarantine.
    self->layout = QUARANTINE_BATCHES > 0 || at->collector->move_always ? 0 : SCY_LAYOUT_;
    self->host = host;
    frame_begin(self, name);
}

void mutator_finish(mutator *self) {
    self->unfinished++;
    while (mutator_depth(self)) frame_end(self);
    space_destroy(self);
    if (self->suspects.count) scan_private_cycles(self);
    suspects_destroy(&self->suspects);
    vector_destroy(&self->entries);
    if (self->frames != self->first_frames) os_free(self->frames);
    if (self->array_bytes) limits_count(self->station, -(int64_t)self->array_bytes);
}

void mutator_tidy(mutator *self) {
    scan_private_cycles(self);
    suspects_shrink(&self->suspects);
    vector_shrink(&self->entries);
    if (self->space) vector_shrink(&self->space->roots);
    self->oversized_checks = 0;
    arrays_recount(self);
}

scy_status mutator_grow_entries(mutator *self) { return arrays_grow(self, &self->entries, 1); }

void mutator_fail(mutator *self, scy_status reason, const char *detail) {
    if (self->held_latch) latch_release(self->held_latch);
    self->host->fail(self, reason, detail);
    abort();
}

void mutator_forbid_section(const mutator *self, const char *action) {
    if (self->finalizing) misuse("a finalizer called into Scythe with a process");
    if (self->sections)
        misuse("cannot %s inside a read section (in frame %s)", action, self->top->name);
}
