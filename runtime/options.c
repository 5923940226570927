#include "runtime/options.h"

#include "runtime/cpus.h"
#include "runtime/report.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { KIB = 1 << 10, MIB = 1 << 20, GIB = 1 << 30 };
enum { MOST_WORKERS = 1024, CPUS_PER_COLLECTOR = 4 };

typedef struct unit {
    const char *suffix;
    size_t scale;
} unit;

static const unit no_units[] = {{"", 1}, {NULL, 0}};
static const unit byte_units[] = {{"", 1},      {"b", 1},    {"k", KIB},   {"kb", KIB},
                                  {"kib", KIB}, {"m", MIB},  {"mb", MIB},  {"mib", MIB},
                                  {"g", GIB},   {"gb", GIB}, {"gib", GIB}, {NULL, 0}};

static const unit time_units[] = {{"ns", 1},
                                  {"us", SCY_MICROSECOND},
                                  {"µs", SCY_MICROSECOND},
                                  {"ms", SCY_MILLISECOND},
                                  {"s", SCY_SECOND},
                                  {NULL, 0}};

typedef struct option {
    const char *member, *variable, *accepts;
    size_t offset, least, most;
    const unit *units;
    size_t (*fallback)(void);
} option;

static size_t default_workers(void) {
    const size_t cpus = usable_cpus();
    return cpus < MOST_WORKERS ? cpus : MOST_WORKERS;
}

static size_t default_collector_threads(void) {
    const size_t threads = default_workers() / CPUS_PER_COLLECTOR;
    return threads ? threads : 1;
}

static size_t default_stack_size(void) { return (size_t)256 * KIB; }

static size_t default_slice_budget(void) { return 50 * SCY_MICROSECOND; }

static size_t zero(void) { return 0; }
static size_t default_spare_workers(void) { return 64; }

static size_t default_helper_threads(void) { return 64; }

static size_t default_stall_warning(void) { return 10 * SCY_SECOND; }

static size_t default_guard_markers(void) { return 1; }

#define default_verify zero
#define default_soft_limit zero
#define default_memory_limit zero
#define default_move_always zero

#define OPTION(member, variable, accepts, least, most, units)                          \
    {                                                                                  \
#member, variable, accepts, offsetof(scy_options, member), least, most, units, \
            default_##member                                                           \
    }

static const option table[] = {
    OPTION(workers, "SCYTHE_WORKERS", "a whole number from 1 to 1024", 1, MOST_WORKERS, no_units),
    OPTION(collector_threads, "SCYTHE_COLLECTOR_THREADS", "a whole number from 0 to 256", 0, 256,
           no_units),
    OPTION(stack_size, "SCYTHE_STACK_SIZE", "a size from 32K to 1G", (size_t)32 * KIB, GIB,
           byte_units),
    OPTION(slice_budget, "SCYTHE_SLICE_BUDGET", "a time from 1us to 1s", SCY_MICROSECOND,
           SCY_SECOND, time_units),
    OPTION(soft_limit, "SCYTHE_SOFT_LIMIT", "a size", 0, INT64_MAX, byte_units),
    OPTION(memory_limit, "SCYTHE_MEMORY_LIMIT", "a size", 0, INT64_MAX, byte_units),
    OPTION(move_always, "SCYTHE_MOVE_ALWAYS", "0 or 1", 0, 1, no_units),
    OPTION(spare_workers, "SCYTHE_SPARE_WORKERS", "a whole number from 0 to 1024", 0, MOST_WORKERS,
           no_units),
    OPTION(helper_threads, "SCYTHE_HELPER_THREADS", "a whole number from 1 to 1024", 1,
           MOST_WORKERS, no_units),
    OPTION(stall_warning, "SCYTHE_STALL_WARNING", "a time", 0, INT64_MAX, time_units),
    OPTION(guard_markers, "SCYTHE_GUARD_MARKERS", "0 or 1", 0, 1, no_units),
    OPTION(verify, "SCYTHE_VERIFY", "0 or 1", 0, 1, no_units),
};
enum { OPTION_COUNT = sizeof table / sizeof *table };

static size_t *value_of(scy_options *options, const option *row) {
    return (size_t *)((char *)options + row->offset);
}

scy_options scy_default_options(void) {
    scy_options options = {0};
    for (size_t i = 0; i < OPTION_COUNT; i++) *value_of(&options, &table[i]) = table[i].fallback();
    return options;
}

static const char *skip_spaces(const char *text) {
    while (isspace((unsigned char)*text)) text++;
    return text;
}

static bool parse(const char *text, const unit *units, size_t *value) {
    if (!isdigit((unsigned char)*text)) return false;
    char *end = NULL;
    const size_t number = strtoul(text, &end, 10); // saturates, and is then out of range
    const char *suffix = skip_spaces(end);
    for (const unit *u = units; u->suffix; u++) {
        const size_t length = strlen(u->suffix);
        if (strncasecmp(suffix, u->suffix, length) == 0 && !*skip_spaces(suffix + length))
            return !__builtin_mul_overflow(number, u->scale, value);
    }
    return false;
}

static bool in_range(const option *row, size_t value) {
    return value >= row->least && value <= row->most;
}

static bool resolve(const option *row, size_t *value) {
    const char *text = getenv(row->variable);
    if (text && *skip_spaces(text)) {
        if (parse(skip_spaces(text), row->units, value) && in_range(row, *value)) return true;
        report("%s is \"%.64s\", but it takes %s", row->variable, text, row->accepts);
        return false;
    }
    if (in_range(row, *value)) return true;
    report("the option %s is %zu, but it takes %s", row->member, *value, row->accepts);
    return false;
}

scy_status options_resolve(const scy_options *given, scy_options *resolved) {
    *resolved = given ? *given : scy_default_options();
    for (size_t i = 0; i < OPTION_COUNT; i++)
        if (!resolve(&table[i], value_of(resolved, &table[i]))) return SCY_INVALID_OPTION;
    return SCY_OK;
}
