#include "runtime/options/options.h"

#include "runtime/base/quantity.h"
#include "runtime/base/report.h"
#include "runtime/os/cpus.h"
#include "runtime/os/os.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PREFIX "SCYTHE_"
#define SPACES " \t\r\n"

enum {
    CPUS_PER_COLLECTOR = 4, // workers assist if that is too few
    NAME_LIMIT = 48,
    PHRASE_LIMIT = 96,
};

typedef enum lifetime { FIXED, LIVE } lifetime;

typedef struct option {
    const char *member, *usual, *least, *most;
    size_t offset;
    quantity_sort sort;
    lifetime when;
} option;

#define ROW(member, sort, usual, least, most, when, meaning) \
    {#member, usual, least, most, offsetof(scy_options, member), QUANTITY_##sort, when},
static const option table[] = {SCY_OPTIONS(ROW)};

#define FOR_EACH_OPTION(row) \
    for (const option *row = table; row < table + sizeof table / sizeof *table; row++)

static bool is_text(const option *row) { return row->sort >= QUANTITY_CPUS; }

static void *member_of(const scy_options *options, const option *row) {
    return (char *)options + row->offset;
}

static char **text_of(const scy_options *options, const option *row) {
    return member_of(options, row);
}

static uint64_t number_of(const scy_options *options, const option *row) {
    const void *member = member_of(options, row);
    return row->sort == QUANTITY_SWITCH ? *(const bool *)member : *(const uint64_t *)member;
}

static void set_number(scy_options *options, const option *row, uint64_t value) {
    if (row->sort == QUANTITY_SWITCH)
        *(bool *)member_of(options, row) = value;
    else
        *(uint64_t *)member_of(options, row) = value;
}

static uint64_t constant(const option *row, const char *text) {
    uint64_t value = 0;
    quantity_parse(text, row->sort, &value);
    return value;
}

// The last quarter is for what the limits don't count: deep stacks, free blocks, the program's
// code and its own malloc.
size_t options_soft_limit_under(size_t usable) { return usable == SIZE_MAX ? 0 : usable / 4 * 3; }

static uint64_t default_of(const option *row) {
    if (strcmp(row->usual, "auto") != 0) return constant(row, row->usual);
    if (row->offset == offsetof(scy_options, soft_limit))
        return options_soft_limit_under(usable_memory());
    const uint64_t most = constant(row, row->most),
                   threads =
                       usable_cpus() /
                       (row->offset == offsetof(scy_options, workers) ? 1 : CPUS_PER_COLLECTOR);
    return !threads ? 1 : threads < most ? threads : most;
}

scy_options scy_default_options(void) {
    scy_options options = {0};
    FOR_EACH_OPTION(row)
    if (!is_text(row)) set_number(&options, row, default_of(row));
    return options;
}

typedef struct phrase {
    char text[PHRASE_LIMIT];
} phrase;

static char capital(char letter) {
    return (char)(letter >= 'a' && letter <= 'z' ? letter - 'a' + 'A' : letter);
}

static phrase variable_of(const option *row) {
    phrase name = {PREFIX};
    for (size_t i = 0; row->member[i]; i++) name.text[strlen(PREFIX) + i] = capital(row->member[i]);
    return name;
}

static phrase accepted_by(const option *row) {
    static const char *const sorts[] = {
        [QUANTITY_COUNT] = "a whole number",
        [QUANTITY_PERCENT] = "a whole percentage",
        [QUANTITY_SIZE] = "a size, such as 512M or 0.5G,",
        [QUANTITY_TIME] = "a time, such as 200us or 1ms,",
        [QUANTITY_SWITCH] = "1, true or on; or 0, false or off",
        [QUANTITY_CPUS] = "a list such as 0-3,7 with a CPU that this program may use"};
    phrase words;
    (void)snprintf(words.text, sizeof words.text, "%s%s%s%s%s", sorts[row->sort],
                   *row->most ? " from " : "", row->least, *row->most ? " to " : "", row->most);
    return words;
}

static bool has_usable_cpu(const char *list) {
    cpu_set_t wanted, allowed;
    if (!quantity_parse_cpus(list, &wanted)) return false;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) CPU_AND(&wanted, &wanted, &allowed);
    return CPU_COUNT(&wanted) > 0;
}

static bool is_valid(const scy_options *options, const option *row) {
    if (row->sort == QUANTITY_CPUS)
        return !*text_of(options, row) || has_usable_cpu(*text_of(options, row));
    return !*row->most || (number_of(options, row) >= constant(row, row->least) &&
                           number_of(options, row) <= constant(row, row->most));
}

static scy_status check_member(const scy_options *options, const option *row) {
    if (is_valid(options, row)) return SCY_OK;
    if (is_text(row))
        report("the option %s is \"%.64s\", but it takes %s", row->member, *text_of(options, row),
               accepted_by(row).text);
    else
        report("the option %s is %" PRId64 ", but it takes %s", row->member,
               (int64_t)number_of(options, row), accepted_by(row).text);
    return SCY_INVALID_OPTION;
}

static bool own_text(scy_options *options, const option *row, const char *text, size_t length) {
    char *copy = *text_of(options, row) = length ? os_allocate(length + 1) : NULL;
    if (copy) memcpy(copy, text, length);
    return copy || !length;
}

static scy_status read_variable(scy_options *options, const option *row, const char *text) {
    size_t length = strlen(text);
    while (strchr(SPACES, text[length - 1])) length--;
    if (is_text(row) && !own_text(options, row, text, length)) return SCY_NO_MEMORY;
    bool parsed = true;
    if (!is_text(row)) {
        uint64_t value = default_of(row);
        if (length != strlen("auto") || strncasecmp(text, "auto", length) != 0)
            parsed = quantity_parse(text, row->sort, &value);
        set_number(options, row, value);
    }
    if (parsed && is_valid(options, row)) return SCY_OK;
    report("%s is \"%.64s\", but it takes %s", variable_of(row).text, text, accepted_by(row).text);
    return SCY_INVALID_OPTION;
}

// A program that runs with raised privileges gets no environment here, since that can name files.
static scy_status resolve(const scy_options *given, scy_options *resolved, const option *row) {
    const char *text = secure_getenv(variable_of(row).text);
    if (text && text[strspn(text, SPACES)])
        return read_variable(resolved, row, text + strspn(text, SPACES));
    if (!is_text(row))
        set_number(resolved, row, given ? number_of(given, row) : default_of(row));
    else if (given && (text = *text_of(given, row)) && !own_text(resolved, row, text, strlen(text)))
        return SCY_NO_MEMORY;
    return check_member(resolved, row);
}

// Levenshtein's, ignoring case.
static size_t distance(const char *typed, size_t length, const char *known) {
    size_t costs[NAME_LIMIT + 1];
    for (size_t i = 0; i <= length; i++) costs[i] = i;
    for (; *known; known++) {
        size_t diagonal = costs[0]++;
        for (size_t i = 1; i <= length; i++) {
            const size_t replacing = diagonal + (capital(typed[i - 1]) != *known),
                         skipping = (costs[i] < costs[i - 1] ? costs[i] : costs[i - 1]) + 1;
            diagonal = costs[i];
            costs[i] = replacing < skipping ? replacing : skipping;
        }
    }
    return costs[length];
}

static void warn_if_unknown(const char *entry) {
    if (strncmp(entry, PREFIX, strlen(PREFIX)) != 0 ||
        strncmp(entry, PREFIX "SEED=", strlen(PREFIX "SEED=")) == 0)
        return;
    const size_t whole = strcspn(entry, "="), length = whole < NAME_LIMIT ? whole : NAME_LIMIT;
    const option *nearest = table;
    size_t least = SIZE_MAX;
    FOR_EACH_OPTION(row) {
        const phrase name = variable_of(row);
        if (strlen(name.text) == whole && memcmp(name.text, entry, whole) == 0) return;
        // Letters that are merely left out count for little, so a shortened name finds its option.
        const size_t omitted = strlen(name.text) > length ? strlen(name.text) - length : 0,
                     cost = 4 * distance(entry, length, name.text) - 3 * omitted;
        if (cost >= least) continue;
        least = cost;
        nearest = row;
    }
    report("%.*s is not an option, and is ignored; did you mean %s?", (int)length, entry,
           variable_of(nearest).text);
}

scy_status options_resolve(const scy_options *given, scy_options *resolved) {
    *resolved = (scy_options){0};
    for (char **entry = environ; entry && *entry; entry++) warn_if_unknown(*entry);
    FOR_EACH_OPTION(row) {
        const scy_status status = resolve(given, resolved, row);
        if (status != SCY_OK) return status;
    }
    return SCY_OK;
}

void options_release(scy_options *resolved) {
    FOR_EACH_OPTION(row)
    if (is_text(row)) os_free(*text_of(resolved, row));
}

static bool differs(const scy_options *a, const scy_options *b, const option *row) {
    if (!is_text(row)) return number_of(a, row) != number_of(b, row);
    const char *first = *text_of(a, row), *second = *text_of(b, row);
    return strcmp(first ? first : "", second ? second : "") != 0;
}

scy_status options_check_change(const scy_options *current, const scy_options *wanted) {
    FOR_EACH_OPTION(row) {
        if (!differs(current, wanted, row)) continue;
        if (row->when == FIXED)
            report("the option %s cannot change while the runtime runs", row->member);
        if (row->when == FIXED || check_member(wanted, row) != SCY_OK) return SCY_INVALID_OPTION;
    }
    return SCY_OK;
}

void options_apply_change(scy_options *current, const scy_options *wanted) {
    FOR_EACH_OPTION(row)
    if (row->when == LIVE) set_number(current, row, number_of(wanted, row));
}
