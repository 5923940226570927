// The verifier passes a sound heap, and names each kind of damage done to one.
#include "actors/state/process.h"
#include "collectors/counting/counting.h"
#include "collectors/verifier/verify.h"
#include "support.h"

static int damage;

static void do_damage(scy_process *self, void *unused) {
    node *owned = new_node(self, NULL), *own = new_ring(self, 3), *shared = new_ring(self, 3),
         *lost = new_ring(self, 2);
    share(self, shared);
    scy_collect(self);
    const uint64_t before = stats(self).verifications;
    table *counts = table_of(self->mutator.station, object_of(shared->next));
    if (damage == 1) object_of(own->next)->count++;
    if (damage == 2) own->other = owned, object_of(owned)->count++;
    if (damage == 3) object_of(lost)->tag &= ~TAG_ANCHOR;
    if (damage == 4) counts->word += ONE_INNER;
    if (damage == 5) referrers_add(&counts->referrers, object_of(shared->next)->table, NULL);
    if (damage == 6)
        table_of(self->mutator.station, object_of(shared))->word += ONE_INNER - ONE_OUTER;
    scy_drop(self, lost);
    if (damage == 2) verify_mutator(&self->mutator); // before a scan trips over it
    for (int tries = 0; stats(self).verifications == before && CHECK(tries < 1000); tries++)
        scy_collect(self);
}

static void each_kind_of_damage_is_named(void **state) {
    const char *problems[] = {"",
                              "a counter that is not listings plus belongings",
                              "an object that can outlive an owned member",
                              "private garbage that no suspect leads to",
                              "an inner count that is not the edges",
                              "a referrer table with a stale entry",
                              "a shared counter below"};
    scy_options options = test_options(1, 1);
    options.verify = 1;
    for (damage = 0; damage < 7; damage++) {
        const outcome result = run_in_child_with(do_damage, options);
        assert_mentions(&result, problems[damage]);
        assert_int_equal(result.exit_code, damage ? -1 : 0);
    }
}

RUN_TESTS(TEST(each_kind_of_damage_is_named))
