#include "actors/timers.h"

#include "runtime/os.h"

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

static void set_root(timer_heap *timers, timer *root) {
    attach(&timers->root, root);
    if (root) root->sibling = NULL;
    atomic_store_explicit(&timers->earliest, root ? root->deadline : NEVER, memory_order_relaxed);
}

static void remove_timer(timer_heap *timers, timer *it) {
    attach(it->link, it->sibling);
    it->link = NULL;
    set_root(timers, meld(timers->root, meld_siblings(it->child)));
}

void timer_arm(timer_heap *timers, timer *it, int64_t deadline) {
    latch_take(&timers->lock);
    *it = (timer){.deadline = deadline};
    set_root(timers, meld(timers->root, it));
    latch_release(&timers->lock);
}

void timer_disarm(timer_heap *timers, timer *it) {
    latch_take(&timers->lock);
    if (it->link) remove_timer(timers, it);
    latch_release(&timers->lock);
}

timer *timer_take_due(timer_heap *timers, int64_t now) {
    if (timer_earliest(timers) > now || !latch_try(&timers->lock)) return NULL;
    timer *due = timers->root && timers->root->deadline <= now ? timers->root : NULL;
    if (due) remove_timer(timers, due);
    latch_release(&timers->lock);
    return due;
}
