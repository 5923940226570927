// dom: replace a subtree of 21 elements, or of 341 in the variant.
#include "shapes.h"

typedef struct element {
    struct element *parent, *first, *last, *previous, *next;
    scy_string *text;
} element;
SCY_TYPE(element_type, element, SCY_MUTABLE(parent, element_type), SCY_MUTABLE(first, element_type),
         SCY_MUTABLE(last, element_type), SCY_MUTABLE(previous, element_type),
         SCY_MUTABLE(next, element_type), SCY_IMMUTABLE(text, scy_string_type));

static size_t fan; // of the three levels above the subtrees

static void *element_new(scy_process *self) {
    return scy_new(self, &element_type, &(element){.text = scy_new_string(self, "some text", 9)});
}

static void append_child(scy_process *self, element *to, element *child) {
    scy_set(self, child, parent, to);
    scy_set(self, child, previous, to->last);
    if (to->last)
        scy_set(self, to->last, next, child);
    else
        scy_set(self, to, first, child);
    scy_set(self, to, last, child);
}

static void remove_child(scy_process *self, element *from, element *child) {
    if (child->previous)
        scy_set(self, child->previous, next, child->next);
    else
        scy_set(self, from, first, child->next);
    if (child->next)
        scy_set(self, child->next, previous, child->previous);
    else
        scy_set(self, from, last, child->previous);
    scy_set(self, child, parent, NULL);
    scy_set(self, child, previous, NULL);
    scy_set(self, child, next, NULL);
}

static element *subtree(scy_process *self, int depth) {
    element *made = element_new(self);
    for (int i = 0; depth && i < 4; i++) append_child(self, made, subtree(self, depth - 1));
    return made;
}

static void dom_grow(scy_process *self, element *under, int levels) {
    for (size_t i = 0; i < fan; i++) {
        SCY_FRAME(self);
        element *child = levels > 1 ? element_new(self) : subtree(self, variant ? 4 : 2);
        append_child(self, under, child);
        if (levels > 1) dom_grow(self, child, levels - 1);
    }
}

static void dom_fill(scy_process *self, void *root, uint64_t *seed) {
    (void)seed;
    for (fan = 1; fan * fan * fan * (variant ? 341 : 21) < size;) fan++;
    dom_grow(self, root, 3);
}

static int64_t count_elements(const element *at) {
    int64_t count = 1;
    for (at = at->first; at; at = at->next) count += count_elements(at);
    return count;
}

static int64_t dom_step(scy_process *self, void *root, uint64_t *seed, size_t i) {
    (void)i;
    element *at = root;
    for (int level = 0; level < 3; level++) {
        at = at->first;
        for (size_t skipped = below(seed, fan); skipped; skipped--) at = at->next;
    }
    element *parent = scy_get(self, at, parent), *added = subtree(self, variant ? 4 : 2);
    remove_child(self, parent, scy_keep(self, at));
    append_child(self, parent, added);
    return count_elements(at);
}

const shape dom_shapes[] = {
    {"dom", false, 4, element_new, dom_fill, dom_step, .rest = NULL},
    {"dombig", true, 1, element_new, dom_fill, dom_step, .rest = NULL},
    {0},
};
