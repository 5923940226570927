#include "runtime/base/report.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { LINE_LIMIT = 512 };

// One write, so that lines from several threads don't mix. It also needs far less stack than
// printing to an unbuffered stream does.
__attribute__((format(printf, 1, 0))) static void write_line(const char *format,
                                                             va_list arguments) {
    char line[LINE_LIMIT] = "scythe: ";
    size_t length = sizeof "scythe: " - 1;
    const size_t room = sizeof line - length;
    const int wanted = vsnprintf(line + length, room, format, arguments);
    if (wanted > 0) length += (size_t)wanted < room ? (size_t)wanted : room - 1;
    line[length++] = '\n';
    if (write(STDERR_FILENO, line, length) < 0) return; // there is nowhere else to say it
}

void report(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    write_line(format, arguments);
    va_end(arguments);
}

void misuse(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    write_line(format, arguments);
    va_end(arguments);
    abort();
}
