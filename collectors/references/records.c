#include "collectors/references/records.h"

#include "collectors/state/safepoint.h"
#include "runtime/os/os.h"

// Sixty spawns, so that the check is lost in their cost. A limit gives less, by its own size.
enum { MOST_CREDIT = 256 * 1024 };

// The credit is taken out of the countdown to the next sample, and ends where that does.
static permit grant(station *at, size_t size) {
    if (!collector_setting(&at->collector->hard_limit)) {
        CONFINED_STORE(at->record_credit, MOST_CREDIT);
        return (permit){SCY_OK, 0};
    }
    int64_t countdown = CONFINED_LOAD(at->sampling.until_record) + CONFINED_LOAD(at->record_credit);
    const size_t sample_bytes = attribution_count_down(at, &countdown, size);
    const bool on_credit = countdown > 0 && !limits_are_near(at->collector);
    const int64_t credit = on_credit ? earlier(countdown, MOST_CREDIT) : 0;
    CONFINED_STORE(at->sampling.until_record, countdown - credit);
    CONFINED_STORE(at->record_credit, credit);
    return (permit){SCY_OK, sample_bytes};
}

permit records_renew_credit(mutator *self, size_t size) {
    const scy_status status = limits_admit_to_runtime(self, size);
    return status == SCY_OK ? grant(self->station, size) : (permit){status, 0};
}

permit records_charge_thread(station *at, size_t size) {
    if (records_spend(at, size)) return (permit){SCY_OK, 0};
    return limits_have_room_for_threads(at->collector, size) ? grant(at, size)
                                                             : (permit){SCY_OVER_LIMIT, 0};
}

static new_record finish(const mutator *self, permit given, void *memory) {
    if (!memory) return (new_record){.status = SCY_NO_MEMORY};
    return (new_record){memory, SCY_OK,
                        records_sample(self->station, self->payer.id, given, memory)};
}

new_record records_take_block(mutator *self, size_class which, size_t size) {
    const permit given = records_charge(self, size_of_class(which));
    if (given.status != SCY_OK) return (new_record){.status = given.status};
    return finish(self, given, limits_take_block(self, which, size));
}

new_record records_allocate(mutator *self, size_t size) {
    const size_t counted = round_up(size, CACHE_LINE);
    const permit given = records_charge(self, counted);
    if (given.status != SCY_OK) return (new_record){.status = given.status};
    void *memory = os_allocate(size);
    if (!memory && limits_recover(self)) memory = os_allocate(size);
    if (memory) limits_count(self->station, (int64_t)counted);
    return finish(self, given, memory);
}

void records_free(station *at, void *record, size_t size, bool sampled) {
    records_forget(at, record, sampled);
    limits_count(at, -(int64_t)round_up(size, CACHE_LINE));
    os_free(record);
}
