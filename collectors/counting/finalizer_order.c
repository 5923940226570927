// Two walks. Tarjan's algorithm finds the strongly connected components, and counts the edges into
// each from the others. Kahn's then takes a component whenever that count is zero: at once if it
// has no finalizer, and otherwise by the age of its newest object that has. Only the first walk
// allocates, and it leaves the list of unsorted objects alone, so it can be given up.
#include "collectors/counting/finalizer_order.h"

#include "runtime/os/os.h"

#include <string.h>

enum { LEAST_VERTICES = 8 }; // a frame with a handful of resources needs no second allocation

// A vertex's place in the order of the search, from 1. Zero names none.
typedef uint32_t vertex_id;

typedef struct vertex {
    object *object;
    size_t next_slot;
    vertex_id lowest; // Tarjan's lowlink
    vertex_id caller; // the search's own stack; later, the stack of ready components
    vertex_id below;  // the stack of open components; later, the next member of its own
    vertex_id root;   // of its component, once that is closed

    // These are a root's.
    vertex_id members, newest;
    size_t holders;
} vertex;

typedef enum sort_stage { SEARCHING, CLOSING, SEEDING, RELEASING } sort_stage;

typedef struct sorting {
    dead_test *is_dead;
    const void *context;
    sort_stage stage;
    object *next_start;
    vertex *vertices;
    vertex_id *index; // by address, with twice the vertices' capacity
    size_t capacity;
    vertex_id count, current, open, ready_plain;
    finalizer_queue ready; // the newest object of each ready component that has a finalizer
} sorting;

static void append(finalizer_list *list, finalizer_list more) {
    if (!more.first) return;
    if (list->first)
        trailer_of(list->last)->right = more.first;
    else
        list->first = more.first;
    list->last = more.last;
}

static void append_one(finalizer_list *list, object *dead) {
    trailer_of(dead)->right = NULL;
    append(list, (finalizer_list){dead, dead});
}

static object *take_first(finalizer_list *list) {
    object *first = list->first;
    if (first) list->first = trailer_of(first)->right;
    return first;
}

void finalizer_order_add(finalizer_order *order, object *dead) {
    append_one(&order->unsorted, dead);
}

void finalizer_order_absorb(finalizer_order *order, finalizer_order *other) {
    append(&order->unsorted, other->unsorted);
    other->unsorted.first = NULL;
}

object *finalizer_order_next(finalizer_order *order) { return take_first(&order->sorted); }

static size_t bytes_for(size_t capacity) {
    return capacity * (sizeof(vertex) + 2 * sizeof(vertex_id));
}

void finalizer_order_destroy(finalizer_order *order) {
    sorting *sort = order->sorting;
    if (sort) os_resize(sort->vertices, bytes_for(sort->capacity), 0);
    os_free(sort);
    order->sorting = NULL;
}

static vertex *vertex_at(const sorting *sort, vertex_id id) { return &sort->vertices[id - 1]; }

static vertex_id *place_of(const sorting *sort, const object *it) {
    const uint64_t golden_ratio = 0x9E3779B97F4A7C15U;
    for (size_t i = (uintptr_t)it * golden_ratio >> 32;; i++) {
        vertex_id *place = &sort->index[i & (2 * sort->capacity - 1)];
        if (!*place || vertex_at(sort, *place)->object == it) return place;
    }
}

static bool grow(sorting *sort) {
    const size_t capacity = sort->capacity ? 2 * sort->capacity : LEAST_VERTICES;
    if (capacity > UINT32_MAX) return false;
    vertex *vertices = os_resize(sort->vertices, bytes_for(sort->capacity), bytes_for(capacity));
    if (!vertices) return false;
    sort->vertices = vertices;
    sort->capacity = capacity;
    sort->index = memset(vertices + capacity, 0, 2 * capacity * sizeof(vertex_id));
    for (vertex_id id = 1; id <= sort->count; id++)
        *place_of(sort, vertex_at(sort, id)->object) = id;
    return true;
}

static bool has_slots_left(const vertex *at) { return at->next_slot < slots_of(at->object).count; }

// Returns NULL unless the next slot leads to a dead object.
static object *next_member(const sorting *sort, vertex *at) {
    object *member = slot_target(slot_at(slots_of(at->object), at->next_slot++));
    return member && sort->is_dead(sort->context, at->object, member) ? member : NULL;
}

static bool visit(sorting *sort, object *dead) {
    if (sort->count == sort->capacity && !grow(sort)) return false;
    const vertex_id id = ++sort->count;
    *vertex_at(sort, id) =
        (vertex){.object = dead, .lowest = id, .caller = sort->current, .below = sort->open};
    *place_of(sort, dead) = id;
    sort->current = sort->open = id;
    return true;
}

// For an edge from the current vertex, whose target has been searched or is being searched.
static void note_edge(sorting *sort, vertex_id to) {
    vertex *holder = vertex_at(sort, sort->current);
    const vertex *target = vertex_at(sort, to);
    if (target->root)
        vertex_at(sort, target->root)->holders++;
    else if (target->lowest < holder->lowest)
        holder->lowest = target->lowest;
}

static void leave(sorting *sort) {
    const vertex_id left = sort->current;
    sort->current = vertex_at(sort, left)->caller;
    if (sort->current) note_edge(sort, left);
}

// Returns false if out of memory.
static bool search(sorting *sort) {
    object *found = NULL;
    vertex *at = sort->current ? vertex_at(sort, sort->current) : NULL;
    if (at && has_slots_left(at)) {
        found = next_member(sort, at);
    } else if (at && at->lowest == sort->current) {
        sort->stage = CLOSING;
    } else if (at) {
        leave(sort);
    } else if (sort->next_start) {
        found = sort->next_start;
        sort->next_start = trailer_of(found)->right;
    } else {
        sort->stage = SEEDING;
        sort->current = sort->count;
    }
    if (!found) return true;
    const vertex_id known = *place_of(sort, found);
    if (!known) return visit(sort, found);
    if (at) note_edge(sort, known);
    return true;
}

// Moves one open vertex into the component whose root is the current one.
static void close_component(sorting *sort) {
    const vertex_id id = sort->open;
    vertex *root = vertex_at(sort, sort->current), *member = vertex_at(sort, id);
    sort->open = member->below;
    member->root = sort->current;
    member->next_slot = 0;
    member->below = root->members;
    root->members = id;
    if (member->object->kind->finalize &&
        (!root->newest ||
         birth_of(member->object) > birth_of(vertex_at(sort, root->newest)->object)))
        root->newest = id;
    if (member != root) return;
    sort->stage = SEARCHING;
    leave(sort);
}

static void make_ready(sorting *sort, vertex_id id) {
    vertex *root = vertex_at(sort, id);
    if (root->newest) {
        finalizer_queue_push(&sort->ready, vertex_at(sort, root->newest)->object);
    } else {
        root->caller = sort->ready_plain;
        sort->ready_plain = id;
    }
}

static void seed(sorting *sort) {
    const vertex_id id = sort->current--;
    if (vertex_at(sort, id)->root == id && !vertex_at(sort, id)->holders) make_ready(sort, id);
    if (!sort->current) sort->stage = RELEASING;
}

// Returns the root of the next component, or 0 if none is left.
static vertex_id take_ready(sorting *sort) {
    const vertex_id plain = sort->ready_plain;
    if (plain) {
        sort->ready_plain = vertex_at(sort, plain)->caller;
        return plain;
    }
    const object *newest = finalizer_queue_pop(&sort->ready);
    return newest ? vertex_at(sort, *place_of(sort, newest))->root : 0;
}

// Takes one edge of the current vertex off its target's component, or goes on to the next vertex.
static void release_edge(finalizer_order *order, sorting *sort) {
    vertex *at = vertex_at(sort, sort->current);
    if (!has_slots_left(at)) {
        if (at->object->kind->finalize) finalizer_queue_push(&order->component, at->object);
        sort->current = at->below;
        return;
    }
    const object *member = next_member(sort, at);
    if (!member) return;
    const vertex_id root = vertex_at(sort, *place_of(sort, member))->root;
    if (root != at->root && --vertex_at(sort, root)->holders == 0) make_ready(sort, root);
}

static void release(finalizer_order *order, sorting *sort) {
    order->unsorted.first = NULL; // the queues have taken over its links
    if (sort->current) {
        release_edge(order, sort);
    } else if (order->component.newest) {
        append_one(&order->sorted, finalizer_queue_pop(&order->component));
    } else {
        const vertex_id root = take_ready(sort);
        if (root)
            sort->current = vertex_at(sort, root)->members;
        else
            finalizer_order_destroy(order);
    }
}

// One object needs no walk. Nor do more get one if there is no memory for it.
static void sort_by_age(finalizer_order *order) {
    object *dead = take_first(&order->unsorted);
    if (dead)
        finalizer_queue_push(&order->component, dead);
    else
        append_one(&order->sorted, finalizer_queue_pop(&order->component));
}

static void take_step(finalizer_order *order) {
    sorting *sort = order->sorting;
    if (!sort) {
        sort_by_age(order);
    } else if (sort->stage == SEARCHING) {
        if (search(sort)) return;
        finalizer_order_destroy(order);
        sort_by_age(order);
    } else if (sort->stage == CLOSING) {
        close_component(sort);
    } else if (sort->stage == SEEDING) {
        seed(sort);
    } else {
        release(order, sort);
    }
}

static void begin(finalizer_order *order) {
    if (order->unsorted.first == order->unsorted.last) return;
    order->sorting = os_allocate(sizeof(sorting));
    if (order->sorting && grow(order->sorting))
        order->sorting->next_start = order->unsorted.first;
    else
        finalizer_order_destroy(order);
}

static bool is_sorted(const finalizer_order *order) {
    return !order->sorting && !order->unsorted.first && !order->component.newest;
}

bool finalizer_order_sort(finalizer_order *order, dead_test *is_dead, const void *context,
                          size_t *steps) {
    if (*steps && order->unsorted.first && !order->sorting && !order->component.newest)
        begin(order);
    if (order->sorting) {
        order->sorting->is_dead = is_dead;
        order->sorting->context = context;
    }
    for (; *steps && !is_sorted(order); --*steps) take_step(order);
    return is_sorted(order);
}
