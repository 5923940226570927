/* A small Lisp whose values live in Scythe's moving space.
 *
 * One rule runs through every file. A function that takes a `lisp *` may allocate, and so may move
 * every value. It looks after its own arguments, but a pointer that the caller uses afterwards must
 * be a root (SCY_ROOT), and must not have been read earlier in the same expression. Those that take
 * a `const lisp *` move nothing. SCYTHE_MOVE_ALWAYS=1 shows up a missing root at once.
 *
 * An error ends the process, which gives up its roots and its values: nothing has to unwind.
 */
#ifndef LISP_H
#define LISP_H

#include <scythe.h>

enum {
    MAX_DEPTH = 10000, // of nested lists, and of evaluations that are not tail calls
    SYMBOL_BUCKETS = 256,
};

/* The exit reason of a process that has reported an error in its program. */
#define LISP_ERROR SCY_USER_REASON(0)

typedef enum value_kind {
    KIND_VOID,
    KIND_NIL,
    KIND_BOOLEAN,
    KIND_INTEGER,
    KIND_STRING,
    KIND_SYMBOL,
    KIND_PAIR,
    KIND_CLOSURE,
    KIND_PRIMITIVE,
} value_kind;

typedef struct lisp lisp;
typedef struct value value;
typedef struct special_form special_form;

/* How many operands or arguments something takes. */
typedef struct arity {
    size_t least, most;
} arity;
#define UNLIMITED SIZE_MAX

/* A procedure that is written in C. */
typedef struct primitive {
    const char *name;
    arity takes;
    value *(*call)(lisp *vm, value *arguments);
} primitive;

/* Each kind has a type descriptor that names the references in its part of the union. */
struct value {
    value_kind kind;
    union {
        int64_t integer;
        const primitive *primitive;
        struct {
            value *car, *cdr;
            uint32_t line; // where the car begins in the source, or 0
            bool printing; // the printer is inside this pair
        };
        struct {
            scy_bytes *text;          // of a string or a symbol
            value *global;            // a symbol's top-level binding, or NULL
            const special_form *form; // what a symbol means at the head of a list, or NULL
        };
        struct {
            value *parameters, *body, *scope;
        };
    };
};

struct lisp {
    scy_process *self;
    value *nil, *yes, *no, *nothing; // ordinary objects, so these four never move
    scy_array *symbols;      // a root: hash buckets, each a chain of pairs that ends in NULL
    const char *source_name; // for errors
    uint32_t line;           // for errors
    uint32_t depth;          // of the evaluations under way
};

/* value.c */

/* Sets up an interpreter, which lasts until the current frame ends. */
void start_lisp(lisp *vm, scy_process *self, const char *source_name);
/* Reports an error at the current line, and ends the process. */
_Noreturn void fail(const lisp *vm, const char *format, ...) __attribute__((format(printf, 2, 3)));
const char *kind_name(value_kind kind);
/* Returns `given` if it is of this kind, and fails if not. */
value *expect(const lisp *vm, value_kind kind, value *given);
/* Fails on a list that is dotted or cyclic. */
size_t list_length(const lisp *vm, const value *list);
value *new_integer(lisp *vm, int64_t integer);
/* `text` is outside the moving space, or NULL for zeros. */
value *new_string(lisp *vm, const char *text, size_t length);
value *new_closure(lisp *vm, value *parameters, value *body, value *scope);
value *new_primitive(lisp *vm, const primitive *definition);
value *intern(lisp *vm, const char *name, size_t length);
value *cons(lisp *vm, value *car, value *cdr);
/* Reverses a list in place, onto `tail`. */
value *reverse_onto(const lisp *vm, value *list, value *tail);

/* reader.c */

/* Returns a list of every expression in the text. */
value *read_program(lisp *vm, const char *text, size_t length);

/* printer.c */

/* Prints to standard output. A pair that is met inside itself appears as `#<cycle>`. */
void display(const lisp *vm, value *shown);

/* eval.c */

void define_special_forms(lisp *vm);
/* Binds a name in the innermost part of a scope. The top-level scope is nil. */
void define(lisp *vm, value *scope, value *name, value *content);
/* Evaluates the car of `code`, a pair that knows its line. */
value *eval(lisp *vm, value *code, value *scope);

/* primitives.c */

void define_primitives(lisp *vm);

#endif
