// Which suspects go to the tracers, and which are left to the marker.
//
// Tracing pays for itself by what it frees. Each group has an account of the steps that were
// *wasted*: on traces that freed nothing, and on the referrer entries of overwritten edges. Every
// object that a trace frees takes many steps off it, every suspect one, and time a few. While an
// account is full, the group's suspects only ask for the marker. So a live structure costs a step
// for each suspect, however large it is, and tracing resumes within a few dozen suspects or a few
// milliseconds when short cycles begin to die there.
#ifndef SCYTHE_COLLECTORS_TABLES_TRACING_H
#define SCYTHE_COLLECTORS_TABLES_TRACING_H

#include "collectors/tables/table.h"

enum { MOST_WASTE = 32 * 1024 }; // a few milliseconds, in which a small program has all it needs

static inline _Atomic int32_t *tracing_account(collector *gc, group_id group) {
    return &gc->wasted_steps[group % TRACING_ACCOUNTS];
}

// The steps that may still be wasted on a table's group. It can be negative.
static inline int32_t tracing_credit(const station *at, const table *it) {
    const _Atomic int32_t *account = tracing_account(at->collector, table_group(it));
    return MOST_WASTE - atomic_load_explicit(account, memory_order_relaxed);
}

static inline bool tracing_pays(const station *at, const table *it) {
    return tracing_credit(at, it) > 0;
}

// Adds to a group's waste, or takes from it. Threads that do so at once may lose a change.
void tracing_settle(collector *gc, group_id group, int64_t steps);

// For an edge to a table that records, which has been overwritten.
void tracing_charge_entry(station *at, const table *target);

// For any thread, between slices.
void tracing_let_time_pass(collector *gc, int64_t now);

// The table need not stay alive for these two. The second queues a table's address, with low bits
// of the tracer's own, whatever the account says.
void tracing_suspect(station *at, table *suspect);
void tracing_queue(station *at, void *suspect);

#endif
