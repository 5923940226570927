#include "bare.h"

#include "collectors/frames/climb.h"
#include "collectors/pacing/full_collection.h"
#include "collectors/setup/setup.h"

static void pause_nothing(mutator *self, int64_t nanoseconds) {}

int bare_setup(void **state) {
    static const mutator_host host = {.pause = pause_nothing};
    bare *it = *state = calloc(1, sizeof *it);
    scy_options options = scy_default_options();
    options.collector_threads = 0;
    if (!it || collector_create(&options, &it->gc) != SCY_OK) return -1;
    it->gc->epoch_system.patience = 0; // so that no step depends on the clock
    for (int i = 0; i < 2; i++)
        mutator_init(&it->mutators[i], collector_add_station(it->gc, STATION_WORKER), &host, "bare",
                     NULL);
    it->self = (scy_process *)&it->mutators[0];
    it->other = (scy_process *)&it->mutators[1];
    it->background = collector_add_station(it->gc, STATION_COLLECTOR);
    return 0;
}

int bare_teardown(void **state) {
    bare *it = *state;
    for (int i = 0; i < 2; i++) {
        while (it->mutators[i].sections) section_end(&it->mutators[i]); // after a failed assertion
        mutator_finish(&it->mutators[i]);
    }
    mutator_init(&it->mutators[0], it->background, it->mutators[0].host, "last", NULL);
    collect_fully(&it->mutators[0]);
    mutator_finish(&it->mutators[0]);
    const uint64_t live = bare_stats(it).live;
    collector_destroy(it->gc);
    free(it);
    assert_int_equal(live, 0);
    assert_checks_passed();
    return 0;
}

void bare_share(bare *it, const void *object) {
    assert_int_equal(climb_to_shared(&it->mutators[0], object_of(object)), SCY_OK);
    release_now(&it->mutators[0], object_of(object), BY_LISTING);
}

node *shared_ring(bare *it, size_t length) {
    node *ring = new_ring(it->self, length);
    bare_share(it, ring);
    return ring;
}

uint64_t bare_word(bare *it, const void *tracked) {
    return atomic_load(&table_of(it->background, object_of(tracked))->word);
}

scy_statistics bare_stats(bare *it) { return collector_statistics(it->gc); }

void bare_trace(bare *it) {
    for (bool worked = true; worked;) {
        worked = deferred_release_batch(it->background) | cascade_resume(it->background);
        for (size_t i = 0; i < it->gc->station_count; i++) {
            worked |= deferred_seal(it->background, &it->gc->stations[i]) > 0;
            worked |= tracer_run(it->background, &it->gc->stations[i]) > 0;
        }
    }
}

void bare_mark_until(bare *it, marker_phase phase) {
    if (marker_phase_of(it->gc->marker) == MARKER_IDLE) marker_insist(it->gc->marker);
    for (int steps = 0; steps == 0 || marker_phase_of(it->gc->marker) != phase; steps++) {
        assert_true(steps < 10000000);
        marker_run(it->background, 1);
    }
}

void bare_mark(bare *it) { bare_mark_until(it, MARKER_IDLE); }
