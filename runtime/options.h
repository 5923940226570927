// The options table: each option's default, range and environment variable.
#ifndef SCYTHE_RUNTIME_OPTIONS_H
#define SCYTHE_RUNTIME_OPTIONS_H

#include <scythe/runtime.h>

// Lays the environment over `given` (NULL for the defaults), and checks the result. Reports what is
// wrong before it returns SCY_INVALID_OPTION.
scy_status options_resolve(const scy_options *given, scy_options *resolved);

#endif
