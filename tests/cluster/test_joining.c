// Joining a real server and leaving it: credentials, TLS, being turned away, and what is left.
#include "own_node.h"
#include "stage.h"

#include <signal.h>

PROCESS_TEST(credentials_are_checked) {
    start_server("--user", "ada", "--pass", "right", NULL);
    scy_node *node;
    CHECK_EQ(try_join(self, (scy_node_options){.user = "ada", .password = "wrong"}, &node),
             SCY_NOT_AUTHORIZED);
    CHECK_EQ(try_join(self, (scy_node_options){0}, &node), SCY_NOT_AUTHORIZED);
    CHECK_EQ(try_join(self, (scy_node_options){.user = "ada"}, &node), SCY_INVALID_OPTION);
    CHECK_EQ(try_join(self, (scy_node_options){.url = " , "}, &node), SCY_INVALID_OPTION);
    CHECK(!node);
    CHECK_OK(try_join(self, (scy_node_options){.user = "ada", .password = "right"}, &node));
    CHECK_OK(scy_cluster_leave(self, node, SCY_FOREVER));
    signal_server(SIGKILL);
    CHECK_EQ(try_join(self, (scy_node_options){0}, &node), SCY_DISCONNECTED);
    start_server("--auth", "secret", NULL);
    CHECK_OK(try_join(self, (scy_node_options){.token = "secret"}, &node));
}

static const char *make_certificate(scy_process *self, const char *name) {
    const char *path = scy_format(self, "%s/%s.pem", stage_folder, name)->text;
    CHECK_EQ(
        system(scy_format(self,
                          "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "
                          "-days 2 -subj /CN=%s -addext subjectAltName=DNS:localhost,IP:127.0.0.1 "
                          "-keyout %s -out %s 2>/dev/null",
                          name, path, path)
                   ->text),
        0);
    return path;
}

PROCESS_TEST(tls_checks_both_ends) {
    const char *trusted = make_certificate(self, "trusted"),
               *other = make_certificate(self, "other");
    start_server("--tlsverify", "--tlscert", trusted, "--tlskey", trusted, "--tlscacert", trusted,
                 NULL);
    const char *url = scy_format(self, "tls://localhost%s", strrchr(stage_url, ':'))->text;
    scy_node *node;
    CHECK(try_join(self,
                   (scy_node_options){url, .ca_file = other, .certificate_file = trusted,
                                      .key_file = trusted},
                   &node) != SCY_OK);
    CHECK(try_join(self, (scy_node_options){url, .ca_file = trusted}, &node) != SCY_OK);
    CHECK_EQ(try_join(self, (scy_node_options){url, .ca_file = stage_folder}, &node),
             SCY_INVALID_OPTION);
    CHECK_OK(try_join(self,
                      (scy_node_options){url, .ca_file = trusted, .certificate_file = trusted,
                                         .key_file = trusted},
                      &node));
    CHECK_EQ(scy_cluster_lookup(self, node, "x", &(scy_pid){0}, SCY_FOREVER), SCY_NO_SUCH_NAME);
}

PROCESS_TEST(a_node_that_the_server_turns_away_ends_and_says_why) {
    const char *path = scy_format(self, "%s/server.conf", stage_folder)->text;
    FILE *file = fopen(path, "w");
    CHECK(file && fputs("max_subscriptions: 2\n", file) >= 0 && fclose(file) == 0);
    start_server("--config", path, NULL);
    scy_node *node = join_node(self);
    CHECK_OK(scy_cluster_monitor(self, node, 99));
    CHECK_EQ(scy_cluster_export(self, node, "me", scy_self(self), SCY_FOREVER), SCY_DISCONNECTED);
    CHECK_EQ(await_reason(self), SCY_DISCONNECTED);
    scy_node_statistics last = scy_cluster_statistics(node);
    CHECK(last.server_errors == 1 && strcasestr(last.problem, "maximum subscriptions"));
}

PROCESS_TEST(leaving_sends_what_is_queued_and_tells_everyone) {
    start_server(NULL);
    scy_node *first = join_node(self), *second = join_node(self);
    const scy_pid idler = spawn_on(self, await_message, NULL);
    CHECK_OK(scy_cluster_export(self, first, "me", scy_self(self), SCY_FOREVER));
    CHECK_OK(scy_cluster_export(self, second, "idler", idler, SCY_FOREVER));
    CHECK_EQ(scy_cluster_export_to_group(self, second, "me", idler, SCY_FOREVER), SCY_IN_USE);
    CHECK_OK(scy_monitor(self, look_up(self, first, "idler"), 99));
    const scy_pid me = look_up(self, second, "me");
    for (int i = 0; i < 3000; i++) CHECK_OK(scy_send_integer(self, me, 1, i));
    CHECK_OK(scy_cluster_leave(self, second, SCY_FOREVER));
    CHECK_EQ(await_reason(self), SCY_NODE_LOST);
    for (int i = 0; i < 3000; i++) CHECK_EQ(receive(self).integer, i);
    CHECK_EQ(scy_send_integer(self, me, 1, 0), SCY_NO_PROCESS);
    CHECK_EQ(scy_cluster_export(self, second, "again", idler, SCY_FOREVER), SCY_DISCONNECTED);
    CHECK_OK(scy_cluster_leave(self, second, SCY_FOREVER));
}

static void export_and_return(scy_process *self, void *unused) {
    scy_node *node = join_node(self);
    CHECK_OK(
        scy_cluster_export(self, node, "idler", spawn_on(self, await_message, NULL), SCY_FOREVER));
    look_up(self, node, "idler");
}

static void a_runtime_that_kills_its_processes_leaves_nothing(void **state) {
    start_server(NULL);
    scy_runtime *runtime = start_runtime(2, 1);
    CHECK_OK(scy_run(runtime, export_and_return, NULL));
    scy_shutdown(runtime, SCY_NO_WAIT);
    stop_runtime(runtime);
}

RUN_TESTS(TEST(credentials_are_checked), TEST(tls_checks_both_ends),
          TEST(a_node_that_the_server_turns_away_ends_and_says_why),
          TEST(leaving_sends_what_is_queued_and_tells_everyone),
          TEST(a_runtime_that_kills_its_processes_leaves_nothing))
