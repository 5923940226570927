/* Turning values into text. Nothing here allocates, so nothing needs a root. */
#include "lisp.h"

#include <inttypes.h>
#include <stdio.h>

static void print(const lisp *vm, value *shown, uint32_t depth);

/* The pairs of the list stay marked until it is closed, which is how a cycle is noticed. */
static void print_list(const lisp *vm, value *list, uint32_t depth) {
    if (depth > MAX_DEPTH) fail(vm, "cannot display nesting deeper than %d", MAX_DEPTH);
    size_t marked = 0;
    value *rest = list;
    for (; rest->kind == KIND_PAIR && !rest->printing; rest = rest->cdr) {
        putchar(marked++ == 0 ? '(' : ' ');
        rest->printing = true;
        print(vm, rest->car, depth);
    }
    if (rest != vm->nil) {
        fputs(" . ", stdout);
        print(vm, rest, depth);
    }
    putchar(')');
    for (; marked > 0; marked--, list = list->cdr) list->printing = false;
}

static void print(const lisp *vm, value *shown, uint32_t depth) {
    switch (shown->kind) {
    case KIND_VOID:
        fputs("#<void>", stdout);
        break;
    case KIND_NIL:
        fputs("()", stdout);
        break;
    case KIND_BOOLEAN:
        fputs(shown == vm->yes ? "#t" : "#f", stdout);
        break;
    case KIND_INTEGER:
        printf("%" PRId64, shown->integer);
        break;
    case KIND_STRING:
    case KIND_SYMBOL:
        fwrite(shown->text->data, 1, shown->text->length, stdout);
        break;
    case KIND_PAIR:
        if (shown->printing) {
            fputs("#<cycle>", stdout);
        } else {
            print_list(vm, shown, depth + 1);
        }
        break;
    case KIND_CLOSURE:
    case KIND_PRIMITIVE:
        fputs("#<procedure>", stdout);
        break;
    }
}

void display(const lisp *vm, value *shown) { print(vm, shown, 0); }
