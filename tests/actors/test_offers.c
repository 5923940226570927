// A process that offers its worker keeps its uncounted listings, while that worker collects.
#include "actors/scheduler/worker.h"
#include "support.h"

SCY_ARRAY_TYPE(numbers_type, number_type);

static bool has_gift(const scy_process *self) {
    const vector *entries = &self->mutator.entries;
    const void *newest = entries->items[entries->count - 1];
    return is_uncounted(newest) && (hazard_read(hazard_of(newest)) & HAZARD_GIVEN);
}

static void list_often(scy_process *self, const scy_array *holder) {
    for (int i = 0; i < 100; i++) {
        SCY_FRAME(self);
        scy_get_item(self, holder, 0);
    }
}

// TSan sees no order from a worker to its process, so the gift itself has to carry one.
PROCESS_TEST_ON(a_last_count_that_the_worker_gives_is_the_processs_to_release, 1, 0) {
    scy_array *holder = scy_new_array(self, &numbers_type, 1, NULL);
    scy_handle *handle;
    CHECK_OK(scy_hold(self, holder, &handle));
    {
        SCY_FRAME(self);
        scy_set_item(self, holder, 0, new_number(self, 1));
    }
    list_often(self, holder);
    {
        SCY_FRAME(self);
        scy_get_item(self, holder, 0);
        scy_set_item(self, holder, 0, NULL);
        for (int i = 0; i < 100000 && !has_gift(self); i++) worker_suspend(self, SUSPEND_OFFER);
        CHECK(has_gift(self));
    }
    EVENTUALLY(self, stats(self).live == 1);
    scy_release_handle(handle);
}

RUN_TESTS(TEST(a_last_count_that_the_worker_gives_is_the_processs_to_release))
