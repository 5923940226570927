// Finding processes. Their records fill one arena of the heap, and an id holds its record's number.
#ifndef SCYTHE_ACTORS_STATE_PROCESS_TABLE_H
#define SCYTHE_ACTORS_STATE_PROCESS_TABLE_H

#include "actors/state/process.h"

typedef struct process_table {
    heap *heap;
} process_table;

// Returns NULL if no such process is alive.
static inline process *process_find(const process_table *table, scy_pid id) {
    process *record = heap_find_record(table->heap, ARENA_PROCESSES, id.value, PROCESS_BLOCK);
    return record && process_is(record, id) ? record : NULL;
}

// Walks the living processes, and returns NULL at the end. One may have ended by the time that the
// caller looks at it.
process *process_next(const process_table *table, record_cursor *cursor, scy_pid *id);

#endif
