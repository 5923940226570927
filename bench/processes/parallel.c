// Computations that are split among processes.
#include "savina.h"

#include <math.h>
#include <stdlib.h>

// sieve: a chain of filters, each with up to KNOB primes, that grows as primes are found.

enum { FILTER_MAILBOX = 64 };
enum { CANDIDATE, COUNT }; // the count of primes so far follows the last candidate down the chain

static bool has_factor(uint32_t number, const uint32_t *primes, int64_t count) {
    for (int64_t i = 0; i < count; i++)
        if (number % primes[i] == 0) return true;
    return false;
}

static void filter(scy_process *self, void *unused) {
    (void)unused;
    uint32_t *primes = allocate(knob, sizeof *primes);
    int64_t count = 0;
    scy_pid next = {0};
    scy_message message = take(self);
    for (; message.tag == CANDIDATE; message = take(self)) {
        const uint32_t number = (uint32_t)message.integer;
        if (has_factor(number, primes, count)) continue;
        if (count < knob) {
            primes[count++] = number;
            continue;
        }
        if (!next.value) next = start(self, filter, 0, FILTER_MAILBOX);
        tell(self, next, CANDIDATE, number);
    }
    tell(self, next.value ? next : master, COUNT, message.integer + count);
    free(primes);
}

int64_t sieve(scy_process *self) {
    const int64_t limit = knob < 100 ? 50000 : 400000; // larger filters pass on fewer messages
    const scy_pid first = start(self, filter, 0, FILTER_MAILBOX);
    for (int64_t number = 3; number < limit; number += 2) tell(self, first, CANDIDATE, number);
    tell(self, first, COUNT, 1); // for 2
    return gather(self, 1);
}

// nqueens: the master deals boards to solvers, which send shallow ones back split, and solve the
// rest. A board is three masks, 16 bits apart, of the squares in the next row that are attacked:
// along columns, and along each diagonal.

enum { SOLVERS = 20, SIDE = 15, WHOLE_ROW = (1 << SIDE) - 1, SPLIT_ROWS = 4 };
enum { SPLIT = 1, SOLVED };

static int64_t with_queen(int64_t board, int64_t square) {
    const int64_t columns = (board | square) & WHOLE_ROW;
    const int64_t rising = (board >> 16 | square) << 1 & WHOLE_ROW;
    const int64_t falling = (board >> 32 | square) >> 1;
    return columns | rising << 16 | falling << 32;
}

static int64_t open_squares(int64_t board) {
    return ~(board | board >> 16 | board >> 32) & WHOLE_ROW;
}

static int64_t solutions(int64_t board) {
    int64_t count = (board & WHOLE_ROW) == WHOLE_ROW;
    for (int64_t open = open_squares(board); open; open &= open - 1)
        count += solutions(with_queen(board, open & -open));
    return count;
}

static void solver(scy_process *self, void *unused) {
    (void)unused;
    for (scy_message message; receive(self, &message);) {
        const int64_t board = message.integer;
        if (__builtin_popcountll((uint64_t)board & WHOLE_ROW) >= SPLIT_ROWS) {
            tell(self, master, SOLVED, solutions(board));
            continue;
        }
        for (int64_t open = open_squares(board); open; open &= open - 1)
            tell(self, master, SPLIT, with_queen(board, open & -open));
        tell(self, master, SOLVED, 0);
    }
}

int64_t nqueens(scy_process *self) {
    scy_pid solvers[SOLVERS];
    for (int i = 0; i < SOLVERS; i++) solvers[i] = start(self, solver, 0, 0);
    tell(self, solvers[0], 0, 0);
    int64_t sum = 0;
    for (int64_t dealt = 1, done = 0; done < dealt;) {
        const scy_message message = take(self);
        if (message.tag == SPLIT) {
            tell(self, solvers[dealt % SOLVERS], 0, message.integer);
            dealt++;
        } else {
            sum += message.integer;
            done++;
        }
    }
    return sum;
}

// trapezoid: in each of KNOB rounds, the master has each integrator work on one strip.

enum { STRIPS = 100, PIECES = 200000000 };

static void integrator(scy_process *self, void *unused) {
    (void)unused;
    const int64_t pieces = PIECES / STRIPS / knob;
    for (scy_message message; receive(self, &message);) {
        double area = 0;
        for (int64_t i = 0; i < pieces; i++) {
            const double x = (double)message.integer + ((double)i + 0.5) / (double)pieces;
            area += sqrt(x) / (1 + x);
        }
        tell(self, master, 0, (int64_t)area);
    }
}

int64_t trapezoid(scy_process *self) {
    scy_pid integrators[STRIPS];
    for (int i = 0; i < STRIPS; i++) integrators[i] = start(self, integrator, 0, 0);
    int64_t sum = 0;
    for (int64_t round = 0; round < knob; round++) {
        for (int i = 0; i < STRIPS; i++) tell(self, integrators[i], 0, i);
        sum += gather(self, STRIPS);
    }
    return sum;
}
