/* Making values, and checking them. */
#include "lisp.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

SCY_SINGULAR_TYPE(atom_type, value);
SCY_TYPE(string_type, value, SCY_IMMUTABLE(text, scy_bytes_type));
SCY_TYPE(pair_type, value, SCY_MUTABLE(car, scy_any_type), SCY_MUTABLE(cdr, scy_any_type));
SCY_TYPE(symbol_type, value, SCY_IMMUTABLE(text, scy_bytes_type), SCY_MUTABLE(global, pair_type));
SCY_TYPE(closure_type, value, SCY_IMMUTABLE(parameters, scy_any_type),
         SCY_IMMUTABLE(body, pair_type), SCY_IMMUTABLE(scope, scy_any_type));

static value *new_constant(scy_process *self, value_kind kind) {
    return scy_new(self, &atom_type, &(value){.kind = kind});
}

void start_lisp(lisp *vm, scy_process *self, const char *source_name) {
    *vm = (lisp){
        .self = self,
        .nil = new_constant(self, KIND_NIL),
        .yes = new_constant(self, KIND_BOOLEAN),
        .no = new_constant(self, KIND_BOOLEAN),
        .nothing = new_constant(self, KIND_VOID),
        .symbols = scy_new_moving_array(self, &scy_array_type, SYMBOL_BUCKETS, NULL),
        .source_name = source_name,
    };
    scy_add_root(self, &vm->symbols);
}

void fail(const lisp *vm, const char *format, ...) {
    fflush(stdout);
    fprintf(stderr, "lisp: %s: line %" PRIu32 ": ", vm->source_name, vm->line);
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    scy_exit(vm->self, LISP_ERROR);
}

const char *kind_name(value_kind kind) {
    static const char *const names[] = {
        [KIND_VOID] = "no value",         [KIND_NIL] = "the empty list",
        [KIND_BOOLEAN] = "a boolean",     [KIND_INTEGER] = "an integer",
        [KIND_STRING] = "a string",       [KIND_SYMBOL] = "a symbol",
        [KIND_PAIR] = "a pair",           [KIND_CLOSURE] = "a procedure",
        [KIND_PRIMITIVE] = "a procedure",
    };
    return names[kind];
}

value *expect(const lisp *vm, value_kind kind, value *given) {
    if (given->kind == kind) return given;
    fail(vm, "expected %s, got %s", kind_name(kind), kind_name(given->kind));
}

size_t list_length(const lisp *vm, const value *list) {
    size_t length = 0;
    const value *laggard = list; // goes at half speed, so only a cycle leads back to it
    while (list->kind == KIND_PAIR) {
        list = list->cdr;
        if (++length % 2 == 0) laggard = laggard->cdr;
        if (list == laggard) fail(vm, "expected a list, got a cycle");
    }
    if (list == vm->nil) return length;
    fail(vm, "expected a list, got %s", length > 0 ? "a dotted list" : kind_name(list->kind));
}

value *new_integer(lisp *vm, int64_t integer) {
    return scy_new_moving(vm->self, &atom_type, &(value){KIND_INTEGER, .integer = integer});
}

value *new_string(lisp *vm, const char *text, size_t length) {
    scy_bytes *const bytes = scy_new_moving_bytes(vm->self, length, text);
    return scy_new_moving(vm->self, &string_type, &(value){KIND_STRING, .text = bytes});
}

value *new_closure(lisp *vm, value *parameters, value *body, value *scope) {
    const value closure = {KIND_CLOSURE, .parameters = parameters, .body = body, .scope = scope};
    return scy_new_moving(vm->self, &closure_type, &closure);
}

value *new_primitive(lisp *vm, const primitive *definition) {
    return scy_new_moving(vm->self, &atom_type, &(value){KIND_PRIMITIVE, .primitive = definition});
}

value *cons(lisp *vm, value *car, value *cdr) {
    return scy_new_moving(vm->self, &pair_type, &(value){KIND_PAIR, .car = car, .cdr = cdr});
}

value *reverse_onto(const lisp *vm, value *list, value *tail) {
    while (list != vm->nil) {
        value *const rest = list->cdr;
        scy_set(vm->self, list, cdr, tail);
        tail = list;
        list = rest;
    }
    return tail;
}

static size_t bucket_of(const char *name, size_t length) {
    size_t hash = 0;
    for (size_t i = 0; i < length; i++) hash = hash * 31 + (unsigned char)name[i];
    return hash % SYMBOL_BUCKETS;
}

static value *add_symbol(lisp *vm, size_t bucket, const char *name, size_t length) {
    scy_bytes *const text = scy_new_moving_bytes(vm->self, length, name);
    value *const symbol =
        scy_new_moving(vm->self, &symbol_type, &(value){KIND_SYMBOL, .text = text});
    value *const entry = cons(vm, symbol, vm->symbols->items[bucket]);
    scy_set_item(vm->self, vm->symbols, bucket, entry);
    return entry->car;
}

value *intern(lisp *vm, const char *name, size_t length) {
    const size_t bucket = bucket_of(name, length);
    for (const value *entry = vm->symbols->items[bucket]; entry != NULL; entry = entry->cdr) {
        const scy_bytes *const text = entry->car->text;
        if (text->length == length && memcmp(text->data, name, length) == 0) return entry->car;
    }
    return add_symbol(vm, bucket, name, length);
}
