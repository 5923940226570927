/* Turning text into values. Lines may end in LF, CRLF or CR, and `vm->line` follows along. */
#include "lisp.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

typedef struct reader {
    const char *next, *end;
    uint32_t depth;
} reader;

static value *read_expression(lisp *vm, reader *in);

static int peek(const reader *in) { return in->next < in->end ? (unsigned char)*in->next : EOF; }

/* Consumes one character, and gives any line ending as '\n'. */
static int take(lisp *vm, reader *in) {
    const int taken = peek(in);
    if (taken == EOF) return EOF;
    in->next++;
    if (taken == '\r' && peek(in) == '\n') in->next++;
    if (taken != '\r' && taken != '\n') return taken;
    vm->line++;
    return '\n';
}

/* Skips spaces and comments, and returns the character after them. */
static int skip_blanks(lisp *vm, reader *in) {
    bool in_comment = false;
    while (peek(in) != EOF && (in_comment || peek(in) == ';' || isspace(peek(in)))) {
        const int taken = take(vm, in);
        in_comment = taken == ';' || (in_comment && taken != '\n');
    }
    return peek(in);
}

static size_t word_length(const reader *in) {
    reader ahead = *in;
    while (peek(&ahead) > ' ' && peek(&ahead) != 0x7F && !strchr("()'\";", peek(&ahead))) {
        ahead.next++;
    }
    return (size_t)(ahead.next - in->next);
}

static bool take_word(reader *in, const char *word) {
    const size_t length = strlen(word);
    if (word_length(in) != length || memcmp(in->next, word, length) != 0) return false;
    in->next += length;
    return true;
}

static value *parse_integer(lisp *vm, const char *digit, const char *end, int64_t sign) {
    int64_t total = 0;
    for (; digit < end; digit++) {
        if (!isdigit((unsigned char)*digit)) fail(vm, "a number must be a decimal integer");
        if (__builtin_mul_overflow(total, 10, &total) ||
            __builtin_add_overflow(total, sign * (*digit - '0'), &total)) {
            fail(vm, "the integer does not fit in 64 bits");
        }
    }
    return new_integer(vm, total);
}

static value *read_atom(lisp *vm, reader *in) {
    if (take_word(in, "#t")) return vm->yes;
    if (take_word(in, "#f")) return vm->no;
    if (take_word(in, ".")) fail(vm, "unexpected .");
    if (peek(in) == '#') fail(vm, "only #t and #f may begin with #");
    const char *const word = in->next;
    const size_t length = word_length(in);
    if (length == 0) fail(vm, "unexpected control character 0x%02X", (unsigned)peek(in));
    in->next += length;
    const char *const digits = length > 1 && (*word == '-' || *word == '+') ? word + 1 : word;
    if (!isdigit((unsigned char)*digits)) return intern(vm, word, length);
    return parse_integer(vm, digits, in->next, *word == '-' ? -1 : 1);
}

static int read_escape(lisp *vm, reader *in) {
    const int escaped = peek(in);
    if (escaped <= 0 || !strchr("nt\"\\", escaped)) fail(vm, "unknown escape in a string");
    take(vm, in);
    return escaped == 'n' ? '\n' : escaped == 't' ? '\t' : escaped;
}

/* Consumes the rest of a string, and returns its length. `text` receives it, unless it is NULL. */
static size_t decode_string(lisp *vm, reader *in, unsigned char *text) {
    const uint32_t opened = vm->line;
    for (size_t length = 0; peek(in) != EOF; length++) {
        const int taken = take(vm, in);
        if (taken == '"') return length;
        const int meant = taken == '\\' ? read_escape(vm, in) : taken;
        if (text != NULL) text[length] = (unsigned char)meant;
    }
    vm->line = opened;
    fail(vm, "this string is never closed");
}

static value *read_string(lisp *vm, reader *in) {
    const uint32_t opened = vm->line;
    reader ahead = *in;
    value *const string = new_string(vm, NULL, decode_string(vm, &ahead, NULL));
    vm->line = opened;
    decode_string(vm, in, string->text->data);
    return string;
}

/* Reads an expression onto the front of a list, in a pair that remembers its line. */
static value *read_onto(lisp *vm, reader *in, value *list) {
    SCY_ROOT(vm->self, list);
    skip_blanks(vm, in);
    const uint32_t line = vm->line;
    value *const expression = read_expression(vm, in);
    value *const pair = cons(vm, expression, list);
    pair->line = line;
    return pair;
}

static value *read_quotation(lisp *vm, reader *in) {
    value *quoted = read_onto(vm, in, vm->nil);
    SCY_ROOT(vm->self, quoted);
    value *const quote = intern(vm, "quote", strlen("quote"));
    return cons(vm, quote, quoted);
}

static value *read_list(lisp *vm, reader *in) {
    const uint32_t opened = vm->line;
    value *reversed = vm->nil;
    value *tail = vm->nil;
    SCY_ROOT(vm->self, reversed);
    while (skip_blanks(vm, in) != ')' && peek(in) != EOF) {
        if (reversed != vm->nil && take_word(in, ".")) {
            tail = read_expression(vm, in);
            break;
        }
        reversed = read_onto(vm, in, reversed);
    }
    if (skip_blanks(vm, in) == EOF) {
        vm->line = opened;
        fail(vm, "this ( is never closed");
    }
    if (peek(in) != ')') fail(vm, "only one expression may follow a dot");
    take(vm, in);
    return reverse_onto(vm, reversed, tail);
}

/* Skips an opening character, and has `read_rest` read what it opens. */
static value *read_inside(lisp *vm, reader *in, value *(*read_rest)(lisp *, reader *)) {
    if (++in->depth > MAX_DEPTH) fail(vm, "nesting is deeper than %d", MAX_DEPTH);
    take(vm, in);
    value *const result = read_rest(vm, in);
    in->depth--;
    return result;
}

static value *read_expression(lisp *vm, reader *in) {
    switch (skip_blanks(vm, in)) {
    case EOF:
        fail(vm, "unexpected end of input");
    case ')':
        fail(vm, "unexpected )");
    case '(':
        return read_inside(vm, in, read_list);
    case '\'':
        return read_inside(vm, in, read_quotation);
    case '"':
        return read_inside(vm, in, read_string);
    default:
        return read_atom(vm, in);
    }
}

value *read_program(lisp *vm, const char *text, size_t length) {
    reader in = {.next = text, .end = text + length};
    if (length >= 3 && memcmp(text, "\xEF\xBB\xBF", 3) == 0) in.next += 3; // a byte order mark
    vm->line = 1;
    value *reversed = vm->nil;
    while (skip_blanks(vm, &in) != EOF) reversed = read_onto(vm, &in, reversed);
    return reverse_onto(vm, reversed, vm->nil);
}
