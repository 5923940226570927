// Reachable objects, counted by type.
#include "actors/waiting/wait.h"
#include "collectors/verifier/tally.h"
#include "inspection/roots.h"
#include "runtime/base/escape.h"
#include "runtime/base/quantity.h"

#include <scythe/inspection.h>
#include <stdlib.h>

typedef struct census {
    tally seen, types; // a type's `extra` is its bytes
    size_t counted;    // of those seen
    size_t silent;
    scy_census_row *rows;
    size_t row_count;
} census;

static void count_from(const root *found, void *context) {
    census *it = context;
    tally_at(&it->seen, found->object);
    while (it->counted < it->seen.keys.count) {
        const object *holder = it->seen.keys.items[it->counted++];
        tally_row *row = tally_at(&it->types, holder->kind->type);
        row->count++;
        row->extra += object_weight(holder);
        FOR_EACH_TARGET (member, holder) tally_at(&it->seen, member);
    }
}

static int most_bytes_first(const void *left, const void *right) {
    const uint64_t a = ((const scy_census_row *)left)->bytes,
                   b = ((const scy_census_row *)right)->bytes;
    return (a < b) - (a > b);
}

// The rows are the caller's to free.
static scy_status take(scy_process *self, census *it, scy_deadline deadline) {
    const scy_status status = roots_visit(self, count_from, it, deadline, &it->silent);
    if (!it->seen.incomplete && !it->types.incomplete)
        it->rows = os_allocate((it->types.keys.count + 1) * sizeof *it->rows);
    for (size_t i = 0; it->rows && it->types.rows && i <= it->types.mask; i++) {
        const tally_row *row = &it->types.rows[i];
        if (row->key)
            it->rows[it->row_count++] =
                (scy_census_row){.type = row->key, .objects = row->count, .bytes = row->extra};
    }
    if (it->rows) qsort(it->rows, it->row_count, sizeof *it->rows, most_bytes_first);
    tally_destroy(&it->seen);
    tally_destroy(&it->types);
    return it->rows ? status : SCY_NO_MEMORY;
}

scy_status scy_take_census(scy_process *self, scy_census_row *rows, size_t room, size_t *count,
                           scy_deadline deadline) {
    if (!count || (room && !rows)) return SCY_INVALID_ARGUMENT;
    census it = {0};
    const scy_status status = take(self, &it, deadline);
    for (size_t i = 0; i < room && i < it.row_count; i++) rows[i] = it.rows[i];
    *count = it.row_count;
    os_free(it.rows);
    return process_after_wait(self, status);
}

static SLOW_PATH scy_status print(const census *it, FILE *out) {
    fprintf(out, "%15s %10s  type\n", "objects", "size");
    for (size_t i = 0; i < it->row_count; i++, fputc('\n', out)) {
        fprintf(out, "%15s %10s  ", quantity_format(it->rows[i].objects, QUANTITY_COUNT).text,
                quantity_format(it->rows[i].bytes, QUANTITY_SIZE).text);
        print_escaped(out, it->rows[i].type->name, FOR_PEOPLE);
    }
    roots_print_silence(out, it->silent);
    return finish_printing(out);
}

scy_status scy_print_census(scy_process *self, FILE *out, scy_deadline deadline) {
    if (!out) return SCY_INVALID_ARGUMENT;
    census it = {0};
    scy_status status = take(self, &it, deadline);
    if (it.rows && print(&it, out) != SCY_OK && status == SCY_OK) status = SCY_IO_ERROR;
    os_free(it.rows);
    return process_after_wait(self, status);
}
