#include "actors/setup/output_files.h"

#include "actors/setup/runtime.h"
#include "runtime/base/escape.h"
#include "runtime/base/report.h"

#include <errno.h>
#include <string.h>

static bool open_file(const char *variable, const char *path, FILE **file) {
    if (!path || (*file = fopen(path, "we"))) return true;
    report("%s is \"%.200s\", but it takes a file that can be written: %s", variable, path,
           strerror(errno));
    return false;
}

scy_status output_files_open(scy_runtime *runtime) {
    return open_file("SCYTHE_STATS_FILE", runtime->options.stats_file,
                     &runtime->output_files.statistics) &&
                   open_file("SCYTHE_TRACE", runtime->options.trace,
                             &runtime->output_files.timeline)
               ? SCY_OK
               : SCY_INVALID_OPTION;
}

static scy_status print_timelines(const scy_runtime *runtime, FILE *out) {
    static const char *const roles[] = {[STATION_WORKER] = "worker",
                                        [STATION_COLLECTOR] = "collector",
                                        [STATION_VISITOR] = "other threads"};
    const collector *gc = runtime->collector;
    uint32_t seen[sizeof roles / sizeof *roles] = {0};
    uint64_t dropped = 0;
    timeline_print_head(out);
    for (const station *at = gc->stations, *end = stations_end(gc); at < end; at++) {
        char name[32];
        (void)snprintf(name, sizeof name, "%s %u", roles[at->role], ++seen[at->role]);
        timeline_print_track(out, &at->timeline, at->number,
                             at->role == STATION_VISITOR ? roles[at->role] : name,
                             runtime->start_time);
        dropped += timeline_dropped(&at->timeline);
    }
    timeline_print_tail(out, dropped);
    return finish_printing(out);
}

static void complain(const char *path) { report("cannot write %.200s: %s", path, strerror(errno)); }

void output_files_write(scy_runtime *runtime) {
    const output_files *files = &runtime->output_files;
    if (runtime->options.stats || files->statistics) {
        const scy_statistics last = scy_get_statistics(runtime);
        if (runtime->options.stats) scy_print_statistics(&last, stderr);
        if (files->statistics && scy_print_statistics_json(&last, files->statistics) != SCY_OK)
            complain(runtime->options.stats_file);
    }
    if (files->timeline && print_timelines(runtime, files->timeline) != SCY_OK)
        complain(runtime->options.trace);
}

void output_files_close(scy_runtime *runtime) {
    if (runtime->output_files.statistics) fclose(runtime->output_files.statistics);
    if (runtime->output_files.timeline) fclose(runtime->output_files.timeline);
}
