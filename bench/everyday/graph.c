// graph: four edges a vertex, of which the first makes a ring and the others are rewired.
// Vertices are found by an array. The variant keeps just one, and finds the others by a random
// walk.
#include "shapes.h"

typedef struct vertex {
    struct vertex *a, *b, *c, *d;
    int64_t id;
} vertex;
SCY_TYPE(vertex_type, vertex, SCY_MUTABLE(a, vertex_type), SCY_MUTABLE(b, vertex_type),
         SCY_MUTABLE(c, vertex_type), SCY_MUTABLE(d, vertex_type));
SCY_ARRAY_TYPE(vertices_type, vertex_type);

typedef struct graph {
    scy_array *all;
    vertex *cursor;
} graph;
SCY_TYPE(graph_type, graph, SCY_MUTABLE(all, vertices_type), SCY_MUTABLE(cursor, vertex_type));

static size_t edge_at(size_t index) { return index * sizeof(vertex *); }

static vertex *wander(vertex *from, uint64_t *seed) {
    for (int hop = 0; hop < 3; hop++) from = *(vertex **)((char *)from + edge_at(below(seed, 4)));
    return from;
}

static void *graph_new(scy_process *self) { return scy_new(self, &graph_type, NULL); }

static void graph_fill(scy_process *self, void *root, uint64_t *seed) {
    scy_array *all = scy_new_array(self, &vertices_type, size, NULL);
    for (size_t i = 0; i < size; i++)
        scy_set_item(self, all, i, scy_new(self, &vertex_type, &(vertex){.id = (int64_t)i}));
    for (size_t i = 0; i < size; i++)
        for (size_t edge = 0; edge < 4; edge++)
            scy_set_at(self, all->items[i], edge_at(edge),
                       all->items[edge ? below(seed, size) : (i + 1) % size]);
    if (variant)
        scy_set(self, (graph *)root, cursor, (vertex *)all->items[0]);
    else
        scy_set(self, (graph *)root, all, all);
}

static int64_t graph_step(scy_process *self, void *root, uint64_t *seed, size_t i) {
    (void)i;
    graph *in = root;
    if (!variant) {
        vertex *from = in->all->items[below(seed, size)], *to = in->all->items[below(seed, size)];
        scy_set_at(self, from, edge_at(1 + below(seed, 3)), to);
        return wander(from, seed)->id;
    }
    vertex *from = in->cursor, *to = wander(from, seed); // they swap edges, which keeps the degrees
    const size_t edge = edge_at(1 + below(seed, 3));
    vertex *first = scy_get_at(self, from, edge), *second = scy_get_at(self, to, edge);
    scy_set_at(self, from, edge, second);
    scy_set_at(self, to, edge, first);
    scy_set(self, in, cursor, wander(to, seed));
    return to->id;
}

const shape graph_shapes[] = {
    {"graph", false, 64, graph_new, graph_fill, graph_step, .rest = NULL},
    {"mesh", true, 32, graph_new, graph_fill, graph_step, .rest = NULL},
    {0},
};
