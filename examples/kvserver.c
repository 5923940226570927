/* A key-value server that redis-cli can talk to: `kvserver [PORT]`. Limits are in resp.h.
 *
 *     serve                     waits for SIGTERM or SIGINT, as a message
 *       supervise               restarts the acceptor if it fails
 *         accept_clients        starts a process for each connection
 *           talk, talk, ...     not linked to anything, so each fails alone
 *
 * They all share one map, without a lock. Nothing here closes a socket or frees a value: a socket
 * belongs to an object with a finalizer, and a value lasts until its last reader is done with it.
 */
#include "resp.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { DEFAULT_PORT = 6379, MAX_RESTARTS = 5 };

typedef enum message_tag { TAG_SIGNAL, TAG_SUPERVISOR_ENDED } message_tag;

/* The exit reason of a process that has said what went wrong. */
#define REPORTED SCY_USER_REASON(0)

/* How long new clients stay in the kernel's queue when there is no room for another. */
static const int64_t accept_pause = 50 * SCY_MILLISECOND;

/* A socket, listening or connected, and the store that it serves. */
typedef struct endpoint {
    scy_map *store;
    int socket; // or -1
} endpoint;

static void close_endpoint(void *object) {
    const endpoint *const dead = object;
    if (dead->socket >= 0) close(dead->socket);
}

SCY_MAP_TYPE(store_type, scy_string_type);
SCY_TYPE(endpoint_type, endpoint, SCY_IMMUTABLE(store, store_type), SCY_FINALIZER(close_endpoint));

/* The object is made before its socket, so there is no moment at which a socket could leak. */
static endpoint *new_endpoint(scy_process *self, scy_map *store) {
    return scy_new(self, &endpoint_type, &(endpoint){.store = store, .socket = -1});
}

/* Commands */

/* A request that is being answered. */
typedef struct call {
    scy_process *self;
    scy_map *store;
    resp_stream *client;
    const scy_string *const *arguments; // after the command's name
    size_t count;
} call;

static void run_ping(const call *ping) {
    if (ping->count == 0) {
        resp_reply_status(ping->client, "PONG");
    } else {
        resp_reply_string(ping->client, ping->arguments[0]);
    }
}

static void run_get(const call *get) {
    const scy_string *const key = get->arguments[0];
    resp_reply_string(get->client, scy_map_get(get->self, get->store, key->text, key->length));
}

static void run_set(const call *set) {
    const scy_string *const key = set->arguments[0];
    scy_map_set(set->self, set->store, key->text, key->length, set->arguments[1]);
    resp_reply_status(set->client, "OK");
}

static void run_del(const call *del) {
    int64_t removed = 0;
    for (size_t i = 0; i < del->count; i++) {
        const scy_string *const key = del->arguments[i];
        if (scy_map_set(del->self, del->store, key->text, key->length, NULL)) removed++;
    }
    resp_reply_integer(del->client, removed);
}

/* Replies, or returns false if another connection changed the key first. The frame lists `old`, so
 * its address cannot come back as a different value in the meantime. */
static bool try_incr(const call *incr) {
    scy_process *const self = incr->self;
    SCY_FRAME(self);
    const scy_string *const key = incr->arguments[0];
    const scy_string *const old = scy_map_get(self, incr->store, key->text, key->length);
    int64_t number = 0;
    if (old != NULL && !resp_parse_integer(old->text, old->length, &number)) {
        resp_reply_error(incr->client, "value is not an integer or out of range");
    } else if (number == INT64_MAX) {
        resp_reply_error(incr->client, "increment would overflow");
    } else {
        const scy_string *const next = scy_format(self, "%" PRId64, number + 1);
        if (!scy_map_compare_and_set(self, incr->store, key->text, key->length, old, next)) {
            return false;
        }
        resp_reply_integer(incr->client, number + 1);
    }
    return true;
}

static void run_incr(const call *incr) {
    while (!try_incr(incr)) continue;
}

typedef struct command {
    const char *name;
    size_t least, most; // arguments
    void (*run)(const call *);
} command;

static const command commands[] = {
    {"get", 1, 1, run_get},   {"set", 2, 2, run_set},   {"del", 1, RESP_MAX_ARGUMENTS, run_del},
    {"incr", 1, 1, run_incr}, {"ping", 0, 1, run_ping},
};

static const command *find_command(const scy_string *name) {
    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++) {
        const char *const known = commands[i].name;
        if (name->length == strlen(known) && strcasecmp(name->text, known) == 0)
            return &commands[i];
    }
    return NULL;
}

/* An error is one line, so it quotes only the printable start of the name. */
static void reject(const call *bad, const char *problem, const scy_string *name) {
    int shown = 0;
    while (shown < 64 && isprint((unsigned char)name->text[shown])) shown++;
    const scy_string *const error = scy_format(bad->self, "%s '%.*s'", problem, shown, name->text);
    resp_reply_error(bad->client, error->text);
}

/* Connections */

static bool answer_next(scy_process *self, scy_map *store, resp_stream *client) {
    SCY_FRAME(self);
    resp_request request;
    if (!resp_read(client, &request)) return false;
    const scy_string *const name = request.arguments[0];
    const command *const wanted = find_command(name);
    const call current = {self, store, client, request.arguments + 1, request.count - 1};
    if (wanted == NULL) {
        reject(&current, "unknown command", name);
    } else if (current.count < wanted->least || current.count > wanted->most) {
        reject(&current, "wrong number of arguments for", name);
    } else {
        wanted->run(&current);
    }
    return true;
}

static void talk(scy_process *self, void *object) {
    const endpoint *const connection = object;
    resp_stream client;
    resp_open(&client, self, connection->socket);
    while (answer_next(self, connection->store, &client)) continue;
    resp_finish(&client);
}

static scy_status accept_client(scy_process *self, const endpoint *listener) {
    SCY_FRAME(self);
    endpoint *const connection = new_endpoint(self, listener->store);
    const scy_status status = scy_accept(self, listener->socket, &connection->socket, SCY_FOREVER);
    return status == SCY_OK ? scy_spawn(self, talk, connection, NULL) : status;
}

/* A failure usually means that descriptors have run out. That passes when a client leaves, so it
 * calls for a pause and not for a restart. */
static void accept_clients(scy_process *self, void *listener) {
    int64_t quiet_until = 0;
    for (scy_status status; (status = accept_client(self, listener)) != SCY_CANCELLED;) {
        if (status == SCY_OK) continue;
        if (scy_now() >= quiet_until) {
            fprintf(stderr, "kvserver: cannot accept for now: %s\n",
                    status == SCY_IO_ERROR ? strerror(scy_errno(self)) : scy_status_text(status));
            quiet_until = scy_now() + 10 * SCY_SECOND;
        }
        if (scy_sleep(self, scy_after(accept_pause)) != SCY_OK) return;
    }
}

/* Starting and stopping */

static void supervise(scy_process *self, void *listener) {
    const scy_child acceptor = {
        .options = {.function = accept_clients, .object = listener, .name = "acceptor"},
        .restart = SCY_PERMANENT,
    };
    const scy_supervisor plan = {
        .children = &acceptor, .child_count = 1, .max_restarts = MAX_RESTARTS};
    scy_exit(self, scy_supervise(self, &plan));
}

/* Listens on the loopback address, and replaces a port of 0 with the one chosen. */
static bool open_listener(endpoint *listener, uint16_t *port) {
    struct sockaddr_in address = {
        .sin_family = AF_INET,
        .sin_port = htons(*port),
        .sin_addr.s_addr = htonl(INADDR_LOOPBACK),
    };
    socklen_t size = sizeof address;
    const int on = 1;
    const int opened = listener->socket =
        socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (opened < 0 || setsockopt(opened, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
        setsockopt(opened, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0 || // clients inherit it
        bind(opened, (struct sockaddr *)&address, size) != 0 || listen(opened, SOMAXCONN) != 0 ||
        getsockname(opened, (struct sockaddr *)&address, &size) != 0) {
        fprintf(stderr, "kvserver: cannot listen on port %" PRIu16 ": %s\n", *port,
                strerror(errno));
        return false;
    }
    *port = ntohs(address.sin_port);
    return true;
}

static void require(scy_process *self, scy_status status) {
    if (status != SCY_OK) scy_exit(self, status);
}

/* Returns on a signal, and fails if the supervisor gives up. */
static void serve(scy_process *self, void *data) {
    uint16_t *const port = data;
    require(self, scy_relay_signal(self, SIGTERM, TAG_SIGNAL, NULL));
    require(self, scy_relay_signal(self, SIGINT, TAG_SIGNAL, NULL));
    endpoint *const listener = new_endpoint(self, scy_new_map(self, &store_type));
    if (!open_listener(listener, port)) scy_exit(self, REPORTED);
    const scy_spawn_options supervisor = {
        .function = supervise,
        .object = listener,
        .name = "supervisor",
        .monitor = true,
        .monitor_tag = TAG_SUPERVISOR_ENDED,
    };
    require(self, scy_spawn_with(self, &supervisor, NULL));
    printf("listening on 127.0.0.1:%" PRIu16 "\n", *port);
    fflush(stdout);
    scy_message message;
    require(self, scy_receive(self, &message, SCY_FOREVER));
    if (message.tag == TAG_SUPERVISOR_ENDED) scy_exit(self, (scy_status)message.integer);
}

static int report(scy_status status) {
    if (status != REPORTED) fprintf(stderr, "kvserver: %s\n", scy_status_text(status));
    return 1;
}

static int run(uint16_t port) {
    scy_runtime *runtime;
    scy_status status = scy_start(NULL, &runtime);
    if (status != SCY_OK) return report(status);
    status = scy_run(runtime, serve, &port);
    scy_shutdown(runtime, scy_after(5 * SCY_SECOND));
    const uint64_t left = scy_stop(runtime, NULL);
    if (status != SCY_OK) return report(status);
    printf("stopped with %" PRIu64 " objects left\n", left);
    return left == 0 ? 0 : 1;
}

int main(int argc, char **argv) {
    int64_t port = DEFAULT_PORT;
    const bool parsed = argc < 2 || resp_parse_integer(argv[1], strlen(argv[1]), &port);
    if (argc > 2 || !parsed || port < 0 || port > UINT16_MAX) {
        fprintf(stderr,
                "usage: kvserver [PORT]\nPORT is 1 to 65535, or 0 for any free one. Default: %d.\n",
                DEFAULT_PORT);
        return 2;
    }
    signal(SIGPIPE, SIG_IGN); // whoever reads our output may leave before we do
    return run((uint16_t)port);
}
