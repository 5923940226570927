// The collectors with no scheduler and no thread of their own, so that a test decides each step.
#ifndef SCYTHE_TESTS_SUPPORT_BARE_H
#define SCYTHE_TESTS_SUPPORT_BARE_H

#include "collectors/counting/counting.h"
#include "collectors/counting/deferred.h"
#include "collectors/frames/frames.h"
#include "collectors/marker/marker.h"
#include "collectors/references/fields.h"
#include "collectors/tracer/tracer.h"
#include "support.h"

// A process is a mutator first, so the public calls on memory work on these.
typedef struct bare {
    collector *gc;
    mutator mutators[2];
    scy_process *self, *other;
    station *background;
} bare;

int bare_setup(void **state);
int bare_teardown(void **state);
#define BARE_TEST(name) cmocka_unit_test_setup_teardown(name, bare_setup, bare_teardown)

void bare_share(bare *it, const void *object);
node *shared_ring(bare *it, size_t length);
uint64_t bare_word(bare *it, const void *tracked);
scy_statistics bare_stats(bare *it);

// Lands deferred decrements and runs the tracer, until neither can go on.
void bare_trace(bare *it);

// Runs the marker up to the start of a phase, or through a whole cycle.
void bare_mark_until(bare *it, marker_phase phase);
void bare_mark(bare *it);

#endif
