#include "collectors/mutator.h"

#include "collectors/frames.h"
#include "collectors/pacer.h"
#include "collectors/scan.h"
#include "runtime/os.h"
#include "runtime/report.h"

#include <stdlib.h>

static const scy_type no_type;
static const kind no_kind = {.type = &no_type};

void mutator_init(mutator *self, station *at, const mutator_host *host, const char *name) {
    self->station = at;
    self->entries = VECTOR_IN(self->first_entries);
    self->top = self->frames = self->first_frames;
    self->last_frame = &self->first_frames[FIRST_FRAMES - 1];
    self->owner_tag = self->next_serial = self->sections = 0;
    self->fuel = PACER_FUEL;
    self->recent_kind = &no_kind;
    self->suspects = (suspects){0};
    self->host = host;
    frame_begin(self, name);
}

void mutator_finish(mutator *self) {
    while (mutator_depth(self)) frame_end(self);
    if (self->suspects.count) scan_private_cycles(self);
    suspects_destroy(&self->suspects);
    vector_destroy(&self->entries);
    if (self->frames != self->first_frames) os_free(self->frames);
}

void mutator_fail(mutator *self, scy_status reason, const char *detail) {
    self->host->fail(self, reason, detail);
    abort();
}

void mutator_forbid_section(const mutator *self, const char *action) {
    if (self->sections)
        misuse("cannot %s inside a read section (in frame %s)", action, self->top->name);
}
