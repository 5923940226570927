// What a supervisor knows of its children, which it names by their indexes in its plan. No step
// costs time for the other children: the running ones are hashed by id, and those that may start
// again are on a list.
#ifndef SCYTHE_ACTORS_SUPERVISION_CHILD_TABLE_H
#define SCYTHE_ACTORS_SUPERVISION_CHILD_TABLE_H

#include <scythe/processes.h>

// Each index in a row is the count of children if it stands for none.
typedef struct child_row {
    scy_pid id;              // zero while it is not running
    uint32_t previous, next; // among those that are not retired
    uint32_t chain;          // the next in its bucket
    uint32_t bucket;         // the first in the bucket that has this row's number
} child_row;

// There is one more row than `count`, which closes the list into a circle. The rows are the
// caller's memory, so that they can be an object.
typedef struct child_table {
    child_row *rows;
    uint32_t count;
} child_table;

static inline size_t child_table_size(size_t count) { return (count + 1) * sizeof(child_row); }

// None is running or retired.
child_table child_table_in(void *memory, uint32_t count);

// Returns `count` if no running child has that id.
uint32_t child_table_find(const child_table *table, scy_pid id);

void child_table_note_start(const child_table *table, uint32_t index, scy_pid id);
void child_table_note_end(const child_table *table, uint32_t index);

// Takes it off the list for good. Its row still names the neighbours that it had.
void child_table_retire(const child_table *table, uint32_t index);

#endif
