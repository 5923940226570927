// What the `stats`, `stats_file` and `trace` options write at a runtime's end.
#ifndef SCYTHE_ACTORS_SETUP_OUTPUT_FILES_H
#define SCYTHE_ACTORS_SETUP_OUTPUT_FILES_H

#include <scythe/statistics.h>

typedef struct output_files {
    FILE *statistics, *timeline;
} output_files;

// Opens the files at the start, so that a bad path is found then. After a failure, still close.
scy_status output_files_open(scy_runtime *runtime);
void output_files_write(scy_runtime *runtime);
void output_files_close(scy_runtime *runtime);

#endif
