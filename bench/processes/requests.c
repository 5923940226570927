// Processes that guard something, and serve it by request and reply.
#include "savina.h"

static int64_t ask(scy_process *self, scy_pid server, uint32_t tag, int64_t integer) {
    const scy_message request = {.tag = tag, .integer = integer};
    scy_message reply;
    must(scy_request(self, server, &request, &reply, SCY_FOREVER));
    return reply.integer;
}

static void answer(scy_process *self, const scy_message *request, int64_t integer) {
    must(scy_reply(self, request, &(scy_message){.integer = integer}));
}

// philosophers: an arbitrator grants both forks or refuses, and the refused ask again.

enum { SEATS = 20, MEALS = 40000 };
enum { HUNGRY = 1, FED, LEAVING };

static void philosopher(scy_process *self, void *data) {
    const int64_t seat = index_of(data);
    for (int i = 0; i < MEALS; i++) {
        bool granted = false;
        while (!granted) granted = ask(self, master, HUNGRY, seat);
        tell(self, master, FED, seat);
    }
    tell(self, master, LEAVING, 0);
}

int64_t philosophers(scy_process *self) {
    for (int i = 0; i < SEATS; i++) start(self, philosopher, i, 0);
    bool taken[SEATS] = {0};
    int64_t meals = 0, refusals = 0;
    for (int seated = SEATS; seated;) {
        const scy_message message = take(self);
        bool *left = &taken[message.integer], *right = &taken[(message.integer + 1) % SEATS];
        if (message.tag == LEAVING) {
            seated--;
        } else if (message.tag == FED) {
            *left = *right = false;
            meals++;
        } else if (*left || *right) {
            refusals++;
            answer(self, &message, false);
        } else {
            *left = *right = true;
            answer(self, &message, true);
        }
    }
    note("refusals", (double)refusals);
    return meals;
}

// banking: an account pays a higher one by request, and does nothing else until that replies.

enum { ACCOUNTS = 1000, PAYERS = 800, TRANSFERS = 1000000, AMOUNTS = 1000 };
enum { PAY = 1, DEPOSIT }; // an order to pay carries its amount times ACCOUNTS, plus the payee

static scy_pid accounts[ACCOUNTS];

static void account(scy_process *self, void *unused) {
    (void)unused;
    int64_t balance = 0;
    for (scy_message message; receive(self, &message);) {
        if (message.tag == PAY) {
            const int64_t amount = message.integer / ACCOUNTS;
            balance -= amount;
            ask(self, accounts[message.integer % ACCOUNTS], DEPOSIT, amount);
            tell(self, master, 0, 0);
        } else {
            balance += message.integer;
            answer(self, &message, balance);
        }
    }
}

int64_t banking(scy_process *self) {
    for (int i = 0; i < ACCOUNTS; i++) accounts[i] = start(self, account, 0, knob);
    uint64_t seed = 1;
    for (int i = 0; i < TRANSFERS; i++) {
        const int64_t from = below(&seed, PAYERS);
        const int64_t to = from + 1 + below(&seed, ACCOUNTS - 1 - from);
        tell(self, accounts[from], PAY, below(&seed, AMOUNTS) * ACCOUNTS + to);
    }
    int64_t sum = gather(self, TRANSFERS);
    for (int i = 0; i < ACCOUNTS; i++) sum += i * ask(self, accounts[i], DEPOSIT, 0);
    return sum;
}

// concdict: clients read and write one server's table, each with keys of its own.

enum { CLIENTS = 20, CALLS = 80000, KEYS_EACH = 4096, CALLS_PER_WRITE = 10 };
enum { READ = 1, WRITE };

static scy_pid dictionary;

static void serve_table(scy_process *self, void *unused) {
    (void)unused;
    static int64_t table[CLIENTS * KEYS_EACH];
    for (scy_message message; receive(self, &message);) {
        if (message.tag == WRITE) table[message.integer]++;
        answer(self, &message, table[message.integer]);
    }
}

static void client(scy_process *self, void *data) {
    uint64_t seed = (uint64_t)index_of(data);
    int64_t sum = 0;
    for (int i = 0; i < CALLS; i++) {
        const int64_t key = below(&seed, KEYS_EACH) * CLIENTS + index_of(data);
        sum += ask(self, dictionary, below(&seed, CALLS_PER_WRITE) ? READ : WRITE, key);
    }
    tell(self, master, 0, sum);
}

int64_t concdict(scy_process *self) {
    dictionary = start(self, serve_table, 0, 0);
    for (int i = 0; i < CLIENTS; i++) start(self, client, i, 0);
    return gather(self, CLIENTS);
}

// bndbuffer: a manager holds a few items between producers and consumers that both compute.

enum { SIDES = 40, BUFFERED = 10, NO_MORE = -1 };
enum { QUEUE_ROOM = 64 }; // a power of two, with room for the buffer and an item from each producer
enum { PUT = 1, GET };

typedef struct queue {
    scy_message held[QUEUE_ROOM];
    uint32_t first, count;
} queue;

static void push(queue *to, const scy_message *message) {
    to->held[(to->first + to->count) % QUEUE_ROOM] = *message;
    to->count++;
}

static const scy_message *pop(queue *from) {
    from->count--;
    return &from->held[from->first++ % QUEUE_ROOM];
}

// Fewer items as each takes more steps, so that a run takes about as long with any knob.
static int64_t items_each(void) { return 10000000 / (knob + 300); }

static void producer(scy_process *self, void *data) {
    for (int64_t i = 0; i < items_each(); i++)
        ask(self, master, PUT, churn(i + index_of(data), knob));
}

// Each request for an item carries the result of the last.
static void consumer(scy_process *self, void *unused) {
    (void)unused;
    int64_t item = ask(self, master, GET, 0);
    while (item != NO_MORE) item = ask(self, master, GET, churn(item, knob));
}

int64_t bndbuffer(scy_process *self) {
    for (int i = 0; i < SIDES; i++) {
        start(self, producer, i, 0);
        start(self, consumer, 0, 0);
    }
    queue items = {0}, producers = {0}, consumers = {0};
    int64_t sum = 0;
    for (int64_t left = SIDES * items_each(); left || consumers.count < SIDES;) {
        const scy_message message = take(self);
        if (message.tag == PUT) {
            push(&items, &message);
            push(&producers, &message);
        } else {
            push(&consumers, &message);
            sum += message.integer;
        }
        if (items.count && consumers.count) {
            answer(self, pop(&consumers), pop(&items)->integer);
            left--;
        }
        while (producers.count && items.count < BUFFERED) answer(self, pop(&producers), 0);
    }
    while (consumers.count) answer(self, pop(&consumers), NO_MORE);
    return sum;
}
