// Values as people write them: counts, sizes, times, percentages, switches and lists of CPUs.
#ifndef SCYTHE_RUNTIME_BASE_QUANTITY_H
#define SCYTHE_RUNTIME_BASE_QUANTITY_H

#include <sched.h>
#include <stdbool.h>
#include <stdint.h>

typedef enum quantity_sort {
    QUANTITY_COUNT,
    QUANTITY_PERCENT,
    QUANTITY_SIZE,
    QUANTITY_TIME,
    QUANTITY_SWITCH,
    QUANTITY_CPUS,
    QUANTITY_PATH,
} quantity_sort;

// For the first five sorts. Case and spaces don't matter, nor does the locale.
bool quantity_parse(const char *text, quantity_sort sort, uint64_t *value);

// Reads a list such as "0-3, 7".
bool quantity_parse_cpus(const char *text, cpu_set_t *cpus);

typedef struct quantity_text {
    char text[32];
} quantity_text;

// A size or a time in a handy unit, as in "1.5 MiB"; or a count, as in "12,345".
quantity_text quantity_format(uint64_t value, quantity_sort sort);

#endif
