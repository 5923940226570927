// Built without TSan's instrumentation: see annotate.h.
//
// The epoch goes from e to e + 1 only when every open section began in e. A section that was open
// at a stamp e began in e or before, so it has ended by the time the epoch is e + 2.
#include "lockfree/epoch.h"

#include "lockfree/light.h"

#include <ck_epoch.h>
#include <stdlib.h>

enum { GRACE_EPOCHS = 2 };

struct epoch_reader {
    light_reader light;
    ck_epoch_record_t record;
    _Alignas(CACHE_LINE) epoch_domain *domain;
    epoch_reader *next;
};

struct epoch_domain {
    _Alignas(CACHE_LINE) ck_epoch_t epoch;
    _Atomic(epoch_reader *) readers;
    const epoch_system *system;
};

epoch_domain *epoch_domain_create(const epoch_system *system) {
    epoch_domain *domain = aligned_alloc(_Alignof(epoch_domain), sizeof *domain);
    if (!domain) return NULL;
    ck_epoch_init(&domain->epoch);
    atomic_init(&domain->readers, NULL);
    domain->system = system;
    return domain;
}

epoch_reader *epoch_add_reader(epoch_domain *domain) {
    epoch_reader *reader = aligned_alloc(_Alignof(epoch_reader), sizeof *reader);
    if (!reader) return NULL;
    *reader = (epoch_reader){
        .light.token = &domain->epoch, .domain = domain, .next = atomic_load(&domain->readers)};
    annotate_release(&domain->epoch);
    atomic_store(&domain->readers, reader);
    ck_epoch_register(&domain->epoch, &reader->record, NULL);
    return reader;
}

void epoch_domain_destroy(epoch_domain *domain) {
    for (epoch_reader *reader = domain ? atomic_load(&domain->readers) : NULL, *next; reader;
         reader = next) {
        next = reader->next;
        free(reader);
    }
    free(domain);
}

void epoch_enter(epoch_reader *reader) {
    SWITCH_POINT();
    ck_epoch_begin(&reader->record, NULL);
    ck_pr_fence_load(); // the epoch is read before anything that the section protects
}

void epoch_leave(epoch_reader *reader) {
    SWITCH_POINT();
    annotate_release(reader->record.global); // pairs with epoch_has_passed
    ck_epoch_end(&reader->record, NULL);
}

void light_open(epoch_reader *reader) {
    const uint32_t epoch = ck_epoch_value(reader->record.global);
    ck_pr_fence_load();
    light_open_at(&reader->light, epoch,
                  reader->domain->system->fence_all ? LIGHT_OPEN : LIGHT_FENCED);
    ck_pr_fence_atomic_load();
}

epoch_stamp epoch_take_stamp(const epoch_reader *reader) {
    SWITCH_POINT();
    ck_pr_fence_memory(); // the unlinking must be visible before the epoch is read
    return (epoch_stamp){ck_epoch_value(reader->record.global)};
}

static bool is_over(const epoch_reader *reader, epoch_stamp stamp) {
    return ck_epoch_value(reader->record.global) - stamp.value >= GRACE_EPOCHS;
}

// libck leaves the epoch alone while no section is open, so this opens one.
static bool advance(epoch_reader *reader) {
    if (reader->record.active) return false;
    ck_epoch_begin(&reader->record, NULL);
    SWITCH_POINT();
    const bool advanced = ck_epoch_poll(&reader->record);
    ck_epoch_end(&reader->record, NULL);
    return advanced;
}

static bool have_light_sections_ended(epoch_reader *reader, epoch_stamp stamp) {
    const epoch_domain *domain = reader->domain;
    if (!light_depth(&reader->light))
        light_close(reader);
    else if (!light_is_opened_after(&reader->light, stamp))
        return false;
    epoch_reader *first = atomic_load(&domain->readers);
    annotate_acquire(&domain->epoch);
    for (epoch_reader *other = first; other; other = other->next)
        if (!light_has_passed(&other->light, stamp, domain->system)) return false;
    return true;
}

bool epoch_has_passed(epoch_reader *reader, epoch_stamp stamp) {
    while (!is_over(reader, stamp))
        if (!advance(reader)) return false;
    ck_pr_fence_acquire();
    if (!have_light_sections_ended(reader, stamp)) return false;
    annotate_acquire(reader->record.global);
    return true;
}
