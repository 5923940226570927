// Reading and checking options, by the table in scythe/options.h. Each call reports what is wrong
// before it returns SCY_INVALID_OPTION.
#ifndef SCYTHE_RUNTIME_OPTIONS_OPTIONS_H
#define SCYTHE_RUNTIME_OPTIONS_OPTIONS_H

#include <scythe/options.h>

// Lays the environment over `given` (NULL for the defaults). The result has strings of its own, to
// be released even after a failure.
scy_status options_resolve(const scy_options *given, scy_options *resolved);
void options_release(scy_options *resolved);

// The default soft limit for a program that may use so many bytes. SIZE_MAX gives none.
size_t options_soft_limit_under(size_t usable);

// Checks that `wanted` is valid, and differs only in options that can change.
scy_status options_check_change(const scy_options *current, const scy_options *wanted);

// Writes only those members, so other threads may be reading the rest.
void options_apply_change(scy_options *current, const scy_options *wanted);

#endif
