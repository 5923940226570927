#include "runtime/base/quantity.h"

#include <inttypes.h>
#include <scythe/base.h>
#include <stdio.h>
#include <string.h>

#define SPACES " \t\r\n"
#define DIGITS "0123456789"

typedef struct unit {
    const char *names; // each followed by a bar; the first is for printing
    uint64_t scale;
} unit;

static const unit *units_of(quantity_sort sort) {
    static const unit counts[] = {{"|", 1}, {NULL, 0}};
    static const unit percentages[] = {{"%||", 1}, {NULL, 0}};
    static const unit sizes[] = {
        {"B|bytes||", 1},       {"KiB|KB|K|", 1 << 10},           {"MiB|MB|M|", 1 << 20},
        {"GiB|GB|G|", 1 << 30}, {"TiB|TB|T|", (uint64_t)1 << 40}, {NULL, 0}};
    static const unit times[] = {{"ns|", 1},
                                 {"us|\xC2\xB5s|\xCE\xBCs|", SCY_MICROSECOND},
                                 {"ms|", SCY_MILLISECOND},
                                 {"s|sec|", SCY_SECOND},
                                 {"min|", 60 * SCY_SECOND},
                                 {"h|", 3600 * SCY_SECOND},
                                 {NULL, 0}};
    return sort == QUANTITY_SIZE      ? sizes
           : sort == QUANTITY_TIME    ? times
           : sort == QUANTITY_PERCENT ? percentages
                                      : counts;
}

static const char *skip_spaces(const char *text) { return text + strspn(text, SPACES); }

static int folded(char letter) {
    return letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter;
}

static bool is_one_of(const char *text, const char *names) {
    for (text = skip_spaces(text); *names; names = strchr(names, '|') + 1) {
        size_t same = 0;
        while (names[same] != '|' && folded(names[same]) == folded(text[same])) same++;
        if (names[same] == '|' && !*skip_spaces(text + same)) return true;
    }
    return false;
}

static bool read_digits(const char **text, uint64_t *value) {
    for (*value = 0; **text >= '0' && **text <= '9'; ++*text)
        if (__builtin_mul_overflow(*value, 10, value) ||
            __builtin_add_overflow(*value, **text - '0', value))
            return false;
    return true;
}

// Returns `scale` times the fraction with those digits, rounded up so that it is not taken for
// zero.
static uint64_t scaled_fraction(const char *digits, size_t count, uint64_t scale) {
    uint64_t part = 0;
    while (count--) part = (part + (uint64_t)(digits[count] - '0') * scale + 9) / 10;
    return part;
}

bool quantity_parse(const char *text, quantity_sort sort, uint64_t *value) {
    if (sort == QUANTITY_SWITCH)
        return (*value = is_one_of(text, "1|true|on|yes|")) || is_one_of(text, "0|false|off|no|");
    *value = 0;
    if (sort >= QUANTITY_SIZE && is_one_of(text, "0|none|off|never|")) return true;
    const char *start = text = skip_spaces(text);
    if (!read_digits(&text, value)) return false;
    const char *fraction = *text == '.' ? text + 1 : text;
    const size_t decimals = strspn(fraction, DIGITS);
    if (text == start && !decimals) return false;
    for (const unit *at = units_of(sort); at->names; at++)
        if (is_one_of(fraction + decimals, at->names))
            return (at->scale > 1 || !scaled_fraction(fraction, decimals, 1)) &&
                   !__builtin_mul_overflow(*value, at->scale, value) &&
                   !__builtin_add_overflow(*value, scaled_fraction(fraction, decimals, at->scale),
                                           value);
    return false;
}

static bool read_cpu(const char **text, uint64_t *cpu) {
    *text = skip_spaces(*text);
    const bool valid = strspn(*text, DIGITS) && read_digits(text, cpu) && *cpu < CPU_SETSIZE;
    *text = skip_spaces(*text);
    return valid;
}

bool quantity_parse_cpus(const char *text, cpu_set_t *cpus) {
    CPU_ZERO(cpus);
    for (uint64_t first = 0; read_cpu(&text, &first); text++) {
        uint64_t last = first;
        if (*text == '-' && (++text, !read_cpu(&text, &last) || last < first)) return false;
        for (uint64_t cpu = first; cpu <= last; cpu++) CPU_SET(cpu, cpus);
        if (*text != ',') return !*text;
    }
    return false;
}

static quantity_text with_commas(uint64_t value) {
    quantity_text digits, result = {""};
    const int count = snprintf(digits.text, sizeof digits.text, "%" PRIu64, value);
    for (int from = 0, to = 0; from < count; from++) {
        if (from && (count - from) % 3 == 0) result.text[to++] = ',';
        result.text[to++] = digits.text[from];
    }
    return result;
}

quantity_text quantity_format(uint64_t value, quantity_sort sort) {
    if (sort == QUANTITY_COUNT) return with_commas(value);
    const unit *best = units_of(sort);
    while (best[1].names && value >= best[1].scale) best++;
    const char tenths[] = {'.', (char)('0' + value % best->scale * 10 / best->scale), '\0'};
    quantity_text result;
    (void)snprintf(result.text, sizeof result.text, "%" PRIu64 "%s %.*s", value / best->scale,
                   best->scale > 1 ? tenths : "", (int)strcspn(best->names, "|"), best->names);
    return result;
}
