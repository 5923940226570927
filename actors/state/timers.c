#include "actors/state/timers.h"

#include "runtime/os/os.h"

void timer_heap_init(timer_heap *timers) { *timers = (timer_heap){.earliest = NEVER}; }

static void attach(timer **link, timer *it) {
    *link = it;
    if (it) it->link = link;
}

// Either may be NULL. The result's own `sibling` and `link` are for the caller to set.
static timer *meld(timer *a, timer *b) {
    if (!a || !b) return a ? a : b;
    timer *first = b->deadline < a->deadline ? b : a, *second = first == a ? b : a;
    attach(&second->sibling, first->child);
    attach(&first->child, second);
    return first;
}

// Melds neighbours from the front, and then the pairs from the back.
static timer *meld_siblings(timer *siblings) {
    timer *pairs = NULL, *all = NULL;
    while (siblings) {
        timer *a = siblings, *b = a->sibling;
        siblings = b ? b->sibling : NULL;
        timer *pair = meld(a, b);
        pair->sibling = pairs;
        pairs = pair;
    }
    while (pairs) {
        timer *pair = pairs;
        pairs = pair->sibling;
        all = meld(all, pair);
    }
    return all;
}

static void plant(timer **place, timer *tree) {
    attach(place, tree);
    if (tree) tree->sibling = NULL;
}

static timer *earliest_root(const timer_heap *timers) {
    timer *first = NULL;
    for (uint32_t i = 0; i < timers->tree_count; i++)
        if (timers->trees[i] && (!first || timers->trees[i]->deadline < first->deadline))
            first = timers->trees[i];
    return first;
}

static void set_earliest(timer_heap *timers, int64_t deadline) {
    atomic_store_explicit(&timers->earliest, deadline, memory_order_relaxed);
}

void timer_insert(timer_heap *timers, timer *it, int64_t deadline) {
    it->deadline = deadline;
    it->child = NULL;
    uint32_t rank = 0;
    for (; timers->trees[rank]; rank += rank + 1 < TIMER_TREES) {
        it = meld(timers->trees[rank], it);
        timers->trees[rank] = NULL;
    }
    plant(&timers->trees[rank], it);
    if (rank >= timers->tree_count) timers->tree_count = rank + 1;
    if (deadline < timer_earliest(timers)) set_earliest(timers, deadline);
}

// Its children are no earlier than it was, so they can take its place.
void timer_remove(timer_heap *timers, timer *it) {
    if (!it->link) return;
    timer *children = meld_siblings(it->child);
    if (children) attach(&children->sibling, it->sibling);
    attach(it->link, children ? children : it->sibling);
    it->link = NULL;
    if (it->deadline != timer_earliest(timers)) return;
    const timer *first = earliest_root(timers);
    set_earliest(timers, first ? first->deadline : NEVER);
}

timer *timer_take_due(timer_heap *timers, int64_t now) {
    timer *due = timer_earliest(timers) <= now ? earliest_root(timers) : NULL;
    if (due) timer_remove(timers, due);
    return due;
}
