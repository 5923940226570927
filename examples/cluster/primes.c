// Counts primes on several nodes. `primes work NAME` joins a group of workers until SIGTERM, and
// `primes count LIMIT` spreads ranges over them. NATS_URL says where the server is.
#include <inttypes.h>
#include <scythe/cluster.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

enum { RANGES = 96, IN_FLIGHT = 6, ATTEMPTS = 3 };

typedef struct range {
    uint32_t first, end;
} range;
SCY_SINGULAR_TYPE(range_type, range);
SCY_WIRE_TYPE(range_wire, range, range_type, SCY_WIRE(first, SCY_AS_UNSIGNED),
              SCY_WIRE(end, SCY_AS_UNSIGNED));

static const scy_wire_type string_wire = {.type = &scy_string_type};

static void must(scy_process *self, scy_status status) {
    if (status != SCY_OK) scy_exit(self, status);
}

static scy_node *join(scy_process *self, const char *name) {
    static const scy_wire_type *const types[] = {&range_wire, &string_wire};
    scy_node *node;
    must(self, scy_cluster_join(
                   self,
                   &(scy_node_options){
                       .url = getenv("NATS_URL"), .name = name, .types = types, .type_count = 2},
                   &node));
    return node;
}

static bool is_prime(uint32_t number) {
    for (uint64_t divisor = 2; divisor * divisor <= number; divisor++)
        if (number % divisor == 0) return false;
    return number >= 2;
}

// The reply is the count, and the name of the node that made it.
static void count_range(scy_process *self, void *name, const scy_message *request) {
    if (!request->object || scy_type_of(request->object) != &range_type) {
        scy_refuse(self, request, SCY_INVALID_ARGUMENT);
        return;
    }
    const range *asked = request->object;
    int64_t count = 0;
    for (uint32_t number = asked->first; number < asked->end; number++) {
        count += is_prime(number);
        if (number % 1024 == 0) scy_yield(self); // so that the node's own processes get to run
    }
    scy_reply(self, request, &(scy_message){.integer = count, .object = name});
}

static void work(scy_process *self, void *argument) {
    const char *name = argument;
    scy_pid counter;
    must(self, scy_relay_signal(self, SIGTERM, 0, NULL));
    must(self, scy_spawn_with(self,
                              &(scy_spawn_options){.handler = count_range,
                                                   .object = scy_format(self, "%s", name)},
                              &counter));
    must(self, scy_cluster_export_to_group(self, join(self, name), "primes", counter, SCY_FOREVER));
    printf("%s is ready\n", name);
    fflush(stdout);
    must(self, scy_receive(self, &(scy_message){0}, SCY_FOREVER));
}

typedef struct job {
    uint64_t limit;
    scy_pid workers;
    int64_t counts[RANGES];
    char names[RANGES][32];
} job;

// Delivery is at most once, so a range is asked for again if its worker is lost.
static void ask_for_ranges(scy_process *self, const void *argument, size_t index) {
    job *it = (job *)argument;
    for (size_t i = index; i < RANGES; i += IN_FLIGHT) {
        SCY_FRAME(self);
        const range part = {(uint32_t)(it->limit * i / RANGES),
                            (uint32_t)(it->limit * (i + 1) / RANGES)};
        const scy_message request = {.object = scy_new(self, &range_type, &part)};
        scy_message reply;
        scy_status status = SCY_NODE_LOST;
        for (int attempt = 0; attempt < ATTEMPTS && status == SCY_NODE_LOST; attempt++)
            status = scy_request(self, it->workers, &request, &reply, SCY_FOREVER);
        must(self, status);
        const scy_string *name = reply.object;
        it->counts[i] = reply.integer;
        must(self, name && scy_type_of(name) == &scy_string_type ? SCY_OK : SCY_MALFORMED);
        snprintf(it->names[i], sizeof it->names[i], "%s", name->text);
    }
}

static void count(scy_process *self, void *argument) {
    job *it = argument;
    must(self,
         scy_cluster_lookup(self, join(self, "counter"), "primes", &it->workers, SCY_FOREVER));
    must(self, scy_fork_join(self, IN_FLIGHT, ask_for_ranges, it));
    int64_t total = 0;
    for (size_t i = 0; i < RANGES; i++) {
        total += it->counts[i];
        size_t before = 0, all = 0;
        for (size_t k = 0; k < RANGES; k++) {
            const bool same = strcmp(it->names[k], it->names[i]) == 0;
            all += same;
            before += same && k < i;
        }
        if (!before) printf("%s did %zu ranges\n", it->names[i], all);
    }
    printf("%" PRId64 " primes below %" PRIu64 "\n", total, it->limit);
}

int main(int argc, char **argv) {
    static job counting;
    char *end = NULL;
    const bool working = argc == 3 && strcmp(argv[1], "work") == 0;
    if (argc == 3 && strcmp(argv[1], "count") == 0) counting.limit = strtoull(argv[2], &end, 10);
    if (!getenv("NATS_URL") ||
        (!working && (!end || *end || !counting.limit || counting.limit > UINT32_MAX))) {
        fputs("usage: NATS_URL=URL primes work NAME | primes count LIMIT (from 1 to 4294967295)\n",
              stderr);
        return 2;
    }
    scy_runtime *runtime;
    if (scy_start(NULL, &runtime) != SCY_OK) return 1;
    const scy_status status =
        working ? scy_run(runtime, work, argv[2]) : scy_run(runtime, count, &counting);
    if (status != SCY_OK) fprintf(stderr, "primes: %s\n", scy_status_text(status));
    return scy_stop(runtime, NULL) || status != SCY_OK;
}
