// Grace periods, on libck's epoch-based reclamation (Fraser).
//
// A writer unlinks something and then takes a stamp. Once the stamp has passed, every section that
// was open when it was taken has ended. Nobody waits: callers ask again later, and a thread that is
// outside every section never holds a stamp back.
#ifndef SCYTHE_LOCKFREE_EPOCH_H
#define SCYTHE_LOCKFREE_EPOCH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct epoch_domain epoch_domain;
typedef struct epoch_reader epoch_reader; // used by one thread at a time

typedef struct epoch_stamp {
    uint32_t value;
} epoch_stamp;

// What light.h needs from the system.
typedef struct epoch_system {
    int64_t (*now)(void);
    bool (*fence_all)(void); // a fence on each CPU that runs this program. It may be NULL
    int64_t patience;        // with a thread that stays open, before that is used
} epoch_system;

// These two return NULL if out of memory. One thread at a time adds readers.
epoch_domain *epoch_domain_create(const epoch_system *system);
epoch_reader *epoch_add_reader(epoch_domain *domain);

void epoch_domain_destroy(epoch_domain *domain);

// Sections nest. See light.h for cheaper ones.
void epoch_enter(epoch_reader *reader);
void epoch_leave(epoch_reader *reader);

epoch_stamp epoch_take_stamp(const epoch_reader *reader);

// Moves the epoch on if it can, and says whether the stamp's grace period is over.
bool epoch_has_passed(epoch_reader *reader, epoch_stamp stamp);

#endif
