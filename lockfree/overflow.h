// The overflow area of a referrer table: a small multiset of ids, used under the table's lock.
//
// Entries are threaded by 16-bit indexes on one free list and on used lists, one for each hash of
// an id. So adding and removing take constant time, and references stay plain pointers that need
// not remember their entry.
#ifndef SCYTHE_LOCKFREE_OVERFLOW_H
#define SCYTHE_LOCKFREE_OVERFLOW_H

#include "lockfree/referrers.h"

typedef struct overflow overflow;

// Creates or grows `*area` as needed. Returns false at the limit, over budget, or if out of memory.
bool overflow_add(overflow **area, table_id holder, overflow_budget *budget);

// Removes one entry, if there is one, and frees `*area` when that was the last.
void overflow_remove(overflow **area, table_id holder);

// These accept NULL.
bool overflow_contains(const overflow *area, table_id holder);
int32_t overflow_copy(const overflow *area, table_id *holders);
void overflow_destroy(overflow *area);

#endif
