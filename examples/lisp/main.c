/* The command line: loads a program, and runs it in a process with a deep stack and a memory limit.
 * Exits with 0, with 1 after an error, or with 2 after a mistake in the arguments. */
#include "lisp.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum {
    MIB = 1024 * 1024,
    MAX_SOURCE_SIZE = 16 * MIB,
    MEMORY_LIMIT = 128 * MIB,
    STACK_SIZE = 64 * MIB, // ample for MAX_DEPTH, in a sanitizer build too
};

typedef struct source {
    const char *name;
    const char *text;
    size_t length;
    bool show_result;
} source;

static void interpret(scy_process *self, void *data) {
    const source *const program = data;
    lisp vm;
    start_lisp(&vm, self, program->name);
    define_special_forms(&vm);
    define_primitives(&vm);
    value *code = read_program(&vm, program->text, program->length);
    SCY_ROOT(self, code);
    value *result = vm.nothing;
    for (; code != vm.nil; code = code->cdr) {
        vm.line = code->line;
        result = eval(&vm, code, vm.nil);
    }
    if (program->show_result && result != vm.nothing) {
        display(&vm, result);
        putchar('\n');
    }
}

/* Starts the interpreter, and ends for the same reason as it does. */
static void launch(scy_process *self, void *program) {
    const scy_spawn_options options = {
        .function = interpret,
        .data = program,
        .name = "lisp",
        .stack_size = STACK_SIZE,
        .memory_limit = MEMORY_LIMIT,
        .monitor = true,
    };
    scy_message ended;
    scy_status status = scy_spawn_with(self, &options, NULL);
    if (status == SCY_OK) status = scy_receive(self, &ended, SCY_FOREVER);
    scy_exit(self, status == SCY_OK ? (scy_status)ended.integer : status);
}

static bool complain(const char *subject, const char *problem) {
    fprintf(stderr, "lisp: %s: %s\n", subject, problem);
    return false;
}

static bool run(source *program) {
    scy_options options = scy_default_options();
    options.stall_warning = 0; // output may wait on a pager for as long as it likes
    scy_runtime *runtime;
    scy_status status = scy_start(&options, &runtime);
    if (status != SCY_OK) return complain("cannot start", scy_status_text(status));
    status = scy_run(runtime, launch, program);
    const uint64_t left = scy_stop(runtime, NULL);
    if (left > 0) fprintf(stderr, "lisp: %" PRIu64 " objects left\n", left);
    if (status != SCY_OK && status != LISP_ERROR) complain(program->name, scy_status_text(status));
    if (fflush(stdout) != 0 || ferror(stdout)) return complain("standard output", "cannot write");
    return status == SCY_OK && left == 0;
}

static bool run_stream(const char *name, FILE *stream) {
    static char text[MAX_SOURCE_SIZE + 1];
    const size_t length = fread(text, 1, sizeof text, stream);
    if (ferror(stream)) return complain(name, strerror(errno));
    if (length > MAX_SOURCE_SIZE) return complain(name, "the program is larger than 16 MiB");
    return run(&(source){name, text, length, .show_result = false});
}

static bool run_file(const char *path) {
    FILE *const file = fopen(path, "rb");
    if (file == NULL) return complain(path, strerror(errno));
    const bool succeeded = run_stream(path, file);
    fclose(file);
    return succeeded;
}

static bool run_text(const char *text) {
    return run(&(source){"-e", text, strlen(text), .show_result = true});
}

int main(int argc, char **argv) {
    if (argc == 3 && strcmp(argv[1], "-e") == 0) return run_text(argv[2]) ? 0 : 1;
    if (argc == 2 && strcmp(argv[1], "-") == 0) return run_stream("stdin", stdin) ? 0 : 1;
    if (argc == 2 && argv[1][0] != '-') return run_file(argv[1]) ? 0 : 1;
    fprintf(stderr,
            "usage: lisp FILE      run a program\n"
            "       lisp -         run standard input\n"
            "       lisp -e TEXT   run TEXT, and print its last value\n"
            "Limits: %d levels of nesting or recursion (tail calls are free), %d MiB of values.\n",
            MAX_DEPTH, MEMORY_LIMIT / MIB);
    return 2;
}
