// Printing users' text so that it stays text. Bytes that are not UTF-8 become U+FFFD.
#ifndef SCYTHE_RUNTIME_BASE_ESCAPE_H
#define SCYTHE_RUNTIME_BASE_ESCAPE_H

#include <scythe/base.h>
#include <stdio.h>

typedef enum escape_style {
    FOR_PEOPLE, // no control characters
    FOR_JSON,   // inside a string
    FOR_DOT,    // inside a quoted label
} escape_style;

void print_escaped_bytes(FILE *out, const char *text, size_t length, escape_style style);
void print_escaped(FILE *out, const char *text, escape_style style);

// Flushes. Returns SCY_IO_ERROR if anything has gone wrong with the stream.
scy_status finish_printing(FILE *out);

#endif
