#include "actors/state/process_table.h"

process *process_next(const process_table *table, record_cursor *cursor, scy_pid *id) {
    for (;;) {
        process *record = heap_next_record(table->heap, CLASS_PROCESS, cursor);
        if (!record) return NULL;
        id->value = atomic_load(&record->id);
        if (id->value) return record;
    }
}
