/* The built-in procedures. The evaluator has counted their arguments. None of them uses a value
 * after it has allocated, so none needs a root. */
#include "lisp.h"

#include <stdio.h>
#include <string.h>

static value *first(const value *arguments) { return arguments->car; }
static value *second(const value *arguments) { return arguments->cdr->car; }
static value *boolean(const lisp *vm, bool truth) { return truth ? vm->yes : vm->no; }

static int64_t first_integer(const lisp *vm, const value *arguments) {
    return expect(vm, KIND_INTEGER, first(arguments))->integer;
}

/* Arithmetic */

typedef enum operation { ADD, SUBTRACT, MULTIPLY, DIVIDE, REMAINDER } operation;

static int64_t calculate(const lisp *vm, operation wanted, int64_t left, int64_t right) {
    if ((wanted == DIVIDE || wanted == REMAINDER) && right == 0) fail(vm, "division by zero");
    const __int128 wide = left;
    const __int128 result = wanted == ADD        ? wide + right
                            : wanted == SUBTRACT ? wide - right
                            : wanted == MULTIPLY ? wide * right
                            : wanted == DIVIDE   ? wide / right
                                                 : wide % right;
    if (result < INT64_MIN || result > INT64_MAX) fail(vm, "integer overflow");
    return (int64_t)result;
}

static value *fold(lisp *vm, operation wanted, int64_t total, const value *arguments) {
    for (; arguments != vm->nil; arguments = arguments->cdr) {
        total = calculate(vm, wanted, total, first_integer(vm, arguments));
    }
    return new_integer(vm, total);
}

static value *add(lisp *vm, value *arguments) { return fold(vm, ADD, 0, arguments); }
static value *multiply(lisp *vm, value *arguments) { return fold(vm, MULTIPLY, 1, arguments); }

static value *subtract(lisp *vm, value *arguments) {
    if (arguments->cdr == vm->nil) return fold(vm, SUBTRACT, 0, arguments);
    return fold(vm, SUBTRACT, first_integer(vm, arguments), arguments->cdr);
}

static value *divide(lisp *vm, value *arguments) {
    return fold(vm, DIVIDE, first_integer(vm, arguments), arguments->cdr);
}

static value *remainder_of(lisp *vm, value *arguments) {
    return fold(vm, REMAINDER, first_integer(vm, arguments), arguments->cdr);
}

/* Comparison */

typedef enum order { BELOW = 1, SAME = 2, ABOVE = 4 } order;

/* Whether each argument stands to the next in one of the `allowed` orders. */
static value *compare(const lisp *vm, const value *arguments, uint32_t allowed) {
    bool holds = true;
    for (; arguments->cdr != vm->nil; arguments = arguments->cdr) {
        const int64_t left = first_integer(vm, arguments);
        const int64_t right = first_integer(vm, arguments->cdr);
        const order found = left < right ? BELOW : left == right ? SAME : ABOVE;
        if ((allowed & found) == 0) holds = false;
    }
    return boolean(vm, holds);
}

static value *equal(lisp *vm, value *arguments) { return compare(vm, arguments, SAME); }
static value *below(lisp *vm, value *arguments) { return compare(vm, arguments, BELOW); }
static value *above(lisp *vm, value *arguments) { return compare(vm, arguments, ABOVE); }
static value *at_most(lisp *vm, value *arguments) { return compare(vm, arguments, BELOW | SAME); }
static value *at_least(lisp *vm, value *arguments) { return compare(vm, arguments, ABOVE | SAME); }

static value *is_same(lisp *vm, value *arguments) {
    const value *const left = first(arguments);
    const value *const right = second(arguments);
    const bool integers = left->kind == KIND_INTEGER && right->kind == KIND_INTEGER;
    return boolean(vm, integers ? left->integer == right->integer : left == right);
}

static value *is_a(const lisp *vm, const value *arguments, value_kind kind) {
    return boolean(vm, first(arguments)->kind == kind);
}

static value *is_null(lisp *vm, value *arguments) { return is_a(vm, arguments, KIND_NIL); }
static value *is_pair(lisp *vm, value *arguments) { return is_a(vm, arguments, KIND_PAIR); }
static value *is_integer(lisp *vm, value *arguments) { return is_a(vm, arguments, KIND_INTEGER); }
static value *is_string(lisp *vm, value *arguments) { return is_a(vm, arguments, KIND_STRING); }
static value *is_symbol(lisp *vm, value *arguments) { return is_a(vm, arguments, KIND_SYMBOL); }
static value *is_false(lisp *vm, value *arguments) {
    return boolean(vm, first(arguments) == vm->no);
}

/* Lists */

static value *first_pair(const lisp *vm, const value *arguments) {
    return expect(vm, KIND_PAIR, first(arguments));
}

static value *make_pair(lisp *vm, value *arguments) {
    return cons(vm, first(arguments), second(arguments));
}

static value *car(lisp *vm, value *arguments) { return first_pair(vm, arguments)->car; }
static value *cdr(lisp *vm, value *arguments) { return first_pair(vm, arguments)->cdr; }

static value *set_car(lisp *vm, value *arguments) {
    scy_set(vm->self, first_pair(vm, arguments), car, second(arguments));
    return vm->nothing;
}

static value *set_cdr(lisp *vm, value *arguments) {
    scy_set(vm->self, first_pair(vm, arguments), cdr, second(arguments));
    return vm->nothing;
}

static value *make_list(lisp *vm, value *arguments) {
    (void)vm;
    return arguments;
}

static value *length(lisp *vm, value *arguments) {
    return new_integer(vm, (int64_t)list_length(vm, first(arguments)));
}

/* Output */

static value *print_value(lisp *vm, value *arguments) {
    display(vm, first(arguments));
    return vm->nothing;
}

static value *print_newline(lisp *vm, value *arguments) {
    (void)arguments;
    putchar('\n');
    return vm->nothing;
}

static const primitive primitives[] = {
    {"+", {0, UNLIMITED}, add},
    {"-", {1, UNLIMITED}, subtract},
    {"*", {0, UNLIMITED}, multiply},
    {"/", {2, UNLIMITED}, divide},
    {"remainder", {2, 2}, remainder_of},
    {"=", {2, UNLIMITED}, equal},
    {"<", {2, UNLIMITED}, below},
    {">", {2, UNLIMITED}, above},
    {"<=", {2, UNLIMITED}, at_most},
    {">=", {2, UNLIMITED}, at_least},
    {"eq?", {2, 2}, is_same},
    {"null?", {1, 1}, is_null},
    {"pair?", {1, 1}, is_pair},
    {"integer?", {1, 1}, is_integer},
    {"string?", {1, 1}, is_string},
    {"symbol?", {1, 1}, is_symbol},
    {"not", {1, 1}, is_false},
    {"cons", {2, 2}, make_pair},
    {"car", {1, 1}, car},
    {"cdr", {1, 1}, cdr},
    {"set-car!", {2, 2}, set_car},
    {"set-cdr!", {2, 2}, set_cdr},
    {"list", {0, UNLIMITED}, make_list},
    {"length", {1, 1}, length},
    {"display", {1, 1}, print_value},
    {"newline", {0, 0}, print_newline},
};

static void define_primitive(lisp *vm, const primitive *definition) {
    value *name = intern(vm, definition->name, strlen(definition->name));
    SCY_ROOT(vm->self, name);
    value *const procedure = new_primitive(vm, definition);
    define(vm, vm->nil, name, procedure);
}

void define_primitives(lisp *vm) {
    for (size_t i = 0; i < sizeof primitives / sizeof *primitives; i++) {
        define_primitive(vm, &primitives[i]);
    }
}
