// What differs between scythe-stress and its deterministic twin, which is linked to the simulator.
#ifndef SCYTHE_STRESS_MODE_H
#define SCYTHE_STRESS_MODE_H

#include <stdbool.h>
#include <stdint.h>

extern const bool mode_is_simulated;

// Replaces this program with its twin.
_Noreturn void mode_run_simulated(char **argv);

// Around each scenario, and after all.
void mode_begin(uint64_t seed);
void mode_end(void);
void mode_summarise(void);

#endif
