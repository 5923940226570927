#include "actors/supervision/child_table.h"

#include "runtime/base/hash_table.h"

static uint32_t *bucket_for(const child_table *table, scy_pid id) {
    return &table->rows[hash_of_number(id.value) % (table->count + 1)].bucket;
}

child_table child_table_in(void *memory, uint32_t count) {
    child_row *rows = memory;
    for (uint32_t i = 0; i <= count; i++)
        rows[i] = (child_row){
            .previous = i ? i - 1 : count, .next = i < count ? i + 1 : 0, .bucket = count};
    return (child_table){rows, count};
}

uint32_t child_table_find(const child_table *table, scy_pid id) {
    uint32_t index = *bucket_for(table, id);
    while (index != table->count && table->rows[index].id.value != id.value)
        index = table->rows[index].chain;
    return index;
}

void child_table_note_start(const child_table *table, uint32_t index, scy_pid id) {
    uint32_t *bucket = bucket_for(table, id);
    table->rows[index].id = id;
    table->rows[index].chain = *bucket;
    *bucket = index;
}

void child_table_note_end(const child_table *table, uint32_t index) {
    child_row *row = &table->rows[index];
    uint32_t *link = bucket_for(table, row->id);
    while (*link != index) link = &table->rows[*link].chain;
    *link = row->chain;
    row->id.value = 0;
}

void child_table_retire(const child_table *table, uint32_t index) {
    const child_row *row = &table->rows[index];
    table->rows[row->previous].next = row->next;
    table->rows[row->next].previous = row->previous;
}
