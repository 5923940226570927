// Reads a directed graph from a text file that has one edge a line. Plain C; no Scythe here.
#ifndef SCYTHE_EXAMPLES_EDGE_LIST_H
#define SCYTHE_EXAMPLES_EDGE_LIST_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct edge {
    uint32_t from, to;
} edge;

// Nodes are numbered from 0. Edges are distinct, and sorted by `from`.
typedef struct edge_list {
    size_t node_count, edge_count;
    edge *edges; // to be freed by the caller
} edge_list;

// "-" is standard input. On failure, says why on standard error and returns false.
bool edge_list_read(const char *path, edge_list *graph);

#endif
