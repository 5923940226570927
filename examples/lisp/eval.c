/* The evaluator.
 *
 * A binding is a pair (name . content). A scope is a pair (bindings . enclosing scope), or nil for
 * the top level, whose bindings hang from the symbols themselves.
 *
 * Evaluation goes in steps. A step returns a value, or it points its task at the expression in tail
 * position and returns NULL. So a tail call takes no C stack, and leaves its caller as garbage.
 */
#include "lisp.h"

#include <string.h>

/* An evaluation under way. Both members are roots, so read them again after anything allocates. */
typedef struct task {
    value *code; // its car is the expression
    value *scope;
} task;

struct special_form {
    const char *name;
    arity takes;
    value *(*step)(lisp *vm, task *now);
};

static value *operands(const task *now) { return now->code->car->cdr; }

static value *continue_at(task *now, value *code) {
    now->code = code;
    return NULL;
}

static void check_arity(const lisp *vm, const char *name, arity takes, size_t given) {
    if (given >= takes.least && given <= takes.most) return;
    const bool few = given < takes.least;
    const size_t wanted = few ? takes.least : takes.most;
    const char *const bound = takes.least == takes.most ? "" : few ? "at least " : "at most ";
    fail(vm, "%s takes %s%zu argument%s, got %zu", name, bound, wanted, wanted == 1 ? "" : "s",
         given);
}

/* Scopes */

static value *find_innermost(const lisp *vm, const value *scope, const value *name) {
    if (scope == vm->nil) return name->global;
    for (const value *rest = scope->car; rest != vm->nil; rest = rest->cdr) {
        if (rest->car->car == name) return rest->car;
    }
    return NULL;
}

static value *find_binding(const lisp *vm, const value *scope, const value *name) {
    for (;; scope = scope->cdr) {
        value *const binding = find_innermost(vm, scope, name);
        if (binding != NULL) return binding;
        if (scope == vm->nil) fail(vm, "%.64s is not defined", (const char *)name->text->data);
    }
}

static value *expect_name(const lisp *vm, value *name) {
    if (expect(vm, KIND_SYMBOL, name)->form == NULL) return name;
    fail(vm, "%s is a special form, not a variable", name->form->name);
}

void define(lisp *vm, value *scope, value *name, value *content) {
    SCY_ROOT(vm->self, scope);
    value *const binding = cons(vm, expect_name(vm, name), content);
    if (scope == vm->nil) {
        scy_set(vm->self, binding->car, global, binding);
    } else {
        value *const bindings = cons(vm, binding, scope->car);
        scy_set(vm->self, scope, car, bindings);
    }
}

/* As define(), for parameters and `let`, where a name may not repeat. */
static void define_once(lisp *vm, value *scope, value *name, value *content) {
    if (find_innermost(vm, scope, name) != NULL) {
        fail(vm, "%.64s is bound twice", (const char *)name->text->data);
    }
    define(vm, scope, name, content);
}

/* Calls */

/* Evaluates all of a body but its last expression, and continues at that. */
static value *enter_body(lisp *vm, task *now, value *body) {
    for (now->code = body; now->code->cdr != vm->nil; now->code = now->code->cdr) {
        eval(vm, now->code, now->scope);
    }
    return NULL;
}

static value *eval_each(lisp *vm, const task *now, value *code) {
    value *reversed = vm->nil;
    SCY_ROOT(vm->self, code);
    SCY_ROOT(vm->self, reversed);
    for (; code != vm->nil; code = code->cdr) {
        value *const result = eval(vm, code, now->scope);
        reversed = cons(vm, result, reversed);
    }
    return reverse_onto(vm, reversed, vm->nil);
}

static arity arity_of(const lisp *vm, const value *parameters) {
    size_t count = 0;
    for (; parameters->kind == KIND_PAIR; parameters = parameters->cdr) count++;
    return (arity){count, parameters == vm->nil ? count : UNLIMITED};
}

static value *enter_closure(lisp *vm, task *now, value *closure, value *arguments) {
    value *names = closure->parameters;
    SCY_ROOT(vm->self, names);
    SCY_ROOT(vm->self, closure);
    SCY_ROOT(vm->self, arguments);
    now->scope = cons(vm, vm->nil, closure->scope);
    for (; names->kind == KIND_PAIR; names = names->cdr, arguments = arguments->cdr) {
        define_once(vm, now->scope, names->car, arguments->car);
    }
    if (names != vm->nil) define_once(vm, now->scope, names, arguments);
    return enter_body(vm, now, closure->body);
}

static const char *callee_name(const task *now) {
    const value *const head = now->code->car->car;
    return head->kind == KIND_SYMBOL ? (const char *)head->text->data : "the procedure";
}

static value *step_call(lisp *vm, task *now, size_t count) {
    const value *const call = eval_each(vm, now, now->code->car);
    value *const callee = call->car;
    if (callee->kind == KIND_PRIMITIVE) {
        check_arity(vm, callee_name(now), callee->primitive->takes, count);
        return callee->primitive->call(vm, call->cdr);
    }
    expect(vm, KIND_CLOSURE, callee);
    check_arity(vm, callee_name(now), arity_of(vm, callee->parameters), count);
    return enter_closure(vm, now, callee, call->cdr);
}

/* Special forms */

static value *step_quote(lisp *vm, task *now) {
    (void)vm;
    return operands(now)->car;
}

static value *step_if(lisp *vm, task *now) {
    const bool holds = eval(vm, operands(now), now->scope) != vm->no;
    value *const branches = operands(now)->cdr;
    if (holds) return continue_at(now, branches);
    return branches->cdr == vm->nil ? vm->nothing : continue_at(now, branches->cdr);
}

static value *close_over(lisp *vm, const task *now, value *parameters) {
    value *rest = parameters;
    for (; rest->kind == KIND_PAIR; rest = rest->cdr) expect_name(vm, rest->car);
    if (rest != vm->nil) expect_name(vm, rest);
    return new_closure(vm, parameters, operands(now)->cdr, now->scope);
}

static value *step_lambda(lisp *vm, task *now) { return close_over(vm, now, operands(now)->car); }

/* (define name expression), or (define (name . parameters) body...) */
static value *step_define(lisp *vm, task *now) {
    if (operands(now)->car->kind == KIND_PAIR) {
        value *const closure = close_over(vm, now, operands(now)->car->cdr);
        define(vm, now->scope, operands(now)->car->car, closure);
    } else {
        check_arity(vm, "define", (arity){2, 2}, list_length(vm, operands(now)));
        value *const content = eval(vm, operands(now)->cdr, now->scope);
        define(vm, now->scope, operands(now)->car, content);
    }
    return vm->nothing;
}

static value *step_set(lisp *vm, task *now) {
    value *const content = eval(vm, operands(now)->cdr, now->scope);
    value *const binding = find_binding(vm, now->scope, expect_name(vm, operands(now)->car));
    scy_set(vm->self, binding, cdr, content);
    return vm->nothing;
}

static value *step_let(lisp *vm, task *now) {
    value *inner = cons(vm, vm->nil, now->scope);
    value *clauses = operands(now)->car;
    SCY_ROOT(vm->self, inner);
    SCY_ROOT(vm->self, clauses);
    for (size_t left = list_length(vm, clauses); left > 0; left--, clauses = clauses->cdr) {
        if (clauses->car->kind != KIND_PAIR || list_length(vm, clauses->car) != 2) {
            fail(vm, "each clause of let must be (name expression)");
        }
        value *const content = eval(vm, clauses->car->cdr, now->scope);
        define_once(vm, inner, clauses->car->car, content);
    }
    now->scope = inner;
    return enter_body(vm, now, operands(now)->cdr);
}

static value *step_begin(lisp *vm, task *now) {
    return operands(now) == vm->nil ? vm->nothing : enter_body(vm, now, operands(now));
}

static const special_form special_forms[] = {
    {"quote", {1, 1}, step_quote},
    {"if", {2, 3}, step_if},
    {"lambda", {2, UNLIMITED}, step_lambda},
    {"define", {2, UNLIMITED}, step_define},
    {"set!", {2, 2}, step_set},
    {"let", {2, UNLIMITED}, step_let},
    {"begin", {0, UNLIMITED}, step_begin},
};

void define_special_forms(lisp *vm) {
    for (size_t i = 0; i < sizeof special_forms / sizeof *special_forms; i++) {
        const special_form *const form = &special_forms[i];
        intern(vm, form->name, strlen(form->name))->form = form;
    }
}

/* The loop */

static value *step_list(lisp *vm, task *now) {
    const value *const head = now->code->car->car;
    const size_t count = list_length(vm, now->code->car) - 1;
    if (head->kind != KIND_SYMBOL || head->form == NULL) return step_call(vm, now, count);
    check_arity(vm, head->form->name, head->form->takes, count);
    return head->form->step(vm, now);
}

static value *step(lisp *vm, task *now) {
    value *const expression = now->code->car;
    vm->line = now->code->line;
    switch (expression->kind) {
    case KIND_NIL:
        fail(vm, "() is not an expression; the empty list is '()");
    case KIND_SYMBOL:
        return find_binding(vm, now->scope, expect_name(vm, expression))->cdr;
    case KIND_PAIR:
        return step_list(vm, now);
    default:
        return expression;
    }
}

value *eval(lisp *vm, value *code, value *scope) {
    if (++vm->depth > MAX_DEPTH) fail(vm, "recursion is deeper than %d", MAX_DEPTH);
    const uint32_t callers_line = vm->line;
    task now = {code, scope};
    SCY_ROOT(vm->self, now.code);
    SCY_ROOT(vm->self, now.scope);
    value *result = NULL;
    while (result == NULL) result = step(vm, &now);
    vm->line = callers_line;
    vm->depth--;
    return result;
}
