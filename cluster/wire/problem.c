#include "cluster/wire/problem.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

scy_status explain(problem *why, scy_status status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(why->text, sizeof why->text, format, arguments);
    va_end(arguments);
    for (char *at = why->text; *at; at++)
        if (*at < ' ' || *at > '~') *at = '?';
    return status;
}

void problem_print(const problem *why, const char *node_name) {
    char line[sizeof why->text + 128];
    (void)snprintf(line, sizeof line, "scythe: node %.64s: %s\n", node_name, why->text);
    if (write(STDERR_FILENO, line, strlen(line)) < 0) return; // there is nowhere else to say it
}
