#include "edge_list.h"

#include <errno.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LINE_LIMIT = 4096, NODE_LIMIT = 10000000 };

static const char blanks[] = " \t";
static const char separators[] = " \t,";

typedef struct name {
    uint32_t node;
    const char *text;
} name;

typedef struct reader {
    FILE *file;
    edge_list *graph;
    size_t capacity, line_number;
    void *names; // a search tree
    char line[LINE_LIMIT + 1];
} reader;

// Each function that can fail returns the problem, or NULL.
static const char out_of_memory[] = "out of memory";

static int by_text(const void *a, const void *b) {
    return strcmp(((const name *)a)->text, ((const name *)b)->text);
}

static const char *number_node(reader *in, const char *text, uint32_t *node) {
    name **known = tfind(&(name){.text = text}, &in->names, by_text);
    if (known) {
        *node = (*known)->node;
        return NULL;
    }
    if (in->graph->node_count == NODE_LIMIT) return "there are more than 10,000,000 names";
    const size_t size = strlen(text) + 1;
    name *added = malloc(sizeof *added + size);
    if (!added) return out_of_memory;
    *added =
        (name){.node = (uint32_t)in->graph->node_count++, .text = memcpy(added + 1, text, size)};
    *node = added->node;
    if (tsearch(added, &in->names, by_text)) return NULL;
    free(added);
    return out_of_memory;
}

static const char *add_edge(reader *in, const char *from, const char *to) {
    edge_list *graph = in->graph;
    if (graph->edge_count == in->capacity) {
        in->capacity = 2 * in->capacity + 1024;
        edge *edges = realloc(graph->edges, in->capacity * sizeof *edges);
        if (!edges) return out_of_memory;
        graph->edges = edges;
    }
    edge *added = &graph->edges[graph->edge_count++];
    const char *problem = number_node(in, from, &added->from);
    return problem ? problem : number_node(in, to, &added->to);
}

// A comment starts at a # that begins a word, so C# is a name.
static bool is_end(const char *text) { return *text == '\0' || *text == '#'; }

static const char *parse_line(reader *in, char *line) {
    char *from = line + strspn(line, blanks);
    if (is_end(from)) return NULL;
    if (strstr(from, "\xC2\xA0") && strstr(from, "\xC2\xA0") < from + strcspn(from, "#"))
        return "there is a no-break space; use an ordinary one";
    char *from_end = from + strcspn(from, separators);
    char *to = from_end + strspn(from_end, blanks);
    if (*to == ',') to += 1 + strspn(to + 1, blanks);
    char *to_end = to + strcspn(to, separators);
    if (from == from_end || to == to_end || is_end(to) || !is_end(to_end + strspn(to_end, blanks)))
        return "expected two names, separated by spaces, tabs or a comma";
    if (*from == '"' || *to == '"') return "a name is in quotes; write it without them";
    *from_end = *to_end = '\0';
    return add_edge(in, from, to);
}

// Lines end in LF, CRLF or CR.
static const char *read_line(reader *in) {
    size_t length = 0;
    int c;
    while ((c = getc(in->file)) != EOF && c != '\n' && c != '\r') {
        if (c < ' ' && c != '\t')
            return "there is a control character; save the file as UTF-8 text";
        if (length == LINE_LIMIT) return "the line is longer than 4096 bytes";
        in->line[length++] = (char)c;
    }
    if (c == '\r' && (c = getc(in->file)) != '\n' && c != EOF) ungetc(c, in->file);
    in->line[length] = '\0';
    return ferror(in->file) ? strerror(errno) : NULL;
}

// Any line may have a byte-order mark, since files get joined.
static const char *read_edges(reader *in) {
    static const char byte_order_mark[] = "\xEF\xBB\xBF";
    const size_t mark_length = sizeof byte_order_mark - 1;
    const char *problem = NULL;
    while (!problem && !feof(in->file)) {
        in->line_number++;
        if ((problem = read_line(in))) break;
        problem = parse_line(
            in, in->line + (strncmp(in->line, byte_order_mark, mark_length) ? 0 : mark_length));
    }
    return problem;
}

static int by_ends(const void *left, const void *right) {
    const edge *a = left, *b = right;
    return a->from != b->from ? (a->from > b->from) - (a->from < b->from)
                              : (a->to > b->to) - (a->to < b->to);
}

static void sort_and_deduplicate(edge_list *graph) {
    if (!graph->edge_count) return;
    qsort(graph->edges, graph->edge_count, sizeof(edge), by_ends);
    size_t kept = 1;
    for (size_t i = 1; i < graph->edge_count; i++)
        if (by_ends(&graph->edges[i], &graph->edges[kept - 1]))
            graph->edges[kept++] = graph->edges[i];
    graph->edge_count = kept;
}

bool edge_list_read(const char *path, edge_list *graph) {
    *graph = (edge_list){0};
    reader in = {.file = strcmp(path, "-") ? fopen(path, "rb") : stdin, .graph = graph};
    if (!in.file) {
        fprintf(stderr, "depgraph: %s: %s\n", path, strerror(errno));
        return false;
    }
    const char *problem = read_edges(&in);
    tdestroy(in.names, free);
    fclose(in.file);
    if (problem) {
        fprintf(stderr, "depgraph: %s: line %zu: %s\n", path, in.line_number, problem);
        free(graph->edges);
        return false;
    }
    sort_and_deduplicate(graph);
    return true;
}
