#include "collectors/counting/finalizer_queue.h"

static object *meld(object *a, object *b) {
    object *top = NULL, **link = &top;
    while (a && b) {
        object *newer = birth_of(a) >= birth_of(b) ? a : b;
        trailer *links = trailer_of(newer);
        b = newer == a ? b : a;
        a = links->right;
        links->right = links->left;
        *link = newer;
        link = &links->left;
    }
    *link = a ? a : b;
    return top;
}

void finalizer_queue_push(finalizer_queue *queue, object *dead) {
    trailer_of(dead)->left = trailer_of(dead)->right = NULL;
    queue->newest = meld(dead, queue->newest);
}

object *finalizer_queue_pop(finalizer_queue *queue) {
    object *newest = queue->newest;
    if (newest) queue->newest = meld(trailer_of(newest)->left, trailer_of(newest)->right);
    return newest;
}
