#include "runtime/objects/groups.h"

#include "runtime/os/os.h"

// Until its component is finished, a kind's `group` holds this bit and the index of its vertex.
#define PENDING ((group_id)1 << 31)

typedef struct vertex {
    kind *kind;
    size_t order, lowest;  // Tarjan's index and lowlink; zero until visited
    size_t next_field;     // how far its edges have been followed
    struct vertex *caller; // the search's own stack
    struct vertex *below;  // the stack of unfinished components
} vertex;

typedef struct search {
    vertex *vertices, *unfinished;
    size_t visited;
    group_id next_group;
} search;

static vertex *visit(search *state, vertex *at, vertex *caller) {
    at->order = at->lowest = ++state->visited;
    at->caller = caller;
    at->below = state->unfinished;
    state->unfinished = at;
    return at;
}

// The component is the stack down to `root`. Whatever it refers to and is pending is inside it.
static void finish_component(search *state, const vertex *root) {
    bool open = false, cyclic = false, constant = true;
    for (const vertex *at = state->unfinished; at != root->below; at = at->below) {
        for (size_t i = 0; i < at->kind->field_count; i++) {
            const kind_field *field = &at->kind->fields[i];
            constant &= !field->is_mutable && field->target &&
                        (field->target->is_constant || (field->target->group & PENDING));
            if (!field->target || field->target->group == GROUP_OPEN)
                open = true;
            else if (field->is_mutable && (field->target->group & PENDING))
                cyclic = true;
        }
    }
    const group_id group = open ? GROUP_OPEN : cyclic ? state->next_group++ : GROUP_NONE;
    for (; state->unfinished != root->below; state->unfinished = state->unfinished->below) {
        state->unfinished->kind->group = group;
        state->unfinished->kind->is_constant = constant;
    }
}

// Follows one edge, or leaves a vertex that has no more. Returns where the search is then.
static vertex *step(search *state, vertex *at) {
    if (at->next_field == at->kind->field_count) {
        if (at->lowest == at->order) finish_component(state, at);
        if (at->caller && at->lowest < at->caller->lowest) at->caller->lowest = at->lowest;
        return at->caller;
    }
    const kind *target = at->kind->fields[at->next_field++].target;
    if (!target || !(target->group & PENDING)) return at;
    vertex *next = &state->vertices[target->group & ~PENDING];
    if (!next->order) return visit(state, next, at);
    if (next->order < at->lowest) at->lowest = next->order;
    return at;
}

bool groups_assign(kind *const *kinds, size_t count, group_id *next_group) {
    search state = {.vertices = os_allocate(count * sizeof(vertex)), .next_group = *next_group};
    if (!state.vertices) return false;
    for (size_t i = 0; i < count; i++) {
        state.vertices[i].kind = kinds[i];
        kinds[i]->group = PENDING | (group_id)i;
    }
    for (vertex *at = visit(&state, state.vertices, NULL); at;) at = step(&state, at);
    *next_group = state.next_group;
    os_free(state.vertices);
    return true;
}
