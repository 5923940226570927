// The list of processes, from what their records publish.
#include "actors/messages/mailbox.h"
#include "actors/setup/runtime.h"
#include "runtime/base/escape.h"
#include "runtime/base/quantity.h"

#include <inttypes.h>
#include <scythe/inspection.h>

static scy_activity activity_of(const scy_runtime *runtime, const process *record) {
    if (atomic_load_explicit(&record->state, memory_order_relaxed) == RUN_PARKED)
        return SCY_WAITING;
    for (const worker *at = runtime->scheduler.workers; at < workers_end(&runtime->scheduler); at++)
        if (atomic_load_explicit(&at->running, memory_order_relaxed) == record) return SCY_RUNNING;
    return SCY_READY;
}

static scy_process_info describe(const scy_runtime *runtime, const process *record, scy_pid id) {
    scy_process_info info = {.id = id,
                             .name = process_name(record),
                             .activity = activity_of(runtime, record),
                             .is_handler = process_flags(record) & PROCESS_IS_HANDLER,
                             .mailbox_depth = mailbox_depth(record),
                             .memory = (size_t)atomic_load(&record->held_units) * HELD_UNIT};
    if (info.activity != SCY_WAITING) return info;
    const wait_reason why = (wait_reason)atomic_load(&record->waiting_for);
    info.waiting_for = wait_texts[why];
    info.waiting_on = wait_has_number(why) ? atomic_load(&record->waiting_on) : 0;
    return info;
}

// Skips a process that ends as it is described.
static bool describe_next(const scy_runtime *runtime, record_cursor *cursor,
                          scy_process_info *info) {
    scy_pid id;
    for (const process *record;
         (record = process_next(&runtime->scheduler.processes, cursor, &id));) {
        *info = describe(runtime, record, id);
        if (process_is(record, id)) return true;
    }
    return false;
}

size_t scy_inspect_processes(const scy_runtime *runtime, scy_process_info *rows, size_t room) {
    size_t count = 0;
    record_cursor cursor = {0};
    for (scy_process_info info; describe_next(runtime, &cursor, &info); count++)
        if (rows && count < room) rows[count] = info;
    return count;
}

static bool has_number(const char *phrase) {
    for (wait_reason why = WAIT_TAG; wait_has_number(why); why++)
        if (phrase == wait_texts[why]) return true;
    return false;
}

scy_status scy_print_processes(const scy_runtime *runtime, FILE *out) {
    static const char *const activities[] = {"running", "ready", "waiting"};
    if (!runtime || !out) return SCY_INVALID_ARGUMENT;
    fprintf(out, "%12s  %-7s %8s %10s  %s\n", "id", "state", "mailbox", "memory", "name");
    record_cursor cursor = {0};
    for (scy_process_info info; describe_next(runtime, &cursor, &info); fputc('\n', out)) {
        fprintf(out, "%12" PRIu64 "  %-7s %8zu %10s  ", info.id.value, activities[info.activity],
                info.mailbox_depth, quantity_format(info.memory, QUANTITY_SIZE).text);
        print_escaped(out, info.name, FOR_PEOPLE);
        if (info.is_handler) fputs(" (handler)", out);
        if (info.waiting_for) fprintf(out, ", waiting for %s", info.waiting_for);
        if (has_number(info.waiting_for)) fprintf(out, " %" PRIu64, info.waiting_on);
    }
    return finish_printing(out);
}
