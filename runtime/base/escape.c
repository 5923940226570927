#include "runtime/base/escape.h"

#include <string.h>

// Returns the length of the character at the front, or 0 if that is not well-formed UTF-8.
static size_t decode(const unsigned char *text, size_t length, uint32_t *code) {
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    if ((*code = *text) < 0x80) return 1;
    const size_t size = *text >= 0xF8   ? 0
                        : *text >= 0xF0 ? 4
                        : *text >= 0xE0 ? 3
                        : *text >= 0xC0 ? 2
                                        : 0;
    if (!size || size > length) return 0;
    *code &= 0x7FU >> size;
    for (size_t i = 1; i < size; i++) {
        if ((text[i] & 0xC0) != 0x80) return 0;
        *code = *code << 6 | (text[i] & 0x3FU);
    }
    return *code >= least[size] && *code <= 0x10FFFF && (*code < 0xD800 || *code > 0xDFFF) ? size
                                                                                           : 0;
}

void print_escaped_bytes(FILE *out, const char *text, size_t length, escape_style style) {
    for (size_t at = 0, size; at < length; at += size ? size : 1) {
        uint32_t code = 0;
        if (!(size = decode((const unsigned char *)text + at, length - at, &code)))
            fputs("\xEF\xBF\xBD", out);
        else if (code < 0x20 || (code >= 0x7F && code < 0xA0))
            fprintf(out, "%s%02x",
                    style == FOR_JSON  ? "\\u00"
                    : style == FOR_DOT ? "\\\\x"
                                       : "\\x",
                    code);
        else if (style != FOR_PEOPLE && (code == '"' || code == '\\'))
            fprintf(out, "\\%c", text[at]);
        else if (style == FOR_DOT && code == '&')
            fputs("&amp;", out);
        else
            fwrite(text + at, 1, size, out);
    }
}

void print_escaped(FILE *out, const char *text, escape_style style) {
    print_escaped_bytes(out, text, strlen(text), style);
}

scy_status finish_printing(FILE *out) {
    return fflush(out) != 0 || ferror(out) ? SCY_IO_ERROR : SCY_OK;
}
