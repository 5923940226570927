// The allocation workloads of docs/performance.md on pthreads. With -DBOEHM they use the Boehm
// collector. Without it they use malloc and free by hand, which is the cost of no collector
// at all; link -lmimalloc for the fastest such allocator.
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#ifdef BOEHM
#define GC_THREADS
#include <gc.h>
enum { BY_HAND = 0 };
#define new_pointers GC_MALLOC
#define new_bytes GC_MALLOC_ATOMIC
#else
enum { BY_HAND = 1 };
#define GC_INIT() (void)0
#define new_pointers malloc
#define new_bytes malloc
#endif

enum { KEPT_LOOPS = 1000, SLOTS = 1 << 16, WINDOW = 200000, MESSAGE = 1024 };

typedef struct node { struct node *left, *right; } node;
typedef struct { pthread_t thread; long index, size, sum; } worker;

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return (double)t.tv_sec + (double)t.tv_nsec * 1e-9;
}

static long in_parallel(long count, void *(*work)(void *), long size) {
    worker workers[count];
    long sum = 0;
    for (long i = 0; i < count; i++) {
        workers[i] = (worker){.index = i, .size = size};
        pthread_create(&workers[i].thread, NULL, work, &workers[i]);
    }
    for (long i = 0; i < count; i++) {
        pthread_join(workers[i].thread, NULL);
        sum += workers[i].sum;
    }
    return sum;
}

static node *new_node(node *left, node *right) {
    node *n = new_pointers(sizeof *n);
    *n = (node){left, right};
    return n;
}

static node *new_tree(long depth) {
    return depth ? new_node(new_tree(depth - 1), new_tree(depth - 1)) : new_node(NULL, NULL);
}

static long count(const node *n) { return n->left ? 1 + count(n->left) + count(n->right) : 1; }

static void drop_tree(node *n) {
    if (!BY_HAND || !n) return;
    drop_tree(n->left);
    drop_tree(n->right);
    free(n);
}

static void *trees(void *arg) {
    worker *w = arg;
    node *kept = new_tree(w->size);
    long sum = 0;
    for (long d = 4; d <= w->size; d += 4)
        for (long i = 0; i < 1L << (w->size - d + 4); i++) {
            node *tree = new_tree(d);
            sum += count(tree);
            drop_tree(tree);
        }
    w->sum = sum + count(kept);
    drop_tree(kept);
    return NULL;
}

// A circle of nodes: left is the previous, right the next.
static node *new_loop(int length) {
    node *head = new_node(NULL, NULL), *tail = head;
    for (int i = 1; i < length; i++) tail = tail->right = new_node(tail, NULL);
    tail->right = head;
    head->left = tail;
    return head;
}

static long loop_length(const node *head) {
    long length = 1;
    for (const node *at = head->right; at != head; at = at->right) length++;
    return length;
}

static void drop_loop(node *at) {
    if (!BY_HAND || !at) return;
    at->left->right = NULL;
    for (node *next; at; at = next) {
        next = at->right;
        free(at);
    }
}

static void *cycles(void *arg) {
    worker *w = arg;
    node *kept[KEPT_LOOPS] = {0};
    long sum = 0;
    for (long i = 0; i < w->size; i++) {
        drop_loop(kept[i % KEPT_LOOPS]);
        sum += loop_length(kept[i % KEPT_LOOPS] = new_loop(16));
    }
    w->sum = sum;
    return NULL;
}

static _Atomic(node *) table[SLOTS];

static void *graph(void *arg) {
    worker *w = arg;
    uint64_t state = (uint64_t)w->index + 1;
    long sum = 0;
    for (long i = 0; i < w->size; i++) {
        state = state * 6364136223846793005U + 1442695040888963407U;
        if (i % 4 == 0) table[state >> 48] = new_loop(4);
        else sum += loop_length(table[state >> 48]);
    }
    w->sum = sum;
    return NULL;
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static long latency(long pushes, char *extra, size_t room) {
    static unsigned char *window[WINDOW];
    node *kept = new_tree(21);
    double *took = malloc((size_t)pushes * sizeof *took), stalled = 0;
    for (long i = 0; i < pushes; i++) {
        double start = now();
        unsigned char *message = new_bytes(MESSAGE);
        for (int b = 0; b < MESSAGE; b += 64) message[b] = (unsigned char)i;
        if (BY_HAND) free(window[i % WINDOW]);
        window[i % WINDOW] = message;
        if ((took[i] = now() - start) > 100e-6) stalled += took[i];
    }
    long sum = count(kept);
    for (long i = 0; i < WINDOW; i++) sum += window[i] ? window[i][0] : 0;
    qsort(took, (size_t)pushes, sizeof *took, ascending);
    snprintf(extra, room, " p9999_us=%.1f max_us=%.1f stalled_ms=%.1f",
             took[pushes - pushes / 10000 - 1] * 1e6, took[pushes - 1] * 1e6, stalled * 1e3);
    return sum;
}

int main(int argc, char **argv) {
    GC_INIT();
    const char *name = argc > 2 ? argv[1] : "";
    long first = argc > 2 ? atol(argv[2]) : 0, second = argc > 3 ? atol(argv[3]) : 0, check;
    char extra[96] = "";
    double start = now();
    if (!strcmp(name, "trees")) check = in_parallel(first, trees, second);
    else if (!strcmp(name, "cycles")) check = in_parallel(first, cycles, second);
    else if (!strcmp(name, "latency")) check = latency(first, extra, sizeof extra);
    else if (!strcmp(name, "graph") && !BY_HAND) {
        for (long i = 0; i < SLOTS; i++) table[i] = new_loop(4);
        check = in_parallel(first, graph, second);
    } else {
        fprintf(stderr, "no such workload: %s\n", name);
        return 2;
    }
    printf("%s check=%ld seconds=%.4f%s\n", name, check, now() - start, extra);
}
