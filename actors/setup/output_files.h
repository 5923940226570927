// What the `stats`, `stats_file` and `trace` options write at a runtime's end.
#ifndef SCYTHE_ACTORS_SETUP_OUTPUT_FILES_H
#define SCYTHE_ACTORS_SETUP_OUTPUT_FILES_H

#include <scythe/statistics.h>

typedef struct reports {
    FILE *statistics, *timeline;
} reports;

// Opens the files at the start, so that a bad path is found then. After a failure, still close.
scy_status reports_open(scy_runtime *runtime);
void reports_write(scy_runtime *runtime);
void reports_close(scy_runtime *runtime);

#endif
