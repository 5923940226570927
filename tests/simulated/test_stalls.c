// Freezes a thread at each switch point that a busy program reaches. The other processes must go
// on, and everything must be freed after the thaw.
#include "support.h"

#include <scythe/simulation.h>

enum { PROCESSES = 8, SLOTS = 8, PROGRESS = 20 };

static long rounds[PROCESSES];
static scy_pid all[PROCESSES];

static void mutate(scy_process *self, void *slots) {
    scy_message first; // one that was behind the frozen thread may start only after the shutdown
    if (scy_receive(self, &first, SCY_FOREVER) == SCY_CANCELLED) return;
    unsigned seed = first.tag;
    node *hub = scy_get_item(self, slots, SLOTS); // so that all write to one referrer table
    for (scy_message message; scy_yield(self) == SCY_OK; rounds[first.tag]++) {
        SCY_FRAME(self);
        node *a = scy_get_item(self, slots, rand_r(&seed) % SLOTS),
             *fresh = new_ring(self, rand_r(&seed) % 50 ? 2 : 600);
        scy_set_item(self, slots, rand_r(&seed) % SLOTS, fresh);
        scy_set(self, fresh, other, hub);
        if (!a) continue;
        scy_compare_and_set(self, a, other, scy_get(self, a, other), rand_r(&seed) % 2 ? fresh : a);
        scy_send(self, all[rand_r(&seed) % PROCESSES], 0, a);
        while (scy_receive(self, &message, SCY_NO_WAIT) == SCY_OK) {
        }
    }
}

static void start_all(scy_process *self, void *unused) {
    scy_array *slots = scy_new_array(self, &nodes_type, SLOTS + 1, NULL);
    scy_set_item(self, slots, SLOTS, new_node(self, NULL));
    memset(all, 0, sizeof all);
    for (uint32_t i = 0; i < PROCESSES; i++) {
        const scy_pid child = spawn_sharing(self, mutate, slots);
        CHECK_OK(scy_send_integer(self, child, i, 0));
        all[i] = child;
    }
}

static int count_progressing(const long *before) {
    int count = 0;
    for (int i = 0; i < PROCESSES; i++) count += rounds[i] >= before[i] + PROGRESS;
    return count;
}

// Returns where a thread froze, or NULL if none came by.
static const char *run_with_freeze(uint32_t site) {
    scy_simulate(&(scy_simulation){.seed = 5});
    scy_options options = test_options(3, 1);
    options.spare_workers = 2;
    options.soft_limit = 1;
    scy_runtime *runtime = start_with(options);
    CHECK_OK(scy_run(runtime, start_all, NULL));
    scy_simulation_freeze(site);
    for (int i = 0; i < 600 && !scy_simulation_so_far().frozen_at; i++)
        scy_simulation_sleep(100 * SCY_MICROSECOND);
    const char *frozen_at = scy_simulation_so_far().frozen_at;

    // The frozen thread may have one process running, and one in its hand or behind its latch.
    long before[PROCESSES];
    memcpy(before, rounds, sizeof before);
    for (int i = 0; frozen_at && i < 1000 && count_progressing(before) < PROCESSES - 2; i++)
        scy_simulation_sleep(SCY_MILLISECOND);
    if (frozen_at && !CHECK_RANGE(count_progressing(before), PROCESSES - 2, PROCESSES))
        printf("frozen at %s\n", frozen_at);

    scy_simulation_thaw();
    CHECK_OK(scy_shutdown(runtime, SCY_FOREVER));
    for (int i = 0; scy_get_statistics(runtime).live && CHECK(i < 10000); i++)
        scy_simulation_sleep(SCY_MILLISECOND);
    CHECK_EQ(scy_stop(runtime, NULL), 0);
    return frozen_at;
}

static void others_go_on_and_reclamation_catches_up(void **state) {
    run_with_freeze(UINT32_MAX);
    int frozen = 0, in_referrer_tables = 0, with_its_lock = 0;
    for (uint32_t site = 0; site < scy_simulation_so_far().sites; site++) {
        const char *at = run_with_freeze(site);
        frozen += at != NULL;
        in_referrer_tables += at && strstr(at, "referrers.c") == at;
        with_its_lock += at && strstr(at, "overflow.c") == at;
    }
    printf("froze a thread at %d of %u sites, %d of them in the referrer table\n", frozen,
           scy_simulation_so_far().sites, in_referrer_tables + with_its_lock);
    assert_true(frozen > (int)scy_simulation_so_far().sites / 3);
    assert_true(in_referrer_tables >= 3 && with_its_lock >= 1);
    assert_checks_passed();
}

RUN_TESTS(TEST(others_go_on_and_reclamation_catches_up))
