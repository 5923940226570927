#include "collectors/state/mutator.h"

#include "collectors/state/arrays.h"
#include "runtime/base/report.h"

#include <stdlib.h>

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
