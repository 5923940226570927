// The statistics as text and as JSON.
#include "runtime/base/escape.h"
#include "runtime/base/quantity.h"
#include "runtime/statistics/counters.h"

#include <inttypes.h>

#define COUNT(value) quantity_format(value, QUANTITY_COUNT).text
#define SIZE(value) quantity_format(value, QUANTITY_SIZE).text
#define TIME(value) quantity_format(value, QUANTITY_TIME).text

static uint64_t slice_count(const scy_statistics *all) {
    uint64_t count = 0;
    for (size_t i = 0; i < SCY_SLICE_BUCKETS; i++) count += all->slices[i];
    return count;
}

static void print_freed(FILE *out, const char *label, uint64_t freed, uint64_t allocated) {
    if (freed)
        fprintf(out, "    freed by %-8s %15s  %3" PRIu64 "%%\n", label, COUNT(freed),
                (freed * 100 + allocated / 2) / (allocated ? allocated : 1));
}

scy_status scy_print_statistics(const scy_statistics *all, FILE *out) {
    if (!all || !out) return SCY_INVALID_ARGUMENT;
    fprintf(out, "Scythe, after %s\n", TIME(all->uptime));
    fprintf(out, "  objects     %s made, %s live, %s finalized\n", COUNT(all->allocated),
            COUNT(all->live), COUNT(all->finalized));
    print_freed(out, "frame", all->freed_by_frame, all->allocated);
    print_freed(out, "counter", all->freed_by_counter, all->allocated);
    print_freed(out, "scan", all->freed_by_scan, all->allocated);
    print_freed(out, "tracer", all->freed_by_tracer, all->allocated);
    print_freed(out, "marker", all->freed_by_marker, all->allocated);
    print_freed(out, "copying", all->freed_by_copying, all->allocated);
    fprintf(out, "  heap        %s in use, %s held, %s at the peak\n", SIZE(all->used_bytes),
            SIZE(all->heap_bytes), SIZE(all->peak_heap_bytes));
    fprintf(out, "  private     %s visited by scans, %s moved\n", COUNT(all->scan_visits),
            COUNT(all->objects_moved));
    fprintf(out, "  traces      %s garbage, %s live, %s disturbed, %s untraceable\n",
            COUNT(all->traces_garbage), COUNT(all->traces_live), COUNT(all->traces_disturbed),
            COUNT(all->traces_untraceable));
    fprintf(out, "  marker      %s cycles, %s visits; %s tables abandoned, %s rebuilt\n",
            COUNT(all->marker_cycles), COUNT(all->marker_visits), COUNT(all->tables_abandoned),
            COUNT(all->tables_rebuilt));
    fprintf(out, "  backlog     %s now, %s at the peak\n", COUNT(all->backlog),
            COUNT(all->peak_backlog));
    fprintf(out, "  collecting  %s of CPU on collector threads, %s on workers\n",
            TIME(all->collector_cpu_time), TIME(all->slice_time));
    fprintf(out, "  slices      %s on workers; half within %s, 99.9%% within %s, longest %s\n",
            COUNT(slice_count(all)), TIME(scy_slice_percentile(all, 50)),
            TIME(scy_slice_percentile(all, 99.9)), TIME(all->longest_slice));
    fprintf(out, "  processes   %s spawned, %s ended, %s failed; %s steals, %s stalls\n",
            COUNT(all->processes_spawned), COUNT(all->processes_ended),
            COUNT(all->processes_failed), COUNT(all->steals), COUNT(all->stalls));
    fprintf(out, "  mailboxes   %s messages queued, %s in the deepest\n",
            COUNT(all->queued_messages), COUNT(all->deepest_mailbox));
    return finish_printing(out);
}

// Those that are not kept as counters.
// clang-format off
#define DERIVED(X) \
    X(uptime) X(allocated) X(live) X(heap_bytes) X(peak_heap_bytes) X(used_bytes) X(backlog) \
    X(queued_messages) X(deepest_mailbox) X(stalls)
// clang-format on

scy_status scy_print_statistics_json(const scy_statistics *all, FILE *out) {
    if (!all || !out) return SCY_INVALID_ARGUMENT;
#define PRINT(name) fprintf(out, "\"" #name "\":%" PRIu64 ",", all->name);
    fputc('{', out);
    DERIVED(PRINT)
    COUNTERS(PRINT)
    PEAKS(PRINT)
    fprintf(out,
            "\"slice_p50\":%" PRIu64 ",\"slice_p99\":%" PRIu64 ",\"slice_p999\":%" PRIu64
            ",\"slices\":[",
            scy_slice_percentile(all, 50), scy_slice_percentile(all, 99),
            scy_slice_percentile(all, 99.9));
    for (size_t i = 0, printed = 0; i < SCY_SLICE_BUCKETS; i++)
        if (all->slices[i])
            fprintf(out, "%s[%" PRIu64 ",%" PRIu64 "]", printed++ ? "," : "",
                    i + 1 < SCY_SLICE_BUCKETS ? scy_slice_bound(i) : all->longest_slice + 1,
                    all->slices[i]);
    fputs("]}\n", out);
    return finish_printing(out);
}
