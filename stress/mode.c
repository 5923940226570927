#include "mode.h"

#include "stress.h"

#include <inttypes.h>
#include <limits.h>
#include <scythe/simulation.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void mode_run_simulated(char **argv) {
    static const char suffix[] = "-deterministic";
    char path[PATH_MAX + sizeof suffix];
    const ssize_t length = readlink("/proc/self/exe", path, PATH_MAX);
    if (length > 0) {
        memcpy(path + length, suffix, sizeof suffix);
        execv(path, argv);
    }
    fputs("scythe-stress: --deterministic needs scythe-stress-deterministic beside this program, "
          "which a sanitizer build lacks\n",
          stderr);
    exit(2);
}

#ifdef STRESS_SIMULATED

const bool mode_is_simulated = true;
static uint64_t digest, switch_points;

void mode_begin(uint64_t seed) { scy_simulate(&(scy_simulation){.seed = seed}); }

void mode_end(void) {
    const scy_simulation_report report = scy_simulation_so_far();
    EXPECT(report.outstanding == 0);
    digest = digest * 0x100000001B3U ^ report.digest;
    switch_points += report.steps;
}

void mode_summarise(void) {
    printf("switch_points=%" PRIu64 " digest=%016" PRIx64 "\n", switch_points, digest);
}

#else

const bool mode_is_simulated = false;
void mode_begin(uint64_t seed) { (void)seed; }
void mode_end(void) {}
void mode_summarise(void) {}

#endif
