// A subgraph in Graphviz's DOT language. Objects are numbered from 1 as they are found.
#include "actors/state/process.h"
#include "collectors/frames/frames.h"
#include "collectors/references/fields.h"
#include "collectors/verifier/tally.h"
#include "runtime/base/escape.h"

#include <inttypes.h>
#include <scythe.h>

enum { SHOWN_BYTES = 40 };

static void print_node(FILE *out, const mutator *self, const object *it, size_t number) {
    static const char *const states[] = {"owned", "private", "shared", "moving"};
    const scy_object_info info = frame_inspect(self, it);
    const scy_string *sequence = payload_of(it);
    fprintf(out, "  n%zu [label=\"", number);
    print_escaped(out, type_name(it), FOR_DOT);
    if (it->kind->shape != SCY_SHAPE_STRUCT) fprintf(out, "[%zu]", sequence->length);
    if (it->kind->type == &scy_string_type) {
        fputs("\\n", out);
        print_escaped_bytes(out, sequence->text,
                            sequence->length < SHOWN_BYTES ? sequence->length : SHOWN_BYTES,
                            FOR_DOT);
        if (sequence->length > SHOWN_BYTES) fputs("...", out);
    }
    fprintf(out, "\\n%s", info.frozen ? "frozen" : states[info.state]);
    if (info.state != SCY_MOVING) fprintf(out, ", counter %zu", info.counter);
    fputs(number == 1 ? "\", style=bold];\n" : "\"];\n", out);
}

static void print_edge(FILE *out, const object *holder, size_t index, size_t from, uint64_t to) {
    const kind_field *field = field_of_slot(holder, index);
    fprintf(out, "  n%zu -> n%" PRIu64 " [label=\"", from, to);
    if (holder->kind->shape == SCY_SHAPE_ARRAY)
        fprintf(out, "%zu", index);
    else
        print_escaped(out, field->declared->name, FOR_DOT);
    fputs(field->is_mutable ? "\"];\n" : "\", arrowhead=empty];\n", out);
}

// Returns whether it has references beyond the limit.
static bool print_edges(FILE *out, tally *found, size_t number, size_t limit) {
    const object *holder = found->keys.items[number - 1];
    const slots all = slots_of(holder);
    bool cut = false;
    for (size_t i = 0; i < all.count; i++) {
        const object *member = slot_target(slot_at(all, i));
        if (!member) continue;
        if (found->keys.count >= limit && !tally_has(found, member)) {
            cut = true;
            continue;
        }
        tally_row *row = tally_at(found, member);
        if (!row->count) row->count = found->keys.count;
        print_edge(out, holder, i, number, row->count);
    }
    return cut;
}

scy_status scy_print_graph(scy_process *self, const void *payload, size_t limit, FILE *out) {
    if (!payload || !limit || !out) return SCY_INVALID_ARGUMENT;
    tally found = {0};
    tally_at(&found, checked_object(payload))->count = 1;
    fputs("digraph objects {\n  node [shape=box];\n", out);
    section_begin(&self->mutator);
    for (size_t number = 1; number <= found.keys.count; number++) {
        print_node(out, &self->mutator, found.keys.items[number - 1], number);
        if (print_edges(out, &found, number, limit))
            fprintf(out,
                    "  more [label=\"...\", shape=plaintext];\n  n%zu -> more [style=dotted];\n",
                    number);
    }
    section_end(&self->mutator);
    fputs("}\n", out);
    const scy_status status = finish_printing(out);
    tally_destroy(&found);
    return found.incomplete ? SCY_NO_MEMORY : status;
}
