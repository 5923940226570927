// Messages on standard error, each one line that starts with "scythe: ".
#ifndef SCYTHE_RUNTIME_BASE_REPORT_H
#define SCYTHE_RUNTIME_BASE_REPORT_H

__attribute__((format(printf, 1, 2), cold)) void report(const char *format, ...);

// For a mistake in the calling program that no status could carry. Reports it and aborts.
__attribute__((format(printf, 1, 2), cold)) _Noreturn void misuse(const char *format, ...);

#endif
